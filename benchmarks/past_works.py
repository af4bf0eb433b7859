"""Is the effect of protection recovered, where a simulated utility protects its worst pipes?

python -m benchmarks.past_works [--networks 20] [--draws 100]

The networks are those of tests/works_referee.py, which shares no code with the package. Each is fitted with the default
cast-iron study, whose physics did not make them.
"""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

import bayespipe
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling.posterior import sample_posterior
from bayespipe.study.files import load_study
from bayespipe.support.outcome import Estimate
from tests import works_referee

CASES = [("breaks", 0.3), ("breaks", 1.0), ("frailty", 0.3), ("repair", 0.3), ("repair", 1.0), ("frailty", 1.0)]
CASES += [("streets", 0.3), ("streets", 1.0)]
OPTIONS = bayespipe.ReadOptions(since=works_referee.SINCE, until=works_referee.UNTIL)


def trial(chosen_by: str, factor: float, seed: list[int], draws: int) -> list[float]:
    """The fitted median and interval, the plain before-and-after ratio, the breaks, and the pipes protected."""
    pipes, breaks = works_referee.network(np.random.default_rng(seed), factor, chosen_by)
    records = bayespipe.check(pipes=pipes, breaks=breaks, options=OPTIONS)
    posterior = sample_posterior(reduce_records(load_study("cast-iron"), records), seed=seed[-1], draws=draws)
    found = Estimate.from_draws(posterior.draws["protection_factor"])
    plain = works_referee.before_and_after(pipes, breaks)
    return [found.median, found.low, found.high, plain, len(breaks), pipes["ANODE_DATE"].count()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=20)
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--only", nargs="+", default=[name for name, _ in CASES], help="ways of choosing pipes")
    given = parser.parse_args()
    print(
        "| Chosen by | True factor | Mean estimate | Mean interval | Inside | Before and after | Breaks | Protected |"
    )
    for case, (chosen_by, factor) in enumerate(CASES):
        if chosen_by not in given.only:
            continue
        with threadpool_limits(1):
            rows = np.array([trial(chosen_by, factor, [case, at], given.draws) for at in range(given.networks)])
        median, low, high, plain, breaks, protected = rows.mean(axis=0)
        inside = ((rows[:, 1] <= factor) & (factor <= rows[:, 2])).sum()
        print(
            f"| {chosen_by} | {factor} | {median:.3f} | {low:.2f} to {high:.2f} | {inside} of {len(rows)} "
            f"| {plain:.2f} | {breaks:.0f} | {protected:.0f} |",
            flush=True,
        )
