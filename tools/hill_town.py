"""Make up the town of data/hill-town: an EPANET model, the same with a valve turned down, and simulated records.

python -m tools.hill_town

The breaks come from tests/pressure_referee.py, where they follow the pressure to the power 1.2.
"""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from tests import pressure_referee

FOLDER = Path(__file__).parents[1] / "data/hill-town"
SIDE, BLOCK_M, FIRST_LOW_ROW = 20, 180, 9
CORNER = (500_000, 4_800_000)  # in UTM zone 17 north
TREES = ["Alder", "Ash", "Aspen", "Beech", "Birch", "Cedar", "Elm", "Fir", "Hazel", "Holly"]
TREES += ["Larch", "Lime", "Maple", "Oak", "Pine", "Poplar", "Rowan", "Spruce", "Willow", "Yew"]
SETTINGS_M = {"today": 42, "valve-down": 27}


def model(setting_m: float) -> str:
    """A grid of streets on a slope, fed from the top. The low side takes its water through one valve."""
    nodes = {f"J{row}-{column}": (row, column) for row, column in product(range(SIDE), repeat=2)}
    junctions = [
        f"{name} {100 - 4 * row + 8 * np.sin(column / 3):.1f} 0.15 Day" for name, (row, column) in nodes.items()
    ]
    places = [
        f"{name} {CORNER[0] + BLOCK_M * column} {CORNER[1] - BLOCK_M * row}" for name, (row, column) in nodes.items()
    ]
    ends = [((row, column), (row, column + 1)) for row, column in product(range(SIDE), range(SIDE - 1))]
    ends += [((row, column), (row + 1, column)) for row, column in product(range(SIDE - 1), range(SIDE))]
    pipes = []
    for number, (start, end) in enumerate(
        pair for pair in ends if (pair[0][0], pair[1][0]) != (FIRST_LOW_ROW - 1, FIRST_LOW_ROW)
    ):
        street = start[0] if start[0] == end[0] else start[1]
        size = 300 if street % 10 == 0 else 200 if street % 3 == 0 else 150
        pipes.append(f"M{number + 1:03} J{start[0]}-{start[1]} J{end[0]}-{end[1]} {BLOCK_M} {size} 100")
    sections = {
        "TITLE": ["A made-up town"],
        "JUNCTIONS": junctions,
        "RESERVOIRS": ["Source 138"],
        "PIPES": [*pipes, "Inlet Source J0-10 150 400 120"],
        "VALVES": [f"PRV J{FIRST_LOW_ROW - 1}-10 J{FIRST_LOW_ROW}-10 300 PRV {setting_m} 0"],
        "PATTERNS": ["Day 0.4 0.4 1.2 1.7 1.2 1.0 1.0 1.1 1.5 1.2 0.8 0.5"],
        "TIMES": ["Duration 24:00", "Hydraulic Timestep 1:00", "Pattern Timestep 2:00"],
        "OPTIONS": ["Units LPS", "Headloss H-W"],
        "COORDINATES": [*places, f"Source {CORNER[0] + 10 * BLOCK_M} {CORNER[1] + 150}"],
        "END": [],
    }
    return "".join(f"[{name}]\n" + "".join(f"{line}\n" for line in lines) + "\n" for name, lines in sections.items())[
        :-1
    ]


def town() -> pressure_referee.Town:
    """The records of today's model, whose inventory has zones, streets, owners, classes and shapes."""
    links = pressure_referee.links_of(FOLDER / "today.inp").drop("Inlet")
    made = pressure_referee.Town(links, "power", np.random.default_rng(0))
    made.pipes["ZONE"] = np.where(links["y"] > CORNER[1] - BLOCK_M * (FIRST_LOW_ROW - 0.5), "Hill", "Valley")
    column, row = ((links["x"] - CORNER[0]) / BLOCK_M).to_numpy(), ((CORNER[1] - links["y"]) / BLOCK_M).to_numpy()
    made.pipes["STREET"] = [
        f"{TREES[int(y)]} St {1 + int(x) // 2}00" if y % 1 == 0 else f"{TREES[int(x)]} Hill {1 + int(y) // 2}00"
        for x, y in zip(column, row, strict=True)
    ]
    made.pipes["OWNER"] = np.where(made.pipes["diameter_mm"] == 300, "Region", "Town")
    from_the_middle = np.maximum(abs(column - SIDE / 2), abs(row - SIDE / 2))
    made.pipes["CRITICALITY"] = np.select([from_the_middle < 3, from_the_middle < 7], ["High", "Medium"], "Low")
    ends = np.array([[np.floor(column), np.floor(row)], [np.ceil(column), np.ceil(row)]]).transpose(2, 0, 1)
    degrees = [-81, 43.35] + ends * BLOCK_M / [81_070, -111_100]
    made.pipes["SHAPE"] = ["LINESTRING ({:.5f} {:.5f}, {:.5f} {:.5f})".format(*own.ravel()) for own in degrees]
    return made


def next_year(made: pressure_referee.Town) -> pd.DataFrame:
    """The breaks of the year after the records."""
    rng, year = np.random.default_rng(1), pressure_referee.UNTIL
    broken = np.repeat(made.links.index, rng.poisson(made.expected([year])))
    days = pd.Timestamp(year, 1, 1) + pd.to_timedelta(rng.integers(365, size=len(broken)), unit="D")
    return pd.DataFrame({"pipe_id": broken, "date": days}).sort_values(["date", "pipe_id"])


if __name__ == "__main__":
    for name, setting in SETTINGS_M.items():
        (FOLDER / f"{name}.inp").write_text(model(setting), encoding="utf-8", newline="\n")
    made = town()
    made.pipes.to_csv(FOLDER / "mains.csv", index=False, lineterminator="\n")
    next_year(made).to_csv(FOLDER / "breaks-2025.csv", index=False, lineterminator="\n")
    made.breaks.to_csv(FOLDER / "breaks.csv", index=False, lineterminator="\n")
