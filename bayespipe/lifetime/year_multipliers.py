"""Multipliers of the break rate for years that are drawn afresh: those to come, or the fitted ones over again."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from bayespipe.calibration.reduction.years import mean_one
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime_law.cohort import Floats, Indices
from bayespipe.study.quantities import DRIFT

REPLICATES = 8  # of the weather and the counts, for each posterior draw


@dataclass(frozen=True)
class Weather:
    expected: Floats
    """Draw by year."""
    drawn: Floats
    """Replicate by draw by year."""

    @classmethod
    def coming(cls, draws: Draws, calendar: Indices, rng: np.random.Generator) -> Self:
        """A drift goes on from where it was last. A covariate that is not given is drawn from the years fitted."""
        size = (REPLICATES, len(draws.thetas), len(calendar))
        if not draws.exposure.fitted_years:
            return cls(np.ones(size[1:]), np.exp(_own_weather(draws, size, rng)))
        years = draws.exposure.year_model
        level, drawn = drift_draws(draws, rng)[:, -1:], _own_weather(draws, size, rng)
        if years.drifts:
            gaps = np.diff(calendar, prepend=years.calendar[-1]).clip(0)
            drawn += mean_one(_level(draws, DRIFT) * np.sqrt(gaps), rng.standard_normal(size)).cumsum(axis=-1)
        expected, past = np.ones(size[1:]), np.nan_to_num(years.codes(years.calendar))
        for at, given in enumerate(years.codes(calendar) if years.covariates.parameters else ()):
            options = _explained(draws, np.where(np.isnan(given), past, given))
            expected[:, at] = np.exp(options).mean(axis=1)
            drawn[..., at] += options[np.arange(size[1]), rng.integers(len(past), size=size[:2])]
        return cls(expected * np.exp(level), np.exp(drawn + level))


def replayed_years(draws: Draws, rng: np.random.Generator) -> Floats:
    """Draw by period: the covariates and the drift as they were, with each year's own weather drawn afresh."""
    own = _own_weather(draws, draws.year_multiplier.shape, rng)
    return np.exp(own + _explained(draws) + drift_draws(draws, rng) if draws.exposure.fitted_years else own)


def _level(draws: Draws, name: str) -> Floats:
    return draws.exposure.cohort.draws_of(name, draws.thetas)[:, None]


def _own_weather(draws: Draws, size: tuple[int, ...], rng: np.random.Generator) -> Floats:
    if not len(draws.exposure.years):
        return np.zeros(size)
    return mean_one(_level(draws, "year_effect_sd"), rng.standard_normal(size))


def _explained(draws: Draws, codes: Floats | None = None) -> Floats:
    """Draw by row of `codes`, or by fitted year: the covariates' log factor, against the average fitted year."""
    years = draws.exposure.year_model
    slopes, past = np.log(draws.thetas[:, years.covariate_at]), np.nan_to_num(years.codes(years.calendar))
    average = special.logsumexp(slopes @ past.T, axis=1, keepdims=True, b=1 / len(past))
    return slopes @ (past if codes is None else codes).T - average


def drift_draws(draws: Draws, rng: np.random.Generator) -> Floats:
    """Draw by fitted year: the walk's part of what the covariates leave, drawn given the whole of that."""
    years = draws.exposure.year_model
    if not years.drifts:
        return np.zeros(draws.year_multiplier.shape)
    (variances, axes), sd = years.walk, _level(draws, "year_effect_sd")
    left = (np.log(draws.year_multiplier) - _explained(draws) - mean_one(sd, 0)) @ axes
    walked = _level(draws, DRIFT) ** 2 * variances
    share = walked / np.maximum(walked + sd**2, 1e-300)
    return (share * left + sd * np.sqrt(share) * rng.standard_normal(left.shape)) @ axes.T
