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
from bayespipe.support.caution import Caution, CautionKind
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
FALLING_HAZARD, STEADY = 0.8, 1.01
MOST_OUTSIDE = 0.05  # of the pipes
_PLACES = {
    "year": "in {at:.0f}",
    "age": "at ages {at:.0f} to {until:.0f}",
    "diameter": "on {at:g} mm pipes",
    "laid": "on pipes laid in the {at:.0f}s",
}

TOO_FEW_BREAKS = CautionKind(
    "few-breaks", 120, "There are few breaks, so the answer rests on assumptions.", "Add earlier years."
)
OMITTED_TREND = CautionKind(
    "omitted-trend", 130, "Breaks are {} in a way that the forecast omits.", "Fit with --drift."
)
MISFIT = CautionKind("misfit", 200, "The model misses the breaks of some ages, sizes or years.", "Trust it less there.")
HAZARD_FALLS = CautionKind(
    "falling-hazard",
    210,
    "The forecast has breaks falling as the pipes age, so later years may be too low.",
    "Allow a margin.",
)
BETTER_MODEL = CautionKind("better-model", 230, "Another model predicts better.", "Compare the two in a back-test.")
PHYSICS_ONLY = CautionKind(
    "physics-only", 240, "The physics is made to explain everything.", "Fit with the free terms."
)
PHYSICS_EXPLAINS_LITTLE = CautionKind(
    "physics-explains-little", 250, "The physics explains little of the pattern.", "Use the forecast, not the lives."
)
MEASUREMENTS_MISSED = CautionKind(
    "measurements-missed", 260, "The fit misses the measurements.", "Check them, and their scatter."
)
PRIOR_CONFLICT = CautionKind(
    "prior-conflict", 270, "The records conflict with the assumed values.", "Check the study and the units."
)
OUTSIDE_RANGE = CautionKind(
    "outside-range", 300, "A formula is used outside its range.", "Do not lean on the fitted physics."
)
EXTRAPOLATED_LIFE = CautionKind(
    "extrapolated-life", 340, "The records do not show when the pipes wear out.", "Plan on their break rates."
)
BORROWED_FORECAST = CautionKind(
    "borrowed-forecast", 220, "{} of the forecast is for materials with few breaks.", "Refit every year."
)


def find_cautions(
    parameters: Mapping[str, ParameterResult],
    comparisons: Mapping[str, Sequence[BinComparison]],
    main: ClassLife,
    breaks: int,
    free_terms: Sequence[str] = (),
) -> list[Caution]:
    """Return the cautions on conflict with the priors, few breaks, misfit and extrapolation.

    `main` is the largest class, and `breaks` the number fitted.
    """
    cautions = [
        PRIOR_CONFLICT.caution(
            f"The records conflict with the study: {result.label.lower()} came out at {result.median:.3g}, where the "
            f"prior was {result.prior.low:.3g} to {result.prior.high:.3g}. Check that prior, and the records' units."
        )
        for result in parameters.values()
        if abs(result.shift) > CONFLICT_SHIFT and result.role != "effect"
    ]
    if not comparisons:  # there are no failure records
        return cautions
    if breaks < FEW_BREAKS:
        detail = f"With so few breaks ({breaks}), the answer rests largely on the study's priors."
        cautions.append(TOO_FEW_BREAKS.caution(detail))
    if main.hazard.median < FALLING_HAZARD * main.first_hazard:
        cautions.append(
            HAZARD_FALLS.caution(
                "The fitted hazard falls with age. Corrosion that slows can do that, but so can older pipes that "
                "were simply better made, or better care in later years. If it is not corrosion, the lives are too "
                "long and the late years of a forecast too low. Pit depths can show which."
            )
        )
    trend = [] if "drift" in free_terms else _trend(comparisons.get("year", []))
    return [*cautions, *misfits(comparisons), *trend, *_extrapolation(main)]


def agreeing_with(cautions: Sequence[Caution], yearly_breaks: Floats) -> list[Caution]:
    """Return them without that of a falling hazard, if the breaks to expect in the years ahead rise all the same."""
    rises = len(yearly_breaks) > 1 and yearly_breaks[1:].max() > STEADY * yearly_breaks[0]
    return [caution for caution in cautions if not (rises and caution.code == HAZARD_FALLS.code)]


def free_term_cautions(exposure: Exposure, effects: FreeEffects | None) -> list[Caution]:
    """Where the free terms carry nearly all of an inventory's pattern, or it has none between its pipes."""
    study, share = exposure.cohort.study, effects.physics_share if effects else None
    if share and share.median < LEAST_PHYSICS_SHARE:
        return [
            PHYSICS_EXPLAINS_LITTLE.caution(
                f"The physics explains only {share.median:.0%} of how break rates differ in these records. The "
                "forecast and the ranks then rest on the free terms, and a back-test can check them. Do not take "
                "the corrosion figures or the lives as findings."
            )
        ]
    between_pipes = set(study.free_terms) - {"drift", "trend", "lining", "protection", "pressure"}
    if exposure.kind != "inventory" or study.likelihood != "survival" or between_pipes:
        return []
    return [
        PHYSICS_ONLY.caution(
            "This fit makes the physics explain every difference between pipes. Where they also differ in how they "
            "were made or laid, its corrosion figures are biased and their intervals too narrow. `update` keeps "
            "this model. For the default one, run `bayespipe fit` on the full records with the same --out and no "
            f"--physics-only. With a study of your own, give it free_terms = {json.dumps(list(FREE_TERMS))}."
        )
    ]


def check_cautions(
    prior: Sequence[Predictive], posterior: Sequence[Predictive], comparison: Sequence[ModelElpd]
) -> list[Caution]:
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
        detail = f"The records conflict with the priors, which did not expect them ({text}). Check both."
        cautions.append(PRIOR_CONFLICT.caution(detail))
    if text := apart(posterior):
        cautions.append(
            MEASUREMENTS_MISSED.caution(
                f"The fit does not reproduce the measurements ({text}). They may conflict with the failure records, or "
                "have another scatter than the study's: a scatter_prior lets them set it."
            )
        )
    better = [
        model for model in comparison if model.converged and model.difference > max(CLEAR_GAIN, 2 * model.difference_se)
    ]
    if better:
        names = " and ".join(model.model for model in sorted(better, key=lambda model: -model.difference))
        detail = f"Another model predicts left-out records clearly better than this one: {names}."
        cautions.append(BETTER_MODEL.caution(detail))
    return cautions


def range_cautions(exposure: Exposure, theta: Floats) -> list[Caution]:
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
                    OUTSIDE_RANGE.caution(
                        f"The {formula} is used outside its range: {allowed.label} is {side} {bound:g} in "
                        f"{outside.mean():.0%} of the pipes."
                    )
                )
    return cautions


def misfits(comparisons: Mapping[str, Sequence[BinComparison]]) -> list[Caution]:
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
    return [
        MISFIT.caution(f"The model misses some of the breaks seen: {'; '.join(misses[:4])}{more}. Trust it less there.")
    ]


def _trend(years: Sequence[BinComparison]) -> list[Caution]:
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
        OMITTED_TREND.caution(
            f"Breaks have been {way} against the model, by {abs(line.slope):.1%} a year. The forecast does not "
            f"carry that on, so it may be too {side}. Try --drift.",
            way,
        )
    ]


def _extrapolation(main: ClassLife) -> list[Caution]:
    (first, last), life = main.ages_watched, main.service_life.median
    if first <= life <= last:
        return []
    return [
        EXTRAPOLATED_LIFE.caution(
            f"The service life lies outside the ages at which most such pipes were watched ({first} to {last} years). "
            "It follows from the corrosion law, and the records cannot confirm it."
        )
    ]
