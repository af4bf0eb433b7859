"""Which baseline some reduced records have."""

from bayespipe.calibration.model.baselines.baseline import Baseline
from bayespipe.calibration.model.baselines.by_mode import ByMode
from bayespipe.calibration.model.baselines.physical import Physical
from bayespipe.calibration.model.baselines.weibull import Weibull
from bayespipe.calibration.reduction.exposure import Exposure


def baseline_of(exposure: Exposure) -> Baseline:
    """Return it. An exposure with no physics must have come through `weibull.under_weibull`."""
    if exposure.cohort.physics is None:
        return Weibull(exposure)
    return ByMode(exposure) if exposure.cohort.study.failure_modes else Physical(exposure)
