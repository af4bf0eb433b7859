"""The physical hazard as a sum over competing failure modes."""

import pytensor.tensor as pt

from bayespipe.calibration.model.baselines.physical import Physical
from bayespipe.calibration.model.hazard_grid import HazardGrid
from bayespipe.calibration.model.inputs import Arrays, Data
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.mode_terms import mode_log_factors, mode_powers
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Indices


class ByMode(Physical):
    """Ring breaks, holes and splits each have a limit state and a level. The joints have a statistical hazard."""

    def by_row(self, grid: HazardGrid, cohort: Cohort, rows: Indices) -> Arrays:
        return super().by_row(grid, cohort, rows) | {"mode_powers": mode_powers(cohort, grid.knots[rows])}

    def by_mode(self, at_knots: Tensor, padded_theta: Tensor, data: Data) -> Tensor:
        factors = mode_log_factors(self.exposure.cohort, padded_theta, data["mode_powers"])
        return pt.concatenate([at_knots, pt.zeros_like(at_knots[:1])]) + factors

    def over_modes(self, by_mode: Tensor) -> Tensor:
        return pt.log(pt.exp(by_mode).sum(axis=0))
