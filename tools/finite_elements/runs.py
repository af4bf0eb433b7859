"""Solve the design of runs into data/scf.csv: `python -m tools.finite_elements.runs`. It resumes where it stopped."""

import csv
import math
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from scipy.stats import qmc

from bayespipe.physics.fitted_concentration import ASPECTS, DEEP, DEEPEST, RADII, SHALLOWEST, SPREADS, WIDEST_TURN
from tools.finite_elements.pipe import Pipe
from tools.finite_elements.solver import solve

TABLE = Path(__file__).parents[2] / "data" / "scf.csv"
SHAPE = ("radius", "depth", "half_length", "half_width")
COLUMNS = ("use", *SHAPE, "outer_scf", "bore_scf")


def design() -> list[tuple[str, Pipe]]:
    """The runs to fit and the runs to hold out come from separate Sobol sequences, so each set fills the ranges."""

    def usual(share: float) -> float:
        return SHALLOWEST + share * (DEEP - SHALLOWEST)

    def deep(share: float) -> float:
        return 1 - _between(1 - DEEP, 1 - DEEPEST, share)

    groups = [("fit", usual, 224), ("fit", deep, 48), ("held-out", usual, 80), ("held-out", deep, 20)]
    return [
        (use, pipe) for seed, (use, depths, count) in enumerate(groups) for pipe in islice(_pipes(depths, seed), count)
    ]


def _pipes(depths: Callable[[float], float], seed: int) -> Iterator[Pipe]:
    for shares in qmc.Sobol(4, rng=seed).random(512).tolist():
        depth = depths(shares[0])
        spread, radius, aspect = (
            _between(*ends, share) for ends, share in zip((SPREADS, RADII, ASPECTS), shares[1:], strict=True)
        )
        sizes = (radius, depth, spread * depth * aspect**0.5, spread * depth / aspect**0.5)
        pipe = Pipe(*(round(size, 4) for size in sizes))
        if pipe.half_width <= WIDEST_TURN * math.pi * pipe.outer_radius:
            yield pipe


def _between(low: float, high: float, share: float) -> float:
    return low * (high / low) ** share


def solve_missing(runs: list[tuple[str, Pipe]], table: Path = TABLE) -> None:
    with table.open("a+", newline="", encoding="utf-8") as file:
        file.seek(0)
        done = {Pipe(*(float(row[name]) for name in SHAPE)) for row in csv.DictReader(file)}
        writer = csv.writer(file, lineterminator="\n")
        if not table.stat().st_size:
            writer.writerow(COLUMNS)
        for use, pipe in runs:
            if pipe not in done:
                peaks = solve(pipe)
                writer.writerow(
                    [use, *(getattr(pipe, name) for name in SHAPE), f"{peaks.outer:.4f}", f"{peaks.bore:.4f}"]
                )
                file.flush()


if __name__ == "__main__":
    solve_missing(design())
