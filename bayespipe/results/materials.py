"""What a whole network's summary holds of each material, and of each statistical fit."""

from typing import Literal

from pydantic import Field

from bayespipe.calibration.sampling.convergence import Diagnostics
from bayespipe.lifetime.covariate_effects import CovariateEffect
from bayespipe.lifetime.forecast import Forecast
from bayespipe.lifetime.survivors import GonePipes
from bayespipe.lifetime.work_effects import WorkEffect
from bayespipe.results.stored_cautions import WithCautions
from bayespipe.support.caution import Caution
from bayespipe.support.outcome import Estimate, Outcome
from bayespipe.validation.break_checks import BinComparison

BORROWING = "Materials with few breaks"
"""The `material` of the cautions of their fit."""


class MaterialResult(Outcome):
    """One material that has pipes in service."""

    material: str
    model: Literal["physics", "statistical"]
    converged: bool
    forecast: Forecast
    borrows: bool
    """Whether it has too few breaks for a fit of its own, and is forecast from one of the whole network."""
    pipes: int
    length_km: float
    breaks_seen: int
    """On those pipes."""


class StatisticalParameter(Estimate):
    """One parameter of a Weibull process."""

    label: str


class StatisticalFit(WithCautions):
    """One Weibull process: of a material's own records, or of the whole network's for those that borrow."""

    materials: list[str]
    """Those that it forecasts."""
    borrows: bool
    drift: bool
    diagnostics: Diagnostics
    parameters: dict[str, StatisticalParameter]
    checks: dict[str, list[BinComparison]]
    findings: list[str] = Field(default_factory=list)
    """What its free terms came to, in words."""
    covariates: list[CovariateEffect] = Field(default_factory=list)
    gone_pipes: GonePipes | None = None
    works: list[WorkEffect] = Field(default_factory=list)
    """The factors of past lining and protection."""
    coded_cautions: list[Caution] = Field(default_factory=list)


def statistical_group(index: int) -> str:
    """Return the group of posterior.nc that holds the draws of one of `Summary.statistical_fits`."""
    return f"statistical_{index + 1}"
