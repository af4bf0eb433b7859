"""Does `assess` tell the depth of real and simulated pits, and how long does it take beside a fit?

python -m benchmarks.digs [--only folds runs simulated time]

The real records are found through BAYESPIPE_PUBLIC_DATA. The simulated ones are those of tests/dig_referee.py.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bayespipe
from tests import dig_referee as referee

DATA, STEEL = Path(os.environ.get("BAYESPIPE_PUBLIC_DATA", ".")), bayespipe.ReadOptions(material="steel")
FOLDS, TOWNS, DRAWS = 10, 6, 200


def folds() -> None:
    """Each tenth of the digs is assessed as sites with no depth, from a fit to the rest."""
    digs, depth = pd.read_csv(DATA / "pit-depths" / "digs.csv", dtype=str), "Max pit depth (mm)"
    fold, found = np.random.default_rng(0).permutation(len(digs)) % FOLDS, []
    for left_out in range(FOLDS):
        fit = bayespipe.fit(inspections=digs[fold != left_out], options=STEEL, soil=True, draws=DRAWS)
        found.append(bayespipe.assess(fit, sites=digs[fold == left_out].drop(columns=depth)).pipes)
    table = pd.concat(found).set_index("pipe_id")
    true = digs.set_index("Pipe ID")[depth].astype(float)[table.index]
    error, inside = np.log(table["depth_mm"] / true), true.between(table["depth_low"], table["depth_high"])
    print(f"{len(true)} digs: error in log depth {np.sqrt((error**2).mean()):.3f}, {inside.mean():.1%} inside")


def runs() -> None:
    """The joints are ranked for the third run, from a fit to the first two."""
    rows = pd.read_csv(DATA / "inline-runs" / "anomalies.csv", dtype={"pipe_id": str})
    deepest = rows.groupby(["pipe_id", "run"])["depth_mm"].max().unstack()
    fit = bayespipe.fit(inspections=rows[rows["run"] < deepest.columns[-1]], options=STEEL, draws=DRAWS)
    table = bayespipe.assess(fit).pipes.set_index("pipe_id").loc[deepest.index]
    for name, score in (("assess", table["depth_mm"]), ("mean reading", deepest.iloc[:, :2].mean(axis=1))):
        print(f"Rank correlation with the third run, {name}: {stats.spearmanr(score, deepest.iloc[:, 2])[0]:.4f}")
    print(f"Growth: {table['growth_mm_per_year'].min():.4f} to {table['growth_mm_per_year'].max():.4f} mm/year")


def simulated() -> None:
    """Depths ten years after the digs, and the dug pipes' coming breaks with and without their readings."""
    depths, scores = [], []
    for number in range(TOWNS):
        town = referee.Town(np.random.default_rng(number))
        how = {"pipes": town.pipes, "breaks": town.breaks, "draws": DRAWS, "horizon": referee.AHEAD}
        options = bayespipe.ReadOptions(material="DI", since=referee.SINCE, until=referee.UNTIL)
        fit, true = bayespipe.fit(**how, options=options, inspections=town.digs), town.depths_now(2 * len(town.digs))
        table = bayespipe.assess(fit, pipe=list(true.index), as_of=referee.UNTIL).pipes.set_index("pipe_id")
        inside, width = true.between(table["depth_low"], table["depth_high"]), table["depth_high"] / table["depth_low"]
        depths.append(pd.DataFrame({"dug": table["readings"] > 0, "inside": inside, "high over low": width}))
        blind = bayespipe.fit(**how, options=options, inspections=town.digs.drop(columns="pipe_id"))
        seen = town.coming_breaks[town.digs["pipe_id"]]
        for name, one in (("with ids", fit), ("without", blind)):
            expected = one.pipes.set_index("pipe_id")["expected_breaks"][seen.index]
            score = stats.poisson.logpmf(seen, expected).sum()
            scores.append({"digs": name, "log score": score, "expected": expected.sum(), "seen": seen.sum()})
    print(pd.concat(depths).groupby("dug").mean().round(3))
    print(pd.DataFrame(scores).groupby("digs").sum().round(1))


def timed() -> None:
    """Whole commands, each in a new process."""

    def seconds(*words: object) -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "bayespipe", *map(str, words)], check=True, capture_output=True)
        return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as scratch:
        town, line, files = Path(scratch, "town"), Path(scratch, "line"), DATA / "kitchener"
        records = ("--pipes", files / "Water_Mains.csv", "--breaks", files / "Water_Main_Breaks.csv")
        print(f"Kitchener's cast iron: {seconds('fit', *records, '--out', town):.1f} s")
        print(f"One of its pipes: {seconds('assess', town, '--pipe', 61833):.1f} s")
        anomalies = ("--inspections", DATA / "inline-runs" / "anomalies.csv", "--material", "steel")
        print(f"The in-line runs: {seconds('fit', *anomalies, '--out', line):.1f} s")
        print(f"One joint: {seconds('assess', line, '--pipe', 14):.1f} s")


if __name__ == "__main__":
    parts = {"folds": folds, "runs": runs, "simulated": simulated, "time": timed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    for name in parser.parse_args().only:
        parts[name]()
