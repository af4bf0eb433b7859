"""What every baseline has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import xarray as xr

from bayespipe.calibration.model.hazard_grid import HazardGrid
from bayespipe.calibration.model.inputs import Arrays, Data
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats


@dataclass(frozen=True)
class Baseline(ABC):
    """The log hazard of one unit length in the year that follows each age, for each class of some records."""

    further_searches: ClassVar[int]
    """From how many points of the prior the posterior's modes are sought, beside its centre."""

    exposure: Exposure

    @abstractmethod
    def grid(self, z_scores: Floats, tolerance_scale: float) -> HazardGrid | None:
        """Return where to compute it, so that it is accurate at these `z_scores` of the parameters.

        `tolerance_scale` is a factor on the error that is allowed. None where no likelihood needs a hazard.
        """

    def reference_grid(self, grid: HazardGrid, z_scores: Floats, tolerance_scale: float) -> HazardGrid | None:
        """Return a far finer grid to check the one that those arguments gave, or None if it is exact."""
        return None

    def data(self, grid: HazardGrid) -> Arrays:
        """Return the inputs of the graphs below."""
        return {"interpolation": grid.interpolation}

    @abstractmethod
    def at_knots(self, padded_theta: Tensor, data: Data) -> Tensor:
        """Return the log hazard of each source at the grid's knots, with shape (source, computed class, knot)."""

    def of_classes(self, at_knots: Tensor, padded_theta: Tensor, data: Data) -> Tensor:
        """Return that for the classes that are reported."""
        return at_knots

    def by_mode(self, at_knots: Tensor, padded_theta: Tensor, data: Data) -> Tensor:
        """Return the log hazard of each failure mode from `at_knots`. Without modes, there is one."""
        return at_knots

    def over_modes(self, by_mode: Tensor) -> Tensor:
        """Return the log of the whole hazard, from those along the first axis."""
        return by_mode[0]

    @abstractmethod
    def curves(self, thetas: Floats, oldest: int) -> HazardCurves:
        """Return the cumulative hazard at each row of `thetas`, up to the age `oldest` at least."""

    def stored(self, draws: xr.Dataset) -> xr.Dataset:
        """Return draws that are under the parameters' names as a fit stores them."""
        return draws

    def restored(self, stored: xr.Dataset) -> xr.Dataset:
        """Return the inverse of `stored`."""
        return stored
