"""The failure modes in words and in a plot."""

import calendar
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayespipe.lifetime.mode_shares import ModeResult
from bayespipe.report.canvas import WIDTH
from bayespipe.report.fit.lessons import grade, in_sentence, listed
from bayespipe.report.fit.plots import draw_comparison
from bayespipe.report.numbers import percent, span
from bayespipe.results.summary import Summary
from bayespipe.support.failure_modes import MODES, PLURALS
from bayespipe.validation.mode_checks import ModeChecks

MOST_LABELS = 5
_LEARNT = {"much": "much", "some": "something", "little": "little", "moved": "little", "conflict": "in conflict"}


def shares_in_words(modes: Sequence[ModeResult]) -> str:
    """The coming year's shares, the largest first."""
    ordered = sorted(modes, key=lambda mode: -mode.share)
    shares = [
        f"{percent(mode.share)} {PLURALS[mode.name]} ({percent(mode.low)} to {percent(mode.high)})" for mode in ordered
    ]
    return f"Of the coming breaks, expect {listed(shares)}."


def informed_by(summary: Summary) -> dict[str, list[tuple[str, str]]]:
    """For each mode, the label of each parameter that it informs and how much was learnt, but for those all share."""
    shared = _shared(summary)
    return {
        mode.name: [
            (in_sentence(summary.parameters[name].label), _LEARNT[grade(summary.parameters[name])])
            for name in mode.parameters
            if name not in shared
        ]
        for mode in summary.modes
    }


def mode_findings(summary: Summary) -> list[str]:
    """What the modes came to."""
    if not summary.modes:
        return []
    typed = sum(count for name, count in summary.records["modes"].items() if name != "unknown")
    pressed = [mode for mode in summary.modes if mode.depends_on_pressure]
    said = [
        shares_in_words(summary.modes),
        f"Of the {summary.records['breaks_used']:,} breaks fitted, {typed:,} have a type. Any others count in the "
        "break rate, and are taken to be like the typed ones on pipes of the same size and age.",
        f"Only {listed([PLURALS[mode.name] for mode in pressed])} depend on the pressure in this model, so lowering it "
        f"can prevent no more than their {percent(sum(mode.share for mode in pressed))} of the breaks.",
    ]
    if shared := [in_sentence(summary.parameters[name].label) for name in _shared(summary)]:
        said.append(f"Ring breaks, holes and splits share one corrosion law, so all three inform {listed(shared)}.")
    if cycle := summary.mode_checks and summary.mode_checks.ring_season:
        said.append(
            f"Ring breaks peak in {calendar.month_name[cycle.peak_month]}. The odds that a break is one are then "
            f"{cycle.ratio.median:.1f} times ({span(cycle.ratio, '{:.1f}'.format)}) those of half a year later."
            if cycle.clear
            else "Ring breaks have no clear season of their own."
        )
    return said


def modes_plot(checks: ModeChecks) -> Figure:
    """Each mode's observed and predicted share of the typed breaks: by diameter, and below that by season."""
    rows = [("Diameter, mm", checks.diameter), *([("Three months from", checks.season)] if checks.season else [])]
    figure = Figure((WIDTH, 0.5 + 2.4 * len(rows)))
    grid = figure.subplots(len(rows), len(MODES), sharey=True, squeeze=False)
    for panels, (title, comparisons) in zip(grid, rows, strict=True):
        for axes, mode in zip(panels, MODES, strict=True):
            bins = [one for one in comparisons if one.mode == mode]
            shares = np.array([np.array([one.observed, one.breaks, one.low, one.high]) / one.typed for one in bins])
            draw_comparison(axes, np.arange(len(bins)), shares)
            step = -(-len(bins) // MOST_LABELS)
            labels = [
                calendar.month_abbr[int(one.at)] if comparisons is checks.season else f"{one.at:.0f}" for one in bins
            ]
            axes.set_xticks(range(0, len(bins), step), labels[::step], fontsize=8.5)
            axes.set(xlabel=title, title=PLURALS[mode].capitalize(), ylim=(0, 1))
        panels[0].set_ylabel("Share of typed breaks")
        panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


def _shared(summary: Summary) -> list[str]:
    """The parameters of every physical mode."""
    physical = [mode.parameters for mode in summary.modes if mode.limit_state]
    return [name for name in summary.parameters if physical and all(name in names for names in physical)]
