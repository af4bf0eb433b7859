"""What the free terms came to: their effects, how much they leave to the physics, and the curves with them in."""

from dataclasses import replace

import numpy as np

from bayespipe.lifetime.curves import HazardCurves
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.year_multipliers import drift_draws
from bayespipe.support.arrays import Floats
from bayespipe.support.outcome import Estimate, Outcome


class YearFactor(Estimate):
    """A factor on the break rate, against the average of the pipes and years fitted."""

    year: int


class FreeEffects(Outcome):
    """The free terms as fitted."""

    terms: list[str]
    """Those that were fitted, of level, diameter, year_laid and drift."""
    year_laid: list[YearFactor]
    """The factor of each step of five years, under the step's first year."""
    drift: list[YearFactor]
    physics_share: Estimate | None
    """1 - the variance of the free terms / that of the whole log rate, between kinds of pipe and years."""


def free_effects(draws: Draws, rng: np.random.Generator) -> FreeEffects | None:
    """None for a fit of the physics alone."""
    exposure = draws.exposure
    if not exposure.free_terms:
        return None

    def factors(years: np.ndarray, effects: Floats | None) -> list[YearFactor]:
        rows = [] if effects is None else zip(years.tolist(), np.exp(effects).T, strict=True)
        return [YearFactor(**dict(Estimate.from_draws(factor)), year=year) for year, factor in rows]

    drift = drift_draws(draws, rng)
    return FreeEffects(
        terms=list(exposure.free_terms),
        year_laid=factors(exposure.free.steps, draws.laid_effect),
        drift=factors(exposure.years, drift if exposure.year_model.drifts else None),
        physics_share=Estimate.from_draws(_physics_share(draws, drift)) if exposure.kind == "inventory" else None,
    )


def fitted_curves(draws: Draws, rng: np.random.Generator) -> HazardCurves:
    """Each class's physical law, with the factor that the free terms put on its hazard in the forecast.

    That is the latest drift, times the mean of its pipes' factors, each weighted by the breaks that the physics expects
    of it in the coming year. So the class's curve, at its pipes' ages, gives their forecast at average frailty.
    """
    exposure, curves = draws.exposure, draws.curves
    if not exposure.free_terms:
        return curves
    pipes, classes = exposure.pipes, exposure.group_class
    group, in_service = pipes["group"], pipes["age_now"].notna()
    # A class with no pipe left in service takes the mean of those that it had.
    unit_lengths = np.bincount(group, pipes["unit_lengths"] * np.where(in_service, 1, 1e-9))
    ages = pipes["age_now"].groupby(group).mean().clip(0).to_numpy()
    ages = np.where(np.isnan(ages), exposure.age[:, -1], ages)
    weights = unit_lengths * (curves.at(classes, ages + 1) - curves.at(classes, ages) + 1e-100)
    factors = np.exp(exposure.free.log_factors(exposure.cohort, draws.thetas, draws.laid_effect))
    members = np.equal.outer(classes, np.arange(len(exposure.cohort.classes)))
    by_class = (weights * factors) @ members / (weights @ members) * np.exp(drift_draws(draws, rng)[:, -1:])
    return replace(curves, cumulative_hazard=curves.cumulative_hazard * by_class[..., None])


def _physics_share(draws: Draws, drift: Floats) -> Floats:
    """Return it for each draw.

    Each group and year weighs by its expected breaks. Weather and covariates are left out.
    """
    exposure, cumulative = draws.exposure, draws.curves.cumulative_hazard
    by_group, classes = (
        exposure.free.log_factors(exposure.cohort, draws.thetas, draws.laid_effect),
        exposure.group_class,
    )
    sums = np.zeros((5, len(drift)))
    for period, age in enumerate(exposure.age.T):
        physical = np.log((cumulative[:, classes, age + 1] - cumulative[:, classes, age]).clip(1e-300))
        free = by_group + drift[:, [period]]
        whole = physical + free
        weights = np.exp(whole) * exposure.unit_lengths * exposure.watched[:, period]
        sums += [(weights * term).sum(axis=1) for term in (1, free, free**2, whole, whole**2)]
    free, free_squared, whole, whole_squared = sums[1:] / sums[0].clip(1e-300)
    return np.clip(1 - (free_squared - free**2) / (whole_squared - whole**2).clip(1e-12), 0, 1)
