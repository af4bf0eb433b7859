"""Breaks to expect over the horizon, for the cohort and for each pipe."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.pipes_in_service import PipesInService, calendar_years, poisson
from bayespipe.lifetime.year_multipliers import YearMultipliers
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.dates import decimal_years, iso
from bayespipe.support.outcome import QUANTILES, Outcome

TOP_SHARE = 0.1
PIPE_COLUMNS = [
    "pipe_id",
    "cohort",
    "length_m",
    "breaks_seen",
    "expected_breaks",
    "break_probability",
    "rank",
]


class Count(Outcome):
    """The mean number of breaks, with the 90% predictive interval of the number that will be seen."""

    breaks: float
    low: int
    high: int

    @classmethod
    def from_draws(cls, mean: float, counts: np.ndarray) -> "Count":
        """Take the interval from simulated `counts`."""
        low, _, high = np.quantile(counts, QUANTILES, method="inverted_cdf")
        return cls(breaks=mean, low=int(low), high=int(high))


class Forecast(Count):
    """The breaks to expect over the whole horizon, and in each of its years."""

    start: str | None
    """ISO dates. A lifetime table has none."""
    end: str | None
    horizon_years: int
    by_year: list[Count]


class NoForecast(Outcome):
    """The records list no pipe that is still in service."""

    breaks: None = None
    low: None = None
    high: None = None
    start: None = None
    end: None = None
    horizon_years: int


@dataclass(frozen=True)
class Prediction:
    """A fit's forecast, its ranked `pipes`, and the simulated counts behind its intervals."""

    forecast: Forecast | NoForecast
    pipes: pd.DataFrame
    counts: Floats
    """Simulated breaks, with shape (draw, year). The draws of one chain follow those of another."""
    kept: Indices
    """Which draws of each chain those are. A very large network is forecast from fewer."""
    by_cohort: dict[str, Forecast] = field(default_factory=dict)


def predict(draws: Draws, horizon: int, rng: np.random.Generator) -> Prediction:
    """The interval holds the uncertainty of the parameters, each pipe's frailty, the years and the counts."""
    if not draws.exposure.lists_survivors:
        return Prediction(
            NoForecast(horizon_years=horizon), pd.DataFrame(columns=PIPE_COLUMNS), np.zeros((0, horizon)), draws.kept
        )
    in_service, end = PipesInService.from_draws(draws), draws.exposure.end
    labels, cohort_of = np.unique(draws.exposure.cohort.labels, return_inverse=True)
    if end is None:
        counts, means, per_pipe = _first_failures(in_service, cohort_of, horizon, rng)
    else:
        multipliers = YearMultipliers.coming(in_service.draws, calendar_years(decimal_years([end])[0], horizon), rng)
        counts, means, per_pipe = _repeat_breaks(in_service, cohort_of, multipliers, rng)

    def forecast(mean: Floats, drawn: Floats) -> Forecast:
        return Forecast(
            **dict(Count.from_draws(mean.sum(), drawn.sum(axis=-1))),
            start=end and iso(end),
            end=end and iso(end + pd.DateOffset(years=horizon)),
            horizon_years=horizon,
            by_year=[Count.from_draws(mean[year], drawn[..., year]) for year in range(horizon)],
        )

    table, total = pd.DataFrame(per_pipe, in_service.pipes.index, PIPE_COLUMNS[4:6]), counts.sum(axis=0)
    return Prediction(
        forecast(means.sum(axis=0), total),
        _ranked(draws, table, horizon),
        total.reshape(-1, len(in_service.draws.thetas), horizon)[0].astype(int),
        in_service.draws.kept,
        {str(label): forecast(means[index], counts[index]) for index, label in enumerate(labels)},
    )


def riskiest(pipes: pd.DataFrame) -> pd.DataFrame:
    """The ranked pipes that make up the first tenth of the length."""
    return pipes[pipes["length_m"].cumsum() - pipes["length_m"] < TOP_SHARE * pipes["length_m"].sum()]


def _repeat_breaks(
    in_service: PipesInService, cohort_of: Indices, multipliers: YearMultipliers, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Forecast pipes that are repaired after each break.

    Return simulated counts with shape (cohort, replicate, draw, year), their means with shape (cohort, year), and for
    each pipe its expected breaks and its chance of any.
    """
    rates, ahead = (
        np.zeros((cohort_of.max() + 1, *multipliers.expected.shape)),
        np.arange(multipliers.expected.shape[1]),
    )
    means, per_pipe = np.zeros((len(rates), len(ahead))), np.zeros((len(in_service.pipes), 2))
    for batch in in_service.batches():
        hazard, cohort = batch.hazard(in_service.draws.curves, ahead), cohort_of[batch.pipe_class]
        mean, coming = (
            batch.mean(hazard * multipliers.expected),
            (hazard * multipliers.drawn[0]).sum(axis=1, keepdims=True),
        )
        rates[cohort] += batch.sizes(rng).sum(axis=1, keepdims=True) * hazard
        means[cohort] += mean.sum(axis=0)
        chance = -np.expm1(-batch.shape * np.log1p(batch.scale * coming)).mean(axis=0)
        per_pipe[batch.rows] = np.column_stack([mean.sum(axis=1), chance])
    return poisson(rates[:, None] * multipliers.drawn, rng), means, per_pipe


def _first_failures(
    in_service: PipesInService, cohort_of: Indices, horizon: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """As `_repeat_breaks`, for lengths that fail once."""
    counts = np.zeros((cohort_of.max() + 1, len(in_service.draws.thetas), horizon))
    means, per_pipe = np.zeros((len(counts), horizon)), np.zeros((len(in_service.pipes), 2))
    for batch in in_service.batches():
        hazard, cohort = batch.hazard(in_service.draws.curves, np.arange(horizon)), cohort_of[batch.pipe_class]
        chances = np.diff(-np.expm1(-hazard.cumsum(axis=1)), prepend=0, append=1).clip(0)
        counts[cohort] += rng.multinomial(len(batch.rows), chances / chances.sum(axis=1, keepdims=True))[:, :-1]
        means[cohort] += len(batch.rows) * chances[:, :-1].mean(axis=0)
        per_pipe[batch.rows] = chances[:, :-1].mean(axis=0).sum()
    return counts, means, per_pipe


def _ranked(draws: Draws, per_pipe: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """Rank 1 expects the most breaks for its length, which is where a metre of renewal does most."""
    if draws.exposure.kind == "break-log":
        return pd.DataFrame(columns=PIPE_COLUMNS)
    exposure = draws.exposure
    pipes = exposure.pipes.loc[per_pipe.index]
    classes = exposure.cohort.classes.iloc[exposure.group_class[pipes["group"]]].set_axis(pipes.index)
    table = per_pipe.assign(
        pipe_id=pipes["pipe_id"],
        cohort=pd.Series(np.array(exposure.cohort.labels)[exposure.group_class[pipes["group"]]], pipes.index),
        length_m=pipes["length_m"],
        breaks_seen=pipes["breaks"],
        age=pipes["age_now"].round(1),
        diameter_mm=classes["diameter_mm"],
        wall_mm=classes["wall_mm"],
    )
    table["breaks_per_km_year"] = 1000 * table["expected_breaks"] / table["length_m"] / horizon
    table = table.sort_values("breaks_per_km_year", ascending=False, kind="stable", ignore_index=True)
    table["rank"] = table.index + 1
    return table[[*PIPE_COLUMNS, "breaks_per_km_year", "age", "diameter_mm", "wall_mm"]]
