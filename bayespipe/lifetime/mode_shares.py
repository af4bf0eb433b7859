"""Each failure mode's share of the breaks, now and in the years ahead."""

import numpy as np

from bayespipe.calibration.terms.random_walk import walk_step
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.pipes_in_service import PipesInService, over_pipes
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.study.quantities import JOINT_VARIABLES, MODE_DRIFT, MODE_LEVELS
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.failure_modes import MODES
from bayespipe.support.outcome import QUANTILES, Outcome

YEARS_AHEAD = (10, 25)


class Share(Outcome):
    """A mode's mean share of the breaks that a year expects, with its 90% interval."""

    share: float
    low: float
    high: float

    @classmethod
    def from_draws(cls, shares: Floats) -> "Share":
        """Summarise one share for each draw."""
        low, _, high = np.quantile(shares, QUANTILES)
        return cls(share=shares.mean(), low=low, high=high)


class ShareAhead(Share):
    """That share so many `years` on, if no pipe is renewed."""

    years: int


class ModeResult(Share):
    """One failure mode, with its share in the first year of the forecast."""

    name: str
    ahead: list[ShareAhead]
    limit_state: str | None
    """None for the joints, whose hazard is statistical."""
    typed_breaks: int
    """How many breaks on record name it, alone or with others."""
    parameters: list[str]
    """Those that its hazard depends on, beside the free terms. Only these can learn from its breaks."""
    depends_on_pressure: bool


def mode_results(draws: Draws, rng: np.random.Generator) -> list[ModeResult]:
    """Return a result for each mode, or none for a fit without them."""
    exposure, cohort = draws.exposure, draws.exposure.cohort
    if not cohort.study.failure_modes:
        return []
    now, *later = np.moveaxis(_network_shares(draws, np.array([0, *YEARS_AHEAD]), rng), 0, -1)
    typed = exposure.types.counts @ exposure.types.named if exposure.types else np.zeros(len(MODES))
    studies = cohort.study.mode_studies
    return [
        ModeResult(
            name=mode,
            **dict(Share.from_draws(now[at])),
            ahead=[
                ShareAhead(years=years, **dict(Share.from_draws(shares[at])))
                for years, shares in zip(YEARS_AHEAD, later, strict=True)
            ],
            limit_state=studies[mode].limit_state.name if mode in studies else None,
            typed_breaks=round(typed[at]),
            parameters=_parameters_of(cohort, mode),
            depends_on_pressure=mode in studies and "pressure" in studies[mode].physical_variables,
        )
        for at, mode in enumerate(MODES)
    ]


def mode_shares(by_mode: Floats, drift: Floats) -> Floats:
    """Return the modes' shares from their hazards and the `drift` of their log shares. The mode is the last axis."""
    weights = by_mode * np.exp(drift) + 1e-300
    return weights / weights.sum(axis=-1, keepdims=True)


def fitted_drift(draws: Draws, step: Indices) -> Floats:
    """Return the drift of the modes' log shares in these steps, with shape (draw, step, mode). It is 0 without one."""
    if "mode_effect" not in draws.effects:
        return np.zeros((len(draws.thetas), len(step), len(MODES)))
    return np.swapaxes(draws.effects["mode_effect"], 1, 2)[:, step]


def coming_drift(draws: Draws, calendar: Indices, rng: np.random.Generator) -> Floats:
    """As `fitted_drift`, for rising `calendar` years. The walk goes on from the last step that had a typed break."""
    types, latest = draws.exposure.types, fitted_drift(draws, np.full(len(calendar), -1))
    if not (types and types.drift):
        return latest
    gaps = np.diff(np.append(types.steps[-1], walk_step(calendar.astype(float)))).clip(0)[:, None]
    walk = (np.sqrt(gaps) * rng.standard_normal(latest.shape)).cumsum(axis=1)
    return latest + draws.values[MODE_DRIFT][:, None, None] * walk


def _network_shares(draws: Draws, ahead: Indices, rng: np.random.Generator) -> Floats:
    """Return the shares with shape (draw, year, mode). With no pipe in service, they are of those that broke."""
    exposure, in_service = draws.exposure, PipesInService.from_draws(draws)
    draws = in_service.draws
    drift = coming_drift(draws, draws.first_year + ahead, rng)
    breaks = np.zeros(drift.shape)
    for batch in in_service.batches():
        shares = mode_shares(draws.pipe_curves.yearly_by_mode(batch.profiles, batch.age + ahead.astype(float)), drift)
        by_mode = batch.hazard(ahead)[..., None] * shares
        breaks += over_pipes(by_mode.reshape(*by_mode.shape[:2], -1), batch.shape * batch.scale).reshape(drift.shape)
    if in_service.pipes.empty:
        for group, period in zip(*np.nonzero(exposure.breaks), strict=True):
            by_mode = draws.pipe_curves.yearly_by_mode(draws.group_rows[[group]], exposure.age[group, period] + ahead)
            breaks += exposure.breaks[group, period] * mode_shares(by_mode[0], drift)
    return breaks / breaks.sum(axis=-1, keepdims=True)


def _parameters_of(cohort: Cohort, mode: str) -> list[str]:
    study = cohort.study.mode_studies.get(mode)
    variables = [*study.physical_variables, MODE_LEVELS[mode]] if study else JOINT_VARIABLES
    return [parameter.name for parameter in cohort.parameters if parameter.variable in variables]
