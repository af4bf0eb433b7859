"""What summary.json holds."""

from typing import Any, Self

from pydantic import Field, model_validator

from bayespipe.calibration.diagnostics.learning import ParameterResult, Ridge
from bayespipe.calibration.sampling.convergence import Diagnostics
from bayespipe.condition.corrosion_found import Corrosion
from bayespipe.errors import InputError
from bayespipe.lifetime.cohorts import CohortResult
from bayespipe.lifetime.covariate_effects import CovariateEffect
from bayespipe.lifetime.forecast import Count, Forecast, NoForecast
from bayespipe.lifetime.free_effects import FreeEffects
from bayespipe.lifetime.industry_rates import DEFAULT_LIMIT
from bayespipe.lifetime.lives import ClassLife
from bayespipe.lifetime.mode_shares import ModeResult
from bayespipe.lifetime.outlook import Outlook
from bayespipe.lifetime.statistical import Statistical
from bayespipe.lifetime.survivors import GonePipes
from bayespipe.results.materials import BORROWING, MaterialResult, StatisticalFit
from bayespipe.results.stored_cautions import WithCautions, earlier_caution
from bayespipe.study.assumptions import Assumption
from bayespipe.support.caution import Caution
from bayespipe.support.lengths import Lengths
from bayespipe.support.outcome import INTERVAL, Estimate, Outcome
from bayespipe.validation.break_checks import BinComparison
from bayespipe.validation.cautions import LEAST_PHYSICS_SHARE
from bayespipe.validation.loo import ModelElpd
from bayespipe.validation.mode_checks import ModeChecks
from bayespipe.validation.predictive import Predictive

WIDEST_LIFE = 2.0  # the upper end of its interval over the lower
FORMAT_VERSION = 1
NETWORK_FORMAT_VERSION = 2
"""Only a whole network's folder has this one, which holds more than the first release could read."""


class Settings(Outcome):
    seed: int
    draws: int | None
    """For each chain. None leaves it to the sampler."""
    horizon: int
    options: dict[str, Any]
    """The `ReadOptions` that were given."""
    sampler: str = "nuts"
    compare: dict[str, str] = Field(default_factory=dict)
    """The other models to score, each as the text of its study."""
    simulated: bool = False
    rate_limit: float | None = None
    """As it was given: in breaks a year for 100 km, or for 100 miles if the inventory is in feet."""

    @property
    def sampling(self) -> dict[str, Any]:
        """Those that `sample_posterior` takes."""
        return self.model_dump(include={"seed", "draws", "sampler"})

    def limit(self, length_unit: str) -> float:
        """Return the break rate that ends a group's life, for 100 km and a year. `length_unit` is the inventory's."""
        return DEFAULT_LIMIT if self.rate_limit is None else self.rate_limit / Lengths(length_unit).rate(1.0)


class Truth(Outcome):
    """Known only for simulated records, and given for the largest class."""

    service_life: float
    failure_probability: list[float]
    """At each whole age."""


class AddedInPyMC(Outcome):
    """What was added to the model that `fit` was given."""

    evidence: list[str]
    """The names of the observed variables and potentials."""
    variables: dict[str, Estimate]
    """The first elements of the free and deterministic ones. posterior.nc has them all."""


class ForecastCheck(Outcome):
    """The last forecast against what then happened, on the pipes and over the time that both cover."""

    start: str
    end: str
    predicted: Count
    observed: int
    captured: float | None
    """The share of those breaks that fell on the tenth of the length ranked riskiest."""


CAUSES = {
    "new_breaks": "new breaks",
    "time_passed": "time passed",
    "inventory": "the inventory",
    "readings": "readings",
    "settings": "settings",
}
"""The fields of a `ChangeByCause` that add up to its change, with their words."""


class ChangeByCause(Outcome):
    """One material's breaks to expect, before and now, and the `CAUSES` of the difference."""

    material: str
    before: float
    now: float
    new_breaks: float
    time_passed: float
    inventory: float
    readings: float
    settings: float


class MovedPipe(Outcome):
    """One pipe's breaks to expect. They are None in a fit that did not have it in service."""

    pipe_id: str
    before: float | None
    now: float | None
    reason: str


class Changes(Outcome):
    """How a fit differs from the one before it."""

    earlier_fit: int
    record_end: str | None
    breaks_added: int
    breaks_removed: int
    pipes_added: int
    pipes_removed: int
    parameters: dict[str, Estimate]
    """These three are as they were before."""
    service_life: Estimate | None
    forecast: Forecast | NoForecast
    riskiest_kept: float | None
    """The share of the riskiest tenth of the length that was in it before too."""
    earlier_ranks: dict[str, int]
    """Of the pipes that now rank highest."""
    forecast_check: ForecastCheck | None
    readings_added: int = 0
    """Inspections and measurements."""
    sampled_ranks: dict[str, tuple[int, int]] = Field(default_factory=dict)
    """Before and now, of the pipes that those are of. The one that now ranks highest comes first."""
    causes: list[ChangeByCause] = Field(default_factory=list)
    """These two have the greatest change first."""
    moved: list[MovedPipe] = Field(default_factory=list)
    by_chance: float = 0.0
    """In nine refits of ten to the same records, the forecast would move by less."""

    @property
    def whole(self) -> ChangeByCause:
        """The sum of the `causes`."""
        names = ("before", "now", *CAUSES)
        return ChangeByCause(material="", **{name: sum(getattr(one, name) for one in self.causes) for name in names})


class Summary(WithCautions):
    """Every interval is equal-tailed and holds the probability `interval`."""

    format_version: int = FORMAT_VERSION
    converged: bool
    interval: float = INTERVAL
    forecast: Forecast | NoForecast
    outlook: Outlook | None = None
    """None without an inventory."""
    materials: list[MaterialResult] = Field(default_factory=list)
    """Only a whole network has these two. Its classes, parameters and checks are in the fits of its materials."""
    statistical_fits: list[StatisticalFit] = Field(default_factory=list)
    classes: list[ClassLife] = Field(default_factory=list)
    """The largest first."""
    coded_cautions: list[Caution] = Field(default_factory=list)
    """`cautions` holds their texts, in the same order."""
    coded_warnings: list[Caution] = Field(default_factory=list)
    """One for each of the `warnings` in `records`."""
    diagnostics: Diagnostics
    parameters: dict[str, ParameterResult] = Field(default_factory=dict)
    ridges: list[Ridge] = Field(default_factory=list)
    records: dict[str, Any]
    """As `Records.summary`."""
    assumptions: list[Assumption] = Field(default_factory=list)
    checks: dict[str, list[BinComparison]] = Field(default_factory=dict)
    prior_failure_probability: list[Estimate] = Field(default_factory=list)
    """At each whole age, for the largest class."""
    free_terms: FreeEffects | None = None
    """None for a fit of the physics alone."""
    covariates: list[CovariateEffect] = Field(default_factory=list)
    corrosion: Corrosion | None = None
    """There for a fit to measured pits with no failure records."""
    gone_pipes: GonePipes | None = None
    """None unless their removal was modelled."""
    modes: list[ModeResult] = Field(default_factory=list)
    """The failure modes, if they were fitted."""
    mode_checks: ModeChecks | None = None
    cohorts: list[CohortResult] = Field(default_factory=list)
    prior_predictive: list[Predictive] = Field(default_factory=list)
    posterior_predictive: list[Predictive] = Field(default_factory=list)
    """Of the inspections and measurements. That of the breaks is in `checks`."""
    comparison: list[ModelElpd] = Field(default_factory=list)
    statistical: Statistical = Statistical()
    added: AddedInPyMC | None = None
    """None unless `fit` was given a model."""
    truth: Truth | None = None
    changes: Changes | None = None
    """Since the fit before, for one made by `update`."""
    settings: Settings
    created: str
    versions: dict[str, str]

    @model_validator(mode="after")
    def _code_earlier_warnings(self) -> Self:
        if "coded_warnings" not in self.model_fields_set and not self.coded_warnings:
            self.coded_warnings.extend(map(earlier_caution, self.records["warnings"]))
        return self

    def _cautioned_materials(self) -> list[str]:
        return [BORROWING, *(one.material for one in self.materials)]

    def require_own_model(self, work: str) -> None:
        """Refuse `work` that would sample this fit's model again, if the folder does not hold all of it."""
        if self.added:
            raise InputError(
                f"This fit's model was extended in PyMC, and its folder holds no code, so {work} would leave that out. "
                "Build the model on the records that you want, extend it, and give it to bayespipe.fit."
            )

    @property
    def simulated(self) -> bool:
        return self.truth is not None or self.settings.simulated

    @property
    def why_life_is_unknown(self) -> str | None:
        """Why the records do not determine the largest class's service life. None if they do."""
        return self.why_unknown(self.classes[0]) if self.classes else "each material has its own"

    def why_unknown(self, of_class: ClassLife | None) -> str | None:
        """Return why the records do not determine a class's service life, or with None that of any class."""
        share = self.free_terms.physics_share if self.free_terms else None
        reasons = {
            "they hold no failures": self.records["kind"] == "samples",
            "they do not list the pipes that never broke": self.records["kind"] == "break-log"
            or self.forecast.breaks is None,
            "the physics explains little of their pattern": bool(share and share.median < LEAST_PHYSICS_SHARE),
        }
        if of_class:
            life, (first, last) = of_class.service_life, of_class.ages_watched
            is_watched = first <= life.median <= last
            reasons[f"the model's figure lies outside the ages that they cover ({first} to {last})"] = not is_watched
            reasons["they allow too wide a range"] = life.high > WIDEST_LIFE * life.low
        return next((reason for reason, applies in reasons.items() if applies), None)

    @property
    def determined_life(self) -> Estimate | None:
        """That service life, if the records determine it."""
        return None if self.why_life_is_unknown else self.classes[0].service_life
