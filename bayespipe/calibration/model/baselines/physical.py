"""The hazard that follows from a corrosion law and a limit state."""

import pytensor.tensor as pt

from bayespipe.calibration.model.baselines.baseline import Baseline
from bayespipe.calibration.model.hazard_grid import HazardGrid, grid_around, log_hazard_of, reference_grid
from bayespipe.calibration.model.inputs import Arrays, Data, class_means, prefixed, under
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.lifetime_law.operation import FailureProbability
from bayespipe.lifetime_law.quadrature import packed
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats


class Physical(Baseline):
    """ln(H(t + 1) - H(t)), where H = -ln(1 - F) and F is the lifetime law of `Cohort.risks`."""

    further_searches = 12

    def grid(self, z_scores: Floats, tolerance_scale: float) -> HazardGrid | None:
        return grid_around(self.exposure, z_scores, tolerance_scale) if self.exposure.uses_hazard else None

    def reference_grid(self, grid: HazardGrid, z_scores: Floats, tolerance_scale: float) -> HazardGrid:
        return reference_grid(self.exposure, grid, z_scores, tolerance_scale)

    def data(self, grid: HazardGrid) -> Arrays:
        data = super().data(grid) | {"ages": grid.year_ends}
        for index, rules in enumerate(grid.rules):
            data |= prefixed(f"risk{index}", packed(rules))
        return data

    def at_knots(self, padded_theta: Tensor, data: Data) -> Tensor:
        log_hazards = []
        for index, risk in enumerate(self.exposure.cohort.risks):
            rule = under(f"risk{index}", data).values()
            chances, _ = FailureProbability(risk.law)(class_means(risk, padded_theta), data["ages"], *rule)
            log_hazards.append(log_hazard_of(chances))
        return pt.stack(log_hazards)

    def curves(self, thetas: Floats, oldest: int) -> HazardCurves:
        return HazardCurves.from_draws(self.exposure.cohort, thetas, oldest, self.exposure.quadrature)
