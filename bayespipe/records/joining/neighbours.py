"""Which pipes meet, from their shapes."""

import numpy as np
import pandas as pd

from bayespipe.records.kinds.geometry import shapes_of
from bayespipe.support.arrays import Indices

METRES_A_DEGREE = 111_200
MEETING_M = 2.0


def meeting_pairs(shapes: pd.Series) -> Indices:
    """Return the positions of pipes of which one ends within `MEETING_M` of the other, with shape (2, pair).

    `shapes` is well-known text in longitude and latitude. Pipes that only cross do not meet.
    """
    import shapely

    lines = shapes_of(shapes)
    if not len(points := shapely.get_coordinates(lines)):
        return np.zeros((2, 0), np.intp)
    scale = METRES_A_DEGREE * np.array([np.cos(np.radians(np.median(points[:, 1]))), 1])
    lines = shapely.transform(lines, lambda degrees: degrees * scale)
    parts, pipe = shapely.get_parts(lines, return_index=True)
    ends = np.concatenate([shapely.get_point(parts, 0), shapely.get_point(parts, -1)])
    end, other = shapely.STRtree(lines).query(ends, "dwithin", MEETING_M)
    pairs = np.stack([np.tile(pipe, 2)[end], other])
    return np.asarray(pairs[:, pairs[0] != pairs[1]])
