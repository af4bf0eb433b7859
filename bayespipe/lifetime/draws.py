"""The posterior draws that predictions are made from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from bayespipe.calibration.model.effects import EFFECT_DIMS
from bayespipe.calibration.model.likelihood import LEAST_FRAILTY_VARIANCE
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.sampling.posterior import Posterior, with_effects
from bayespipe.lifetime.curves import HazardCurves
from bayespipe.support.arrays import Floats, Indices

DRAWS_A_CHAIN = 250
SHAPE, HAZARD = "weibull_shape", "weibull_hazard"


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
    mode_effect: Floats | None = None
    """The drift of the failure modes' log shares, with shape (draw, mode, step)."""

    @classmethod
    def from_posterior(cls, posterior: Posterior, horizon: int) -> "Draws":
        """Thin a posterior, and compute its curves far enough for a forecast of `horizon` years."""
        return cls.from_dataset(posterior.exposure, with_effects(posterior.exposure, posterior.values), horizon)

    @classmethod
    def from_dataset(cls, exposure: Exposure, posterior: xr.Dataset, horizon: int, *, weibull: bool = False) -> "Draws":
        """From draws under their names, as in posterior.nc. With `weibull`, its two parameters replace the physics."""
        kept = np.arange(0, posterior.sizes["draw"], max(1, posterior.sizes["draw"] // DRAWS_A_CHAIN))

        def joined(name: str) -> Floats:
            return np.concatenate(posterior[name].to_numpy()[:, kept])

        thetas = np.stack([joined(parameter.name) for parameter in exposure.cohort.parameters], axis=-1)
        years, laid, modes = (
            joined(f"{key}_effect")
            if f"{key}_effect" in posterior
            else np.zeros((len(thetas), *(len(exposure.labels[dim]) for dim in dims)))
            for key, dims in EFFECT_DIMS.items()
        )
        oldest = int(exposure.age.max()) + 2 + horizon
        if weibull:
            curves = HazardCurves.weibull(exposure.cohort, joined(SHAPE), joined(HAZARD), oldest)
        else:
            curves = HazardCurves.from_draws(exposure.cohort, thetas, oldest)
        return cls(exposure, kept, thetas, exposure.year_multipliers(years), curves, laid, modes)

    def thinned(self, most: int) -> "Draws":
        """Return at most `most` draws, taking the same positions from each chain."""
        if len(self.thetas) <= most:
            return self
        by_chain = np.arange(len(self.thetas)).reshape(-1, len(self.kept))
        positions = np.linspace(0, len(self.kept) - 1, most // len(by_chain)).astype(np.intp)
        rows = by_chain[:, positions].ravel()
        laid, modes = (None if effect is None else effect[rows] for effect in (self.laid_effect, self.mode_effect))
        years, curves = self.year_multiplier[rows], self.curves.of_draws(rows)
        return Draws(self.exposure, self.kept[positions], self.thetas[rows], years, curves, laid, modes)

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
