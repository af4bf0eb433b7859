"""The plots that only some fits have: of covariates, free terms, measured depths and statistical lifetimes."""

from collections.abc import Callable

import numpy as np
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, PercentFormatter

from bayespipe.calibration.terms.random_walk import STEP_YEARS
from bayespipe.lifetime.free_effects import FreeEffects
from bayespipe.lifetime.statistical import KaplanMeier
from bayespipe.report.canvas import BLUE, GREY, INK, ORANGE, WIDTH
from bayespipe.report.fit.failure_modes import modes_plot
from bayespipe.report.fit.plots import largest_class_curves
from bayespipe.results.fit import Fit

MOST_READINGS = 1500
MOST_FACTORS = 12  # marked along an axis


def further_plots(fit: Fit) -> dict[str, Callable[[Fit], Figure]]:
    """Return what draws each plot that this fit has."""
    figures: dict[str, Callable[[Fit], Figure]] = {}
    if any(result.role == "effect" for result in fit.summary.parameters.values()):
        figures["effects"] = _effects
    if (effects := fit.summary.free_terms) and (effects.year_laid or effects.drift):
        figures["free_terms"] = lambda _: _free_terms(effects)
    if checks := fit.summary.mode_checks:
        figures["modes"] = lambda _: modes_plot(checks)
    if len(fit.records.inspections):
        figures["depths"] = _depths
    if curve := fit.summary.statistical.kaplan_meier:
        figures["survival"] = lambda _: _survival(fit, curve)
    return figures


def _effects(fit: Fit) -> Figure:
    effects = [result for result in fit.summary.parameters.values() if result.role == "effect"]
    figure = Figure((WIDTH, 0.8 + 0.24 * len(effects)))
    axes, rows = figure.subplots(), np.arange(len(effects))
    axes.axvline(1, color=GREY, lw=1)
    axes.hlines(rows, [one.low for one in effects], [one.high for one in effects], color=BLUE)
    axes.plot([one.median for one in effects], rows, "o", color=BLUE, markersize=4)
    axes.set_yticks(rows, [one.label[:70] for one in effects], fontsize=9)
    axes.set(xscale="log", ylim=(len(effects) - 0.5, -0.5))
    _mark_factors(axes.xaxis)
    return figure


def _free_terms(effects: FreeEffects) -> Figure:
    figure = Figure((WIDTH, 3.0))
    walks = [("By year laid", effects.year_laid, STEP_YEARS), ("Drift, by calendar year", effects.drift, 1)]
    walks = [walk for walk in walks if walk[1]]
    panels = figure.subplots(1, len(walks), sharey=True, squeeze=False)[0]
    for axes, (title, factors, width) in zip(panels, walks, strict=True):
        first, low = np.array([factor.year for factor in factors]), np.array([factor.low for factor in factors])
        axes.axhline(1, color=GREY, lw=1)
        axes.bar(first, [factor.high for factor in factors] - low, width, low, align="edge", color=BLUE, alpha=0.2)
        axes.hlines([factor.median for factor in factors], first, first + width, color=BLUE)
        axes.set(title=title, yscale="log")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    ends = [end for _, factors, _ in walks for factor in factors for end in (factor.low, factor.high)]
    panels[0].set(ylabel="Factor on the break rate", ylim=(min(ends) / 1.2, max(ends) * 1.2))
    _mark_factors(panels[0].yaxis)
    return figure


def _mark_factors(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    ticks = (0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 0.85, 1, 1.2, 1.5, 2, 3, 5, 10, 30, 100)
    kept = [1.0]
    for tick in sorted(ticks, key=lambda tick: abs(np.log(tick))):  # outwards from 1, each where there is room
        if np.abs(np.log(tick / np.array(kept))).min() > np.log(high / low) / MOST_FACTORS:
            kept.append(tick)
    axis.set_ticks(sorted(tick for tick in kept if low <= tick <= high))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _depths(fit: Fit) -> Figure:
    rows = fit.records.inspections
    rows = rows.iloc[:: len(rows) // MOST_READINGS + 1]
    figure = Figure((WIDTH, 3.0))
    axes, named = figure.subplots(), rows[rows["pipe_id"] != ""].groupby("pipe_id")
    paths = [readings[["age", "depth_mm"]].to_numpy() for _, readings in named if len(readings) > 1]
    axes.add_collection(LineCollection(paths, colors=GREY, linewidths=0.7))
    axes.plot(rows["age"], rows["depth_mm"], "o", color=INK, markersize=3)
    axes.set(xlabel="Age, years", ylabel="Depth of corrosion, mm", xlim=(0, None), ylim=(0, None))
    return figure


def _survival(fit: Fit, curve: KaplanMeier) -> Figure:
    figure = Figure((WIDTH, 3.3))
    axes, found, ages = figure.subplots(), fit.summary.statistical, np.array([curve.start, *curve.ages])
    axes.fill_between(
        curve.ages, curve.low, curve.high, step="post", color=GREY, alpha=0.35, lw=0, label="90% interval"
    )
    axes.step(curve.ages, curve.survival, where="post", color=INK, lw=1, label="Kaplan-Meier")
    for name, weibull, dashes in (("Weibull", found.weibull, "-"), ("Weibull with a location", found.weibull_3, ":")):
        if weibull:
            sound = 1 - weibull.failure_probability(ages)
            axes.plot(ages, sound / max(sound[0], 1e-300), color=ORANGE, ls=dashes, label=name)
    class_curves = largest_class_curves(fit)
    sound = 1 - np.interp(ages, class_curves["age"], class_curves["failure_probability"])
    axes.plot(ages, sound / max(sound[0], 1e-300), color=BLUE, label="Physics, largest class")
    axes.set(xlabel="Age, years", ylabel="Still sound", ylim=(None, 1.0))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside upper right", ncols=5)
    return figure
