"""The tables and keys of a study file."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import AfterValidator, Field, model_validator
from scipy.interpolate import make_interp_spline

from bayespipe.errors import choices
from bayespipe.physics.concentration import CONCENTRATIONS
from bayespipe.physics.corrosion import CORROSION_LAWS
from bayespipe.physics.limit_states import LIMIT_STATES
from bayespipe.physics.model import PipeModel, variables_of
from bayespipe.study.quantities import BREAK_VARIABLES, COHORT_VARIABLES, MAY_BE_ZERO
from bayespipe.study.variables import Grounded, Positive, Section, Variable

FORMAT_VERSION = 1
Year = Annotated[int, Field(ge=1700, le=2200)]


def _one_of(known: Iterable[str]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in known:
            raise ValueError(f'"{name}" is not known. {choices(name, known)}')
        return name

    return AfterValidator(check)


def study_name(physical_variable: str) -> str:
    """The study gives the wall as a multiple of each pipe's nominal wall."""
    return "wall_factor" if physical_variable == "wall_thickness" else physical_variable


def _study_names(physical_variables: Iterable[str]) -> list[str]:
    return [study_name(name) for name in physical_variables if name != "diameter"]


class LimitState(Section):
    name: Annotated[str, _one_of(LIMIT_STATES)] = "lss"
    concentration: Annotated[str, _one_of(CONCENTRATIONS)] = "bulging"


class Corrosion(Section):
    law: Annotated[str, _one_of(CORROSION_LAWS)] = "two-phase"
    soil: str = "unknown"


class Era(Grounded):
    """Pipes made one way, laid before the year `until`, with their nominal wall by diameter."""

    name: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]
    until: Year | None = None
    diameter_mm: Annotated[list[Positive], Field(min_length=1)]
    wall_mm: Annotated[list[Positive], Field(min_length=1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.wall_mm) != len(self.diameter_mm):
            raise ValueError("diameter_mm and wall_mm must be lists of the same length")
        if any(small >= large for small, large in pairwise(self.diameter_mm)):
            raise ValueError("diameter_mm must rise from each entry to the next")
        if any(2 * wall >= size for wall, size in zip(self.wall_mm, self.diameter_mm, strict=True)):
            raise ValueError("each wall_mm must be under half its diameter_mm")
        return self

    def wall_at(self, diameter_mm: ArrayLike) -> NDArray[np.float64]:
        """Straight lines between the entries, continued past both ends down to half the thinnest wall."""
        line = make_interp_spline(self.diameter_mm, self.wall_mm, k=min(1, len(self.wall_mm) - 1))
        return np.maximum(line(diameter_mm), min(self.wall_mm) / 2)


class TypicalPipe(Section):
    """Stands in where the records have no diameter or no year laid."""

    diameter_mm: Positive = 150.0
    installed: Year = 1955


class Simulation(Section):
    """The network that `bayespipe simulate` makes up."""

    pipes: Annotated[int, Field(ge=1, le=5_000_000)] = 3000
    diameter_mm: list[Positive] = Field(default=[100.0, 150.0, 200.0, 300.0], min_length=1)
    mean_length_m: Annotated[float, Field(gt=0, le=10_000)] = 80.0
    first_installed: Year = 1910
    last_installed: Year = 1975
    since: Year = 2012
    until: Year = 2024

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.since >= self.until:
            raise ValueError("since must be before until")
        if not self.first_installed <= self.last_installed < self.until:
            raise ValueError("first_installed, last_installed and until must be in that order")
        return self


class Study(Section):
    """A study with all its defaults filled in. `load_study` makes one."""

    format_version: int = FORMAT_VERSION
    name: str = "Unnamed study"
    material: str = "CI"
    unit_length_m: Annotated[float, Field(ge=0.1, le=1000)] = 6.0
    acceptable_probability: Annotated[float, Field(ge=1e-4, le=0.99)] = 0.1
    limit_state: LimitState = LimitState()
    corrosion: Corrosion = Corrosion()
    eras: Annotated[list[Era], Field(min_length=1)]
    variables: dict[str, Variable]
    typical_pipe: TypicalPipe = TypicalPipe()
    simulation: Simulation = Simulation()

    @property
    def model(self) -> PipeModel:
        return PipeModel(self.corrosion.law, self.limit_state.name, self.limit_state.concentration)

    @property
    def physical_variables(self) -> list[str]:
        """The study's variables that its formulas use."""
        return _study_names(self.model.variables)

    def era_index(self, installed: ArrayLike) -> NDArray[np.intp]:
        return np.searchsorted([era.until or 0 for era in self.eras[:-1]], installed, side="right")

    @model_validator(mode="after")
    def _check_eras(self) -> Self:
        *earlier, last = self.eras
        ends = [era.until for era in earlier if era.until is not None]
        if last.until is not None or ends != sorted(set(ends)) or len(ends) != len(earlier):
            raise ValueError("eras: list them oldest first, each with an until year except the last")
        if len({era.name for era in self.eras}) != len(self.eras):
            raise ValueError("eras: each needs a name of its own")
        return self

    @model_validator(mode="after")
    def _check_variables(self) -> Self:
        needed = [*self.physical_variables, *BREAK_VARIABLES]
        # Variables of another limit state may stay, so that changing it is a one-line edit.
        spare = _study_names(name for formula in LIMIT_STATES.values() for name in variables_of(formula))
        for name in self.variables:
            if name not in needed and name not in spare:
                raise ValueError(
                    f"variables.{name}: the {self.corrosion.law} law and the {self.limit_state.name} "
                    f"limit state have no such variable. {choices(name, needed)}"
                )
        for name in needed:
            if name not in self.variables:
                raise ValueError(f'variables.{name}: missing. Add it, or start with extends = "cast-iron"')
            self._check_variable(name, self.variables[name])
        return self

    def _check_variable(self, name: str, variable: Variable) -> None:
        if name in COHORT_VARIABLES and variable.scatters:
            raise ValueError(f"variables.{name}: this describes a whole cohort, so it has no scatter")
        if min(variable.means, default=1) == 0 and name not in MAY_BE_ZERO:
            raise ValueError(f"variables.{name}.mean: must be above 0")
        if isinstance(variable.mean, dict):
            if name in BREAK_VARIABLES:
                raise ValueError(f"variables.{name}.mean: must be one number for all eras")
            eras = [era.name for era in self.eras]
            if sorted(variable.mean) != sorted(eras):
                raise ValueError(f"variables.{name}.mean: give one number, or one for each era ({', '.join(eras)})")
