"""The posterior draws that predictions are made from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from bayespipe.calibration.model.likelihood import LEAST_FRAILTY_VARIANCE
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.sampling.posterior import Posterior
from bayespipe.lifetime.curves import LifetimeLaws
from bayespipe.lifetime_law.cohort import Floats, Indices

DRAWS_A_CHAIN = 250


@dataclass(frozen=True)
class Draws:
    exposure: Exposure
    kept: Indices
    """Which draws of each chain these are."""
    thetas: Floats
    year_multiplier: Floats
    """Draw by period, as fitted."""
    laws: LifetimeLaws
    """Of the physics alone."""
    laid_effect: Floats | None = None
    """Draw by step of year laid: the log factor on the hazard."""

    @classmethod
    def of(cls, posterior: Posterior, horizon: int) -> "Draws":
        values = posterior.values
        return cls.of_arrays(posterior.exposure, values.thetas, values.year_effect, values.laid_effect, horizon)

    @classmethod
    def of_arrays(cls, exposure: Exposure, thetas: Floats, effects: Floats, laid: Floats, horizon: int) -> "Draws":
        """The arrays are chain by draw, and then by parameter, by year and by step of year laid."""
        kept = np.arange(0, thetas.shape[1], max(1, thetas.shape[1] // DRAWS_A_CHAIN))
        thetas, effects, laid = (np.concatenate(draws[:, kept]) for draws in (thetas, effects, laid))
        multiplier = np.exp(effects) if exposure.fitted_years else np.ones((len(thetas), exposure.age.shape[1]))
        laws = LifetimeLaws.of(exposure.cohort, thetas, int(exposure.age.max()) + 2 + horizon)
        return cls(exposure, kept, thetas, multiplier, laws, laid)

    @classmethod
    def from_dataset(cls, exposure: Exposure, posterior: xr.Dataset, horizon: int) -> "Draws":
        """From draws under their names, as in posterior.nc."""
        thetas = np.stack([posterior[own.name].to_numpy() for own in exposure.cohort.parameters], axis=-1)
        years, laid = (
            posterior[name].to_numpy() if name in posterior else np.zeros((*thetas.shape[:2], len(labels)))
            for name, labels in (("year_effect", exposure.years), ("year_laid_effect", exposure.free.steps))
        )
        return cls.of_arrays(exposure, thetas, years, laid, horizon)

    def thinned(self, most: int) -> "Draws":
        """At most so many, with the same ones from each chain."""
        if len(self.thetas) <= most:
            return self
        by_chain = np.arange(len(self.thetas)).reshape(-1, len(self.kept))
        some = np.linspace(0, len(self.kept) - 1, most // len(by_chain)).astype(np.intp)
        rows = by_chain[:, some].ravel()
        laws = replace(self.laws, cumulative_hazard=self.laws.cumulative_hazard[rows])
        laid = None if self.laid_effect is None else self.laid_effect[rows]
        return Draws(self.exposure, self.kept[some], self.thetas[rows], self.year_multiplier[rows], laws, laid)

    def rate(self, period: int) -> Floats:
        """Draw by group: the breaks that a unit length expects in its time watched, in an average year."""
        classes, age = self.exposure.group_class, self.exposure.age[:, period]
        hazard = self.laws.cumulative_hazard[:, classes, age + 1] - self.laws.cumulative_hazard[:, classes, age]
        hazard, exposure = hazard * self.factors, self.exposure
        if exposure.window is not None:  # the group's failures, shared out over its window
            sound = np.exp(-self._spent(np.minimum(period, exposure.window.argmax(axis=1)), age))
            share = sound * -np.expm1(-hazard) * exposure.window[:, period] / self.chance_in_window
            return exposure.breaks.sum(axis=1) * share
        if exposure.failures_by_year:
            return -np.expm1(-hazard) * (exposure.watched + exposure.breaks)[:, period]
        return hazard * exposure.watched[:, period]

    @cached_property
    def factors(self) -> Floats:
        """Draw by group: the factor on the hazard from its covariates and free terms."""
        return self.exposure.factors(self.thetas, self.laid_effect)

    def _spent(self, first: Indices, last: Indices) -> Floats:
        """Draw by group: the hazard between its two ages."""
        hazard, classes = self.laws.cumulative_hazard, self.exposure.group_class
        return self.factors * (hazard[:, classes, last] - hazard[:, classes, first])

    @cached_property
    def chance_in_window(self) -> Floats:
        """Draw by group, for failure ages alone: that a length sound at the start of its window fails within it."""
        window = self.exposure.window
        assert window is not None
        first = window.argmax(axis=1)
        return -np.expm1(-self._spent(first, first + window.sum(axis=1).astype(np.intp)).clip(1e-300))

    @cached_property
    def expected_so_far(self) -> Floats:
        """Draw by group: the breaks that a unit length expected over the window."""
        periods = range(self.exposure.age.shape[1])
        return np.maximum(sum(self.rate(at) * self.year_multiplier[:, [at]] for at in periods), 1e-300)

    @cached_property
    def frailty_variance(self) -> Floats:
        """Draw by 1."""
        return self.exposure.cohort.draws_of("frailty_cov", self.thetas)[:, None] ** 2 + LEAST_FRAILTY_VARIANCE
