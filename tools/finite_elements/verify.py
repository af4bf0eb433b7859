"""Check the solver: `python -m tools.finite_elements.verify`. It exits with 1 if a check fails."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from bayespipe.physics.fitted_concentration import POISSON_RATIO
from tools.finite_elements.pipe import Pipe
from tools.finite_elements.references import cartesian_concentration, hemispherical_pit
from tools.finite_elements.solver import solve

REFINEMENT = 1.5
TYPICAL = Pipe(7, 0.7, 2.6, 2.3)
CORNERS = {
    "shallow hemisphere, thick pipe": Pipe(4, 0.05, 0.05, 0.05),
    "shallow and wide, thin pipe": Pipe(30, 0.05, 2.17, 0.72),
    "deep hemisphere, thick pipe": Pipe(4, 0.9, 0.9, 0.9),
    "deep slot along a thin pipe": Pipe(30, 0.9, 1.56, 0.52),
    "deep slot around a thick pipe": Pipe(4, 0.9, 0.64, 1.27),
    "deep and long, thick pipe": Pipe(4, 0.9, 23.5, 7.85),
    "deep and long, thin pipe": Pipe(30, 0.9, 39, 13),
    "deep and wide, thin pipe": Pipe(30, 0.9, 16, 32),
    "deepest hemisphere": Pipe(4, 0.98, 0.98, 0.98),
    "deepest, of the usual shape": Pipe(30, 0.98, 4, 3.5),
}


class Check(NamedTuple):
    label: str
    found: float
    expected: float
    tolerance: float | None
    """None for a change of assumption, which is reported and not judged."""

    @property
    def error(self) -> float:
        return self.found / self.expected - 1

    @property
    def passed(self) -> bool:
        return self.tolerance is None or abs(self.error) <= self.tolerance


def plain_pipes() -> Iterator[Check]:
    for radius in (4, 30):
        pipe = Pipe(radius, 0.5, 2, 2)
        peaks, outer = solve(pipe, plain=True), pipe.outer_hoop_stress
        yield Check(f"Lamé, outer face, R/T = {radius}", peaks.outer, outer / pipe.nominal_stress, 0.01)
        yield Check(f"Lamé, bore, R/T = {radius}", peaks.bore, (outer + 1) / pipe.nominal_stress, 0.01)


def other_solutions() -> Iterator[Check]:
    cavity = hemispherical_pit(POISSON_RATIO, whole_cavity=True)
    yield Check(
        "2-D solution of a spherical cavity, against the exact one", cavity, 24 / (14 - 10 * POISSON_RATIO), 0.001
    )
    pipe = Pipe(30, 0.05, 0.05, 0.05, axial_share=1)
    small = solve(pipe).outer * pipe.nominal_stress / pipe.outer_hoop_stress
    yield Check("Small hemisphere in equal tensions, against 2-D", small, hemispherical_pit(POISSON_RATIO), 0.02)
    yield Check(
        "Typical patch, against Cartesian", solve(TYPICAL).concentration, cartesian_concentration(TYPICAL), 0.02
    )


def convergence() -> Iterator[Check]:
    for label, pipe in CORNERS.items():
        usual = solve(pipe).concentration
        yield Check(f"Finer mesh: {label}", usual, solve(pipe, REFINEMENT).concentration, 0.03)
        yield Check(f"Twice as long: {label}", usual, solve(pipe, length_factor=2).concentration, 0.01)


def assumptions() -> Iterator[Check]:
    usual = solve(TYPICAL).concentration
    for label, pipe in {
        "open ends": replace(TYPICAL, axial_share=0),
        "closed ends": replace(TYPICAL, axial_share=0.5),
        "a Poisson's ratio of 0.3": replace(TYPICAL, poisson_ratio=0.3),
    }.items():
        yield Check(f"Typical patch with {label}", solve(pipe).concentration, usual, None)


def main() -> int:
    failed = False
    for group in (plain_pipes, other_solutions, convergence, assumptions):
        for check in group():
            figures = f"{check.found:8.4f} {check.expected:8.4f} {check.error:+7.2%}"
            print(f"{check.label:60}{figures}{'' if check.passed else '  FAILED'}", flush=True)
            failed |= not check.passed
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
