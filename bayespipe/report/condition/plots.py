"""Pits against the wall, and the chance of failure, over time."""

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayespipe.condition.corrosion_found import Corrosion
from bayespipe.report.canvas import BLUE, GREY, INK, ORANGE, WIDTH
from bayespipe.results.conditions import PipeDetail

YEARS_SHOWN, MOST_POINTS = 50, 400


def pipe_plot(detail: PipeDetail) -> Figure:
    """Before and after the pipe's own readings."""
    row, shown = detail.row, detail.ages <= detail.ages[0] + YEARS_SHOWN
    with matplotlib.rc_context({"figure.constrained_layout.use": False}):  # quicker, and there is one for each pipe
        figure = Figure((WIDTH, 3.4))
    figure.subplots_adjust(left=0.07, right=0.99, top=0.8, bottom=0.14, wspace=0.25)
    (depth, failure), ages = figure.subplots(1, 2, width_ratios=[3, 2]), detail.ages[shown]
    for curves, chances, colour, label in (
        (detail.depths_before, detail.failure_before, GREY, "A like pipe, with no readings"),
        (detail.depths, detail.failure, BLUE, "This pipe"),
    ):
        depth.fill_between(ages, *curves[::2, shown], color=colour, alpha=0.22, lw=0)
        depth.plot(ages, curves[1, shown], color=colour, label=label)
        if row.failure_probability is not None:
            failure.plot(ages, chances[shown], color=colour)
    if row.readings:
        readings = detail.readings.nlargest(MOST_POINTS, "depth_mm")
        depth.plot(readings["age"], readings["depth_mm"], "o", color=INK, markersize=4, label="As read", clip_on=False)
    top = max(detail.depths[2, shown].max(), detail.readings["depth_mm"].max() if row.readings else 0)
    if row.wall_mm:
        depth.axhline(row.wall_mm, color=INK, lw=1.2, label="Wall")
        top = max(min(top, 1.3 * row.wall_mm), row.wall_mm, row.depth_high)
    depth.axhline(detail.critical.median, color=ORANGE, ls="--", lw=1, label="Depth at failure")
    failure.axhline(row.risk, color=ORANGE, ls=":", lw=1, label="Stated risk")
    depth.set(title="Deepest pit, mm", xlabel="Age, years", ylim=(0, 1.08 * top))
    failure.set(title="Chance of failure from now", xlabel="Age, years", ylim=(0, None))
    failure.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="upper left", ncols=6, columnspacing=1.2, handlelength=1.6)
    return figure


def corrosion_plot(corrosion: Corrosion, ages: np.ndarray, depths: np.ndarray, width: float = WIDTH) -> Figure:
    """The fitted depth by age, among the readings of these `ages` and `depths`."""
    figure, step = Figure((width, 3.3)), len(ages) // MOST_POINTS + 1
    axes, (low, median, high) = (
        figure.subplots(),
        np.array([(one.low, one.median, one.high) for one in corrosion.depths]).T,
    )
    axes.fill_between(corrosion.ages, low, high, color=BLUE, alpha=0.2, lw=0, label="Nine lengths in ten")
    axes.plot(corrosion.ages, median, color=BLUE, label="Median")
    axes.plot(ages[::step], depths[::step], "o", color=INK, markersize=2.5, alpha=0.6, label="As read")
    axes.set(xlabel="Age, years", ylabel="Deepest pit, mm", xlim=(0, None), ylim=(0, None))
    figure.legend(loc="outside upper left", ncols=3, columnspacing=1, handlelength=1.2)
    return figure
