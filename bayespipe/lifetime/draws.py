"""The posterior draws that predictions are made from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from bayespipe.calibration.model.likelihood import LEAST_FRAILTY_VARIANCE
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.sampling.posterior import Posterior
from bayespipe.lifetime.curves import HazardCurves
from bayespipe.support.arrays import Floats, Indices

DRAWS_A_CHAIN = 250


@dataclass(frozen=True)
class Draws:
    """About a thousand posterior draws, with the chains joined end to end, and their hazard curves."""

    exposure: Exposure
    kept: Indices
    """Which draws of each chain these are."""
    thetas: Floats
    year_multiplier: Floats
    """The fitted factor on each period's hazard, with shape (draw, period)."""
    curves: HazardCurves
    """Those of the physics alone."""
    laid_effect: Floats | None = None
    """The log factor on the hazard, with shape (draw, step of year laid)."""

    @classmethod
    def from_posterior(cls, posterior: Posterior, horizon: int) -> "Draws":
        """Thin a posterior, and compute its curves far enough for a forecast of `horizon` years."""
        values = posterior.values
        return cls.from_arrays(posterior.exposure, values.thetas, values.year_effect, values.laid_effect, horizon)

    @classmethod
    def from_arrays(cls, exposure: Exposure, thetas: Floats, effects: Floats, laid: Floats, horizon: int) -> "Draws":
        """The arrays have shapes (chain, draw, parameter), (chain, draw, year) and (chain, draw, step of year laid)."""
        kept = np.arange(0, thetas.shape[1], max(1, thetas.shape[1] // DRAWS_A_CHAIN))
        thetas, effects, laid = (np.concatenate(draws[:, kept]) for draws in (thetas, effects, laid))
        multiplier = exposure.year_multipliers(effects)
        curves = HazardCurves.from_draws(exposure.cohort, thetas, int(exposure.age.max()) + 2 + horizon)
        return cls(exposure, kept, thetas, multiplier, curves, laid)

    @classmethod
    def from_dataset(cls, exposure: Exposure, posterior: xr.Dataset, horizon: int) -> "Draws":
        """From draws under their names, as in posterior.nc."""
        thetas = np.stack([posterior[parameter.name].to_numpy() for parameter in exposure.cohort.parameters], axis=-1)
        years, laid = (
            posterior[name].to_numpy() if name in posterior else np.zeros((*thetas.shape[:2], len(labels)))
            for name, labels in (("year_effect", exposure.years), ("year_laid_effect", exposure.free.steps))
        )
        return cls.from_arrays(exposure, thetas, years, laid, horizon)

    def thinned(self, most: int) -> "Draws":
        """Return at most `most` draws, taking the same positions from each chain."""
        if len(self.thetas) <= most:
            return self
        by_chain = np.arange(len(self.thetas)).reshape(-1, len(self.kept))
        positions = np.linspace(0, len(self.kept) - 1, most // len(by_chain)).astype(np.intp)
        rows = by_chain[:, positions].ravel()
        curves = replace(self.curves, cumulative_hazard=self.curves.cumulative_hazard[rows])
        laid = None if self.laid_effect is None else self.laid_effect[rows]
        return Draws(self.exposure, self.kept[positions], self.thetas[rows], self.year_multiplier[rows], curves, laid)

    def rate(self, period: int) -> Floats:
        """Return the breaks that a unit length expects in one period, were it an average year, with shape (draw,
        group).
        """
        classes, age = self.exposure.group_class, self.exposure.age[:, period]
        hazard = self.curves.cumulative_hazard[:, classes, age + 1] - self.curves.cumulative_hazard[:, classes, age]
        hazard, exposure = hazard * self.factors, self.exposure
        if exposure.recording_window is not None:  # the group's failures, shared out over its window
            sound = np.exp(-self._spent(np.minimum(period, exposure.recording_window.argmax(axis=1)), age))
            share = sound * -np.expm1(-hazard) * exposure.recording_window[:, period] / self.chance_in_window
            return exposure.breaks.sum(axis=1) * share
        if exposure.failures_by_year:
            return -np.expm1(-hazard) * (exposure.watched + exposure.breaks)[:, period]
        return hazard * exposure.watched[:, period]

    @cached_property
    def factors(self) -> Floats:
        """The factor on the hazard from the covariates and free terms, with shape (draw, group)."""
        return self.exposure.factors(self.thetas, self.laid_effect)

    def _spent(self, first: Indices, last: Indices) -> Floats:
        """Return the cumulative hazard between each group's two ages, with shape (draw, group)."""
        hazard, classes = self.curves.cumulative_hazard, self.exposure.group_class
        return self.factors * (hazard[:, classes, last] - hazard[:, classes, first])

    @cached_property
    def chance_in_window(self) -> Floats:
        """For failure ages alone, the chance that a length fails within its window, with shape (draw, group)."""
        window = self.exposure.recording_window
        assert window is not None
        first = window.argmax(axis=1)
        return -np.expm1(-self._spent(first, first + window.sum(axis=1).astype(np.intp)).clip(1e-300))

    @cached_property
    def expected_so_far(self) -> Floats:
        """The breaks that a unit length expected over the whole record, with shape (draw, group)."""
        periods = range(self.exposure.age.shape[1])
        return np.maximum(sum(self.rate(period) * self.year_multiplier[:, [period]] for period in periods), 1e-300)

    @cached_property
    def frailty_variance(self) -> Floats:
        """The variance of the frailty, whose mean is 1, with shape (draw, 1)."""
        return self.exposure.cohort.draws_of("frailty_cov", self.thetas)[:, None] ** 2 + LEAST_FRAILTY_VARIANCE
