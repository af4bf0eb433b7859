"""Do pressures from a hydraulic model rank pipes better, and does the interval of `whatif` hold the truth?

python -m benchmarks.pressure_cut [--networks 20] [--draws 200]

The pipes are those of Net6, which WNTR ships. Their breaks are those of tests/pressure_referee.py, which shares no code
with the package. The cut is a fifth of the pressure, in the western half of the network.
"""

import argparse

import numpy as np
import pandas as pd

import bayespipe
from tests import pressure_referee as referee

CUT, RANKED = 0.2, 5  # the first so many networks of each kind are also fitted without pressures
OPTIONS = bayespipe.ReadOptions(since=referee.SINCE, until=referee.UNTIL)


def trial(links: pd.DataFrame, truth: str, number: int, draws: int) -> dict[str, object]:
    town = referee.Town(links, truth, np.random.default_rng([referee.TRUTHS.index(truth), number]))
    west = (links["x"] < links["x"].median()).to_numpy()
    records = {"pipes": town.pipes.assign(ZONE=np.where(west, "West", "East")), "breaks": town.breaks}
    how = {"options": OPTIONS, "seed": number, "draws": draws}
    fit = bayespipe.fit(**records, **how, hydraulics=referee.net6())
    found = bayespipe.whatif(fit, lower_pressure=CUT, where={"ZONE": "West"}).summary
    true = (town.expected() - town.expected(pressures=links["pressure"] * (1 - CUT * west))).sum()
    plain = bayespipe.fit(**records, **how) if number < RANKED else None
    return {
        "true": true,
        "found": found.breaks_avoided,
        "low": found.low,
        "high": found.high,
        "physics": found.physics_alone.value,
        "inside": found.low <= true <= found.high,
        "effect": found.effect,
        "with": town.capture(fit.pipes["pipe_id"]) if plain else np.nan,
        "without": town.capture(plain.pipes["pipe_id"]) if plain else np.nan,
        "gap": (fit.pipes.set_index("pipe_id")["pressure_mpa"] - links["pressure"]).abs().max(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=20)
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--only", nargs="+", default=referee.TRUTHS, help="kinds of truth")
    given, links = parser.parse_args(), referee.links_of(referee.net6())
    for truth in given.only:
        rows = pd.DataFrame([trial(links, truth, number, given.draws) for number in range(given.networks)])
        mean = rows.mean(numeric_only=True)
        print(
            f"{truth}: {mean['true']:.1f} breaks avoided. Found {mean['found']:.1f} ({mean['low']:.1f} to "
            f"{mean['high']:.1f}), and {mean['physics']:.1f} by the physics alone. Inside in {rows['inside'].sum()} of "
            f"{len(rows)}. Verdicts {rows['effect'].value_counts().to_dict()}.\n  Capture {mean['with']:.3f} with "
            f"pressures and {mean['without']:.3f} without, better in {(rows['with'] > rows['without']).sum()} of "
            f"{rows['with'].count()}. Pressures within {rows['gap'].max():.5f} MPa of WNTR's.",
            flush=True,
        )
