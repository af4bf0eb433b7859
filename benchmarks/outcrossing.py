"""Each analytical method against simulated paths, and the time of a 150-year PHI2++ curve beside OpenTURNS's PHI2.

pip install -e '.[benchmarks]'
python benchmarks/outcrossing.py [errors|peaks|time]

It fails if a method's error in service life is outside that stated in docs/materials.md.
"""

import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np
from measure import machine

import bayespipe
from bayespipe.lifetime_law.choice import law_for
from bayespipe.lifetime_law.load_matching import equivalent_load_error
from bayespipe.study.files import load_variant, validated
from bayespipe.workflows.reliability.inputs import ReliabilityInputs

PATHS = 100_000
WITH_PROCESS, WITHOUT = ("first-passage", "phi2", "phi2++"), ("first-passage", "gamma", "phi2++")
TARGET_SECONDS = 1.0


def outcrossing(resistance_sd: float, load_sd: float, length: float, acceptable: float) -> bayespipe.Study:
    load = {"distribution": "normal", "mean": 3.0, "sd": load_sd, "correlation_length": length}
    variables = {"R": {"distribution": "normal", "mean": 5.0, "sd": resistance_sd}, "S": load}
    table = {"limit_state": {"expression": "R - 0.01*t - S"}, "variables": variables}
    return validated(table | {"acceptable_probability": acceptable}, "outcrossing")


def published(name: str) -> bayespipe.Study:
    return load_variant(name, {"acceptable_probability": 0.1})


def problems() -> dict[str, tuple[bayespipe.Study, int, tuple[str, ...], float]]:
    """Each with its last age, its methods, and the stated error of their service lives."""
    return {
        "Outcrossing problem": (outcrossing(0.3, 0.5, 10.0, 0.01), 60, WITH_PROCESS, 0.05),
        "The same, with most scatter in R": (outcrossing(0.55, 0.2, 1.0, 0.01), 60, WITH_PROCESS, 0.45),
        "Steel, hoop stress, mean pit": (published("zhang-2024-mean-pit"), 100, WITH_PROCESS, 0.05),
        "Steel, hoop stress": (published("zhang-2024"), 60, WITH_PROCESS, 0.25),
        "Steel, crack-tip opening": (published("zhang-2024-ctod"), 90, WITH_PROCESS, 0.35),
        "Sewer, loss of cover": (published("thesis-sewer"), 100, WITHOUT, 0.1),
        "Sewer, system": (published("thesis-sewer-system"), 200, WITHOUT, 0.2),
    }


def errors() -> bool:
    """The ratio is that of the probabilities, at the paths' service life."""
    print("| Problem | Life by paths | Method | Life | Error | Probability ratio | Warns |\n" + "|---" * 7 + "|")
    within = True
    for name, (study, until, methods, stated) in problems().items():
        samples = PATHS * round(0.1 / study.acceptable_probability)
        paths = bayespipe.assess_reliability(study, method="monte-carlo", until=until, samples=samples)
        title = f"{name} (within {stated:.0%}) | {paths.service_life:.1f} ± {paths.service_life_error:.1f}"
        for method in methods:
            found = bayespipe.assess_reliability(study, method=method, until=until)
            error = found.service_life / paths.service_life - 1
            ratio = np.interp(paths.service_life, found.ages, found.failure_probability) / study.acceptable_probability
            warns = any(words in note for note in found.warnings for words in ("poor", "upper bound", "Four moments"))
            cells = f"`{method}` | {found.service_life:.1f} | {error:+.0%} | {ratio:.2f} | {'yes' if warns else 'no'}"
            print(f"| {title} | {cells} |{' MISSED' * (abs(error) > stated)}", flush=True)
            within, title = within and abs(error) <= stated, "|"
    return within


def peaks() -> bool:
    """The fit's constant peak is matched at the template's corrosion, and judged at others."""
    factors = (0.5, 1, 2, 4)
    print(f"| Pressure | Draws in its peak | {' | '.join(f'Corrosion times {own:g}' for own in factors)} |")
    print("|---" * (2 + len(factors)) + "|")
    for limit_state, mean, cov in (("modified-b31g", 9, 0.1), ("hoop-strength", 9, 0.1), ("hoop-strength", 6, 0.25)):
        pressure = {"distribution": "gumbel", "mean": mean, "cov": cov, "correlation_length": 1}
        variables = {"pressure": pressure, "defect_length": 200}
        study = load_variant("mild-steel", {"limit_state": {"name": limit_state}, "variables": variables})
        matched, problem = (
            law_for(study).equivalent_loads,
            ReliabilityInputs.from_source(study, None, None, None).problem,
        )
        cells = (f"{equivalent_load_error(problem.scaled({'first_year_depth': own}), matched):.0%}" for own in factors)
        print(f"| {mean} MPa, cov {cov}, `{limit_state}` | {matched[0][1]:.0f} | {' | '.join(cells)} |", flush=True)
    return True


def openturns_phi2() -> float:
    """Zhang's hoop-stress pipe: FORM at each year and a moment later. Returns the bound at 60 years."""
    import openturns as ot

    inputs = ["diameter", "wall", "strength", "k", "n", "u"]
    laws = [
        ot.LogNormalMuSigma(mean, mean * cov).getDistribution() for mean, cov in ((500, 0.05), (0.3, 0.3), (0.6, 0.2))
    ]
    law = ot.JointDistribution([ot.Normal(400, 0.4), ot.Normal(12, 0.18), *laws, ot.Gumbel(1, 0)])
    start, step, rates = law.getMean(), 0.01, []
    for age in np.arange(0.5, 150):
        found = []
        for t in (age, age + step):
            g = ot.SymbolicFunction(inputs, [f"strength*(wall - k*{t}^n) - (17.31 + 0.2*{t}^0.1*u)*diameter/2"])
            event = ot.ThresholdEvent(ot.CompositeRandomVector(g, ot.RandomVector(law)), ot.Less(), 0)
            solver = ot.AbdoRackwitz()
            solver.setStartingPoint(start)
            search = ot.FORM(solver, event)
            try:
                search.run()
            except (RuntimeError, TypeError):  # no design point: a new pipe's is out of its reach
                break
            result = search.getResult()
            beta = result.getGeneralisedReliabilityIndex()
            found.append((beta, np.array(result.getStandardSpaceDesignPoint()) / beta))
            start = result.getPhysicalSpaceDesignPoint()
        if len(found) < 2:
            rates.append(0.0)
            continue
        (beta, alpha), (later, turned) = found
        rho = alpha @ (turned * [1, 1, 1, 1, 1, np.exp(-(step**2))])
        pair = ot.Normal([0, 0], ot.CorrelationMatrix(2, [1, -rho, -rho, 1]))
        rates.append(pair.computeCDF([beta, -later]) / step)
    return float(np.sum(rates[:60]))


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    """The median of five, after one that compiles."""
    run()
    seconds = []
    for _ in range(5):
        start = time.perf_counter()
        result = run()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), result


def times() -> bool:
    """Each of ours is a whole call: reading the study, the curve, and the check against sampled paths."""
    print(f"{machine()}, OpenTURNS {version('openturns')}\n\n| Run | Seconds | Bound at 60 years |\n|---|---|---|")
    met = True
    for name, method in (("zhang-2024", "phi2++"), ("zhang-2024-ctod", "phi2++"), ("zhang-2024", "phi2")):
        seconds, result = timed(lambda name=name, method=method: bayespipe.assess_reliability(name, method=method))
        missed = method == "phi2++" and seconds >= TARGET_SECONDS
        print(f"| `{method}`, {name} | {seconds:.2f}{' MISSED' * missed} | {result.failure_probability[60]:.3f} |")
        met &= not missed
    seconds, bound = timed(openturns_phi2)
    print(f"| PHI2 on OpenTURNS's FORM, zhang-2024 | {seconds:.2f} | {bound:.3f} |")
    return met


if __name__ == "__main__":
    parts = {"errors": errors, "peaks": peaks, "time": times}
    results = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(not all(results))
