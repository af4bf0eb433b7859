"""The tables and keys of a study file."""

from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from bayespipe.errors import choices
from bayespipe.physics.beam import ring_break_margin
from bayespipe.physics.burst import b31g_margin
from bayespipe.physics.corrosion import CORROSION_LAWS, MEASURED, corrosion_law
from bayespipe.physics.expression import RESERVED, Expression
from bayespipe.physics.formula import variables_of
from bayespipe.physics.limit_states import lss_margin
from bayespipe.physics.model import PIT_DEPTH, PIT_SCORE, PipeModel
from bayespipe.physics.own_formulas import is_reference
from bayespipe.physics.trends import Trend
from bayespipe.study.covariates import CORROSION, HAZARD, SOIL, Covariate
from bayespipe.study.forward import Correlation, FirstPassage, GammaProcess, Reliability
from bayespipe.study.limit_state import LimitState
from bayespipe.study.quantities import (
    COHORT_VARIABLES,
    FREE_TERMS,
    MAY_BE_ZERO,
    QUANTITIES,
    RECORD_VARIABLES,
    SHARES,
    is_outside_term,
)
from bayespipe.study.sections import Grounded, Positive, Section, one_of
from bayespipe.study.variables import Variable

FORMAT_VERSION = 1
Year = Annotated[int, Field(ge=1700, le=2200)]


def study_name(physical_variable: str) -> str:
    """A cohort's study gives the wall as a multiple of each pipe's nominal wall."""
    return "wall_factor" if physical_variable == "wall_thickness" else physical_variable


class Corrosion(Section):
    law: Annotated[str, one_of(CORROSION_LAWS, is_reference)] = "two-phase"
    soil: str = "unknown"
    process: Literal["lognormal", "gamma"] = "lognormal"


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
        line = scipy.interpolate.make_interp_spline(self.diameter_mm, self.wall_mm, k=min(1, len(self.wall_mm) - 1))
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
    """A study with all its defaults filled in. `load_study` makes one. Units are mm, N, MPa and years.

    With `eras` it describes a cohort, whose pipes each bring a diameter and a wall. Without, it describes one pipe, or
    any other limit state, and every input is among its variables.

    Attributes
    ----------
    format_version
        Of the study file.
    name
        For the report.
    material
        The material that it selects from the records.
    unit_length_m
        The length that fails as one, in m.
    acceptable_probability
        The failure probability that ends service life.
    limit_state
        A built-in one, an expression, or a system of them.
    corrosion
        The corrosion law, the soil class, and how pits scatter.
    eras
        The periods of manufacture, each with its walls by diameter.
    variables
        Each variable's mean, scatter and prior, by name.
    correlations
        Between the scatters of pairs of variables.
    likelihood
        "survival", or the papers' "limit-state-residual".
    residual_sd
        The standard deviation of g in the papers' likelihood.
    free_terms
        What may be added to the log of the physical hazard, wherever the records can carry it.
    gone_pipes
        Whether to model the removal of pipes that have left the inventory, where the break log shows them.
    failure_modes
        Whether ring breaks, holes, splits and joints are fitted as competing risks. `limit_state` is then the splits'.
    by
        The column whose values are cohorts, fitted together.
    covariates
        Further columns that scale corrosion, a variable or the hazard.
    soil_columns
        Whether each column of the records that describes the soil scales corrosion too.
    reliability
        The defaults of `assess_reliability`.
    gamma
        The settings of its gamma method.
    first_passage
        The settings of its first-passage method.
    typical_pipe
        Stands in where the records have no diameter or no year laid.
    simulation
        The network that `simulate` makes up.
    reading
        How to read the records, by the names of `ReadOptions`. Options that a command is given override it.
    """

    format_version: int = FORMAT_VERSION
    name: str = "Unnamed study"
    material: str = "CI"
    unit_length_m: Annotated[float, Field(ge=0.1, le=1000)] = 6.0
    acceptable_probability: Annotated[float, Field(ge=1e-9, le=0.99)] = 0.1
    limit_state: LimitState = LimitState()
    corrosion: Corrosion = Corrosion()
    eras: list[Era] = Field(default=[])
    variables: dict[str, Variable]
    correlations: list[Correlation] | None = None
    likelihood: Literal["survival", "limit-state-residual"] = "survival"
    residual_sd: Positive = 0.2
    free_terms: list[Annotated[str, one_of(FREE_TERMS, is_outside_term)]] = Field(default=list(FREE_TERMS))
    gone_pipes: bool = True
    failure_modes: bool | None = None
    by: Annotated[str, Field(min_length=1)] | None = None
    covariates: list[Covariate] | None = None
    soil_columns: bool | None = None
    reliability: Reliability | None = None
    gamma: GammaProcess | None = None
    first_passage: FirstPassage | None = None
    typical_pipe: TypicalPipe = TypicalPipe()
    simulation: Simulation = Simulation()
    reading: dict[str, Any] | None = None

    @property
    def model(self) -> PipeModel:
        law = MEASURED if PIT_DEPTH in self.variables else self.corrosion.law
        limit_state = self.limit_state.with_failure_modes(self.failure_modes)
        model = limit_state.model(law, cohort=bool(self.eras), process=self.corrosion.process)
        trends = [
            Trend(
                name,
                Expression(factors.mean),
                Expression(factors.sd) if factors.sd else None,
                variable.distribution == "lognormal",
            )
            for name in model.variables
            if (variable := self.variables.get(self.name_of(name))) and (factors := variable.trend)
        ]
        return replace(model, trends=tuple(trends)) if trends else model

    @property
    def mode_studies(self) -> dict[str, Self]:
        """A study of each physical failure mode alone, by its name. Empty without `failure_modes`."""
        names = self.limit_state.by_failure_mode if self.failure_modes else {}
        studies = {}
        for mode, name in names.items():
            alone = self.limit_state.model_copy(update={"name": name, "perforation": None})
            studies[mode] = self.model_copy(update={"limit_state": alone, "failure_modes": None})
        return studies

    def faults(self, era: str, diameter_mm: float, wall_mm: float) -> list[str]:
        """What makes its means impossible: in a cohort, for a pipe of this era and size."""
        model = self.model
        given = {name: self.variables.get(self.name_of(name)) for name in model.variables}
        means = model.defaults | {name: variable.mean_in(era) for name, variable in given.items() if variable}
        if self.eras:
            means |= {"diameter": diameter_mm, "wall_thickness": wall_mm * means.get("wall_thickness", 1.0)}
        return model.faults(means)

    def name_of(self, physical_variable: str) -> str:
        return study_name(physical_variable) if self.eras else physical_variable

    @property
    def physical_variables(self) -> list[str]:
        """The study's variables that its formulas use."""
        return [self.name_of(name) for name in self.model.variables if not (self.eras and name == "diameter")]

    @property
    def all_covariates(self) -> list[Covariate]:
        """That of `by` comes first. A covariate on the same column says what it acts on."""
        listed = self.covariates or []
        if self.soil_columns:
            rest = [name for name in SOIL if name not in [self.by, *(one.column for one in listed)]]
            listed = [*listed, *(Covariate(column=name, kind=SOIL[name].kind, shared=True) for name in rest)]
        if self.by is None:
            return listed
        cohorts = next(
            (covariate for covariate in listed if covariate.column == self.by and covariate.acts_on != HAZARD), None
        )
        first = (cohorts or Covariate(column=self.by)).model_copy(update={"kind": "category"})
        return [first, *(covariate for covariate in listed if covariate is not cohorts)]

    @property
    def correlation_pairs(self) -> dict[frozenset[str], float]:
        return {frozenset(entry.between): entry.coefficient for entry in self.correlations or []}

    def era_index(self, installed: ArrayLike) -> NDArray[np.intp]:
        return np.searchsorted([era.until or 0 for era in self.eras[:-1]], installed, side="right")

    @model_validator(mode="after")
    def _check_eras(self) -> Self:
        if not self.eras:
            return self
        *earlier, last = self.eras
        ends = [era.until for era in earlier if era.until is not None]
        if last.until is not None or ends != sorted(set(ends)) or len(ends) != len(earlier):
            raise ValueError("eras: list them oldest first, each with an until year except the last")
        if len({era.name for era in self.eras}) != len(self.eras):
            raise ValueError("eras: each needs a name of its own")
        return self

    @model_validator(mode="after")
    def _check_failure_modes(self) -> Self:
        if self.failure_modes and not self.eras:
            raise ValueError("failure_modes: the modes differ by diameter and wall, so the study needs eras")
        if self.failure_modes and self.likelihood != "survival":
            raise ValueError("failure_modes: the modes need the survival likelihood")
        return self

    @model_validator(mode="after")
    def _check_variables(self) -> Self:
        model = self.model
        if not self.variables:
            raise ValueError('there are no [variables]. Add them, or start with extends = "cast-iron"')
        if model.perforation and not model.corrodes:
            raise ValueError("limit_state.perforation: the limit state has no pit_depth that could pass the wall")
        if model.process == "gamma" and (model.uses_age or not model.corrodes or model.law == MEASURED):
            raise ValueError("corrosion.process: a gamma process needs a limit state that ages through pit_depth alone")
        of_records = [name for name in RECORD_VARIABLES if name in self.variables]
        needed = [*self.physical_variables, *of_records]
        for name in self.variables:
            if name in (*RESERVED, PIT_SCORE):
                raise ValueError(f'variables.{name}: "{name}" has its own meaning in a formula. Choose another name')
            if name not in needed and not self._may_be_spare(name):
                law = f"the {self.corrosion.law} law and " if model.corrodes else ""
                of_ring = self.eras and name in variables_of(ring_break_margin)
                raise ValueError(
                    f"variables.{name}: there is no such variable in {law}the {self.limit_state.label} limit state. "
                    f"{'For that of ring breaks, set failure_modes = true. ' if of_ring else ''}{choices(name, needed)}"
                )
        built_in = [*map(self.name_of, model.built_in_variables), *of_records]
        for name in needed:
            if name in self.variables:
                self._check_variable(name, self.variables[name], physical=name in built_in)
            elif name not in built_in:
                raise ValueError(f'limit_state: "{name}" is not among the [variables]. {choices(name, self.variables)}')
            elif (self.eras and name != "concentration_error") or name not in model.defaults:
                raise ValueError(f'variables.{name}: missing. Add it, or start with extends = "cast-iron"')
        return self

    @model_validator(mode="after")
    def _check_means_together(self) -> Self:
        size = self.typical_pipe.diameter_mm
        for era, wall in [(era.name, round(float(era.wall_at(size)), 2)) for era in self.eras] or [("", 0.0)]:
            if faults := self.faults(era, size, wall):
                raise ValueError(f"variables: {f'in the typical {size:g} mm pipe, ' if era else ''}{faults[0]}")
        return self

    def _may_be_spare(self, name: str) -> bool:
        """Variables of another formula may stay, so that changing the formula is a one-line edit."""
        if self.eras:
            usual = map(variables_of, (corrosion_law(self.corrosion.law), lss_margin, b31g_margin))
            return name != "diameter" and any(name in map(study_name, names) for names in (*usual, ["pit_scatter"]))
        return not self.model.corrodes or (name in QUANTITIES and name != "wall_factor")

    def _check_variable(self, name: str, variable: Variable, *, physical: bool) -> None:
        if physical:
            if name in COHORT_VARIABLES and variable.scatters:
                raise ValueError(f"variables.{name}: this describes a whole cohort, so it has no scatter")
            may_be_zero = name in MAY_BE_ZERO or (name == "pit_scatter" and not self.eras)
            if any(mean < 0 or (mean == 0 and not may_be_zero) for mean in variable.means):
                raise ValueError(f"variables.{name}.mean: must {'not be negative' if may_be_zero else 'be above 0'}")
            if name in SHARES and max(variable.means) > 1:
                raise ValueError(f"variables.{name}.mean: this is a share, so it cannot be above 1")
            if variable.trend and name in (*self.model.corrosion_variables, *COHORT_VARIABLES):
                raise ValueError(
                    f"variables.{name}.trend: only a load or a resistance can have one. The corrosion law itself says "
                    "how depth grows with age"
                )
            try:
                variable.check_not_negative()
            except ValueError as error:
                raise ValueError(f"variables.{name}: {error}") from None
        if isinstance(variable.mean, dict):
            if name in RECORD_VARIABLES or not self.eras:
                raise ValueError(f"variables.{name}.mean: must be one number{' for all eras' if self.eras else ''}")
            eras = [era.name for era in self.eras]
            if sorted(variable.mean) != sorted(eras):
                raise ValueError(f"variables.{name}.mean: give one number, or one for each era ({', '.join(eras)})")

    @model_validator(mode="after")
    def _check_covariates(self) -> Self:
        targets = [CORROSION, HAZARD, *self.physical_variables]
        for covariate in self.covariates or []:
            if covariate.acts_on not in targets:
                raise ValueError(
                    f'covariates: "{covariate.acts_on}" is not known. {choices(covariate.acts_on, targets)}'
                )
        pairs = [(covariate.column, covariate.acts_on) for covariate in self.covariates or []]
        if len(set(pairs)) < len(pairs):
            raise ValueError("covariates: a column acts on the same thing twice")
        return self

    @model_validator(mode="after")
    def _check_correlations(self) -> Self:
        pairs = self.correlation_pairs
        if len(pairs) < len(self.correlations or []) or any(len(pair) == 1 for pair in pairs):
            raise ValueError("correlations: give each pair of two different variables once")
        names = sorted({name for pair in pairs for name in pair})
        scattered = [name for name, variable in self.variables.items() if variable.scatters]
        for name in names:
            if name not in scattered:
                raise ValueError(f'correlations: "{name}" is not a variable with scatter. {choices(name, scattered)}')
            if self.variables[name].correlation_length:
                raise ValueError(f'correlations: "{name}" varies in time, so it cannot be correlated with another')
        if names and np.linalg.eigvalsh(correlation_matrix(names, pairs))[0] < 1e-10:
            raise ValueError("correlations: no variables can have all these at once. Weaken some, or add the others")
        return self


def correlation_matrix(names: list[str], pairs: dict[frozenset[str], float]) -> NDArray[np.float64]:
    rows = [[pairs.get(frozenset((one, other)), float(one == other)) for other in names] for one in names]
    return np.array(rows).reshape(len(names), len(names))
