"""Do the 90% intervals hold on simulated networks that break in ways that the physics does not describe?

python -m benchmarks.wrong_model [--networks 60] [--out reports/wrong-model] [--scheduler ADDRESS]

Corrosion is that of tests/referee.py, and the rest is written here, so the simulation shares no code with the package.
Twenty years are fitted with the default cast-iron study, and the next five are forecast. An interrupted run resumes.
"""

import argparse
import json
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import bayespipe
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling.posterior import sample_posterior
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.forecast import predict
from bayespipe.study.files import load_variant
from bayespipe.support.batch import Batch, Job
from tests import referee

TRUTH = referee.DEFAULTS | {"rate": 0.04, "early": 3.0}
PIPES, DIAMETERS, FIRST_LAID, LAST_LAID = 2000, (150.0, 300.0), 1940, 1989
SINCE, CUT, END = 2000, 2020, 2025
FRAILTY_COV, WEATHER_SD, PITS, DEPTH_ERROR = 0.7, 0.15, 30, 0.1
DRAWS = 100
SCENARIOS = {
    "quality": "(a) Quality trends by 2% a year laid, or steps by a factor of 2",
    "calendar": "(b) The rate trends by 2% a calendar year, or steps by a factor of 1.5",
    "unrelated": "(c) 30% of breaks are unrelated to corrosion",
    "replaced": "(d) A pipe is replaced, and struck from the inventory, at its third break",
}
FITS = ("default", "physics only", "with pit depths")


@cache
def yearly_hazard(diameter: float) -> np.ndarray:
    """Of a 6 m length, by age: from the failure ages of 400,000 lengths."""
    sizes = np.full(400_000, diameter)
    ages = np.sort(referee.failure_ages(np.random.default_rng(0), sizes, referee.spun_wall(sizes), TRUTH))
    return -np.diff(np.log1p(-np.searchsorted(ages, np.arange(100.0)) / len(ages)))


def simulated(scenario: str, seed: int) -> tuple[dict[str, pd.DataFrame], int]:
    """The inventory, the log and some pit depths at the cut, and the breaks that those pipes have after it.

    Even seeds have a trend and odd ones a step. Each goes up or down at random.
    """
    rng, years = np.random.default_rng([seed, list(SCENARIOS).index(scenario)]), np.arange(SINCE, END)
    laid, diameter = rng.integers(FIRST_LAID, LAST_LAID + 1, PIPES), rng.choice(DIAMETERS, PIPES)
    length, sign = rng.gamma(2, 40, PIPES).round(1).clip(1), rng.choice([-1, 1])
    ages = years - laid[:, None]
    rate = np.select([diameter[:, None] == size for size in DIAMETERS], [yearly_hazard(own)[ages] for own in DIAMETERS])
    rate *= length[:, None] / 6 * rng.gamma(FRAILTY_COV**-2, FRAILTY_COV**2, (PIPES, 1))
    rate *= np.exp(WEATHER_SD * rng.standard_normal(len(years)) - WEATHER_SD**2 / 2)
    if scenario == "quality":
        change = np.log(2) * (laid >= rng.integers(1955, 1976)) if seed % 2 else 0.02 * laid
        rate *= np.exp(sign * (change - change.mean()))[:, None]
    elif scenario == "calendar":
        change = np.log(1.5) * (years >= rng.integers(2005, 2016)) if seed % 2 else 0.02 * years
        rate *= np.exp(sign * (change - change[years < CUT].mean()))
    elif scenario == "unrelated":
        rate += 0.3 / 0.7 * rate[:, years < CUT].sum() / (CUT - SINCE) * (length / length.sum())[:, None]
    counts, listed = rng.poisson(rate), np.ones(PIPES, bool)
    if scenario == "replaced":
        counts = np.diff(counts.cumsum(axis=1).clip(max=3), prepend=0)
        listed = counts[:, years < CUT].sum(axis=1) < 3
    past = counts[:, years < CUT]
    pipe, year = (np.repeat(own.ravel(), past.ravel()) for own in np.indices(past.shape))
    dates = pd.to_datetime((SINCE + year).astype(str)) + pd.to_timedelta(rng.integers(0, 365, len(year)), unit="D")
    pipes = pd.DataFrame({"installed": laid, "material": "CI", "diameter_mm": diameter, "length_m": length})
    dug = rng.choice(ages[listed][:, years < CUT].ravel(), PITS) + 0.5
    depths = TRUTH["rate"] * dug - TRUTH["early"] * np.expm1(-dug / TRUTH["transition"])
    depths *= np.exp(np.hypot(TRUTH["sigma"], DEPTH_ERROR) * rng.standard_normal(PITS))
    tables = {
        "pipes": pipes.assign(pipe_id=[f"P{number}" for number in range(PIPES)])[listed],
        "breaks": pd.DataFrame({"pipe_id": [f"P{number}" for number in pipe], "date": dates}),
        "inspections": pd.DataFrame({"age": dug, "depth_mm": depths.round(2)}),
    }
    return tables, int(counts[listed][:, years >= CUT].sum())


def one_fit(scenario: str, seed: int, fit: str) -> dict[str, float | str]:
    tables, later = simulated(scenario, seed)
    if fit != "with pit depths":
        del tables["inspections"]
    records = bayespipe.check(**tables, options=bayespipe.ReadOptions(material="CI", since=SINCE, until=CUT))
    with threadpool_limits(1):
        exposure = reduce_records(
            load_variant("cast-iron", {"free_terms": []} if fit == "physics only" else {}), records
        )
        posterior = sample_posterior(exposure, seed=seed, draws=DRAWS, say=lambda _: None, progress_bar=False)
        forecast = predict(Draws.from_posterior(posterior, END - CUT), END - CUT, np.random.default_rng(seed)).forecast
    names = [parameter.name for parameter in exposure.cohort.parameters]
    low, median, high = np.quantile(posterior.thetas[..., names.index("long_term_rate")], [0.05, 0.5, 0.95])
    return {
        **{"scenario": scenario, "seed": seed, "fit": fit, "breaks": len(records.breaks)},
        **{"rate_low": low, "rate": median, "rate_high": high},
        **{"seen": later, "count_low": forecast.low, "count": forecast.breaks, "count_high": forecast.high},
        "divergences": posterior.diagnostics.divergences,
    }


def attempt(scenario: str, seed: int, fit: str) -> str:
    return json.dumps(one_fit(scenario, seed, fit))


def summarised(fits: pd.DataFrame) -> pd.DataFrame:
    """By scenario and fit. `rate_span` is the median of the rate's upper limit over its lower one."""
    scored = fits.assign(
        rate_held=(fits["rate_low"] <= TRUTH["rate"]) & (TRUTH["rate"] <= fits["rate_high"]),
        rate_span=fits["rate_high"] / fits["rate_low"],
        count_held=fits["seen"].between(fits["count_low"], fits["count_high"]),
        count_ratio=fits["count"] / fits["seen"],
        diverged=fits["divergences"] > 0,
    )
    medians = dict.fromkeys(["breaks", "rate", "rate_span", "count_ratio"], "median")
    shares = dict.fromkeys(["rate_held", "count_held", "diverged"], "mean")
    return scored.groupby(["scenario", "fit"], sort=False).agg({"seed": "size"} | medians | shares)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=60, help="for each scenario")
    parser.add_argument("--out", type=Path, default=Path("reports/wrong-model"))
    parser.add_argument("--scheduler", help="the address of a Dask cluster")
    given, start = parser.parse_args(), time.perf_counter()
    given.out.mkdir(parents=True, exist_ok=True)
    jobs = {
        f"{scenario} {seed} {fit}": Job((scenario, seed, fit), Path(__file__).read_text(encoding="utf-8"))
        for seed in range(given.networks)
        for scenario in SCENARIOS
        for fit in FITS[: 2 if scenario == "replaced" else 3]
    }
    from benchmarks.wrong_model import attempt  # by its module's name, so that the workers keep their hazards

    batch = Batch(given.scheduler, folder=given.out)
    fits = pd.DataFrame(map(json.loads, batch.run(attempt, jobs).values()))
    batch.forget()
    fits.to_csv(given.out / "fits.csv", index=False)
    table = summarised(fits).rename(columns={"seed": "networks"})
    print(
        *SCENARIOS.values(),
        f"The true long-term rate is {TRUTH['rate']} mm/year.",
        table.round(3).to_string(),
        sep="\n",
    )
    aimed = table.drop("replaced").drop("physics only", level="fit")
    met = (aimed[["rate_held", "count_held"]] >= 0.8).all(axis=None)
    print(
        f"At least 80% held in (a) to (c): {'met' if met else 'MISSED'}. It took {time.perf_counter() - start:.0f} s."
    )


if __name__ == "__main__":
    main()
