"""The plots of a back-test and of a renewal plan."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bayespipe.lifetime.forecast import Count
from bayespipe.report.canvas import BLUE, GREY, INK, ORANGE, WIDTH
from bayespipe.results.backtest import Backtest
from bayespipe.results.plan import PlanSummary
from bayespipe.validation.capture import CURVE_AT


def backtest_plot(backtest: Backtest) -> Figure:
    figure = Figure((WIDTH, 5.8))
    panels = figure.subplot_mosaic([["years", "years"], ["capture", "deciles"]], height_ratios=[2, 3])
    periods = backtest.years or backtest.cuts
    labels = [own.start.removesuffix("-01-01") for own in periods]
    _against(panels["years"], labels, [own.predicted for own in periods], [own.observed for own in periods])
    panels["years"].set_title("By year")
    figure.legend(*panels["years"].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    deciles = backtest.deciles
    _against(panels["deciles"], [str(own.decile) for own in deciles], [*deciles], [own.observed for own in deciles])
    panels["deciles"].set(title="By tenth of the length", xlabel="From the riskiest")
    axes = panels["capture"]
    axes.plot([0, 1], [0, 1], color=GREY, lw=1)
    for own, dashes in zip(backtest.models, ("-", "--", "-.", ":"), strict=True):
        axes.plot(CURVE_AT[: len(own.curve)], own.curve, dashes, label=own.model)
    axes.set(title="Capture curve", xlabel="Length, riskiest first", ylabel="Breaks", xlim=(0, 1), ylim=(0, 1))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    axes.legend(loc="lower right", fontsize=9)
    return figure


def _against(axes: Axes, labels: list[str], counts: list[Count], observed: list[int]) -> None:
    at, (low, high) = np.arange(len(labels)), np.array([[own.low, own.high] for own in counts]).T
    axes.plot(at, observed, "o", color=INK, markersize=4, label="Seen", zorder=3)
    axes.hlines([own.breaks for own in counts], at - 0.4, at + 0.4, color=BLUE, label="Forecast")
    axes.bar(at, high - low, 0.8, low, color=BLUE, alpha=0.2, label="90% interval")
    step = sum(map(len, labels)) // 80 + 1
    axes.set_xticks(at[::step], labels[::step])
    axes.set(ylabel="Breaks", ylim=(0, 1.1 * max(high.max(), *observed, 1)))


def plan_plot(summary: PlanSummary) -> Figure:
    figure = Figure((WIDTH, 3.0))
    axes = figure.subplots()
    for shift, policy, colour, mark in zip(
        (-0.12, 0, 0.12), summary.policies, (BLUE, ORANGE, GREY), "osD", strict=True
    ):
        years, breaks = [own.year + shift for own in policy.by_year], [own.breaks for own in policy.by_year]
        axes.vlines(years, [own.low for own in breaks], [own.high for own in breaks], color=colour, alpha=0.4)
        axes.plot(years, [own.value for own in breaks], f"{mark}-", color=colour, markersize=4, label=policy.name)
    axes.set(ylabel="Breaks in the year", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.ticklabel_format(useOffset=False)
    figure.legend(loc="outside upper right", ncols=3)
    return figure
