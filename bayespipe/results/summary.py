"""What summary.json holds."""

from typing import Any

from bayespipe.calibration.diagnostics import Diagnostics
from bayespipe.calibration.learning import ParameterResult, Ridge
from bayespipe.lifetime.checks import Comparison
from bayespipe.lifetime.forecast import Forecast
from bayespipe.lifetime.lives import ClassLife
from bayespipe.outcome import INTERVAL, Estimate, Outcome
from bayespipe.study.assumptions import Assumption

FORMAT_VERSION = 1


class Settings(Outcome):
    seed: int
    draws: int | None
    """For each chain. None leaves it to the sampler."""
    horizon: int
    options: dict[str, Any]
    """The `ReadOptions` that were given."""


class Truth(Outcome):
    """Known only for simulated records, and given for the largest class."""

    service_life: float
    failure_probability: list[float]
    """At each whole age."""


class Summary(Outcome):
    """Every interval is equal-tailed and holds the probability `interval`."""

    format_version: int = FORMAT_VERSION
    converged: bool
    interval: float = INTERVAL
    forecast: Forecast
    classes: list[ClassLife]
    """The largest first."""
    cautions: list[str]
    diagnostics: Diagnostics
    parameters: dict[str, ParameterResult]
    ridges: list[Ridge]
    records: dict[str, Any]
    """As `Records.summary`."""
    assumptions: list[Assumption]
    checks: dict[str, list[Comparison]]
    prior_failure_probability: list[Estimate]
    """At each whole age, for the largest class."""
    truth: Truth | None = None
    settings: Settings
    created: str
    versions: dict[str, str]
