"""The first page of a fit to digs alone: the depth by age, what the soil does, and the worst sites."""

import math

from bayespipe.condition.corrosion_found import Corrosion
from bayespipe.report.fit.cards import Card
from bayespipe.report.numbers import figure, span
from bayespipe.results.fit import Fit
from bayespipe.support.terminal import counted

NAMED_SITES = 3


def corrosion_cards(fit: Fit, corrosion: Corrosion) -> list[Card]:
    """Return the cards that take the place of a forecast's."""
    worst, *others = corrosion.worst[:NAMED_SITES]
    then = f" Then {' and '.join(f'{site.pipe_id} ({site.depth_mm:.1f} mm)' for site in others)}." if others else ""
    soil = " in average soil" if fit.summary.covariates else ""
    depth = Card(
        "Deepest pit",
        f"{figure(corrosion.median_depth.median, 2)} mm at {corrosion.age:.0f} years",
        f"That is typical of {fit.study.unit_length_m:g} m lengths{soil} "
        f"(90% interval {span(corrosion.median_depth, _short)}). "
        f"Nine in ten have {span(corrosion.depth, _short)} mm. It grows by {_short(corrosion.growth.median)} mm a year "
        f"({span(corrosion.growth, _short)}).{_on_ages(fit)}",
    )
    sites = Card(
        "Worst site",
        worst.pipe_id,
        f"{worst.depth_mm:.1f} mm at {worst.age:.0f} years, {worst.times_typical:.1f} times the usual depth, among "
        f"{counted(corrosion.pipes, 'site')}.{then} `bayespipe assess` gives each one's risk.",
    )
    return [depth, *filter(None, [_soil(fit), _runs(fit)]), sites]


def _short(value: float) -> str:
    return figure(value, 2)


def _on_ages(fit: Fit) -> str:
    ages = fit.records.inspections["age"]
    return (
        " The readings are of nearly one age, so the growth rests on the study."
        if ages.max() < 1.3 * ages.min()
        else ""
    )


def _soil(fit: Fit) -> Card | None:
    if not (effects := fit.summary.covariates):
        return None
    surest = sorted(
        effects, key=lambda one: -abs(math.log(one.factor.median)) / math.log(one.factor.high / one.factor.low)
    )
    clear = list(dict.fromkeys(one.column.removeprefix("soil ") for one in surest if one.is_clear))
    if not clear:
        return Card("What moves it", "Nothing clearly", "No column has a clear effect on the depth.")
    rest = f"So do {', '.join(clear[1:])}. " if len(clear) > 1 else ""
    return Card(
        "What moves it",
        clear[0] if clear[0] == "pH" else clear[0][0].upper() + clear[0][1:],
        f"{rest}Each effect is listed below.",
    )


def _runs(fit: Fit) -> Card | None:
    biases = [one for name, one in fit.summary.parameters.items() if name.startswith("run_") and name.endswith("_bias")]
    if not biases:
        return None
    said = "; ".join(
        f"{one.label.removeprefix('Bias of ')}: {one.median:.2f} ({span(one, '{:.2f}'.format)})" for one in biases
    )
    medians = [one.median for one in biases]
    size = f"Up to {max(medians) / min(medians):.1f} times apart" if len(biases) > 1 else "Bias unknown"
    detail = (
        f"Each reads depths by its own factor, which is not taken for growth ({said}). Only digs can fix the scale."
    )
    return Card("In-line runs", size, detail)
