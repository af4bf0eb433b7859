"""Maps of the pipes: the data of one that pans and zooms in the page, and a picture of it for paper."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayespipe.records.joining.neighbours import METRES_A_DEGREE
from bayespipe.records.kinds.geometry import shapes_of
from bayespipe.report.canvas import INK, WIDTH, embedded
from bayespipe.report.numbers import figure as rounded
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.lengths import Lengths

QUIET = "#c9ced4"
MOST_LIVE_PIPES = 100_000
SIMPLER_M = 1.0  # a line in the page is drawn to within this


class Layer(NamedTuple):
    """One way to colour the pipes. The first entry of its `legend` is drawn on top, and the last is for the rest."""

    name: str
    legend: Mapping[str, str]
    bands: pd.Series
    """By pipe id, its place in the legend. A pipe that is not here takes the last."""

    def of(self, ids: pd.Index) -> Indices:
        """Return the bands of these pipes."""
        return np.asarray(self.bands.reindex(ids, fill_value=len(self.legend) - 1), np.intp)


@dataclass(frozen=True)
class PipeMap:
    """Some pipes' shapes."""

    geometry: pd.Series
    """Well-known text by pipe id, the pipes that matter most first."""
    lengths: Lengths

    @cached_property
    def _lines(self) -> tuple[Floats, Indices, Indices]:
        """Each point in metres from the middle, the line that it is on, and each line's pipe."""
        import shapely

        shapes = shapely.simplify(shapes_of(self.geometry), SIMPLER_M / METRES_A_DEGREE, preserve_topology=False)
        parts, pipe = shapely.get_parts(shapes, return_index=True)
        points, line = shapely.get_coordinates(parts, return_index=True)
        centre = np.median(points, axis=0) if len(points) else np.zeros(2)
        return (points - centre) * METRES_A_DEGREE * [np.cos(np.radians(centre[1])), 1], line, pipe

    @property
    def is_empty(self) -> bool:
        """Whether no pipe has a shape."""
        return not len(self._lines[0])

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        """A few strays, such as a pipe at 0, 0, must not shrink the town to a dot."""
        metres = self._lines[0]
        near = metres[np.hypot(*metres.T) <= 5 * np.quantile(np.hypot(*metres.T), 0.9) + 1000]
        return near.min(axis=0), near.max(axis=0)

    def data(self, layers: Sequence[Layer], facts: pd.DataFrame) -> dict[str, Any]:
        """Return what map.js draws.

        `facts` has text for the first `MOST_LIVE_PIPES`, and its first column is the id.
        """
        (metres, line, pipe), ids = self._lines, self.geometry.index[:MOST_LIVE_PIPES]
        points, line = metres[pipe[line] < len(ids)].round().astype(np.int64), line[pipe[line] < len(ids)]
        starts = np.flatnonzero(np.diff(line, prepend=-1))
        steps = np.diff(points, axis=0, prepend=0)
        steps[starts] = points[starts]
        flat, edges = steps.ravel().tolist(), (2 * np.append(starts, len(line))).tolist()
        lines = [
            [own, *flat[start:end], *[0, 0] * (end - start == 2)]
            for own, start, end in zip(pipe[line[starts]].tolist(), edges, edges[1:], strict=False)
        ]
        return {
            "lines": lines,
            "bounds": np.concatenate(self._bounds).round().tolist(),
            "unit": self.lengths.short,
            "metresAUnit": 1 / self.lengths.of_metres(1),
            "facts": [[name, cells.reindex(ids).fillna("").tolist()] for name, cells in facts.items()],
            "layers": [
                {"name": one.name, "legend": list(one.legend.items()), "bands": one.of(ids).tolist()} for one in layers
            ],
        }

    def picture(self, layer: Layer) -> str:
        """Return one layer as a picture, in which a million pipes weigh no more than a thousand."""
        (metres, line, pipe), (low, high), band = self._lines, self._bounds, layer.of(self.geometry.index)
        margin, width = 0.05 * max(*(high - low), 100), np.clip(90 / np.sqrt(len(pipe)), 0.25, 2.0)
        figure = Figure((WIDTH, 6.0))
        axes, alone = figure.subplots(), np.bincount(line)[line] == 1
        for at, (label, colour) in enumerate(layer.legend.items()):
            in_band, thick = band[pipe[line]] == at, width * (0.6 if colour == QUIET else 1.3)
            lines = np.insert(metres[in_band], np.flatnonzero(np.diff(line[in_band])) + 1, np.nan, axis=0)
            axes.plot(*lines.T, color=colour, lw=thick, zorder=100 - at, label=label, solid_capstyle="round")
            axes.plot(*metres[in_band & alone].T, "o", color=colour, markersize=2 * thick, mew=0, zorder=100 - at)
        unit = 1000 / self.lengths.of_km(1)
        bar = 10 ** np.floor(np.log10(6 * margin / unit))
        axes.plot([low[0], low[0] + bar * unit], [low[1] - margin] * 2, color=INK, lw=2)
        words = f"  {rounded(bar, 1)} {self.lengths.long}. North is up"
        axes.text(low[0] + bar * unit, low[1] - margin, words, va="center", fontsize=9)
        axes.set(xlim=(low[0] - margin, high[0] + margin), ylim=(low[1] - 2 * margin, high[1] + margin), aspect="equal")
        axes.set_axis_off()
        for one in figure.legend(loc="outside upper center", ncols=min(len(layer.legend), 8)).get_lines():
            one.set_linewidth(3)
        with matplotlib.rc_context({"agg.path.chunksize": 20_000}):
            return embedded(figure, dense=True)
