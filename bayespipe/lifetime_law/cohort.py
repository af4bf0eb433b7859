"""Pipes sorted into classes that share a lifetime law, and the values that variables take in each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayespipe.errors import InputError
from bayespipe.lifetime_law.covariate_terms import Term
from bayespipe.lifetime_law.equivalent_loads import peak_scores
from bayespipe.lifetime_law.law import SCORE, Law
from bayespipe.physics.corrosion import DEPTH_SCALES
from bayespipe.physics.model import PIT_SCORE
from bayespipe.physics.trends import COV
from bayespipe.study.covariates import CORROSION, HAZARD
from bayespipe.study.parameters import Parameter, parameters_of
from bayespipe.study.schema import Study, correlation_matrix

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# Measured values with more levels than this are rounded, in steps of these relative sizes.
MOST_LEVELS = 24
ROUNDING = {"diameter_mm": 0.05, "wall_mm": 0.02, "pressure_mpa": 0.1}


@dataclass(frozen=True)
class Cohort:
    study: Study
    law: Law
    classes: pd.DataFrame
    """era, diameter_mm, wall_mm, pressure_mpa where the records give one, and the codes of the physical `terms`."""
    parameters: tuple[Parameter, ...]
    terms: tuple[Term, ...] = ()

    @classmethod
    def of(
        cls,
        study: Study,
        pipes: pd.DataFrame,
        extra: Sequence[str] = (),
        law: Law | None = None,
        weights: Floats | None = None,
    ) -> tuple[Self, Indices]:
        """The cohort, and each pipe's class.

        `pipes` has year_laid and diameter_mm, and may have wall_mm, pressure_mpa and covariates. `extra` names the
        variables that the records call for beyond the physical ones. With `weights`, each pipe's share of the
        evidence, the study's covariates count.
        """
        eras = (
            [study.eras[index].name for index in np.unique(study.era_index(pipes["year_laid"]))] if study.eras else [""]
        )
        parameters = parameters_of(study, [*study.physical_variables, *extra], eras)
        taken = {"year_effect", "year_laid_effect", "scores", "chain", "draw", "year", "year_laid"}
        taken |= {parameter.name for parameter in parameters}
        terms = () if weights is None else tuple(Term.of(own, pipes, weights, taken) for own in study.all_covariates)
        parameters += tuple(parameter for term in terms for parameter in term.parameters)
        cohort, pipe_class = cls(study, law or Law.of(study), pd.DataFrame(), parameters, terms).classified(pipes)
        for pipe in cohort.classes.drop_duplicates(["era", "diameter_mm", "wall_mm"]).itertuples():
            if faults := study.faults(pipe.era, pipe.diameter_mm, pipe.wall_mm):
                raise InputError(f"The study cannot describe the {pipe.diameter_mm:g} mm pipes: {faults[0]}.")
        return cohort, pipe_class

    def classified(self, pipes: pd.DataFrame) -> tuple[Self, Indices]:
        """The same parameters with the classes of these pipes, and each one's class."""
        study, table = self.study, pipes.reindex(columns=list(ROUNDING)).astype(float)
        for column, step in ROUNDING.items():
            if table[column].nunique() > MOST_LEVELS:
                steps = (np.log(table[column]) / step).round()
                table[column] = table[column].groupby(steps).transform("median")
        if "pressure" not in study.physical_variables or not study.eras:
            table["pressure_mpa"] = np.nan
        if not study.eras:  # the study's one pipe stands for all
            for column, name in (("diameter_mm", "diameter"), ("wall_mm", "wall_thickness")):
                table[column] = study.variables[name].mean_in("") if name in study.variables else np.nan
        table.insert(0, "era", study.era_index(pipes["year_laid"]))
        for index, era in enumerate(study.eras):
            unknown = (table["era"] == index) & table["wall_mm"].isna()
            table.loc[unknown, "wall_mm"] = era.wall_at(table.loc[unknown, "diameter_mm"]).round(2)
        for term in self.physical_terms:
            table[term.key] = term.codes(pipes)
        grouped = table.groupby(list(table.columns), dropna=False)
        classes = grouped.size().index.to_frame(index=False)
        classes["era"] = [study.eras[index].name if study.eras else "" for index in classes["era"]]
        return replace(self, classes=classes), grouped.ngroup().to_numpy()

    def only(self, index: int) -> "Cohort":
        return replace(self, classes=self.classes.iloc[[index]].reset_index(drop=True))

    @property
    def physical_terms(self) -> list[Term]:
        return [term for term in self.terms if term.covariate.acts_on != HAZARD]

    @property
    def hazard_terms(self) -> list[Term]:
        return [term for term in self.terms if term.covariate.acts_on == HAZARD]

    @cached_property
    def labels(self) -> list[str]:
        """Each class's cohort: its value of the study's `by`, or else the material."""
        if self.study.by is None:
            return [self.study.material] * len(self.classes)
        return [self.terms[0].describe(code) for code in self.classes[self.terms[0].key]]

    def covariates(self, index: int) -> dict[str, str]:
        """A class's values of those that act on the physics."""
        return {term.covariate.column: term.describe(self.classes[term.key][index]) for term in self.physical_terms}

    @property
    def centre(self) -> Floats:
        """The parameters at the centre of their priors."""
        return np.array([parameter.centre for parameter in self.parameters], dtype=float)

    @cached_property
    def scattered(self) -> list[str]:
        """The model's variables whose scatter is left to quadrature."""
        given = {name: self.study.variables.get(self.study.name_of(name)) for name in self.law.model.variables}
        return [name for name, variable in given.items() if variable and variable.scatters and name != self.law.pivot]

    def level(self, name: str, era: str | None = None, role: str = "mean") -> tuple[float, int]:
        """A variable's cohort mean or its cov, as a base and a slot."""
        for slot, parameter in enumerate(self.parameters):
            if (parameter.variable, parameter.role) == (name, role) and parameter.era in (None, era):
                return 1.0, slot
        if name not in self.study.variables:
            return self.law.model.defaults[name], len(self.parameters)
        mean, deviation = self.study.variables[name].marginal(era or "", signed=True).nominal_moments
        return mean if role == "mean" else deviation / mean, len(self.parameters)

    def levels(self, prefix: str, *names: str) -> dict[str, np.ndarray]:
        """The `level` of each of these variables, as the arrays `prefix`_base and `prefix`_slot."""
        base, slot = zip(*map(self.level, names), strict=True)
        return {f"{prefix}_base": np.array(base, dtype=float), f"{prefix}_slot": np.array(slot)}

    def draws_of(self, name: str, thetas: Floats, era: str | None = None, role: str = "mean") -> Floats:
        """A variable's mean or cov in each draw of `thetas`, whether it was fitted or fixed."""
        base, slot = self.level(name, era, role)
        return thetas[..., slot] if slot < len(self.parameters) else np.full(thetas.shape[:-1], base)

    @cached_property
    def slots(self) -> tuple[Floats, Indices]:
        """Class by input: each mean is a base times a parameter. The slot after the last one holds 1."""
        study, base = self.study, np.ones((len(self.classes), len(self.law.inputs)))
        slot = np.full(base.shape, len(self.parameters))
        for row, pipe in enumerate(self.classes[["era", *ROUNDING]].itertuples()):
            for column, given in enumerate(self.law.inputs):
                name = study.name_of(given.partition(".")[0])
                if given == "diameter" and study.eras:
                    base[row, column] = pipe.diameter_mm
                elif given.endswith(COV):
                    base[row, column], slot[row, column] = self.level(name, pipe.era, "cov")
                elif not given.endswith(SCORE):
                    mean, slot[row, column] = self.level(name, pipe.era)
                    if name == "wall_factor" and study.eras:
                        mean *= pipe.wall_mm
                    elif name == "pressure" and pipe.pressure_mpa > 0:
                        # A recorded pressure takes the study's place, and stays as uncertain in proportion.
                        mean *= pipe.pressure_mpa / study.variables[name].mean_in(pipe.era)
                    # Scatter about 0 is no multiple of the mean, so it stands as it is.
                    base[row, column] = 1.0 if mean == 0 and given in self.scattered else mean
        return base, slot

    def scaled_by(self, term: Term) -> list[str]:
        """The model's variables that a physical term multiplies."""
        model, target = self.law.model, term.covariate.acts_on
        if target != CORROSION:
            return [name for name in model.variables if self.study.name_of(name) == target]
        if model.corrodes:
            return [name for name in model.corrosion_variables if name in DEPTH_SCALES]
        return [self.law.pivot] if self.law.pivot and self.law.pivot != PIT_SCORE else []

    @cached_property
    def exponents(self) -> Floats:
        """Class by input by parameter: the powers of the covariates' factors."""
        found = np.zeros((len(self.classes), len(self.law.inputs), len(self.parameters)))
        for term in self.physical_terms:
            columns = [self.law.inputs.index(name) for name in self.scaled_by(term)]
            found[:, columns] += term.exponents(self.classes[term.key].to_numpy(), self.parameters)[:, None]
        return found

    def means(self, theta: Floats) -> Floats:
        """Class by input."""
        base, slot = self.slots
        means = base * np.append(theta, 1.0)[slot]
        return means * np.exp(self.exponents @ np.log(theta)) if self.physical_terms else means

    def scatter(self, owner: Indices, scores: Floats) -> Floats:
        """Length by input, as multiples of the means. `scores` is length by scattered variable, and independent."""
        study, inputs, multiples = self.study, self.law.inputs, np.ones((len(owner), len(self.law.inputs)))
        if study.correlations:
            names = list(map(study.name_of, self.scattered))
            scores = scores @ np.linalg.cholesky(correlation_matrix(names, study.correlation_pairs)).T
        for name, draws in self.law.peaks:
            column, scores = self.scattered.index(name), scores.copy()
            scores[:, column] = peak_scores(scores[:, column], draws)
        for era in self.classes["era"].unique():
            here = (self.classes["era"] == era).to_numpy()[owner]
            for column, name in enumerate(self.scattered if here.any() else []):
                if name + SCORE in inputs:
                    multiples[here, inputs.index(name + SCORE)] = scores[here, column]
                    continue
                signed = name not in self.law.model.built_in_variables
                marginal = study.variables[study.name_of(name)].marginal(era, signed=signed)
                multiples[here, inputs.index(name)] = marginal.at(scores[here, column]) / (marginal.mean or 1.0)
        return multiples
