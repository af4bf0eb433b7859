"""The plots of a back-test, a renewal plan and a change of pressure."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bayespipe.lifetime.forecast import Count
from bayespipe.renewal.budgets import TODAYS, Budgets
from bayespipe.report.canvas import BLUE, GREEN, GREY, INK, ORANGE, WIDTH
from bayespipe.report.decisions.backtest_text import FORECASTS
from bayespipe.results.backtest import Backtest
from bayespipe.results.plan import PlanSummary
from bayespipe.results.whatif import WhatIfSummary
from bayespipe.support.lengths import Lengths
from bayespipe.validation.capture import CURVE_AT


def backtest_plot(backtest: Backtest) -> Figure:
    figure = Figure((WIDTH, 5.8))
    panels = figure.subplot_mosaic([["years", "years"], ["capture", "deciles"]], height_ratios=[2, 3])
    periods = backtest.years or backtest.cuts
    labels = [period.start.removesuffix("-01-01") for period in periods]
    _against(panels["years"], labels, [period.predicted for period in periods], [period.observed for period in periods])
    panels["years"].set_title("By year")
    figure.legend(*panels["years"].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    tenths = backtest.deciles
    _against(panels["deciles"], [str(one.decile) for one in tenths], [*tenths], [one.observed for one in tenths])
    panels["deciles"].set(title="By tenth of the length", xlabel="From the riskiest")
    axes = panels["capture"]
    axes.plot([0, 1], [0, 1], color=GREY, lw=1)
    for ranking, dashes in zip(backtest.models, ("-", "--", "-.", ":"), strict=True):
        axes.plot(CURVE_AT[: len(ranking.curve)], ranking.curve, dashes, label=ranking.model)
    axes.set(title="Capture curve", xlabel="Length, riskiest first", ylabel="Breaks", xlim=(0, 1), ylim=(0, 1))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="lower right", fontsize=9)
    return figure


def ahead_plot(backtest: Backtest) -> Figure:
    """The error and the bias of each forecast of the count, by how many years ahead it was."""
    figure, years = Figure((WIDTH, 3.3)), backtest.years_ahead
    error, bias = figure.subplots(1, 2, sharex=True)
    at, seen = [year.ahead for year in years], np.array([year.observed or np.nan for year in years])
    bias.axhline(1, color=INK, lw=0.7)
    styles = zip(FORECASTS.items(), (BLUE, ORANGE, GREEN, GREY), ("o-", "s--", "^-.", "D:"), strict=True)
    for (name, label), colour, marks in styles:
        look: dict[str, Any] = {"color": colour, "markersize": 4, "lw": 2.2 if name == "predicted" else 1.3}
        error.plot(at, [year.crps[name] for year in years], marks, label=label, **look)
        bias.plot(at, [year.breaks[name] for year in years] / seen, marks, **look)
    error.set(title="Error in a year's count (lower is better)", ylabel="CRPS, in breaks", ylim=(0, None))
    bias.set(title="Forecast over seen")
    shown = years[:: len(years) // 12 + 1]
    for axes in (error, bias):
        axes.set_xticks([year.ahead for year in shown], [f"{year.ahead}\n({year.cuts})" for year in shown])
        axes.set_xlabel("Years ahead (and the number of cuts)")
    figure.legend(loc="outside upper right", ncols=4)
    return figure


def _against(axes: Axes, labels: list[str], counts: list[Count], observed: list[int]) -> None:
    at, (low, high) = np.arange(len(labels)), np.array([[count.low, count.high] for count in counts]).T
    axes.plot(at, observed, "o", color=INK, markersize=4, label="Seen", zorder=3)
    axes.hlines([count.breaks for count in counts], at - 0.4, at + 0.4, color=BLUE, label="Forecast")
    axes.bar(at, high - low, 0.8, low, color=BLUE, alpha=0.2, label="90% interval")
    step = sum(len(label) + 1 for label in labels) // 80 + 1
    axes.set_xticks(at[::step], labels[::step])
    axes.set(ylabel="Breaks", ylim=(0, 1.1 * max(high.max(), *observed, 1)))


def plan_plot(summary: PlanSummary, width: float = WIDTH) -> Figure:
    """Each year's breaks under each policy."""
    figure = Figure((width, 3.0))
    axes = figure.subplots()
    for shift, policy, colour, mark in zip(
        (-0.12, 0, 0.12), summary.policies, (BLUE, ORANGE, GREY), "osD", strict=True
    ):
        years = [year.year + shift for year in policy.by_year]
        mean, low, high = np.array([[one.breaks.value, one.breaks.low, one.breaks.high] for one in policy.by_year]).T
        axes.vlines(years, low, high, color=colour, alpha=0.4)
        axes.plot(years, mean, f"{mark}-", color=colour, markersize=4, label=policy.name)
    axes.set(ylabel="Breaks in the year", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(int(width) + 1, integer=True, min_n_ticks=1))
    axes.ticklabel_format(useOffset=False)
    figure.legend(loc="outside upper right", ncols=3 if width == WIDTH else 2)
    return figure


def budgets_plot(budgets: Budgets, lengths: Lengths, width: float = WIDTH) -> Figure:
    """The mean break rate under each budget, with the interval of the plan's own."""
    figure = Figure((width, 3.2))
    axes, today = figure.subplots(), lengths.rate(budgets.paths[0].rates.mean[0])
    axes.axhline(today, color=INK, lw=0.7, ls=":", label="Today")
    for path, colour, dashes in zip(budgets.paths, (GREY, BLUE, GREEN, ORANGE), ("-", "-", "-.", "--"), strict=False):
        rates = path.rates.table()
        axes.plot(rates["year"], rates["rate"].map(lengths.rate), dashes, color=colour, lw=2, label=path.name)
        if path.name == TODAYS:
            ends = (rates[end].map(lengths.rate) for end in ("rate_low", "rate_high"))
            axes.fill_between(rates["year"], *ends, color=colour, alpha=0.12, lw=0)
    axes.set(ylabel=f"Breaks a year per 100 {lengths.long}", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(int(width), integer=True, steps=[1, 2, 5, 10]))
    figure.legend(loc="outside upper right", ncols=5 if width == WIDTH else 2)
    return figure


def whatif_plot(summary: WhatIfSummary, width: float = WIDTH) -> Figure:
    """The breaks avoided so far by each year, and their total beside that of the physics alone."""
    figure = Figure((width, 3.3 if width == WIDTH else 5.4))
    over_time, parts = figure.subplots(1, 2) if width == WIDTH else figure.subplots(2, 1, height_ratios=[3, 2])
    mean, low, high = np.array([(0, 0, 0), *((year.value, year.low, year.high) for year in summary.so_far)]).T
    over_time.fill_between(range(len(mean)), low, high, color=BLUE, alpha=0.2, lw=0)
    over_time.plot(mean, color=BLUE)
    over_time.axhline(0, color=GREY, lw=1)
    over_time.set(title="Breaks avoided so far", xlabel="Years from the change", xlim=(0, summary.years))
    over_time.xaxis.set_major_locator(MaxNLocator(integer=True))
    for row, (total, colour) in enumerate(((summary.so_far[-1], BLUE), (summary.physics_alone, ORANGE))):
        parts.plot([total.low, total.high], [row, row], color=colour, lw=6, alpha=0.35, solid_capstyle="butt")
        parts.plot(total.value, row, "o", color=colour)
    parts.axvline(0, color=GREY, lw=1)
    parts.set_yticks([0, 1], ["The answer", "The physics\nalone"])
    parts.set(title="What it rests on", xlabel="Breaks avoided in all", ylim=(-0.6, 1.6))
    return figure
