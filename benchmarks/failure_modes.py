"""Do the 90% intervals hold on simulated networks with four failure modes, where 70% of the breaks have no type?

python -m benchmarks.failure_modes [--networks 60] [--out reports/failure-modes] [--scheduler ADDRESS]

Each network's true values are drawn from the default study's priors, and its breaks from tests/mode_referee.py, which
shares no code with the package. It is drawn again until it has 500 to 5,000 breaks: a choice by the records alone,
which leaves the intervals' coverage as it is. Each is fitted with and without the modes. An interrupted run resumes.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import bayespipe
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling.posterior import sample_posterior
from bayespipe.errors import InputError
from bayespipe.study.files import load_variant
from bayespipe.support.batch import Batch, Job
from tests import mode_referee

FEWEST_BREAKS, MOST_BREAKS, SINCE, UNTIL = 500, 5000, 2000, 2020
DRAWS = 100
RATIO = "pressure_over_strength"
FITS = {"with modes": True, "without": False}
SIMULATED_TERMS = ["level", "diameter", "year_laid", "drift"]


def simulated(seed: int) -> tuple[dict[str, float], pd.DataFrame, pd.DataFrame]:
    """The true values, the inventory and the log."""
    rng = np.random.default_rng(seed)
    while True:
        truth = {
            name: median * np.exp(sd * rng.standard_normal()) for name, (median, sd) in mode_referee.PRIORS.items()
        }
        if truth["unsupported_span"] < mode_referee.SHORTEST_SPAN:
            continue
        made = mode_referee.network(rng, truth, since=SINCE, until=UNTIL, most=2 * MOST_BREAKS)
        if made and FEWEST_BREAKS <= len(made[1]) <= MOST_BREAKS:
            return truth, *made[:2]


def fit_both(seed: int) -> str:
    """For each fit and each quantity, a row with the truth and the interval, as JSON."""
    truth, pipes, breaks = simulated(seed)
    options = bayespipe.ReadOptions(material="CI", since=SINCE, until=UNTIL, follow_up_days=0)
    records, rows = bayespipe.check(pipes=pipes, breaks=breaks, options=options), []
    truth[RATIO] = truth["pressure"] / truth["tensile_strength_spun"]
    widths = {name: sd for name, (_, sd) in mode_referee.PRIORS.items()}
    widths[RATIO] = np.hypot(widths["pressure"], widths["tensile_strength_spun"])
    for fit, modes in FITS.items():
        about = {"seed": seed, "fit": fit, "breaks": len(breaks), "untyped": (breaks["failure_mode"] == "").mean()}
        with threadpool_limits(1):
            exposure = reduce_records(
                load_variant("cast-iron", {"failure_modes": modes, "free_terms": SIMULATED_TERMS}), records
            )
            try:
                posterior = sample_posterior(exposure, seed=seed, draws=DRAWS, say=lambda _: None, progress_bar=False)
            except InputError:  # it counts as a miss
                rows += [about | {"name": name, "refused": True, "held": False} for name in ("long_term_rate", RATIO)]
                continue
        draws = {one.name: posterior.thetas[..., at] for at, one in enumerate(exposure.cohort.parameters)}
        draws[RATIO] = draws["pressure"] / draws["tensile_strength_spun"]
        about |= {"refused": False, "diverged": posterior.diagnostics.divergences > 0}
        for name, values in draws.items():
            low, median, high = np.quantile(values, [0.05, 0.5, 0.95])
            found = {"name": name, "true": truth[name], "low": low, "median": median, "high": high}
            contraction = 1 - np.log(values).var() / widths[name] ** 2
            rows.append(about | found | {"held": bool(low <= truth[name] <= high), "contraction": contraction})
    return json.dumps(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=60)
    parser.add_argument("--out", type=Path, default=Path("reports/failure-modes"))
    parser.add_argument("--scheduler", help="the address of a Dask cluster")
    given, start = parser.parse_args(), time.perf_counter()
    given.out.mkdir(parents=True, exist_ok=True)
    source = "".join(Path(file).read_text(encoding="utf-8") for file in (__file__, mode_referee.__file__))
    from benchmarks.failure_modes import fit_both  # by its module's name, for the workers

    batch = Batch(given.scheduler, folder=given.out)
    done = batch.run(fit_both, {f"network {seed}": Job((seed,), source) for seed in range(given.networks)})
    rows = pd.DataFrame([row for text in done.values() for row in json.loads(text)])
    batch.forget()
    rows.to_csv(given.out / "fits.csv", index=False)
    rows["log_error"] = np.log(rows["median"] / rows["true"])
    table = rows.groupby(["name", "fit"], sort=False)[["held", "contraction", "log_error"]].mean().unstack()
    fits = rows.drop_duplicates(["seed", "fit"]).groupby("fit")
    print(table.round(3).to_string(), fits[["refused", "diverged"]].sum().to_string(), sep="\n")
    print(f"Median breaks: {rows['breaks'].median():.0f}. With no type: {rows['untyped'].mean():.0%}.")
    met = table.loc[["long_term_rate", RATIO], ("held", "with modes")].between(0.8, 0.97).all()
    print(f"80% to 97% held, for the rate and the ratio: {'met' if met else 'MISSED'}.")
    print(f"It took {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
