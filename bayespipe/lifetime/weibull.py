"""Weibull lifetimes, fitted to left-truncated and right-censored ages or to a curve.

With shape k and location g fixed, the likelihood in r = scale^-k is r^n exp(-r S), where S is the sum of
(exit - g)^k - (entry - g)^k. So r has a closed-form maximum and a gamma posterior, and only k and g are searched.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from bayespipe.calibration.model.baselines.weibull import LOG_SHAPE_PRIOR
from bayespipe.support.arrays import Floats
from bayespipe.support.outcome import Estimate, Outcome

Numbers = Floats | float
SHAPES = (0.05, 100.0)
SHAPE_POINTS, LOCATION_POINTS, DRAWS = 120, 40, 4000
MOST_AGES = 3000
LISTED_AGES = (0, 25, 50, 75, 100)


class Weibull(Outcome):
    """F(t) = 1 - exp(-((t - location) / scale)^shape)."""

    shape: float
    scale: float
    location: float = 0.0

    def failure_probability(self, ages: ArrayLike) -> Floats:
        """Return F at these ages, in years."""
        return -np.expm1(-_hazard(np.asarray(ages, dtype=float), self.shape, self.scale, self.location))

    def mean_remaining_life(self, age: float) -> float:
        """Return the mean further life in years of a length that is sound at `age`."""
        return float(remaining_life(age, self.shape, self.scale, self.location))


class CurveWeibull(Weibull):
    """A Weibull fitted to a failure curve, with the share of the curve's variance that it explains."""

    r_squared: float


class WeibullFit(Weibull):
    """By maximum likelihood, with the Bayesian estimates beside it."""

    log_likelihood: float
    posterior: dict[str, Estimate]
    """The shape, scale, location, and the service life at the study's acceptable probability."""
    remaining_life: dict[int, Estimate]
    """By age."""


def _hazard(ages: ArrayLike, shape: Numbers, scale: Numbers, location: Numbers) -> Floats:
    return (np.maximum(np.subtract(ages, location), 0) / scale) ** shape


def remaining_life(age: float, shape: Numbers, scale: Numbers, location: Numbers) -> Floats:
    """Return the mean further life at `age`, through the upper incomplete gamma function."""
    spent, power = _hazard(age, shape, scale, location), 1 / np.asarray(shape)
    near = special.gamma(power) * special.gammaincc(power, spent) * np.exp(np.minimum(spent, 500))
    far = np.maximum(spent, 500) ** (power - 1) * (1 + (power - 1) / np.maximum(spent, 500))
    return scale * power * np.where(spent < 500, near, far) + np.maximum(np.subtract(location, age), 0)


@dataclass(frozen=True)
class _Ages:
    """Distinct ages with their counts, in units of the oldest, so that no power overflows."""

    unit: float
    edges: Floats
    signs: Floats
    """The exits at each of `edges`, less the entries."""
    failures: Floats
    counts: Floats

    @classmethod
    def from_lifetimes(cls, lifetimes: pd.DataFrame) -> Self:
        ages = lifetimes[["entry_age", "exit_age"]]
        ages = ages.round(2) if ages["exit_age"].nunique() > 10 * MOST_AGES else ages
        unit = float(ages["exit_age"].max())
        signs = ages["exit_age"].value_counts().sub(ages["entry_age"].value_counts(), fill_value=0)
        failures = ages.loc[lifetimes["failed"], "exit_age"].value_counts()
        # A failure listed at age 0 has no density. It came within the shortest time on record.
        first = ages["exit_age"][ages["exit_age"] > 0].min() / 2
        return cls(
            unit,
            signs.index.to_numpy() / unit,
            signs.to_numpy(),
            np.maximum(failures.index.to_numpy(), first) / unit,
            failures.to_numpy(),
        )

    def exposure(self, shape: ArrayLike, location: float) -> Floats:
        """Return S, as the module's docstring defines it."""
        return np.maximum(self.edges - location, 0) ** np.asarray(shape)[..., None] @ self.signs

    def profile(self, shape: ArrayLike, location: float) -> Floats:
        """The log likelihood at the best scale."""
        count, logs = self.counts.sum(), self.counts @ np.log(self.failures - location)
        exposure = np.maximum(self.exposure(shape, location), 1e-300)
        return count * (np.log(count * np.asarray(shape) / exposure / self.unit) - 1) + (np.asarray(shape) - 1) * logs

    def best_shape(self, location: float, least: float = SHAPES[0]) -> float:
        """Return the shape of greatest likelihood at this location."""
        optimum = optimize.minimize_scalar(
            lambda log: -self.profile(np.exp(log), location),
            bounds=np.log([least, SHAPES[1]]),
            options={"xatol": 1e-10},
        )
        return float(np.exp(optimum.x))


def fit_weibull(
    lifetimes: pd.DataFrame, acceptable: float, rng: np.random.Generator, *, located: bool
) -> WeibullFit | None:
    """None where the failures cannot fix a shape. With a location, the shape is held to 1 or more: below that the
    likelihood has no maximum.
    """
    if lifetimes.loc[lifetimes["failed"], "exit_age"].nunique() < 2 + located:
        return None
    ages, least, location = _Ages.from_lifetimes(lifetimes), 1.0 if located else SHAPES[0], 0.0
    locations = ages.failures.min() * (np.arange(LOCATION_POINTS) + 0.5) / LOCATION_POINTS if located else np.zeros(1)
    shapes = np.array([ages.best_shape(candidate, least) for candidate in locations])
    if located:
        edges = np.concatenate([[0], locations, [ages.failures.min() * (1 - 1e-6)]])
        best = int(np.argmax([ages.profile(*pair) for pair in zip(shapes, locations, strict=True)]))

        def misfit(candidate: float) -> float:
            return -float(ages.profile(ages.best_shape(candidate, least), candidate))

        optimum = optimize.minimize_scalar(misfit, bounds=edges[[best, best + 2]], options={"xatol": 1e-10}).x
        location = min((0.0, float(optimum)), key=misfit)
    shape = ages.best_shape(location, least)
    if shape > 0.99 * SHAPES[1] or shape < 1.01 * SHAPES[0]:
        return None
    draws = _posterior(ages, locations, shapes, least, rng)
    life = draws["location"] + draws["scale"] * (-np.log1p(-acceptable)) ** (1 / draws["shape"])
    return WeibullFit(
        shape=shape,
        scale=ages.unit * float(ages.exposure(shape, location) / ages.counts.sum()) ** (1 / shape),
        location=ages.unit * location,
        log_likelihood=float(ages.profile(shape, location)),
        posterior={name: Estimate.from_draws(values) for name, values in (draws | {"service_life": life}).items()},
        remaining_life={age: Estimate.from_draws(remaining_life(age, **draws)) for age in LISTED_AGES},
    )


def _posterior(
    ages: _Ages, locations: Floats, best: Floats, least: float, rng: np.random.Generator
) -> dict[str, Floats]:
    """On a grid. The priors are lognormal on the shape, flat on the log scale, and flat on the location up to the
    first failure.
    """
    logs = np.empty((len(locations), SHAPE_POINTS))
    for row, (location, centre) in enumerate(zip(locations, np.log(best), strict=True)):
        low, middle, high = ages.profile(np.exp(centre + np.array([-0.01, 0, 0.01])), location)
        reach = 7 / np.sqrt(max((2 * middle - low - high) / 1e-4, 0) + LOG_SHAPE_PRIOR[1] ** -2)
        logs[row] = np.linspace(
            max(centre - reach, np.log(least)), min(centre + reach, np.log(SHAPES[1])), SHAPE_POINTS
        )
    steps = logs[:, 1:2] - logs[:, :1]
    # Integrating out the scale leaves the profile over the shape.
    density = (
        np.array(
            [ages.profile(np.exp(log_shapes), location) for log_shapes, location in zip(logs, locations, strict=True)]
        )
        - logs
    )
    density += np.log(steps) - ((logs - LOG_SHAPE_PRIOR[0]) / LOG_SHAPE_PRIOR[1]) ** 2 / 2
    chosen = rng.choice(density.size, DRAWS, p=special.softmax(density).ravel())
    exposure = np.array(
        [ages.exposure(np.exp(log_shapes), location) for log_shapes, location in zip(logs, locations, strict=True)]
    ).ravel()[chosen]
    shape = np.exp(logs.ravel()[chosen])
    scale = ages.unit * (exposure / rng.gamma(ages.counts.sum(), size=DRAWS)) ** (1 / shape)
    return {"shape": shape, "scale": scale, "location": ages.unit * locations[chosen // SHAPE_POINTS]}


def curve_weibull(ages: Floats, probability: Floats) -> CurveWeibull | None:
    """By least squares, as Kodikara and Ji (2016) do. None for a curve that does not rise."""
    rising = (probability > 1e-9) & (probability < 1 - 1e-9) & (ages > 0)
    if rising.sum() < 3 or np.ptp(probability) < 1e-6:
        return None
    slope, level = np.polyfit(np.log(ages[rising]), np.log(-np.log1p(-probability[rising])), 1)
    slope = float(np.clip(slope, 0.1, 50))

    def misfit(point: Floats) -> Floats:
        return (
            -np.expm1(-_hazard(ages, np.exp(point[0]), np.exp(point[1]), point[2])) - probability
        ) / probability.max()

    bounds = [np.log(SHAPES[0]), -10, 0], [np.log(SHAPES[1]), 60, ages[-1]]
    optimum = optimize.least_squares(misfit, [np.log(slope), np.clip(-level / slope, -9, 59), 0.1], bounds=bounds)
    shape, scale = np.exp(optimum.x[:2])
    explained = 1 - (optimum.fun**2).mean() / (probability / probability.max()).var()
    return CurveWeibull(shape=shape, scale=scale, location=optimum.x[2], r_squared=explained)
