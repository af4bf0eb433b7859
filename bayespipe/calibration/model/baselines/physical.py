"""The hazard that follows from a corrosion law and a limit state."""

import numpy as np
import pytensor.tensor as pt

from bayespipe.calibration.model.baselines.baseline import Baseline
from bayespipe.calibration.model.hazard_grid import HazardGrid, grid_around, reference_grid
from bayespipe.calibration.model.inputs import Arrays, Data, class_means, prefixed, under
from bayespipe.calibration.model.knot_weights import OF_KNOTS, KnotWeights
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.lifetime_law.operation import FailureProbability, log_hazard_of
from bayespipe.lifetime_law.quadrature import packed
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats, Indices


class Physical(Baseline):
    """ln(H(t + 1) - H(t)), where H = -ln(1 - F) and F is the lifetime law of `Cohort.risks`."""

    further_searches = 12

    def grid(self, z_scores: Floats, tolerance_scale: float) -> HazardGrid | None:
        return grid_around(self.exposure, z_scores, tolerance_scale) if self.exposure.uses_hazard else None

    def reference_grid(self, grid: HazardGrid, z_scores: Floats, tolerance_scale: float) -> HazardGrid:
        return reference_grid(self.exposure, grid, z_scores, tolerance_scale)

    def data(self, grid: HazardGrid) -> Arrays:
        data = self.by_row(grid, grid.cohort, np.arange(len(grid.knots))) | {"ages": grid.year_ends}
        for index, rules in enumerate(grid.rules):
            data |= prefixed(f"risk{index}", packed(rules))
        if grid.pipe_knots:
            own = self.by_row(grid, grid.computed, grid.computed_rows) | KnotWeights.data(grid.pipe_knots)
            data |= prefixed(OF_KNOTS, own | {"is_rough": np.array(float(grid.is_rough))})
        return data

    def by_row(self, grid: HazardGrid, cohort: Cohort, rows: Indices) -> Arrays:
        """Return the inputs that are by class, for a `cohort` whose classes have the ages of these `rows`."""
        return {"interpolation": grid.interpolation[rows]}

    def at_knots(self, padded_theta: Tensor, data: Data) -> Tensor:
        log_hazards, weights = [], KnotWeights.from_data(self.exposure, padded_theta, data)
        for index, risk in enumerate(self.exposure.cohort.risks):
            means = weights.means(index) if weights else class_means(risk, padded_theta)
            chances, _ = FailureProbability(risk.law)(means, data["ages"], *under(f"risk{index}", data).values())
            log_hazards.append(log_hazard_of(chances))
        return pt.stack(log_hazards)

    def of_classes(self, at_knots: Tensor, padded_theta: Tensor, data: Data) -> Tensor:
        if (weights := KnotWeights.from_data(self.exposure, padded_theta, data)) is None:
            return at_knots
        classes = np.arange(len(self.exposure.cohort.classes))
        return weights.of_profiles(at_knots.swapaxes(1, 2), classes).swapaxes(1, 2)

    def curves(self, thetas: Floats, oldest: int) -> HazardCurves:
        return HazardCurves.from_draws(self.exposure.cohort, thetas, oldest, self.exposure.quadrature)
