"""Time the reading of a million made-up pipes with 200,000 breaks.

The peer is pandas alone, told the columns and formats: it parses and joins, and checks nothing. Then the same
network has shapes and its breaks only coordinates, beside Shapely's nearest-line query alone, which ignores dates.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio.raw
import shapely
from measure import Cost, machine, measure

PIPES, BREAKS = 1_000_000, 200_000
PEER = """
import sys, pandas as pd
pipes = pd.read_csv(sys.argv[1], parse_dates=["INSTALL_DATE"], date_format="%d/%m/%Y")
breaks = pd.read_csv(sys.argv[2], parse_dates=["BREAK_DATE"])
breaks.merge(pipes[pipes["MATERIAL"] == "Cast Iron"], left_on="ASSET_ID", right_on="FACILITYID")
"""
SPATIAL_PEER = """
import sys, pandas as pd, pyogrio.raw, shapely
lines = shapely.from_wkb(pyogrio.raw.read(sys.argv[1])[2])
breaks = pd.read_csv(sys.argv[2], parse_dates=["BREAK_DATE"])
shapely.STRtree(lines).query_nearest(shapely.points(breaks[["X", "Y"]]), max_distance=15)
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


def write_map(pipes: Path, breaks: Path) -> tuple[Path, Path]:
    """Lay the pipes along a grid of streets 80 m apart, and put each break about 4 m from its own."""
    rng, table, log = np.random.default_rng(1), pd.read_csv(pipes), pd.read_csv(breaks)
    corner, northwards = np.divmod(np.arange(PIPES), 2)
    start = 80.0 * np.column_stack(np.divmod(corner, 707)) + [500_000, 4_800_000]
    step = 80.0 * np.eye(2)[northwards]
    lines = shapely.linestrings(np.stack([start, start + step], axis=1))
    fields = table.drop(columns="Shape_Length")
    paths = pipes.with_suffix(".gpkg"), breaks.with_name("points.csv")
    columns = [fields[name].to_numpy() for name in fields]
    pyogrio.raw.write(
        paths[0], shapely.to_wkb(lines), columns, list(fields), geometry_type="LineString", crs="EPSG:26917"
    )
    own = pd.Index(table["FACILITYID"]).get_indexer(log.pop("ASSET_ID"))
    log[["X", "Y"]] = start[own] + step[own] * rng.uniform(size=(BREAKS, 1)) + rng.normal(0, 4, (BREAKS, 2))
    log.to_csv(paths[1], index=False)
    return paths


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        pipes, breaks = write_network(Path(scratch))
        check = ["-m", "bayespipe", "check", "--pipes", pipes, "--breaks", breaks, "--material", "CI"]
        print(measure(check).row("bayespipe check", Cost(15, 2)))
        print(measure(["-c", PEER, pipes, breaks]).row("pandas read_csv and merge"))
        pipes, breaks = write_map(pipes, breaks)
        check = ["-m", "bayespipe", "check", "--pipes", pipes, "--breaks", breaks, "--material", "CI"]
        print(measure(check).row("bayespipe check, by coordinates", Cost(60, 4)))
        print(measure(["-c", SPATIAL_PEER, pipes, breaks]).row("pyogrio and Shapely's query_nearest"))


if __name__ == "__main__":
    main()
