"""Pipes sorted into classes that share a lifetime law, and the values that variables take in each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.lifetime_law.covariate_coding import CovariateCoding, coded
from bayespipe.lifetime_law.equivalent_loads import equivalent_z_scores
from bayespipe.lifetime_law.law import SCORE, LifetimeLaw
from bayespipe.physics.corrosion import DEPTH_SCALES
from bayespipe.physics.model import PIT_SCORE
from bayespipe.physics.trends import COV
from bayespipe.study.covariates import CORROSION, HAZARD
from bayespipe.study.parameters import Parameter, parameters_of
from bayespipe.study.schema import Study, correlation_matrix
from bayespipe.study.statistical import StatisticalStudy, takes_sizes_from_records
from bayespipe.support.arrays import Floats, Indices

SIZES = ["diameter_mm", "wall_mm", "pressure_mpa"]
# More diameters than this are rounded, in steps of this relative size.
MOST_DIAMETERS, DIAMETER_STEP = 24, 0.05
FIXED_FACTOR = "factor:"
"""Before what a covariate can act on, it names a column of `Cohort.classes` that multiplies that."""


@dataclass(frozen=True)
class Cohort:
    """The pipes of one fit, sorted into classes, with the parameters that it learns.

    `theta` is always a vector of values of `parameters`, and `thetas` has one such vector in each row.
    """

    study: Study
    physics: LifetimeLaw | None
    """None for a `StatisticalStudy`."""
    classes: pd.DataFrame
    """A row for each class: era, diameter_mm, wall_mm, any recorded pressure_mpa, and the codes of the covariates."""
    parameters: tuple[Parameter, ...]
    codings: tuple[CovariateCoding, ...] = ()

    @classmethod
    def from_pipes(
        cls,
        study: Study,
        pipes: pd.DataFrame,
        extra: Sequence[str] = (),
        law: LifetimeLaw | None = None,
        weights: Floats | None = None,
        samples: pd.DataFrame | None = None,
    ) -> tuple[Self, Indices]:
        """Return the cohort, and each pipe's class. Pipes that differ in anything physical are of different classes.

        `pipes` has year_laid and diameter_mm, and may have wall_mm, pressure_mpa and covariates. `extra` names the
        variables that the records call for beyond the physical ones. `weights` is each pipe's share of the evidence:
        without it, the study's covariates are left out. Any `samples` may have values of those that no pipe has.
        """
        eras = (
            [study.eras[index].name for index in np.unique(study.era_index(pipes["year_laid"]))] if study.eras else [""]
        )
        parameters = parameters_of(study, [*study.physical_variables, *extra], eras)
        taken = {"year_effect", "year_laid_effect", "scores", "chain", "draw", "year", "year_laid"}
        taken |= {*extra, *(parameter.name for parameter in parameters)} | (
            {"mode_effect"} if study.failure_modes else set()
        )
        codings = () if weights is None else coded(study.all_covariates, pipes, weights, samples, taken)
        parameters += tuple(parameter for coding in codings for parameter in coding.parameters)
        if isinstance(study, StatisticalStudy):
            return cls(study, None, pd.DataFrame(), parameters, codings).classified(pipes)
        law = law or LifetimeLaw.from_study(study)
        cohort, pipe_class = cls(study, law, pd.DataFrame(), parameters, codings).classified(pipes)
        for (era, diameter), walls in cohort.classes.groupby(["era", "diameter_mm"], dropna=False)["wall_mm"]:
            for wall in {walls.min(), walls.max()}:
                if faults := study.faults(era, diameter, wall):
                    raise InputError(f"The study cannot describe the {diameter:g} mm pipes: {faults[0]}.")
        return cohort, pipe_class

    def classified(self, pipes: pd.DataFrame) -> tuple[Self, Indices]:
        """Return a cohort with the same parameters and the classes of these pipes, and each pipe's class."""
        study, table = self.study, pipes.reindex(columns=SIZES).astype(float)
        if (diameters := table["diameter_mm"]).nunique() > MOST_DIAMETERS:
            table["diameter_mm"] = diameters.groupby((np.log(diameters) / DIAMETER_STEP).round()).transform("median")
        if "pressure" not in study.physical_variables or not study.eras:
            table["pressure_mpa"] = np.nan
        if self.physics is None:
            table["wall_mm"] = np.nan
        if not takes_sizes_from_records(study):
            for column, name in (("diameter_mm", "diameter"), ("wall_mm", "wall_thickness")):
                table[column] = study.variables[name].mean_in("") if name in study.variables else np.nan
        table.insert(0, "era", study.era_index(pipes["year_laid"]))
        for index, era in enumerate(study.eras):
            unknown = (table["era"] == index) & table["wall_mm"].isna()
            table.loc[unknown, "wall_mm"] = era.wall_at(table.loc[unknown, "diameter_mm"]).round(2)
        for coding in self.physical_codings:
            table[coding.key] = coding.codes(pipes)
        grouped = table.groupby(list(table.columns), dropna=False)
        classes = grouped.size().index.to_frame(index=False)
        classes["era"] = [study.eras[index].name if study.eras else "" for index in classes["era"]]
        return replace(self, classes=classes), grouped.ngroup().to_numpy()

    @property
    def law(self) -> LifetimeLaw:
        """The `physics`, for code that only a physical baseline reaches."""
        assert self.physics is not None
        return self.physics

    def only(self, index: int) -> "Cohort":
        """Return a cohort of one of the classes."""
        return replace(self, classes=self.classes.iloc[[index]].reset_index(drop=True))

    @cached_property
    def risks(self) -> list["Cohort"]:
        """The sources of its physical hazard: itself, or the same pipes under each physical failure mode alone."""
        pairs = zip(self.study.mode_studies.values(), self.law.mode_laws, strict=True)
        return [replace(self, study=study, physics=law) for study, law in pairs] or [self]

    @property
    def physical_codings(self) -> list[CovariateCoding]:
        """The covariates that multiply a physical variable."""
        return [coding for coding in self.codings if coding.covariate.acts_on != HAZARD]

    @property
    def hazard_codings(self) -> list[CovariateCoding]:
        """The covariates that multiply the hazard."""
        return [coding for coding in self.codings if coding.covariate.acts_on == HAZARD]

    @cached_property
    def labels(self) -> list[str]:
        """Each class's cohort: its value of the study's `by`, or else the material."""
        if self.study.by is None:
            return [self.study.material] * len(self.classes)
        return [self.codings[0].describe(code) for code in self.classes[self.codings[0].key]]

    def covariates(self, index: int) -> dict[str, str]:
        """Return one class's values of the covariates that act on the physics."""
        return {
            coding.covariate.column: coding.describe(self.classes[coding.key][index])
            for coding in self.physical_codings
        }

    @property
    def centre(self) -> Floats:
        """The parameters at the centre of their priors."""
        return np.array([parameter.centre for parameter in self.parameters], dtype=float)

    @cached_property
    def scattered(self) -> list[str]:
        """The model's variables whose scatter is left to quadrature."""
        given = {name: self.study.variables.get(self.study.name_of(name)) for name in self.law.model.variables}
        return [name for name, variable in given.items() if variable and variable.scatters and name != self.law.pivot]

    def constant_and_index(self, name: str, era: str | None = None, role: str = "mean") -> tuple[float, int]:
        """Return (constant, index): the variable's cohort mean, or its cov, is constant x theta[index].

        A fixed value has the index just past the last parameter, where a padded theta holds 1.
        """
        for theta_index, parameter in enumerate(self.parameters):
            if (parameter.variable, parameter.role) == (name, role) and parameter.era in (None, era):
                return 1.0, theta_index
        if name not in self.study.variables:
            return self.law.model.defaults[name], len(self.parameters)
        mean, deviation = self.study.variables[name].marginal(era or "", signed=True).nominal_moments
        return mean if role == "mean" else deviation / mean, len(self.parameters)

    @cached_property
    def mean_factors(self) -> tuple[Floats, Indices]:
        """The constants and indices of every mean, as in `constant_and_index`. Both have shape (class, input)."""
        study, constant = self.study, np.ones((len(self.classes), len(self.law.inputs)))
        theta_index = np.full(constant.shape, len(self.parameters))
        for era, rows in self.classes.groupby("era").indices.items():
            diameter, wall, pressure = self.classes[SIZES].to_numpy(float)[rows].T
            for column, given in enumerate(self.law.inputs):
                name = study.name_of(given.partition(".")[0])
                if given == "diameter" and study.eras:
                    constant[rows, column] = diameter
                elif given.endswith(COV):
                    constant[rows, column], theta_index[rows, column] = self.constant_and_index(name, era, "cov")
                elif not given.endswith(SCORE):
                    mean, theta_index[rows, column] = self.constant_and_index(name, era)
                    # Scatter about 0 is no multiple of the mean, so it stands as it is.
                    constant[rows, column] = 1.0 if mean == 0 and given in self.scattered else mean
                    if name == "wall_factor" and study.eras:
                        constant[rows, column] *= wall
                    elif name == "pressure" and (known := pressure > 0).any():
                        # A recorded pressure takes the study's place, and stays as uncertain in proportion.
                        constant[rows[known], column] *= pressure[known] / study.variables[name].mean_in(era)
        for key in (key for key in self.classes if key.startswith(FIXED_FACTOR)):
            constant[:, self.scaled_by(key.removeprefix(FIXED_FACTOR))] *= self.classes[[key]].to_numpy()
        return constant, theta_index

    def scaled_by(self, target: str) -> list[int]:
        """Return the positions among the law's inputs of what a covariate on this `target` multiplies."""
        model = self.law.model
        if target != CORROSION:
            names = [name for name in model.variables if self.study.name_of(name) == target]
        elif model.corrodes:
            names = [name for name in model.corrosion_variables if name in DEPTH_SCALES]
        else:
            names = [self.law.pivot] if self.law.pivot and self.law.pivot != PIT_SCORE else []
        return list(map(self.law.inputs.index, names))

    @cached_property
    def powers(self) -> dict[str, Floats]:
        """By what covariates act on, the power of each parameter in their factor, with shape (class, parameter)."""
        found: dict[str, Floats] = {}
        for coding in self.physical_codings:
            own = coding.exponents(self.classes[coding.key].to_numpy(), self.parameters)
            found[coding.covariate.acts_on] = found.get(coding.covariate.acts_on, 0) + own
        return found

    @cached_property
    def exponents(self) -> Floats:
        """Those `powers` for each mean, with shape (class, input, parameter)."""
        exponents = np.zeros((len(self.classes), len(self.law.inputs), len(self.parameters)))
        for target, powers in self.powers.items():
            exponents[:, self.scaled_by(target)] += powers[:, None]
        return exponents

    def means(self, theta: Floats, classes: int | slice | Indices = slice(None)) -> Floats:
        """Return the mean of each of the law's inputs, with shape (class, input) after any further axes of `theta`."""
        constant, theta_index = self.mean_factors
        means = constant[classes] * np.concatenate([theta, np.ones((*theta.shape[:-1], 1))], axis=-1).take(
            theta_index[classes], axis=-1
        )
        return means * np.exp(np.inner(np.log(theta), self.exponents[classes])) if self.physical_codings else means

    @cached_property
    def _eras(self) -> tuple[Indices, list[str]]:
        """Each class's position among the eras, and their names."""
        codes, names = pd.factorize(self.classes["era"])
        return codes, list(names)

    def scatter(self, pipe_class: Indices, z_scores: Floats) -> Floats:
        """Return the inputs of some lengths as multiples of their means, with shape (length, input).

        `pipe_class` is each length's class. `z_scores` are independent, with shape (length, scattered variable).
        """
        study, inputs, multiples = self.study, self.law.inputs, np.ones((len(pipe_class), len(self.law.inputs)))
        if study.correlations:
            names = list(map(study.name_of, self.scattered))
            z_scores = z_scores @ np.linalg.cholesky(correlation_matrix(names, study.correlation_pairs)).T
        for name, draws in self.law.equivalent_loads:
            column, z_scores = self.scattered.index(name), z_scores.copy()
            z_scores[:, column] = equivalent_z_scores(z_scores[:, column], draws)
        for code, era in enumerate(self._eras[1]):
            here = self._eras[0][pipe_class] == code
            for column, name in enumerate(self.scattered if here.any() else []):
                if name + SCORE in inputs:
                    multiples[here, inputs.index(name + SCORE)] = z_scores[here, column]
                    continue
                signed = name not in self.law.model.built_in_variables
                marginal = study.variables[study.name_of(name)].marginal(era, signed=signed)
                multiples[here, inputs.index(name)] = marginal.at(z_scores[here, column]) / (marginal.mean or 1.0)
        return multiples
