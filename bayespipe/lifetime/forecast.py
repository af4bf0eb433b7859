"""Breaks to expect over the horizon, for the cohort and for each pipe."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.pipes_in_service import PipesInService, calendar_years, poisson, side_by_side
from bayespipe.lifetime.year_multipliers import YearMultipliers
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.dates import decimal_years, iso
from bayespipe.support.outcome import QUANTILES, Outcome

TOP_SHARE = 0.1
RATE_METRES = 100_000
"""A break rate is for this length and a year."""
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
    rate: float | None = None
    """Those breaks for 100 km and a year, with the ends of their interval. None without an inventory."""
    rate_low: float | None = None
    rate_high: float | None = None

    @classmethod
    def from_years(cls, means: Floats, counts: Floats, start: pd.Timestamp | None, metres: float) -> "Forecast":
        """From each year's mean, and simulated `counts` with the year last. `metres` is 0 where it is not known."""
        total, horizon = Count.from_draws(means.sum(), counts.sum(axis=-1)), len(means)
        ends = {"rate": total.breaks, "rate_low": total.low, "rate_high": total.high}
        return cls(
            **dict(total)
            | {name: breaks * RATE_METRES / (metres * horizon) for name, breaks in ends.items() if metres},
            start=start and iso(start),
            end=start and iso(start + pd.DateOffset(years=horizon)),
            horizon_years=horizon,
            by_year=[Count.from_draws(means[year], counts[..., year]) for year in range(horizon)],
        )


class NoForecast(Outcome):
    """The records list no pipe that is still in service."""

    breaks: None = None
    low: None = None
    high: None = None
    start: None = None
    end: None = None
    horizon_years: int
    rate: None = None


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
    cohort_of = cohort_of[draws.exposure.group_class[in_service.pipes["group"]]]
    if end is None:
        counts, means, per_pipe = _first_failures(in_service, cohort_of, len(labels), horizon, rng)
    else:
        multipliers = YearMultipliers.coming(in_service.draws, calendar_years(decimal_years([end])[0], horizon), rng)
        counts, means, per_pipe = _repeat_breaks(in_service, cohort_of, len(labels), multipliers, rng)
    is_listed = draws.exposure.kind == "inventory"
    metres = np.bincount(cohort_of, in_service.pipes["length_m"], len(labels)) if is_listed else np.zeros(len(labels))
    table = None if draws.exposure.kind == "break-log" else _described(in_service, per_pipe, labels[cohort_of])
    return _prediction(in_service.draws, labels, counts, means, metres.astype(float), table)


def predict_network(parts: Sequence[Draws], horizon: int, rng: np.random.Generator) -> Prediction:
    """As `predict`, for the fits of a whole network, whose cohorts are its materials. They share the coming winters."""
    fits, shared = side_by_side(parts), int(rng.integers(2**63))
    years, found, tables = calendar_years(decimal_years([parts[0].exposure.end])[0], horizon), [], []
    for in_service in fits:
        labels, material_of = np.unique(in_service.pipes["material"].to_numpy(str), return_inverse=True)
        multipliers = YearMultipliers.coming(in_service.draws, years, rng, shared)
        counts, means, per_pipe = _repeat_breaks(in_service, material_of, len(labels), multipliers, rng)
        found.append((labels, counts, means, np.bincount(material_of, in_service.pipes["length_m"])))
        tables.append(_described(in_service, per_pipe, labels[material_of]))
    labels, counts, means, metres = map(np.concatenate, zip(*found, strict=True))
    return _prediction(fits[0].draws, labels, counts, means, metres, pd.concat(tables))


def _prediction(
    draws: Draws, labels: np.ndarray, counts: Floats, means: Floats, metres: Floats, pipes: pd.DataFrame | None
) -> Prediction:
    """The four arrays run over the cohorts first."""
    start, total, horizon = draws.exposure.end, counts.sum(axis=0), means.shape[1]
    return Prediction(
        Forecast.from_years(means.sum(axis=0), total, start, metres.sum()),
        pd.DataFrame(columns=PIPE_COLUMNS) if pipes is None else _ranked(pipes, horizon),
        total.reshape(-1, len(draws.thetas), horizon)[0].astype(int),
        draws.kept,
        {str(label): Forecast.from_years(means[at], counts[at], start, metres[at]) for at, label in enumerate(labels)},
    )


def riskiest(pipes: pd.DataFrame) -> pd.DataFrame:
    """The ranked pipes that make up the first tenth of the length."""
    return pipes[pipes["length_m"].cumsum() - pipes["length_m"] < TOP_SHARE * pipes["length_m"].sum()]


def _repeat_breaks(
    in_service: PipesInService, cohort_of: Indices, cohorts: int, multipliers: YearMultipliers, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Forecast pipes that are repaired after each break. `cohort_of` gives each one's among the `cohorts`.

    Return simulated counts with shape (cohort, replicate, draw, year), their means with shape (cohort, year), and for
    each pipe its expected breaks and its chance of any.
    """
    rates, ahead = (
        np.zeros((cohorts, *multipliers.expected.shape)),
        np.arange(multipliers.expected.shape[1]),
    )
    means, per_pipe = np.zeros((len(rates), len(ahead))), np.zeros((len(in_service.pipes), 2))
    for batch in in_service.batches():
        hazard, cohort = batch.hazard(in_service.draws.curves, ahead), cohort_of[batch.rows[0]]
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
    in_service: PipesInService, cohort_of: Indices, cohorts: int, horizon: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """As `_repeat_breaks`, for lengths that fail once."""
    counts = np.zeros((cohorts, len(in_service.draws.thetas), horizon))
    means, per_pipe = np.zeros((len(counts), horizon)), np.zeros((len(in_service.pipes), 2))
    for batch in in_service.batches():
        hazard, cohort = batch.hazard(in_service.draws.curves, np.arange(horizon)), cohort_of[batch.rows[0]]
        chances = np.diff(-np.expm1(-hazard.cumsum(axis=1)), prepend=0, append=1).clip(0)
        counts[cohort] += rng.multinomial(len(batch.rows), chances / chances.sum(axis=1, keepdims=True))[:, :-1]
        means[cohort] += len(batch.rows) * chances[:, :-1].mean(axis=0)
        per_pipe[batch.rows] = chances[:, :-1].mean(axis=0).sum()
    return counts, means, per_pipe


def _described(in_service: PipesInService, per_pipe: Floats, cohorts: np.ndarray) -> pd.DataFrame:
    pipes, exposure = in_service.pipes, in_service.draws.exposure
    classes = exposure.cohort.classes.iloc[exposure.group_class[pipes["group"]]].set_axis(pipes.index)
    return pd.DataFrame(per_pipe, pipes.index, PIPE_COLUMNS[4:6]).assign(
        pipe_id=pipes["pipe_id"],
        cohort=cohorts,
        length_m=pipes["length_m"],
        breaks_seen=pipes["breaks"],
        age=pipes["age_now"].round(1),
        diameter_mm=classes["diameter_mm"],
        wall_mm=classes["wall_mm"],
    )


def _ranked(pipes: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """Rank 1 expects the most breaks for its length, which is where a metre of renewal does most."""
    table = pipes.assign(breaks_per_km_year=1000 * pipes["expected_breaks"] / pipes["length_m"] / horizon)
    table = table.sort_values("breaks_per_km_year", ascending=False, kind="stable", ignore_index=True)
    table["rank"] = table.index + 1
    return table[[*PIPE_COLUMNS, "breaks_per_km_year", "age", "diameter_mm", "wall_mm"]]
