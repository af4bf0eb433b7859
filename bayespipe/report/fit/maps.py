"""Maps of the pipes, drawn as one picture so that a million weigh no more than a thousand."""

from collections.abc import Mapping

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayespipe.records.joining.neighbours import METRES_A_DEGREE
from bayespipe.records.kinds.geometry import shapes_of
from bayespipe.report.canvas import INK, WIDTH, embedded
from bayespipe.report.numbers import figure as rounded
from bayespipe.support.works import ACTIONS, REPLACE

_QUIET = "#c9ced4"
_BANDS = {"Riskiest 5%": (0.05, "#8c1010"), "Next 15%": (0.2, "#e0701a"), "Next 30%": (0.5, "#7fa9d6")}


def risk_map(ranked: pd.DataFrame, geometry: pd.Series | None) -> str | None:
    """`ranked` runs from the riskiest."""
    if geometry is None or ranked.empty:
        return None
    before = (ranked["length_m"].cumsum() - ranked["length_m"]) / ranked["length_m"].sum()
    band = np.searchsorted([share for share, _ in _BANDS.values()], before, side="right")
    colours = {name: colour for name, (_, colour) in _BANDS.items()} | {"The rest of the length": _QUIET}
    return _drawn(geometry.reindex(ranked["pipe_id"]), band, colours)


def plan_maps(pipes: pd.DataFrame, geometry: pd.Series | None) -> list[tuple[str, str]]:
    """Return a map of the years for each action that a plan uses, after that action's name."""
    years = np.sort(pipes["renewal_year"].dropna().unique())
    if geometry is None or not len(years):
        return []
    shades = matplotlib.colormaps["plasma"](np.linspace(0, 0.8, len(years)))
    colours = {f"{year:.0f}": matplotlib.colors.to_hex(shade) for year, shade in zip(years, shades, strict=True)}
    actions, shapes, maps = pipes.get("action", pd.Series(REPLACE, pipes.index)), geometry.reindex(pipes["pipe_id"]), []
    for name in (name for name in ACTIONS if (actions == name).any()):
        band = np.searchsorted(years, pipes["renewal_year"].where(actions == name).fillna(np.inf))
        maps.append((name, _drawn(shapes, band, colours | {"Other pipes": _QUIET})))
    return [(name, drawn) for name, drawn in maps if drawn]


def survey_map(tests: pd.DataFrame, geometry: pd.Series | None) -> str | None:
    """The pipes to dig, and those to take a coupon from."""
    if geometry is None or tests.empty:
        return None
    kinds = tests.drop_duplicates("pipe_id").set_index("pipe_id")["test"].reindex(geometry.index)
    colours = {"Dig": "#8c1010", "Coupon": "#1d5fa8", "Other pipes": _QUIET}
    return _drawn(geometry, kinds.map({"dig": 0, "coupon": 1}).fillna(2).to_numpy(int), colours)


def _drawn(text: pd.Series, band: np.ndarray, colours: Mapping[str, str]) -> str | None:
    """The first band is on top."""
    import shapely

    parts, pipe = shapely.get_parts(shapes_of(text), return_index=True)
    points, part = shapely.get_coordinates(parts, return_index=True)
    if not len(points):
        return None
    # A few strays, such as a pipe at 0, 0, must not shrink the town to a dot.
    centre = np.median(points, axis=0)
    km = (points - centre) * METRES_A_DEGREE / 1000 * [np.cos(np.radians(centre[1])), 1]
    near = km[np.hypot(*km.T) <= 5 * np.quantile(np.hypot(*km.T), 0.9) + 1]
    low, high = near.min(axis=0), near.max(axis=0)
    margin, width = 0.05 * max(*(high - low), 0.1), np.clip(90 / np.sqrt(len(parts)), 0.25, 2.0)
    figure = Figure((WIDTH, 6.0))
    axes, alone = figure.subplots(), np.bincount(part)[part] == 1
    for at, (label, colour) in enumerate(colours.items()):
        in_band, thick = band[pipe[part]] == at, width * (0.6 if colour == _QUIET else 1.3)
        lines = np.insert(km[in_band], np.flatnonzero(np.diff(part[in_band])) + 1, np.nan, axis=0)
        axes.plot(*lines.T, color=colour, lw=thick, zorder=100 - at, label=label, solid_capstyle="round")
        axes.plot(*km[in_band & alone].T, "o", color=colour, markersize=2 * thick, mew=0, zorder=100 - at)
    bar = 10 ** np.floor(np.log10(6 * margin))
    axes.plot([low[0], low[0] + bar], [low[1] - margin] * 2, color=INK, lw=2)
    axes.text(low[0] + bar, low[1] - margin, f"  {rounded(bar, 1)} km. North is up", va="center", fontsize=9)
    axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - 2 * margin, high[1] + margin), aspect="equal")
    axes.set_axis_off()
    for line in figure.legend(loc="outside upper center", ncols=min(len(colours), 8)).get_lines():
        line.set_linewidth(3)
    with matplotlib.rc_context({"agg.path.chunksize": 20_000}):
        return embedded(figure, dense=True)
