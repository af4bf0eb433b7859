"""Weighted draws of a cohort's parameters, with all those that some single pipes call for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special, stats

from bayespipe.calibration.model.priors import parameters_at
from bayespipe.calibration.reduction.pit_readings import run_biases
from bayespipe.calibration.reduction.subjects import Subjects
from bayespipe.calibration.terms.term import Values
from bayespipe.lifetime_law.choice import law_for
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.compiled import kernels
from bayespipe.lifetime_law.law import LifetimeLaw
from bayespipe.study.parameters import parameters_of
from bayespipe.study.presets import with_record_variables
from bayespipe.study.quantities import PIT_VARIABLES
from bayespipe.study.schema import Study
from bayespipe.support.arrays import Floats, Indices

PRIOR_DRAWS = 2048


@dataclass(frozen=True)
class CohortDraws:
    """The law of the `cohort` takes every variable but the pit's own scatter as a plain input."""

    cohort: Cohort
    thetas: Floats
    weights: Floats
    """They add up to 1."""

    @classmethod
    def from_fit(cls, cohort: Cohort, thetas: Floats, subjects: Subjects, rng: np.random.Generator) -> Self:
        """A parameter that the fit lacks, such as that of a new era or a new run, is drawn from its prior."""
        study = with_record_variables(cohort.study, PIT_VARIABLES)
        eras = [study.eras[at].name for at in np.unique(study.era_index(subjects.pipes["year_laid"])) if study.eras]
        wanted = parameters_of(study, [*study.physical_variables, *PIT_VARIABLES], eras or [""])
        known = {parameter.name for parameter in cohort.parameters}
        if missing := [one for one in (*wanted, *run_biases(subjects.inspections)) if one.name not in known]:
            shares = stats.qmc.LatinHypercube(len(missing), scramble=False, rng=rng).random(len(thetas))
            thetas = np.column_stack([thetas, parameters_at(missing, special.ndtri(shares))])
        law = replace(LifetimeLaw.from_study(study, None, cohort.law.equivalent_loads), nodes_by_depth=False)
        cohort = replace(cohort, study=study, physics=law, parameters=(*cohort.parameters, *missing))
        return cls(cohort, thetas, np.full(len(thetas), 1 / len(thetas)))

    @classmethod
    def from_priors(cls, study: Study, subjects: Subjects, rng: np.random.Generator) -> Self:
        """With no fit. No covariate has an effect."""
        pipes = subjects.pipes.fillna({"diameter_mm": study.typical_pipe.diameter_mm})
        cohort = replace(Cohort.from_pipes(study, pipes, law=law_for(study))[0], parameters=())
        return cls.from_fit(cohort, np.zeros((PRIOR_DRAWS, 0)), subjects, rng)

    @cached_property
    def values(self) -> Values:
        """The parameters by name."""
        return Values.from_draws(self.cohort, self.thetas)

    def thinned(self, most: int) -> Self:
        """Return at most so many draws, taken evenly along their weights."""
        if len(self.thetas) <= most:
            return self
        rows = np.searchsorted(self.weights.cumsum(), (np.arange(most) + 0.5) / most)
        return replace(self, thetas=self.thetas[rows], weights=np.full(most, 1 / most))


def log_depths(law: LifetimeLaw, inputs: Floats, ages: Floats) -> Floats:
    """Return the log of the corrosion law's depth in mm. The last axis of the `inputs` gives way to one of ages."""
    rows, depths = np.ascontiguousarray(inputs.reshape(-1, inputs.shape[-1])), kernels(law).depths
    by_age = np.column_stack([depths(float(age), rows) for age in ages])
    return np.log(by_age.clip(1e-20)).reshape(*inputs.shape[:-1], len(ages))


def chosen_nodes(weights: Floats, count: int) -> Indices:
    """Return `count` positions along the last axis of `weights`, spaced evenly by those."""
    edges = (weights + 1e-300).cumsum(axis=-1)
    return (edges[..., None, :] < edges[..., -1:, None] * (np.arange(count)[:, None] + 0.5) / count).sum(axis=-1)
