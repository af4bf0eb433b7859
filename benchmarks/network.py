"""A simulated network of a million pipes, from files to report, and then its back-test and its plan.

python benchmarks/network.py [--pipes N] [--beside CHECKOUT]

Caches start empty, so compiling counts. The peer is pandas alone: it reads the files and ranks by past breaks per km.
With --beside, the fit and the plan are also timed in a checkout of another release, on the same files.
"""

import argparse
import json
import tempfile
from pathlib import Path

from measure import Cost, compared, machine, measure

SIMULATE = """
import sys, bayespipe
from bayespipe.study.files import load_variant
network = {"pipes": int(sys.argv[2]), "mean_length_m": 40.0}
truth = {"long_term_rate": 0.04, "early_depth": 3.0}
bayespipe.simulate(load_variant("cast-iron", {"variables": truth, "simulation": network}), sys.argv[1])
"""
PEER = """
import sys, pandas as pd
pipes = pd.read_csv(sys.argv[1] + "/pipes.csv", index_col="pipe_id")
breaks = pd.read_csv(sys.argv[1] + "/breaks.csv", parse_dates=["date"])["pipe_id"].value_counts()
pipes.assign(rate=breaks / pipes["length_m"]).sort_values("rate").to_csv(sys.argv[1] + "/ranked.csv")
"""


def fit_and_plan(made: Path, out: Path, count: int, environment: dict[str, str]) -> float:
    """Return the seconds that both take."""
    fit = ["fit", "--pipes", made / "pipes.csv", "--breaks", made / "breaks.csv", "--out", out, "--quiet"]
    fitting = measure(["-P", "-m", "bayespipe", *fit], environment)
    summary = json.loads((out / "summary.json").read_text())
    print(fitting.row("bayespipe fit", Cost(300, 2)))
    print(f"{count:,} pipes, {summary['records']['breaks_used']:,} breaks: {summary['diagnostics']}")
    costs = ["--budget", str(200 * count), "--repair-cost", "15000", "--failure-cost", "35000", "--renewal-cost", "600"]
    planning = measure(["-P", "-m", "bayespipe", "plan", out, *costs, "--quiet"], environment, allowed=(0, 3))
    print(planning.row("bayespipe plan"), flush=True)
    return fitting.seconds + planning.seconds


def empty_caches(folder: Path) -> dict[str, str]:
    return {"PYTENSOR_FLAGS": f"base_compiledir={folder}/cache", "NUMBA_CACHE_DIR": f"{folder}/numba"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pipes", type=int, default=1_000_000)
    parser.add_argument("--beside", type=Path)
    count, beside = (given := parser.parse_args()).pipes, given.beside
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        made, out, caches = Path(scratch, "made"), Path(scratch, "fit"), empty_caches(Path(scratch))
        measure(["-c", SIMULATE, made, str(count)])
        seconds = fit_and_plan(made, out, count, caches)
        if beside:
            print(f"In {beside}:")
            environment = empty_caches(Path(scratch, "other")) | {"PYTHONPATH": str(beside.resolve())}
            print(compared(seconds / fit_and_plan(made, Path(scratch, "other-fit"), count, environment), 0.5))
        cost = measure(
            ["-m", "bayespipe", "backtest", out, "--cut", "2020"], caches, allowed=(0, 3)
        )  # it says any retry
        print(cost.row("bayespipe backtest"))
        print("The back-test converged:", json.loads((out / "backtest.json").read_text())["converged"])
        size = (out / "report.html").stat().st_size / 1e6
        print(f"The report, with both: {size:.1f} MB, target 10: {'met' if size < 10 else 'MISSED'}")
        print(measure(["-c", PEER, made]).row("pandas, ranking by past breaks"))


if __name__ == "__main__":
    main()
