"""Breaks to expect over the horizon, for the cohort and for each pipe."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from bayespipe.calibration.terms.years import YearMultipliers
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.pipes_in_service import PipesInService, over_pipes, poisson
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.dates import iso
from bayespipe.support.outcome import QUANTILES, Outcome
from bayespipe.support.pressures import PRESSURES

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
    """Simulated breaks, and the forecasts that follow from them. Those of a network's components add up."""

    simulated: xr.Dataset
    """`counts` by cohort, replicate, chain, draw and year, their `means` by cohort and year, and `metres` by cohort.

    The draws are labelled by their place in the chain. There are no cohorts if no survivors are listed.
    """
    pipes: pd.DataFrame
    """Ranked."""
    start: pd.Timestamp | None

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Join predictions that have cohorts of their own, as many draws, and the same coming years."""
        simulated = xr.concat([part.simulated for part in parts], "cohort", join="override")
        return cls(simulated, _ranked(pd.concat([part.pipes for part in parts])), parts[0].start)

    def as_one_cohort(self, name: str) -> Self:
        """Return it with all its cohorts added up under one `name`."""
        simulated = self.simulated.sum("cohort").expand_dims(cohort=[name])
        return replace(self, simulated=simulated, pipes=self.pipes.assign(cohort=name))

    @cached_property
    def forecast(self) -> Forecast | NoForecast:
        """That of all the cohorts."""
        sizes = self.simulated.sizes
        return self._of(self.simulated.sum("cohort")) if sizes["cohort"] else NoForecast(horizon_years=sizes["year"])

    @cached_property
    def by_cohort(self) -> dict[str, Forecast]:
        """That of each."""
        return {str(name): self._of(self.simulated.sel(cohort=name)) for name in self.simulated["cohort"].to_numpy()}

    def _of(self, part: xr.Dataset) -> Forecast:
        return Forecast.from_years(
            part["means"].to_numpy(), part["counts"].to_numpy(), self.start, part["metres"].item()
        )


def predict(draws: Draws, horizon: int, rng: np.random.Generator, shared: int | None = None) -> Prediction:
    """The interval holds the uncertainty of the parameters, each pipe's frailty, the years and the counts.

    Components that are given one `shared` seed meet the same winters.
    """
    exposure, in_service = draws.exposure, PipesInService.from_draws(draws)
    draws, cohorts = in_service.draws, exposure.pipe_cohorts[in_service.pipes.index]
    labels, cohort_of, table = cohorts.categories, cohorts.codes, pd.DataFrame(columns=PIPE_COLUMNS)
    if not exposure.lists_survivors:
        labels, counts, means = labels[:0], np.zeros((0, 1, len(draws.thetas), horizon)), np.zeros((0, horizon))
    elif exposure.end is None:
        counts, means, per_pipe = _first_failures(in_service, cohort_of, len(labels), horizon, rng)
    else:
        multipliers = draws.coming_years(draws.first_year + np.arange(horizon), rng, shared)
        counts, means, per_pipe = _repeat_breaks(in_service, cohort_of, len(labels), multipliers, rng)
    if exposure.lists_survivors and exposure.kind != "break-log":
        table = _ranked(_described(in_service, per_pipe, horizon).assign(cohort=np.asarray(cohorts)))
    is_listed, chains = exposure.kind == "inventory", len(draws.thetas) // len(draws.kept)
    metres = np.bincount(cohort_of, in_service.pipes["length_m"], len(labels)) if is_listed else np.zeros(len(labels))
    counts = counts.reshape(*counts.shape[:2], chains, len(draws.kept), horizon).astype(int)
    simulated = xr.Dataset(
        {
            "counts": (("cohort", "replicate", "chain", "draw", "year"), counts),
            "means": (("cohort", "year"), means),
            "metres": ("cohort", metres.astype(float)),
        },
        {"cohort": labels.to_numpy(str), "chain": np.arange(chains), "draw": draws.kept},
    )
    return Prediction(simulated, table, exposure.end)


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
    rates, ahead = np.zeros((cohorts, *multipliers.expected.shape)), np.arange(multipliers.expected.shape[1])
    means, per_pipe = np.zeros((len(rates), len(ahead))), np.zeros((len(in_service.pipes), 2))
    for batch in in_service.batches():
        hazard, cohort = batch.hazard(ahead), cohort_of[batch.rows[0]]
        mean = batch.mean(hazard * multipliers.expected)
        rates[cohort] += over_pipes(hazard, batch.sizes(rng))
        means[cohort] += mean.sum(axis=0)
        per_pipe[batch.rows] = np.column_stack([mean.sum(axis=1), batch.chance(hazard, ahead, multipliers.drawn[0])])
    return poisson(rates[:, None] * multipliers.drawn, rng), means, per_pipe


def _first_failures(
    in_service: PipesInService, cohort_of: Indices, cohorts: int, horizon: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """As `_repeat_breaks`, for lengths that fail once."""
    counts = np.zeros((cohorts, 1, len(in_service.draws.thetas), horizon))
    means, per_pipe = np.zeros((len(counts), horizon)), np.zeros((len(in_service.pipes), 2))
    for batch in in_service.batches():
        steady, cohort = in_service.draws.factors.steady[:, batch.groups[:1]], cohort_of[batch.rows[0]]
        hazard = batch.hazard(np.arange(horizon))[0] * steady
        chances = np.diff(-np.expm1(-hazard.cumsum(axis=1)), prepend=0, append=1).clip(0)
        counts[cohort] += rng.multinomial(len(batch.rows), chances / chances.sum(axis=1, keepdims=True))[:, :-1]
        means[cohort] += len(batch.rows) * chances[:, :-1].mean(axis=0)
        per_pipe[batch.rows] = chances[:, :-1].mean(axis=0).sum()
    return counts, means, per_pipe


def _described(in_service: PipesInService, per_pipe: Floats, horizon: int) -> pd.DataFrame:
    pipes, exposure = in_service.pipes, in_service.draws.exposure
    classes = exposure.by_profile.classes.iloc[exposure.group_profile[pipes["group"]]].set_axis(pipes.index)
    pressures = pipes.filter(PRESSURES) if exposure.kind == "inventory" else classes[["pressure_mpa"]]
    return pd.DataFrame(per_pipe, pipes.index, PIPE_COLUMNS[4:6]).assign(
        pipe_id=pipes["pipe_id"],
        length_m=pipes["length_m"],
        breaks_seen=pipes["breaks"],
        breaks_per_km_year=1000 * per_pipe[:, 0] / pipes["length_m"] / horizon,
        age=pipes["age_now"].round(1),
        diameter_mm=classes["diameter_mm"],
        wall_mm=classes["wall_mm"],
        **pressures.dropna(axis=1, how="all"),
    )


def _ranked(pipes: pd.DataFrame) -> pd.DataFrame:
    """Rank 1 expects the most breaks for its length, which is where a metre of renewal does most."""
    table = pipes.sort_values("breaks_per_km_year", ascending=False, kind="stable", ignore_index=True)
    table["rank"] = table.index + 1
    return table.filter([*PIPE_COLUMNS, "breaks_per_km_year", "age", "diameter_mm", "wall_mm", *PRESSURES])
