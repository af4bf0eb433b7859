"""The report's own plots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy import stats

from bayespipe.report.canvas import BLUE, GREY, INK, ORANGE, WIDTH
from bayespipe.results.fit import Fit
from bayespipe.support.dates import decimal_years, whole_years
from bayespipe.validation.break_checks import AGE_BAND, BinComparison

LETTERS_ACROSS = 96  # of tick labels, on axes that span a plot
_AXES = {"age": f"Age, in {AGE_BAND}-year bands", "diameter": "Diameter, mm", "laid": "Decade laid"}


def breaks_by_year(fit: Fit) -> Figure:
    figure = Figure((WIDTH, 3.2))
    axes, window = figure.subplots(), fit.records.window
    assert window is not None
    start, end = decimal_years([window.start, window.end])
    # A part year would look like a sudden drop.
    complete = np.setdiff1d(whole_years(start, end), window.broken_years)
    whole = [one for one in fit.summary.checks["year"] if one.at in complete]
    shown = whole or fit.summary.checks["year"]
    _compare(axes, [one.at for one in shown], shown)
    coming = getattr(fit.summary.forecast, "by_year", [])
    years = end + np.arange(len(coming))
    mean, low, high = np.reshape([[one.breaks, one.low, one.high] for one in coming], (-1, 3)).T
    axes.bar(years, high - low, 0.8, low, color=ORANGE, alpha=0.25)
    axes.hlines(mean, years - 0.4, years + 0.4, color=ORANGE, label="Forecast")
    axes.set(ylim=(0, None), ylabel="Breaks in the year")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    figure.legend(loc="outside upper right", ncols=4)
    return figure


def breaks_by_kind(fit: Fit) -> Figure:
    others = [name for name in ("diameter", "laid") if len(fit.summary.checks.get(name, [])) > 1]
    figure = Figure((WIDTH, 5.6 if others else 3.0))
    layout: Any = [["age"] * len(others), others] if others else [["age"]]
    panels = figure.subplot_mosaic(layout)
    for name, axes in panels.items():
        bins = fit.summary.checks[str(name)]
        places = np.arange(len(bins), dtype=float)
        _compare(axes, places, bins)
        labels, room = [f"{one.at:.0f}" for one in bins], LETTERS_ACROSS / (1 if name == "age" else len(others))
        step = int(len(labels) * (max(map(len, labels)) + 1.5) / room) + 1
        axes.set_xticks(places[::step], labels[::step], fontsize=8.5)
        axes.set(xlabel=_AXES[str(name)], ylabel="Breaks")
        if name != "age":
            axes.set_yscale("function", functions=(lambda count: np.sqrt(np.maximum(count, 0)), np.square))
            axes.set_ylabel("Breaks (square-root scale)")
        axes.set_ylim(0, 1.1 * max(max(one.high, one.observed, 1) for one in bins))
    figure.legend(*panels["age"].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


def _compare(axes: Axes, places: Sequence[float] | np.ndarray, bins: Sequence[BinComparison]) -> None:
    draw_comparison(axes, np.array(places), np.array([[one.observed, one.breaks, one.low, one.high] for one in bins]))


def draw_comparison(axes: Axes, at: np.ndarray, rows: np.ndarray) -> None:
    """Draw a row at each place: what was observed, what was predicted, and the two ends of its interval."""
    observed, predicted, low, high = rows.T
    axes.plot(at, observed, "o", color=INK, markersize=4, label="Observed", clip_on=False, zorder=4)
    axes.hlines(predicted, at - 0.4, at + 0.4, color=BLUE, label="Predicted")
    axes.bar(at, high - low, 0.8, low, color=BLUE, alpha=0.2, label="90% interval")


def largest_class_curves(fit: Fit) -> pd.DataFrame:
    """The rows of the fit's curves that are of its largest class."""
    count = fit.curves["age"].nunique()
    return fit.curves.iloc[fit.summary.classes[0].index * count :][:count]


def lifetime_curves(fit: Fit) -> Figure:
    """For the largest class."""
    main, truth, curve = fit.summary.classes[0], fit.summary.truth, largest_class_curves(fit)
    last = min(len(curve), len(fit.summary.prior_failure_probability), max(120, main.ages_watched[1] + 50))
    curve, prior = curve[:last], fit.summary.prior_failure_probability[:last]
    figure, ages = Figure((WIDTH, 3.3)), curve["age"]
    titles = {
        "failure_probability": "Chance of having failed",
        "hazard": "Hazard, per year",
    }
    panels = dict(zip(titles, figure.subplots(1, 2), strict=True))
    for name, axes in panels.items():
        axes.axvspan(*main.ages_watched, color="#f3ecd9", label="Ages watched")
        low, high = curve[f"{name}_low"], curve[f"{name}_high"]
        axes.fill_between(ages, low, high, color=BLUE, alpha=0.25, lw=0, label="90% interval", zorder=2)
        axes.plot(ages, curve[name], color=BLUE, label="Fitted")
        axes.set(title=titles[name], xlabel="Age, years", xlim=(0, last), ylim=(0, None))
    axes = panels["failure_probability"]
    top = min(1, 1.3 * max(curve["failure_probability_high"].max(), fit.study.acceptable_probability))
    prior_ends = [[one.low, one.high] for one in prior]
    axes.plot(ages, prior_ends, color=GREY, ls="--", lw=1, label=["Prior, 90% interval", "_"])
    axes.axhline(fit.study.acceptable_probability, color=INK, lw=0.7, ls=":", label="Acceptable")
    if truth:
        axes.plot(ages, truth.failure_probability[:last], color=ORANGE, label="True")
    axes.set_ylim(0, top)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0 if top > 0.1 else None))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    return figure


def prior_and_posterior(fit: Fit) -> Figure:
    results = {name: result for name, result in fit.summary.parameters.items() if result.role != "effect"}
    results = results or fit.summary.parameters
    rows = -(-len(results) // 3)
    figure = Figure((WIDTH, 0.4 + 1.35 * rows))
    for place, (name, result) in enumerate(results.items(), start=1):
        axes = figure.add_subplot(rows, 3, place)
        logs = {group: np.log(fit.posterior[group][name].to_numpy().ravel()) for group in ("prior", "posterior")}
        ends = np.concatenate([np.quantile(values, [0.003, 0.997]) for values in logs.values()])
        grid = np.linspace(ends.min(), ends.max(), 160)
        for (group, values), colour in zip(logs.items(), (GREY, BLUE), strict=True):
            if np.ptp(values) > 0:
                density = stats.gaussian_kde(values[:: len(values) // 2000 + 1])(grid)
                axes.fill_between(np.exp(grid), density, color=colour, alpha=0.55, lw=0, label=group.capitalize())
        if result.truth:
            axes.axvline(result.truth, color=ORANGE, label="True")
        ticks = sorted({float(f"{value:.{1 if np.ptp(grid) > 2 else 2}g}") for value in np.exp(grid[[20, 80, 140]])})
        axes.set(xscale="log", yticks=[], ylim=(0, None), xlim=np.exp(grid[[0, -1]]))
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.set_xticks([], minor=True)
        axes.set_title(result.label + (f", {result.unit}" if result.unit else ""), fontsize=9.5, fontweight="normal")
        axes.spines["left"].set_visible(False)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure
