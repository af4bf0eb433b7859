"""Time the reading of a million made-up pipes with 200,000 breaks.

The peer is pandas alone, told the columns and formats: it parses and joins, and checks nothing.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Cost, machine, measure

PIPES, BREAKS = 1_000_000, 200_000
PEER = """
import sys, pandas as pd
pipes = pd.read_csv(sys.argv[1], parse_dates=["INSTALL_DATE"], date_format="%d/%m/%Y")
breaks = pd.read_csv(sys.argv[2], parse_dates=["BREAK_DATE"])
breaks.merge(pipes[pipes["MATERIAL"] == "Cast Iron"], left_on="ASSET_ID", right_on="FACILITYID")
"""


def write_network(folder: Path) -> tuple[Path, Path]:
    rng, paths = np.random.default_rng(0), (folder / "pipes.csv", folder / "breaks.csv")
    ids = "WM-" + pd.Series(rng.permutation(PIPES)).astype(str)
    days = pd.date_range("1905-01-01", "1975-01-01").strftime("%d/%m/%Y")
    pipes = {
        "OBJECTID": np.arange(PIPES),
        "FACILITYID": ids,
        "INSTALL_DATE": rng.choice(days, PIPES),
        "MATERIAL": rng.choice(["Cast Iron", "DI", "PVC"], PIPES, p=[0.9, 0.05, 0.05]),
        "DIAMETER": rng.choice([100, 150, 200, 300, 450], PIPES),
        "Shape_Length": rng.gamma(2, 40, PIPES),
        "STATUS": "ACTIVE",
        "STREET": pd.Series(rng.integers(0, 50_000, PIPES)).astype(str) + " Made-up Road",
    }
    moments = pd.Timestamp("2004-01-01") + pd.to_timedelta(rng.integers(0, 20 * 365 * 86_400, BREAKS), unit="s")
    breaks = {"WORK_ORDER": np.arange(BREAKS), "ASSET_ID": rng.choice(ids, BREAKS), "BREAK_DATE": moments}
    for table, path in zip((pipes, breaks), paths, strict=True):
        pd.DataFrame(table).to_csv(path, index=False)
    return paths


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        pipes, breaks = write_network(Path(scratch))
        check = ["-m", "bayespipe", "check", "--pipes", pipes, "--breaks", breaks, "--material", "CI"]
        print(measure(check).row("bayespipe check", Cost(15, 2)))
        print(measure(["-c", PEER, pipes, breaks]).row("pandas read_csv and merge"))


if __name__ == "__main__":
    main()
