"""Reasons, in plain words, to doubt a fit even where the sampler converged."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from scipy import stats

from bayespipe.calibration.diagnostics.learning import ParameterResult
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.lifetime.free_effects import FreeEffects
from bayespipe.lifetime.lives import ClassLife
from bayespipe.study.quantities import FREE_TERMS
from bayespipe.support.arrays import Floats
from bayespipe.validation.break_checks import AGE_BAND, BinComparison
from bayespipe.validation.loo import ModelElpd
from bayespipe.validation.predictive import Predictive

CONFLICT_SHIFT = 2.5
MISFIT_CHANCE = 0.02  # for all the bins of one comparison together
TREND_CHANCE = 0.01
CONFLICT_CHANCE = 0.005  # on one side
CLEAR_GAIN = 4.0  # in expected log density
FEW_BREAKS = 30
LEAST_PHYSICS_SHARE = 0.2
FALLING_HAZARD = 0.8
MOST_OUTSIDE = 0.05  # of the pipes
_PLACES = {
    "year": "in {at:.0f}",
    "age": "at ages {at:.0f} to {until:.0f}",
    "diameter": "on {at:g} mm pipes",
    "laid": "on pipes laid in the {at:.0f}s",
}


def find_cautions(
    parameters: Mapping[str, ParameterResult],
    comparisons: Mapping[str, Sequence[BinComparison]],
    main: ClassLife,
    breaks: int,
    free_terms: Sequence[str] = (),
) -> list[str]:
    """Return the cautions on conflict with the priors, few breaks, misfit and extrapolation.

    `main` is the largest class, and `breaks` the number fitted.
    """
    cautions = [
        f"The records conflict with the study: {result.label.lower()} came out at {result.median:.3g}, where the "
        f"prior was {result.prior.low:.3g} to {result.prior.high:.3g}. Check that prior, and the records' units."
        for result in parameters.values()
        if abs(result.shift) > CONFLICT_SHIFT and result.role != "effect"
    ]
    if not comparisons:  # there are no failure records
        return cautions
    if breaks < FEW_BREAKS:
        cautions.append(f"With so few breaks ({breaks}), the answer rests largely on the study's priors.")
    if main.hazard.median < FALLING_HAZARD * main.first_hazard:
        cautions.append(
            "The fitted hazard falls with age. Corrosion that slows can do that, but so can older pipes that "
            "were simply better made, or better care in later years. If it is not corrosion, the lives are too long "
            "and the late years of a forecast too low. Pit depths can show which."
        )
    trend = [] if "drift" in free_terms else _trend(comparisons.get("year", []))
    return [*cautions, *misfits(comparisons), *trend, *_extrapolation(main)]


def free_term_cautions(exposure: Exposure, effects: FreeEffects | None) -> list[str]:
    """Where the free terms carry nearly all of an inventory's pattern, or it has none between its pipes."""
    study, share = exposure.cohort.study, effects.physics_share if effects else None
    if share and share.median < LEAST_PHYSICS_SHARE:
        return [
            f"The physics explains only {share.median:.0%} of how break rates differ in these records. The forecast "
            "and the ranks then rest on the free terms, and a back-test can check them. Do not take the corrosion "
            "figures or the lives as findings."
        ]
    if exposure.kind != "inventory" or study.likelihood != "survival" or set(study.free_terms) - {"drift"}:
        return []
    return [
        "This fit makes the physics explain every difference between pipes. Where they also differ in how they were "
        "made or laid, its corrosion figures are biased and their intervals too narrow. `update` keeps this model. "
        "For the default one, run `bayespipe fit` on the full records with the same --out and no --physics-only. With "
        f"a study of your own, give it free_terms = {json.dumps(list(FREE_TERMS))}."
    ]


def check_cautions(
    prior: Sequence[Predictive], posterior: Sequence[Predictive], comparison: Sequence[ModelElpd]
) -> list[str]:
    """From the predictive checks and the comparison of models."""

    def apart(checks: Sequence[Predictive]) -> str:
        return "; ".join(
            f"{check.label[0].lower()}{check.label[1:]}: "
            f"{check.observed:,.4g}, against {check.low:,.3g} to {check.high:,.3g}"
            for check in checks
            if check.tail < CONFLICT_CHANCE
        )

    cautions = []
    if text := apart(prior):
        cautions.append(f"The records conflict with the priors, which did not expect them ({text}). Check both.")
    if text := apart(posterior):
        cautions.append(
            f"The fit does not reproduce the measurements ({text}). They may conflict with the failure records, or "
            "have another scatter than the study's: a scatter_prior lets them set it."
        )
    better = [
        model for model in comparison if model.converged and model.difference > max(CLEAR_GAIN, 2 * model.difference_se)
    ]
    if better:
        names = " and ".join(model.model for model in sorted(better, key=lambda model: -model.difference))
        cautions.append(f"Another model predicts left-out records clearly better than this one: {names}.")
    return cautions


def range_cautions(exposure: Exposure, theta: Floats) -> list[str]:
    """Judged on each class's mean pipe, with a pit half-way through its wall."""
    law, means = exposure.cohort.law, exposure.cohort.means(theta)
    if "wall_thickness" not in law.inputs or exposure.pipes.empty:
        return []
    values = {name: pt.constant(column) for name, column in zip(law.inputs, means.T, strict=True)}
    classes, cautions = exposure.group_class[exposure.pipes["group"]], []
    for formula, allowed in law.model.ranges(values["wall_thickness"] / 2, values):
        by_pipe = np.broadcast_to(pt.as_tensor(allowed.value).eval(mode=Mode("py", None)), len(means))[classes]
        for side, bound, outside in (
            ("under", allowed.low, by_pipe < allowed.low),
            ("over", allowed.high, by_pipe > allowed.high),
        ):
            if outside.mean() > MOST_OUTSIDE:
                cautions.append(
                    f"The {formula} is used outside its range: {allowed.label} is {side} {bound:g} in "
                    f"{outside.mean():.0%} of the pipes."
                )
    return cautions


def misfits(comparisons: Mapping[str, Sequence[BinComparison]]) -> list[str]:
    """Return one caution, if the breaks of any bin lie beyond chance."""
    misses = [
        f"{comparison.observed:,} {_PLACES[name].format(at=comparison.at, until=comparison.at + AGE_BAND - 1)}, "
        f"against {comparison.breaks:,.0f} predicted"
        for name, bins in comparisons.items()
        for comparison in bins
        if comparison.tail < MISFIT_CHANCE / (2 * len(bins))
    ]
    if not misses:
        return []
    more = f"; and {len(misses) - 4} more" if len(misses) > 4 else ""
    return [f"The model misses some of the breaks seen: {'; '.join(misses[:4])}{more}. Trust it less there."]


def _trend(years: Sequence[BinComparison]) -> list[str]:
    """The forecast takes each coming year as an average one, which a drift in the residuals belies."""
    years = [year for year in years if year.breaks >= 5]
    if len(years) < 8:
        return []
    ratios = np.array([year.observed / year.breaks for year in years])
    line = stats.linregress([year.at for year in years], ratios)
    if not line.pvalue < TREND_CHANCE:
        return []
    way, side = ("rising", "low") if line.slope > 0 else ("falling", "high")
    return [
        f"Breaks have been {way} against the model, by {abs(line.slope):.1%} a year. The forecast does not "
        f"carry that on, so it may be too {side}. Try --drift."
    ]


def _extrapolation(main: ClassLife) -> list[str]:
    (first, last), life = main.ages_watched, main.service_life.median
    if first <= life <= last:
        return []
    return [
        f"The service life lies outside the ages at which most such pipes were watched ({first} to {last} years). "
        "It follows from the corrosion law, and the records cannot confirm it."
    ]
