"""Type aliases for NumPy arrays, and small operations on them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Array = Any
"""Any array inside Numba code, which mypy cannot follow."""


def distinct_rows(table: np.ndarray) -> tuple[Indices, Indices]:
    """Return the first position of each distinct row of a table, and each row's place among those."""
    places: dict[bytes, int] = {}
    place = np.array([places.setdefault(row.tobytes(), len(places)) for row in table], dtype=np.intp)
    return np.unique(place, return_index=True)[1], place


def chebyshev_points(low: float, high: float, count: int) -> Floats:
    """Return the points at which a smooth function is best interpolated from `low` to `high`, both included."""
    return low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2
