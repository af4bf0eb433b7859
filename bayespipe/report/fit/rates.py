"""The break rate for readers: its groups and lives in words, and its plot."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayespipe.lifetime.forecast import RATE_METRES
from bayespipe.lifetime.industry_rates import SURVEY_RATES
from bayespipe.lifetime.outlook import OUTLOOK_YEARS, PipeGroup, Rates
from bayespipe.records.clean import Records
from bayespipe.records.values.materials import material_name
from bayespipe.report.canvas import BLUE, INK, ORANGE, WIDTH
from bayespipe.results.fit import Fit
from bayespipe.support.dates import decimal_years, whole_years
from bayespipe.support.lengths import Lengths

SHOWN_YEARS = (0, 10, 25)
WIDEST_YEARS = 25  # between the earliest and the latest year of passing a limit, for the records to tell


def group_name(group: PipeGroup, lengths: Lengths, *, with_material: bool) -> str:
    """Return a name such as "Cast iron, 100 to 150 mm, laid in the 1950s"."""
    sizes = " to ".join(dict.fromkeys(f"{lengths.of_mm(size):.0f}" for size in group.diameter_mm))
    name = f"{sizes} {lengths.across}, laid in the {group.decade}s"
    return f"{material_name(group.material)}, {name}" if with_material else name


def when_passing(rates: Rates, limit: float) -> str:
    """Say when a rate passes the `limit`, or that the records cannot tell."""
    years, last = rates.passing(limit), rates.first_year + OUTLOOK_YEARS
    if years.earliest is None:
        return f"Not by {last}"
    if years.latest == rates.first_year:
        return "Already over it"
    if years.year == rates.first_year:
        return "Probably over it now"
    if years.year is not None and years.latest is not None and years.latest - years.earliest <= WIDEST_YEARS:
        return f"{years.year} ({years.earliest} to {years.latest})"
    if years.earliest == rates.first_year:
        return "Cannot tell: it may be over it now"
    return f"Cannot tell, but not before {years.earliest}"


def yearly_rates(records: Records) -> pd.Series:
    """Return the breaks that were seen for 100 km, in each whole year of an inventory's records."""
    assert records.window is not None
    start, end = decimal_years([records.window.start, records.window.end])
    years = np.setdiff1d(whole_years(start, end), records.window.broken_years)
    laid, retired = (decimal_years(records.pipes[name]) for name in ("installed", "retired"))
    lengths = records.pipes["length_m"].to_numpy()
    metres = pd.Series(
        [lengths @ (np.fmin(retired, year + 1) - np.maximum(laid, year)).clip(0) for year in years], years, float
    )
    seen = records.breaks["date"].dt.year.value_counts().reindex(years, fill_value=0)
    return (RATE_METRES * seen / metres)[metres > 0]


def rate_plot(fit: Fit, width: float = WIDTH) -> Figure:
    """The rate in each past year, and over the coming 25, beside the survey's."""
    assert fit.summary.outlook is not None
    figure, lengths = Figure((width, 2.9)), Lengths(fit.records.account.length_unit)
    axes, past = figure.subplots(), yearly_rates(fit.records).map(lengths.rate)
    coming = fit.summary.outlook.rates.table().head(SHOWN_YEARS[-1] + 1).set_index("year").map(lengths.rate)
    axes.plot(past.index, past, "o", color=INK, markersize=3.5, label="Seen", clip_on=False)
    axes.plot(coming.index, coming["rate"], color=BLUE, lw=2, label="Forecast")
    axes.fill_between(
        coming.index, coming["rate_low"], coming["rate_high"], color=BLUE, alpha=0.18, lw=0, label="90% interval"
    )
    if survey := SURVEY_RATES.get(fit.records.material):
        axes.axhline(lengths.rate(survey), color=ORANGE, lw=1.2, ls="--", label="North American survey")
    axes.set(ylabel=f"Breaks a year per 100 {lengths.long}", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(int(width), integer=True, steps=[1, 2, 5, 10]))
    figure.legend(loc="outside upper right", ncols=4 if width == WIDTH else 2)
    return figure
