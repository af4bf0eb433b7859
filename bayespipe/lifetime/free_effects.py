"""What the free terms came to: their effects, how much they leave to the physics, and the curves with them in."""

from dataclasses import replace

import numpy as np

from bayespipe.lifetime.curves import LifetimeLaws
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.year_multipliers import drift_draws
from bayespipe.lifetime_law.cohort import Floats
from bayespipe.support.outcome import Estimate, Outcome


class YearFactor(Estimate):
    """A factor on the break rate, against the average of the pipes and years fitted."""

    year: int


class FreeEffects(Outcome):
    terms: list[str]
    """Those that were fitted, of level, diameter, year_laid and drift."""
    year_laid: list[YearFactor]
    """For each step of five years, by its first."""
    drift: list[YearFactor]
    physics_share: Estimate | None
    """One less the free terms' variance over that of the whole log rate, between kinds of pipe and years."""


def free_effects(draws: Draws, rng: np.random.Generator) -> FreeEffects | None:
    """None for a fit of the physics alone."""
    exposure = draws.exposure
    if not exposure.free_terms:
        return None

    def factors(years: np.ndarray, effects: Floats | None) -> list[YearFactor]:
        rows = [] if effects is None else zip(years.tolist(), np.exp(effects).T, strict=True)
        return [YearFactor(**dict(Estimate.of(own)), year=year) for year, own in rows]

    drift = drift_draws(draws, rng)
    return FreeEffects(
        terms=list(exposure.free_terms),
        year_laid=factors(exposure.free.steps, draws.laid_effect),
        drift=factors(exposure.years, drift if exposure.year_model.drifts else None),
        physics_share=Estimate.of(_physics_share(draws, drift)) if exposure.kind == "inventory" else None,
    )


def fitted_laws(draws: Draws, rng: np.random.Generator) -> LifetimeLaws:
    """Each class's physical law, with the factor that the free terms put on its hazard in the forecast.

    That is the latest drift, times the mean of its pipes' factors, each weighted by the breaks that the physics expects
    of it in the coming year. So the class's curve, at its pipes' ages, gives their forecast at average frailty.
    """
    exposure, laws = draws.exposure, draws.laws
    if not exposure.free_terms:
        return laws
    pipes, classes = exposure.pipes, exposure.group_class
    group, in_service = pipes["group"], pipes["age_now"].notna()
    # A class with no pipe left in service takes the mean of those that it had.
    units = np.bincount(group, pipes["units"] * np.where(in_service, 1, 1e-9))
    ages = pipes["age_now"].groupby(group).mean().clip(0).to_numpy()
    ages = np.where(np.isnan(ages), exposure.age[:, -1], ages)
    weights = units * (laws.at(classes, ages + 1) - laws.at(classes, ages) + 1e-100)
    factors = np.exp(exposure.free.log_factors(exposure.cohort, draws.thetas, draws.laid_effect))
    members = np.equal.outer(classes, np.arange(len(exposure.cohort.classes)))
    by_class = (weights * factors) @ members / (weights @ members) * np.exp(drift_draws(draws, rng)[:, -1:])
    return replace(laws, cumulative_hazard=laws.cumulative_hazard * by_class[..., None])


def _physics_share(draws: Draws, drift: Floats) -> Floats:
    """By draw. Each group and year counts by the breaks that it expects. Weather and covariates are left aside."""
    exposure, cumulative = draws.exposure, draws.laws.cumulative_hazard
    by_group, classes = (
        exposure.free.log_factors(exposure.cohort, draws.thetas, draws.laid_effect),
        exposure.group_class,
    )
    sums = np.zeros((5, len(drift)))
    for period, age in enumerate(exposure.age.T):
        physical = np.log((cumulative[:, classes, age + 1] - cumulative[:, classes, age]).clip(1e-300))
        free = by_group + drift[:, [period]]
        whole = physical + free
        weights = np.exp(whole) * exposure.units * exposure.watched[:, period]
        sums += [(weights * own).sum(axis=1) for own in (1, free, free**2, whole, whole**2)]
    free, free_squared, whole, whole_squared = sums[1:] / sums[0].clip(1e-300)
    return np.clip(1 - (free_squared - free**2) / (whole_squared - whole**2).clip(1e-12), 0, 1)
