"""A simulated network of a million pipes, from files to report, and then its back-test and its plan.

python benchmarks/network.py [--pipes N]

Caches start empty, so compiling counts. The peer is pandas alone: it reads the files and ranks by past breaks per km.
"""

import argparse
import json
import tempfile
from pathlib import Path

from measure import Cost, machine, measure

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pipes", type=int, default=1_000_000)
    count = parser.parse_args().pipes
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        made, out = Path(scratch, "made"), Path(scratch, "fit")
        measure(["-c", SIMULATE, made, str(count)])
        caches = {"PYTENSOR_FLAGS": f"base_compiledir={scratch}/cache", "NUMBA_CACHE_DIR": f"{scratch}/numba"}
        fit = ["fit", "--pipes", made / "pipes.csv", "--breaks", made / "breaks.csv", "--out", out, "--quiet"]
        print(measure(["-m", "bayespipe", *fit], caches).row("bayespipe fit", Cost(300, 2)), flush=True)
        summary = json.loads((out / "summary.json").read_text())
        print(f"{count:,} pipes, {summary['records']['breaks_used']:,} breaks: {summary['diagnostics']}")
        costs = ["--budget", str(200 * count), "--repair-cost", "15000", "--failure-cost", "35000"]
        for command in (["plan", out, *costs, "--renewal-cost", "600"], ["backtest", out, "--cut", "2020"]):
            cost = measure(["-m", "bayespipe", *command, "--quiet"], caches, allowed=(0, 3))
            print(cost.row(f"bayespipe {command[0]}"), flush=True)
        print("The back-test converged:", json.loads((out / "backtest.json").read_text())["converged"])
        size = (out / "report.html").stat().st_size / 1e6
        print(f"The report, with both: {size:.1f} MB, target 10: {'met' if size < 10 else 'MISSED'}")
        print(measure(["-c", PEER, made]).row("pandas, ranking by past breaks"))


if __name__ == "__main__":
    main()
