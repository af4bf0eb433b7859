"""Tie the inventory's pipes to the links of a hydraulic model: by their ids, or else by where they lie."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayespipe.records.columns.pipe_ids import spelled_as, tidy_ids
from bayespipe.records.formats.geospatial import DEGREES, local_systems, transformed
from bayespipe.records.kinds.geometry import shapes_of

SAME_SIZE, SAME_LENGTH = 0.22, 0.2  # in the logarithm. A model may have bores where the inventory has nominal sizes
FEWEST_TO_COMPARE = 10
DEFAULT_REACH = 30.0  # in m. A model often draws a bent main as a straight line
OTHER_SIZE_M = 10.0  # a link of another size counts as so much farther away
CLEAR_BY_M, OTHER_PRESSURE = 2.0, 0.1
LEAST_NEAR = 0.3


class ByIds(NamedTuple):
    """`link` is NaN for a pipe that has none."""

    link: pd.Series
    column: str | None
    by_chance: list[str]
    """The columns that matched some links' ids, though those links were other pipes."""


class ByPlace(NamedTuple):
    """`link` is NaN for a pipe that has none."""

    link: pd.Series
    crs: str | None
    ambiguous: int
    """How many lie about as near to a link with another pressure."""


def tie_by_ids(pipes: pd.DataFrame, ids: pd.DataFrame, links: pd.DataFrame) -> ByIds:
    """`ids` has a row for each pipe, and a column for each of the inventory's that may hold the model's ids."""
    best, by_chance = ByIds(pd.Series(np.nan, pipes.index, dtype="str"), None, []), []
    for column, cells in ids.items():
        found = spelled_as(links.index.to_series(), tidy_ids(cells)).where(cells != "")
        if found.nunique() <= best.link.nunique() or found.nunique() < found.count() / 10:
            continue
        if _are_alike(pipes[found.notna()], links.loc[found.dropna()]):
            best = ByIds(found, str(column), [])
        elif found.count() >= FEWEST_TO_COMPARE:
            by_chance.append(str(column))
    return best._replace(by_chance=by_chance)


def _are_alike(pipes: pd.DataFrame, links: pd.DataFrame) -> bool:
    """Two lists that both count from 1 share ids by chance. Real partners agree in size, or else in length."""

    def agreeing(name: str, within: float, shift: int = 0) -> float:
        return float((np.abs(np.log(pipes[name].to_numpy() / np.roll(links[name], shift))) < within).mean())

    sizes, lengths = agreeing("diameter_mm", SAME_SIZE), agreeing("length_m", SAME_LENGTH)
    if len(pipes) < FEWEST_TO_COMPARE:
        return min(sizes, lengths) > 0.5
    by_chance = np.mean([agreeing("diameter_mm", SAME_SIZE, len(pipes) * part // 5) for part in range(1, 5)])
    return (lengths > 0.5 and sizes > 0.5) or sizes > (1 + float(by_chance)) / 2


def tie_by_place(pipes: pd.DataFrame, links: pd.DataFrame, systems: Sequence[str | None], reach: float) -> ByPlace:
    """Give each pipe the link that runs nearest along it, within `reach` m.

    A model does not name its coordinate system. It is whichever of the `systems`, or of the usual ones, fits best.
    """
    nothing, drawn = ByPlace(pd.Series(np.nan, pipes.index, dtype="str"), None, 0), links[links["points"].map(len) > 0]
    placed = pipes[pipes["geometry"].fillna("") != ""] if "geometry" in pipes and find_spec("shapely") else pipes[:0]
    if placed.empty or drawn.empty:
        return nothing
    import shapely

    shapes = shapes_of(placed["geometry"])
    metres, zone = local_systems(shapes)
    shapes = shapely.line_merge(transformed(shapes, DEGREES, metres))
    shapes = np.where(shapely.is_empty(shapes), None, shapes)
    along = [shapely.line_interpolate_point(shapes, share, normalized=True) for share in (0.5, 0.25, 0.75)]
    given, found = np.array([shapely.LineString(points) for points in drawn["points"]]), []
    for crs in dict.fromkeys(filter(None, [*systems, DEGREES, "EPSG:3857", zone])):
        if (lines := transformed(given, crs, metres)) is not None:
            lines = np.where(np.isfinite(shapely.bounds(lines)).all(axis=1), lines, None)
            found.append((crs, lines, *shapely.STRtree(lines).query(along[0], "dwithin", reach)))
    crs, lines, pipe, link = max(found, key=lambda one: len(np.unique(one[2])))
    # A model may cover only a part of the network, and the records only one material.
    if max(len(np.unique(pipe)) / len(placed), len(np.unique(link)) / len(drawn)) < LEAST_NEAR:
        return nothing
    distances = np.array([shapely.distance(points[pipe], lines[link]) for points in along])
    differs = np.abs(np.log(placed["diameter_mm"].to_numpy()[pipe] / drawn["diameter_mm"].to_numpy()[link])) > SAME_SIZE
    near = pd.DataFrame({"pipe": placed.index[pipe], "cost": distances.mean(axis=0) + OTHER_SIZE_M * differs})
    near = near.assign(link=drawn.index[link], pressure=drawn["pressure_mpa"].to_numpy()[link])
    near = near.sort_values(["cost", "link"])
    best = near.drop_duplicates("pipe").set_index("pipe")
    chosen = best.loc[near["pipe"]].set_axis(near.index)
    rivals = (near["cost"] < chosen["cost"] + CLEAR_BY_M) & (
        np.log(near["pressure"] / chosen["pressure"]).abs() > OTHER_PRESSURE
    )
    return ByPlace(best["link"].reindex(pipes.index), crs, near["pipe"][rivals].nunique())
