"""Forecasts for simulated networks that lose pipes under five rules, with the default study.

python -m benchmarks.gone_pipes [--networks N] [--fits NAME ...]

The truth is the survivors' next five years if no more are removed. The simulation shares no code with the package.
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
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.forecast import predict
from bayespipe.study.files import load_variant
from bayespipe.support.batch import Batch, Job
from tests import removal_referee

RULES = {rule.__name__: rule for rule in removal_referee.RULES}
FITS = ("default", "no ids", "survivors only")
DRAWS, YEARS = 100, 25


def one_fit(rule: str, seed: int, fit: str) -> str:
    network = removal_referee.network(np.random.default_rng([seed, list(RULES).index(rule)]), RULES[rule], years=YEARS)
    ids = network.breaks["pipe_id"]
    breaks = network.breaks.assign(pipe_id=ids.where(ids.isin(network.pipes["pipe_id"]) | (fit != "no ids"), "retired"))
    options = bayespipe.ReadOptions(since=removal_referee.FIRST_YEAR, until=removal_referee.FIRST_YEAR + YEARS)
    records = bayespipe.check(pipes=network.pipes, breaks=breaks, options=options)
    with threadpool_limits(1):
        exposure = reduce_records(load_variant("cast-iron", {"gone_pipes": fit != "survivors only"}), records)
        posterior = sample_posterior(exposure, seed=seed, draws=DRAWS)
        forecast = predict(Draws.from_posterior(posterior, 5), 5, np.random.default_rng(seed)).forecast
    return json.dumps(
        {
            **{"rule": rule, "fit": fit, "seed": seed, "gone": 1 - len(records.breaks) / len(breaks)},
            **{"modelled": exposure.removals is not None, "over_truth": forecast.breaks / network.expected},
            "inside": forecast.low <= network.seen <= forecast.high,
            "width": (forecast.high - forecast.low) / forecast.breaks,
            "diverged": posterior.diagnostics.divergences > 0,
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=40, help="for each rule")
    parser.add_argument("--fits", nargs="+", choices=FITS, default=FITS)
    parser.add_argument("--out", type=Path, default=Path("reports/gone-pipes"))
    given, start = parser.parse_args(), time.perf_counter()
    given.out.mkdir(parents=True, exist_ok=True)
    jobs = {
        f"{rule} {seed} {fit}": Job((rule, seed, fit), Path(__file__).read_text(encoding="utf-8"))
        for seed in range(given.networks)
        for rule in RULES
        for fit in given.fits
        if rule != "never" or fit == "default"
    }
    batch = Batch(folder=given.out)
    fits = pd.DataFrame(map(json.loads, batch.run(one_fit, jobs).values()))
    batch.forget()
    fits.to_csv(given.out / "fits.csv", index=False)
    by_case = fits.drop(columns="seed").groupby(["rule", "fit"], sort=False)
    print(by_case.mean().assign(error=by_case["over_truth"].sem(), networks=by_case.size()).round(3).to_string())
    print(f"{(time.perf_counter() - start) / 60:.0f} minutes")


if __name__ == "__main__":
    main()
