"""Public benchmark problems, from the RPrepo set as kept in otbenchmark, and a way to state a study in a test."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import bayespipe
from tests import referee


def normal(mean=0.0, sd=1.0, **more):
    return {"distribution": "normal", "mean": mean, "sd": sd, **more}


def lognormal(mean, sd, **more):
    return {"distribution": "lognormal", "mean": mean, "sd": sd, **more}


def uniform(low, high):
    return {"distribution": "uniform", "min": low, "max": high}


def numbered(count, law):
    return {f"x{index}": law for index in range(1, count + 1)}


def study(limit_state, variables, **tables):
    """`limit_state` is an expression, or the whole table."""
    table = {"expression": limit_state} if isinstance(limit_state, str) else limit_state
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study.toml"
        path.write_text(tomli_w.dumps({"limit_state": table, "variables": variables, **tables}), encoding="utf-8")
        return bayespipe.load_study(path)


TWO = numbered(2, normal())
# Name: the limit state, the variables, and the failure probability, which is good to about 1%.
PROBLEMS = {
    "R-S": ("R - S", {"R": normal(4, 1), "S": normal(2, 1)}, 7.86496e-2),
    "Axial beam": ("R - F/(100*pi)", {"R": lognormal(300, 30), "F": normal(75000, 5000)}, 2.9199e-2),
    "Four-branch": (
        "min(3 + 0.1*(x1-x2)**2 - (x1+x2)/sqrt(2), 3 + 0.1*(x1-x2)**2 + (x1+x2)/sqrt(2), "
        "x1 - x2 + 7/sqrt(2), x2 - x1 + 7/sqrt(2))",
        TWO,
        2.2228e-3,
    ),
    "RP8": (
        "x1 + 2*x2 + 2*x3 + x4 - 5*x5 - 5*x6",
        numbered(4, lognormal(120, 12)) | {"x5": lognormal(50, 10), "x6": lognormal(40, 8)},
        7.908e-4,
    ),
    "RP22": ("2.5 - (x1+x2)/sqrt(2) + 0.1*(x1-x2)**2", TWO, 4.2073e-3),
    "RP25": ("max(x1**2 - 8*x2 + 16, -16*x1 + x2 + 32)", TWO, 4.149e-5),
    "RP28": ("x1*x2 - 146.14", {"x1": normal(78064, 11710), "x2": normal(0.0104, 0.00156)}, 1.45329e-7),
    "RP31": ("2 - x2 + 256*x1**4", TWO, 3.2267e-3),
    "RP54": (
        " + ".join(numbered(20, None)) + " - 8.951",
        numbered(20, {"distribution": "exponential", "mean": 1}),
        9.90603e-4,
    ),
    "RP55": (
        "min(0.2 + 0.6*(x1-x2)**4 - (x1-x2)/sqrt(2), 0.2 + 0.6*(x1-x2)**4 + (x1-x2)/sqrt(2), "
        "x1 - x2 + 5/sqrt(2) - 2.2, x2 - x1 + 5/sqrt(2) - 2.2)",
        numbered(2, uniform(-1, 1)),
        0.56001,
    ),
    "RP75": ("3 - x1*x2", TWO, 9.8193e-3),
    "RP107": (f"5*sqrt(10) - ({' + '.join(numbered(10, None))})", numbered(10, normal()), 2.86652e-7),
}
OUTCROSSING = ("R - 0.01*t - S", {"R": normal(5, 0.3), "S": normal(3, 0.5, correlation_length=10)})


WEAR = study(
    "R - k*t", {"R": lognormal(10, 1), "k": lognormal(0.15, 0.045, prior={"cov": 0.6}, scatter_prior={"cov": 0.5})}
)


def worn(count, rng, rate=0.1, cov=0.4):
    life, entry = (
        referee.lognormal(rng, 10, 0.1, count) / referee.lognormal(rng, rate, cov, count),
        rng.uniform(20, 90, count),
    )
    table = pd.DataFrame({"entry_age": entry, "exit_age": np.minimum(life, entry + 15), "failed": life < entry + 15})
    return table[life > entry].round(3)
