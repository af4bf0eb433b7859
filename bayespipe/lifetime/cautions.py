"""Reasons, in plain words, to doubt a fit even where the sampler converged."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import stats

from bayespipe.calibration.learning import ParameterResult
from bayespipe.lifetime.checks import AGE_BAND, Comparison
from bayespipe.lifetime.lives import ClassLife

CONFLICT_SHIFT = 2.5
MISFIT_CHANCE = 0.02  # for all the bins of one comparison together
TREND_CHANCE = 0.01
FEW_BREAKS = 30
FALLING_HAZARD = 0.8
_PLACES = {
    "year": "in {at:.0f}",
    "age": "at ages {at:.0f} to {until:.0f}",
    "diameter": "on {at:g} mm pipes",
    "laid": "on pipes laid in the {at:.0f}s",
}


def find_cautions(
    parameters: Mapping[str, ParameterResult],
    comparisons: Mapping[str, Sequence[Comparison]],
    main: ClassLife,
    breaks: int,
) -> list[str]:
    cautions = [
        f"The records conflict with the study: {result.label.lower()} came out at {result.median:.3g}, where the "
        f"prior was {result.prior.low:.3g} to {result.prior.high:.3g}. Check that prior, and the records' units."
        for result in parameters.values()
        if abs(result.shift) > CONFLICT_SHIFT
    ]
    if breaks < FEW_BREAKS:
        cautions.append(f"With so few breaks ({breaks}), the answer rests largely on the study's priors.")
    if main.hazard.median < FALLING_HAZARD * main.first_hazard:
        cautions.append(
            "The fitted hazard falls with age. Corrosion that slows can do that, but so can older pipes that "
            "were simply better made. If it is the second, the forecast is too low and the lives too long."
        )
    return [*cautions, *_misfits(comparisons), *_trend(comparisons.get("year", [])), *_extrapolation(main)]


def _misfits(comparisons: Mapping[str, Sequence[Comparison]]) -> list[str]:
    found = [
        f"{one.observed:,} {_PLACES[name].format(at=one.at, until=one.at + AGE_BAND - 1)}, against "
        f"{one.breaks:,.0f} predicted"
        for name, bins in comparisons.items()
        for one in bins
        if one.tail < MISFIT_CHANCE / (2 * len(bins))
    ]
    if not found:
        return []
    more = f"; and {len(found) - 4} more" if len(found) > 4 else ""
    return [f"The model misses some of the breaks seen: {'; '.join(found[:4])}{more}. Trust it less there."]


def _trend(years: Sequence[Comparison]) -> list[str]:
    """The forecast takes each coming year as an average one, which a drift in the residuals belies."""
    years = [one for one in years if one.breaks >= 5]
    if len(years) < 8:
        return []
    ratios = np.array([one.observed / one.breaks for one in years])
    line = stats.linregress([one.at for one in years], ratios)
    if not line.pvalue < TREND_CHANCE:
        return []
    way, side = ("rising", "low") if line.slope > 0 else ("falling", "high")
    return [
        f"Breaks have been {way} against the model, by {abs(line.slope):.1%} a year. The forecast does not "
        f"carry that on, so it may be too {side}."
    ]


def _extrapolation(main: ClassLife) -> list[str]:
    (first, last), life = main.ages_watched, main.service_life.median
    if first <= life <= last:
        return []
    return [
        f"The service life lies outside the ages at which most such pipes were watched ({first} to {last} years). "
        "It follows from the corrosion law, and the records cannot confirm it."
    ]
