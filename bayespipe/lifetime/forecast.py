"""Breaks to expect over the horizon, for the cohort and for each pipe."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.pipes_in_service import Outlook, calendar_years, poisson
from bayespipe.lifetime.year_multipliers import Weather
from bayespipe.lifetime_law.cohort import Floats, Indices
from bayespipe.records.clean import Records, decimal_years, iso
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
    def of(cls, mean: float, counts: np.ndarray) -> "Count":
        low, _, high = np.quantile(counts, QUANTILES, method="inverted_cdf")
        return cls(breaks=mean, low=int(low), high=int(high))


class Forecast(Count):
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
    forecast: Forecast | NoForecast
    pipes: pd.DataFrame
    counts: Floats
    """Draw by year, with the draws of one chain after those of another."""
    kept: Indices
    """Which draws of each chain those are. A very large network is forecast from fewer."""
    by_cohort: dict[str, Forecast] = field(default_factory=dict)


def predict(draws: Draws, records: Records, horizon: int, rng: np.random.Generator) -> Prediction:
    """The interval holds the uncertainty of the parameters, each pipe's frailty, the years and the counts."""
    if records.kind == "samples" or records.ages_alone:
        return Prediction(
            NoForecast(horizon_years=horizon), pd.DataFrame(columns=PIPE_COLUMNS), np.zeros((0, horizon)), draws.kept
        )
    outlook, end = Outlook.of(draws), records.window.end if records.window else None
    labels, cohort_of = np.unique(draws.exposure.cohort.labels, return_inverse=True)
    if end is None:
        counts, means, per_pipe = _first_failures(outlook, cohort_of, horizon, rng)
    else:
        weather = Weather.coming(outlook.draws, calendar_years(decimal_years([end])[0], horizon), rng)
        counts, means, per_pipe = _repeat_breaks(outlook, cohort_of, weather, rng)

    def forecast(mean: Floats, drawn: Floats) -> Forecast:
        return Forecast(
            **dict(Count.of(mean.sum(), drawn.sum(axis=-1))),
            start=end and iso(end),
            end=end and iso(end + pd.DateOffset(years=horizon)),
            horizon_years=horizon,
            by_year=[Count.of(mean[year], drawn[..., year]) for year in range(horizon)],
        )

    table, total = pd.DataFrame(per_pipe, outlook.pipes.index, PIPE_COLUMNS[4:6]), counts.sum(axis=0)
    return Prediction(
        forecast(means.sum(axis=0), total),
        _ranked(draws, records, table, horizon),
        total.reshape(-1, len(outlook.draws.thetas), horizon)[0].astype(int),
        outlook.draws.kept,
        {str(label): forecast(means[at], counts[at]) for at, label in enumerate(labels)},
    )


def riskiest(pipes: pd.DataFrame) -> pd.DataFrame:
    """The ranked pipes that make up the first tenth of the length."""
    return pipes[pipes["length_m"].cumsum() - pipes["length_m"] < TOP_SHARE * pipes["length_m"].sum()]


def _repeat_breaks(
    outlook: Outlook, cohort_of: Indices, weather: Weather, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Drawn counts and their means, by cohort first and by year last. Then each pipe's mean and its chance of any."""
    rates, ahead = np.zeros((cohort_of.max() + 1, *weather.expected.shape)), np.arange(weather.expected.shape[1])
    means, per_pipe = np.zeros((len(rates), len(ahead))), np.zeros((len(outlook.pipes), 2))
    for block in outlook.blocks():
        hazard, cohort = block.hazard(outlook.draws.laws, ahead), cohort_of[block.pipe_class]
        mean, coming = block.mean(hazard * weather.expected), (hazard * weather.drawn[0]).sum(axis=1, keepdims=True)
        rates[cohort] += block.sizes(rng).sum(axis=1, keepdims=True) * hazard
        means[cohort] += mean.sum(axis=0)
        chance = -np.expm1(-block.shape * np.log1p(block.scale * coming)).mean(axis=0)
        per_pipe[block.rows] = np.column_stack([mean.sum(axis=1), chance])
    return poisson(rates[:, None] * weather.drawn, rng), means, per_pipe


def _first_failures(
    outlook: Outlook, cohort_of: Indices, horizon: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """As `_repeat_breaks`, for lengths that fail once."""
    counts = np.zeros((cohort_of.max() + 1, len(outlook.draws.thetas), horizon))
    means, per_pipe = np.zeros((len(counts), horizon)), np.zeros((len(outlook.pipes), 2))
    for block in outlook.blocks():
        hazard, cohort = block.hazard(outlook.draws.laws, np.arange(horizon)), cohort_of[block.pipe_class]
        chances = np.diff(-np.expm1(-hazard.cumsum(axis=1)), prepend=0, append=1).clip(0)
        counts[cohort] += rng.multinomial(len(block.rows), chances / chances.sum(axis=1, keepdims=True))[:, :-1]
        means[cohort] += len(block.rows) * chances[:, :-1].mean(axis=0)
        per_pipe[block.rows] = chances[:, :-1].mean(axis=0).sum()
    return counts, means, per_pipe


def _ranked(draws: Draws, records: Records, per_pipe: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """Rank 1 expects the most breaks for its length, which is where a metre of renewal does most."""
    if records.kind == "break-log":
        return pd.DataFrame(columns=PIPE_COLUMNS)
    exposure, listed = draws.exposure, records.pipes if records.kind == "inventory" else records.lifetimes
    pipes = exposure.pipes.loc[per_pipe.index]
    classes = exposure.cohort.classes.iloc[exposure.group_class[pipes["group"]]].set_axis(pipes.index)
    table = per_pipe.assign(
        pipe_id=listed["pipe_id"],
        cohort=pd.Series(np.array(exposure.cohort.labels)[exposure.group_class[pipes["group"]]], pipes.index),
        length_m=listed.get("length_m", exposure.cohort.study.unit_length_m),
        breaks_seen=pipes["breaks"],
        age=pipes["age_now"].round(1),
        diameter_mm=classes["diameter_mm"],
        wall_mm=classes["wall_mm"],
    )
    table["breaks_per_km_year"] = 1000 * table["expected_breaks"] / table["length_m"] / horizon
    table = table.sort_values("breaks_per_km_year", ascending=False, kind="stable", ignore_index=True)
    table["rank"] = table.index + 1
    return table[[*PIPE_COLUMNS, "breaks_per_km_year", "age", "diameter_mm", "wall_mm"]]
