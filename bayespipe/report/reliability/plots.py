"""Plots of forward reliability results."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayespipe.reliability.methods import METHODS
from bayespipe.report.canvas import BLUE, GREEN, GREY, INK, ORANGE, WIDTH
from bayespipe.report.reliability.text import MEASURES
from bayespipe.results.assessment import Assessment, Named, Outlook, Sensitivity, along, life_text

MOST_LINES = 6
WIDEST_BETA = (-4.0, 8.0)
_COLOURS = (BLUE, ORANGE, GREEN, "#8a5fb0", "#b8860b", "#c2417a")
_DASHES = ("-", "--", ":", "-.")


def _style(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index // len(_COLOURS) % len(_DASHES)]}


def _short(text: str, length: int = 70) -> str:
    """matplotlib hides a label that starts with an underscore."""
    text = " ".join(text.split())
    return ("\u200b" if text.startswith("_") else "") + (text if len(text) <= length else f"{text[: length - 3]}...")


def _panels(title: str, acceptable: float) -> tuple[Figure, Axes, Axes]:
    figure = Figure(figsize=(WIDTH + 1, 4.2))
    left, right = figure.subplots(1, 2)
    figure.suptitle(_short(title, 100), x=0.01, ha="left", fontweight="bold")
    left.axhline(acceptable, color=INK, linewidth=0.7, linestyle=":")
    left.set(xlabel="Age, years", ylabel="Failure probability")
    right.set(xlabel="Age, years", ylabel="Reliability index")
    return figure, left, right


def _finish(figure: Figure, left: Axes, right: Axes) -> Figure:
    left.set_ylim(bottom=0)
    low, high = right.get_ylim()
    if low < WIDEST_BETA[1] - 1 and high > WIDEST_BETA[0] + 1:
        right.set_ylim(max(low, WIDEST_BETA[0]), min(high, WIDEST_BETA[1]))
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower left", ncols=3, fontsize=9)
    return figure


def _draw(left: Axes, right: Axes, ages: list[float], outlook: Outlook, label: str, **style: Any) -> None:
    """A bound on the index is no estimate of it, so the flat start of a sampled curve is left out."""
    beta = along(outlook.beta)
    flat = np.logical_and.accumulate(beta == beta[0]) & (beta[0] == beta[min(1, len(beta) - 1)]) & (beta[0] != beta[-1])
    marker = "o" if len(ages) < 12 else ""
    left.plot(ages, along(outlook.failure_probability), label=_short(label, 48), marker=marker, **style)
    right.plot(ages, np.where(flat, np.nan, beta), marker=marker, **style)
    if outlook.banded:
        shade: dict[str, Any] = {"color": style["color"], "alpha": 0.2, "linewidth": 0}
        left.fill_between(
            ages, along(outlook.failure_probability_low), along(outlook.failure_probability_high), **shade
        )
        top = np.nan_to_num(along(outlook.beta_high), nan=WIDEST_BETA[1] + 1)
        right.fill_between(ages, along(outlook.beta_low), top, **shade)


def curve_plot(result: Assessment) -> Figure:
    warning = "" if result.converged else "NOT CONVERGED. "
    title = f"{warning}{_short(result.study, 50)}, by {METHODS[result.method].label}"
    if not result.ages:
        return _bars(title, {"All": result.failure_probability} | _mode_curves(result))
    figure, left, right = _panels(title, result.acceptable_probability)
    left.set_title(f"Service life: {life_text(result, result)}", fontweight="normal")
    interval = f"median and {result.interval:.0%} band"
    if result.prior:
        _draw(left, right, result.ages, result.prior, f"Prior {interval}", color=GREY)
    label = f"Posterior {interval}" if result.banded else "At the study's means"
    _draw(left, right, result.ages, result, label, color=BLUE)
    for index, (name, values) in enumerate(_mode_curves(result).items(), start=1):
        left.plot(result.ages, along(values), label=_short(f"{name} alone", 48), linewidth=1, **_style(index))
    return _finish(figure, left, right)


def _mode_curves(result: Assessment) -> Named:
    return {} if result.banded else {name: mode.failure_probability for name, mode in result.modes.items()}


def comparison_plot(title: str, result: Assessment, outlooks: Mapping[str, Outlook]) -> Figure:
    """Several curves. One with no ages of its own runs along those of `result`."""
    if not result.ages:
        return _bars(title, {label: outlook.failure_probability for label, outlook in outlooks.items()})
    figure, left, right = _panels(title, result.acceptable_probability)
    for index, (label, outlook) in enumerate(outlooks.items()):
        _draw(left, right, getattr(outlook, "ages", result.ages), outlook, label, **_style(index))
    return _finish(figure, left, right)


def _bars(title: str, probabilities: Named) -> Figure:
    figure = Figure(figsize=(WIDTH, 1.4 + 0.35 * len(probabilities)))
    axes = figure.subplots()
    values = [along(value)[0] for value in probabilities.values()]
    bars = axes.barh(range(len(values)), values, color=BLUE, tick_label=[_short(name, 40) for name in probabilities])
    axes.bar_label(bars, fmt="%.3g", padding=3)
    axes.set(title=title, xlabel="Failure probability")
    axes.invert_yaxis()
    return figure


def sensitivity_plot(found: Sensitivity) -> Figure:
    figure = Figure(figsize=(WIDTH + 1, 6.5))
    styles: dict[str, dict[str, Any]] = {}
    for axes, key in zip(figure.subplots(2, 2).flat, [key for key in MEASURES if key != "sobol_first"], strict=True):
        by_name = {name: along(values) for name, values in getattr(found, key).items()}
        largest = sorted(by_name, key=lambda name: -np.abs(np.nan_to_num(by_name[name])).mean())[:MOST_LINES]
        axes.set_title(MEASURES[key])
        if not found.ages:
            sizes, labels = [by_name[name][0] for name in largest], [_short(name, 30) for name in largest]
            axes.barh(range(len(largest)), sizes, color=BLUE, tick_label=labels)
            axes.invert_yaxis()
            continue
        for name in largest:
            label = "" if name in styles else _short(name, 30)
            axes.plot(
                found.ages, by_name[name], label=label, marker=".", **styles.setdefault(name, _style(len(styles)))
            )
        axes.set_xlabel("Age, years")
    if styles:
        figure.legend(loc="outside right upper", fontsize=9, title="The largest")
    return figure
