"""Multipliers of the break rate for years that are drawn afresh: those to come, or the fitted ones over again."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from bayespipe.calibration.model.effects import mean_one
from bayespipe.lifetime.draws import Draws
from bayespipe.study.quantities import DRIFT
from bayespipe.support.arrays import Floats, Indices

REPLICATES = 8  # of the weather and the counts, for each posterior draw


@dataclass(frozen=True)
class YearMultipliers:
    """Factors on the break rate of some years, from weather, yearly covariates and the drift."""

    expected: Floats
    """Their means, with shape (draw, year)."""
    drawn: Floats
    """Simulated ones, with shape (replicate, draw, year)."""
    underlying: Floats
    """Simulated ones in average weather, with shape (draw, year)."""

    @classmethod
    def coming(cls, draws: Draws, calendar: Indices, rng: np.random.Generator, shared: int | None = None) -> Self:
        """Simulate these `calendar` years.

        The drift goes on from its latest level. A covariate that is not given for a year is drawn from the years
        fitted. Fits with as many draws that are given one `shared` seed meet the same winters and steps of the drift,
        each in proportion to its own.
        """
        size, ones = (REPLICATES, len(draws.thetas), len(calendar)), np.ones((len(draws.thetas), len(calendar)))
        if not draws.exposure.fitted_years:
            return cls(ones, np.exp(_weather(draws, size, rng)), ones)
        years, level = draws.exposure.year_model, drift_draws(draws, rng)[:, -1:]
        rng = rng if shared is None else np.random.default_rng(shared)
        drawn, walk = _weather(draws, size, rng), np.zeros(size)
        if years.drifts:
            gaps = np.diff(calendar, prepend=years.calendar[-1]).clip(0)
            walk = mean_one(_draws_of(draws, DRIFT) * np.sqrt(gaps), rng.standard_normal(size)).cumsum(axis=-1)
        drawn += walk
        expected, past = ones, np.nan_to_num(years.codes(years.calendar))
        for year, given in enumerate(years.codes(calendar) if years.covariates.parameters else ()):
            options = _explained(draws, np.where(np.isnan(given), past, given))
            expected[:, year] = np.exp(options).mean(axis=1)
            drawn[..., year] += options[np.arange(size[1]), rng.integers(len(past), size=size[:2])]
        return cls(expected * np.exp(level), np.exp(drawn + level), expected * np.exp(level + walk[0]))


def replayed_years(draws: Draws, rng: np.random.Generator) -> Floats:
    """Return the fitted years' multipliers with their weather drawn afresh, with shape (draw, period)."""
    multipliers = _weather(draws, draws.year_multiplier.shape, rng)
    return np.exp(
        multipliers + _explained(draws) + drift_draws(draws, rng) if draws.exposure.fitted_years else multipliers
    )


def _draws_of(draws: Draws, name: str) -> Floats:
    return draws.exposure.cohort.draws_of(name, draws.thetas)[:, None]


def _weather(draws: Draws, size: tuple[int, ...], rng: np.random.Generator) -> Floats:
    if not len(draws.exposure.years):
        return np.zeros(size)
    return mean_one(_draws_of(draws, "year_effect_sd"), rng.standard_normal(size))


def _explained(draws: Draws, codes: Floats | None = None) -> Floats:
    """Return the covariates' log factor against the average fitted year, for each draw and each row of `codes`.

    By default the rows are the fitted years.
    """
    years = draws.exposure.year_model
    slopes, past = np.log(draws.thetas[:, years.covariate_at]), np.nan_to_num(years.codes(years.calendar))
    average = special.logsumexp(slopes @ past.T, axis=1, keepdims=True, b=1 / len(past))
    return slopes @ (past if codes is None else codes).T - average


def drift_draws(draws: Draws, rng: np.random.Generator) -> Floats:
    """Draw the drift's part of each fitted year's log multiplier, given the whole, with shape (draw, year)."""
    years = draws.exposure.year_model
    if not years.drifts:
        return np.zeros(draws.year_multiplier.shape)
    (variances, axes), sd = years.walk, _draws_of(draws, "year_effect_sd")
    left = (np.log(draws.year_multiplier) - _explained(draws) - mean_one(sd, 0)) @ axes
    walked = _draws_of(draws, DRIFT) ** 2 * variances
    share = walked / np.maximum(walked + sd**2, 1e-300)
    return (share * left + sd * np.sqrt(share) * rng.standard_normal(left.shape)) @ axes.T
