"""What the free terms came to: their effects, how much they leave to the physics, and the curves with them in."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pydantic import Field

from bayespipe.calibration.terms.factors import Factors
from bayespipe.calibration.terms.free_terms import BUILT_IN
from bayespipe.calibration.terms.past_works import PastWork
from bayespipe.calibration.terms.term import YearFactor
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.pipes_in_service import FEWEST_DRAWS
from bayespipe.lifetime.work_effects import WorkEffect, work_effects
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.support.arrays import Floats
from bayespipe.support.outcome import Estimate, Outcome

MOST_CELLS = 10_000_000  # draws times groups times periods, for the physics' share


class FreeEffects(Outcome):
    """The free terms as fitted."""

    terms: list[str]
    """Those that were fitted, by their names in a study's `free_terms`."""
    year_laid: list[YearFactor]
    """The factor of each step of five years, under the step's first year."""
    drift: list[YearFactor]
    physics_share: Estimate | None
    """1 - the variance of the free terms / that of the whole log rate, between kinds of pipe and years."""
    findings: list[str] | None = None
    """What each term says of itself. None in a fit of a release that did not store them."""
    works: list[WorkEffect] = Field(default_factory=list)
    """The factors of past lining and protection, each with its own finding."""

    def found(self, parameters: Mapping[str, Estimate]) -> list[str]:
        """Return the `findings`. Where none are stored, the terms are all built in and can say them again."""
        if self.findings is not None:
            return self.findings
        said = (BUILT_IN[name].finding(parameters, getattr(self, name, []), True) for name in self.terms)
        return list(filter(None, said))


def free_effects(draws: Draws, rng: np.random.Generator) -> FreeEffects | None:
    """None for a fit of the baseline alone."""
    exposure, is_physical = draws.exposure, draws.exposure.cohort.physics is not None
    if not (terms := exposure.free_terms):
        return None
    factors = {term.name: term.factors(draws.values, rng) for term in terms}
    parameters = {own.name: Estimate.from_draws(draws.values[own.name]) for own in exposure.cohort.parameters}
    has_share = is_physical and exposure.kind == "inventory"
    few = draws.thinned(max(FEWEST_DRAWS, MOST_CELLS // exposure.age.size))
    return FreeEffects(
        terms=exposure.free_term_names,
        year_laid=factors.get("year_laid", []),
        drift=factors.get("drift") or factors.get("trend", []),
        physics_share=Estimate.from_draws(_physics_share(few, _drift(few, rng))) if has_share else None,
        findings=list(filter(None, (term.finding(parameters, factors[term.name], is_physical) for term in terms))),
        works=work_effects(draws),
    )


def fitted_curves(draws: Draws, rng: np.random.Generator) -> HazardCurves:
    """Each class's physical law, with the factor that the free terms put on its hazard in the forecast.

    That is the latest drift, times the mean of its pipes' factors, each weighted by the breaks that the physics expects
    of it in the coming year. So the class's curve, at its pipes' ages, gives their forecast at average frailty.
    The effect of a work that was done part way through a pipe's life is left out: it did not hold at earlier ages.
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
    factors = _untreated(draws).in_year(np.array([draws.first_year]), 0)
    members = np.equal.outer(classes, np.arange(len(exposure.cohort.classes)))
    by_class = (weights * factors) @ members / (weights @ members) * np.exp(_drift(draws, rng)[:, -1:])
    return replace(curves, cumulative_hazard=curves.cumulative_hazard * by_class[..., None])


def _untreated(draws: Draws) -> Factors:
    """The factors of the free terms on the pipes, had none been lined or protected during the records."""
    factors = draws.exposure.factors(draws.thetas, draws.effects, free=True)
    terms = [term.undone() if isinstance(term, PastWork) else term for term in factors.terms]
    return Factors(terms, factors.values, factors.groups)


def _drift(draws: Draws, rng: np.random.Generator) -> Floats:
    assert draws.exposure.year_term is not None  # only dated records carry free terms
    return draws.exposure.year_term.drift(draws.values, rng)


def _physics_share(draws: Draws, drift: Floats) -> Floats:
    """Return it for each draw.

    Each group and year weighs by its expected breaks. Weather, covariates and the effects of works are left out.
    """
    exposure, factors = draws.exposure, _untreated(draws)
    sums = np.zeros((5, len(drift)))
    for period in range(exposure.age.shape[1]):
        physical = np.log(draws.baseline(period).clip(1e-300))
        free = np.log(factors.in_year(exposure.years, period)) + drift[:, [period]]
        whole = physical + free
        weights = np.exp(whole) * exposure.unit_lengths * exposure.watched[:, period]
        sums += [(weights * term).sum(axis=1) for term in (1, free, free**2, whole, whole**2)]
    free, free_squared, whole, whole_squared = sums[1:] / sums[0].clip(1e-300)
    return np.clip(1 - (free_squared - free**2) / (whole_squared - whole**2).clip(1e-12), 0, 1)
