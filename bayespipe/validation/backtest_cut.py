"""One cut of a back-test: what a fit, and its rivals, expected of the time after its records end."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import special, stats

from bayespipe.calibration.reduction.dated_breaks import recorded_shares, season_of
from bayespipe.calibration.reduction.yearly_counts import yearly_counts
from bayespipe.calibration.terms.years import YearMultipliers
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.forecast import Count
from bayespipe.lifetime.pipes_in_service import PipesInService, over_pipes, over_years, poisson, side_by_side
from bayespipe.records.clean import Records, Window
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.dates import decimal_years, iso
from bayespipe.support.outcome import Outcome
from bayespipe.validation.capture import Bootstrap, capture, steps_by_risk
from bayespipe.validation.count_rivals import CountRivals, crps_of_draws
from bayespipe.validation.mode_scores import ModeScores

PHYSICS, WEIBULL, PAST, OLDEST = "Physics", "Weibull process", "Past breaks per km", "Oldest first"
DECILES = 10
KEPT_COUNTS = 1000


class Period(Outcome):
    """The breaks from `start` up to `end`, on the pipes that were in service at the cut."""

    start: str
    end: str
    observed: int
    predicted: Count
    poisson: Count
    """From the past rate per km alone, as if that were exact."""
    recent_mean: Count | None = None
    """From the rate per km of the last ten years, as a negative binomial."""
    local_level: Count | None = None
    """From a random walk in the rate per km, with each year's own noise and no ageing."""
    crps: dict[str, float] = Field(default_factory=dict)
    """Of each of those forecasts, in breaks."""


class CutResult(Outcome):
    """The raw sums of one cut, which add up across cuts. Each list holds a sum, and then its bootstrap resamples."""

    total: Period
    years: list[Period]
    """By calendar year."""
    five_years: Period | None = None
    """From the cut, wherever the next one falls. None if the records end sooner."""
    years_ahead: list[Period] = Field(default_factory=list)
    """The calendar years up to the next cut, or up to five years on if that is further."""
    pipes: int
    length_km: float
    breaks_fitted: int
    problems: list[str]
    """Why the fit did not converge."""
    notes: list[str]
    observed: list[float]
    sums: dict[str, dict[str, list[float]]]
    """By model: `area` and `captured` in breaks, the `curve`, and where it has them `log_score` and `breaks`."""
    decile_length_km: list[float]
    decile_observed: list[int]
    decile_expected: list[float]
    decile_counts: list[list[int]]
    modes: ModeScores | None = None


@dataclass(frozen=True)
class LaterBreaks:
    """What happened after the cut, to the pipes that were then in service."""

    edges: list[pd.Timestamp]
    years: Indices
    ahead: Floats
    lengths: Floats
    shares: Floats
    """For each year, the share of its breaks that falls in the time scored."""
    watched: Floats
    """That share until the pipe was retired, with shape (pipe, year)."""
    breaks: Floats
    """Counts, with shape (pipe, year)."""

    @classmethod
    def from_records(cls, past: Records, pipes: pd.DataFrame, later: pd.DataFrame, window: Window) -> Self:
        """Count the `later` breaks of these `pipes` within `window`. The seasons are those of the `past`."""
        assert past.window is not None
        cut, end = decimal_years([window.start, window.end])
        years = np.arange(int(cut), int(np.ceil(end)))
        season = season_of(past.breaks["date"], past.window)
        later = later[later["date"] < window.end]
        pipe, when = pd.Index(pipes["pipe_id"]).get_indexer(later["pipe_id"]), decimal_years(later["date"])
        pipe, when, breaks = pipe[pipe >= 0], when[pipe >= 0], np.zeros((len(pipes), len(years)))
        np.add.at(breaks, (pipe, when.astype(int) - years[0]), 1)
        last = np.fmin(decimal_years(pipes["retired"]), end)
        np.maximum.at(last, pipe, np.minimum(when + 1 / 366, end))  # a coarse date can put a break after retirement
        shares, watched = (recorded_shares(season, window, years, cut, until) for until in (end, last[:, None]))
        edges = [window.start, *(pd.Timestamp(year, 1, 1) for year in years[1:]), window.end]
        return cls(edges, years, (years - cut).clip(0), pipes["length_m"].to_numpy(), shares, watched, breaks)

    def of_each(self, fits: Sequence[PipesInService]) -> Iterator[Self]:
        """Yield what happened to each fit's pipes, where those of all the `fits` follow one another."""
        edges = np.cumsum([0, *(len(fit.pipes) for fit in fits)])
        for rows in map(slice, edges, edges[1:]):
            yield replace(self, lengths=self.lengths[rows], watched=self.watched[rows], breaks=self.breaks[rows])


@dataclass(frozen=True)
class PipeForecast:
    """One model's forecast for each pipe, and the log probability that it gave to the pipe's real count."""

    risk: Floats
    """Each pipe's breaks per metre, had none been retired. A retirement is news from after the cut."""
    means: Floats
    """Expected breaks, with shape (pipe, year)."""
    log_scores: Floats

    @classmethod
    def from_fits(cls, fits: Sequence[PipesInService], coming: Sequence[YearMultipliers], future: LaterBreaks) -> Self:
        """Forecast the years of `future`, for the pipes of one fit after those of another."""
        each = map(cls._of_one, fits, coming, future.of_each(fits))
        return cls(*map(np.concatenate, zip(*each, strict=True)))

    @staticmethod
    def _of_one(in_service: PipesInService, multipliers: YearMultipliers, future: LaterBreaks) -> tuple[Floats, ...]:
        means, log_scores = np.zeros(future.breaks.shape), np.zeros(len(future.lengths))
        for batch in in_service.batches():
            hazard, seen = batch.hazard(future.ahead, calendar=future.years), future.breaks[batch.rows].sum(axis=1)
            means[batch.rows] = batch.mean(hazard * multipliers.expected)
            odds = (batch.scale * over_years(hazard * multipliers.drawn[0], future.watched[batch.rows])).clip(1e-300)
            logs, broke = -batch.shape * np.log1p(odds), seen > 0
            logs[:, broke] = stats.nbinom.logpmf(
                seen[broke], batch.shape[:, broke], 1 / (1 + odds[:, broke].clip(1e-15))
            )
            log_scores[batch.rows] = special.logsumexp(logs, axis=0) - np.log(len(logs))
        return means @ future.shares / future.lengths, means * future.watched, log_scores


def score_cut(
    models: Mapping[str, Sequence[Draws]],
    past: Records,
    later: pd.DataFrame,
    window: Window,
    seed: int,
    *,
    problems: list[str],
    notes: list[str],
    five_years: Window | None = None,
    ahead: Window | None = None,
) -> CutResult:
    """`later` holds the breaks of the `window` that is scored, and of the `five_years` whose total is.

    Where the records end before five years, `ahead` is the time that they leave.
    Each model has the draws of its components, in the same order as the others.
    """
    rng, rivals = np.random.default_rng(seed), CountRivals.from_counts(*yearly_counts(past))
    fits = {name: side_by_side(parts) for name, parts in models.items()}
    listed = pd.concat([fit.pipes for fit in fits[PHYSICS]])
    pipes = past.pipes.set_index("pipe_id").loc[listed["pipe_id"]].reset_index()
    future, bootstrap = LaterBreaks.from_records(past, pipes, later, window), Bootstrap.from_ids(pipes["pipe_id"], seed)
    # Every model meets the same years, so that they differ by what they fitted and not by chance.
    coming = {name: _coming(fits[name], future, np.random.default_rng([seed, 2])) for name in models}
    expected = {name: PipeForecast.from_fits(fits[name], coming[name], future) for name in models}

    years_watched = np.concatenate(
        [fit.draws.exposure.watched.sum(axis=1)[fit.pipes["group"]] for fit in fits[PHYSICS]]
    )
    past_rate, seen = listed["breaks"].to_numpy() / years_watched.clip(1e-9), future.breaks.sum(axis=1)
    risks = {name: forecast.risk for name, forecast in expected.items()}
    risks |= {PAST: past_rate / future.lengths, OLDEST: listed["age_now"].to_numpy()}
    sums: dict[str, dict[str, Floats]] = {}
    for name, risk in risks.items():
        curve, measures = capture(risk, future.lengths, seen, bootstrap)
        sums[name] = {"curve": curve, **measures}
    for name, forecast in expected.items():
        sums[name] |= {"log_score": bootstrap.totals(forecast.log_scores)[:, 0], "breaks": forecast.means.sum()[None]}
    sums[PAST]["breaks"] = (past_rate @ future.watched).sum()[None]

    decile, means = steps_by_risk(risks[PHYSICS], future.lengths, DECILES), expected[PHYSICS].means
    counts = _counts(fits[PHYSICS], coming[PHYSICS], future, decile, rng)
    kept = rng.choice(counts.sum(axis=-1), KEPT_COUNTS, axis=1)
    modes = [ModeScores.from_cut(draws, later[later["date"] < window.end], rng) for draws in models[PHYSICS]]
    far_total, far_years = total, years = _periods(rivals, future, means, counts)
    if (far := five_years or ahead) and (five_years or far.end > window.end):
        far_total, far_years = _further(rivals, fits[PHYSICS], LaterBreaks.from_records(past, pipes, later, far), seed)
    return CutResult(
        total=total,
        years=years,
        five_years=far_total if five_years else None,
        years_ahead=far_years if far and far.end > window.end else years,
        pipes=len(pipes),
        length_km=future.lengths.sum() / 1000,
        breaks_fitted=len(past.breaks),
        observed=bootstrap.totals(seen)[:, 0].tolist(),
        sums={name: {key: values.tolist() for key, values in measures.items()} for name, measures in sums.items()},
        decile_length_km=(np.bincount(decile, future.lengths, DECILES) / 1000).tolist(),
        decile_observed=np.bincount(decile, seen, DECILES).tolist(),
        decile_expected=np.bincount(decile, means.sum(axis=1), DECILES).tolist(),
        decile_counts=kept.tolist(),
        modes=ModeScores.pooled([scores for scores in modes if scores]),
        problems=problems,
        notes=notes,
    )


def _period(rivals: CountRivals, future: LaterBreaks, means: Floats, counts: Floats, year: int | None = None) -> Period:
    """One `year` of the future by its position, or all of it. `counts` is from `_counts`."""
    first, last = (0, len(future.years)) if year is None else (year, year + 1)
    observed, drawn = int(future.breaks[:, first:last].sum()), counts[..., first:last].sum(axis=(0, 2))
    others = rivals.forecasts(future.years[first:last], future.lengths @ future.watched[:, first:last])
    return Period(
        start=iso(future.edges[first]),
        end=iso(future.edges[last]),
        observed=observed,
        predicted=Count.from_draws(means[:, first:last].sum(), drawn),
        **{name: other.expected for name, other in others.items()},
        crps={"predicted": crps_of_draws(drawn, observed)} | {name: one.crps(observed) for name, one in others.items()},
    )


def _periods(rivals: CountRivals, future: LaterBreaks, means: Floats, counts: Floats) -> tuple[Period, list[Period]]:
    """All of the future, and each of its recorded calendar years."""
    recorded = np.flatnonzero(future.shares > 0).tolist()
    return _period(rivals, future, means, counts), [_period(rivals, future, means, counts, at) for at in recorded]


def _coming(fits: Sequence[PipesInService], future: LaterBreaks, rng: np.random.Generator) -> list[YearMultipliers]:
    shared = int(rng.integers(2**63))
    return [fit.draws.coming_years(future.years, rng, shared) for fit in fits]


def _further(
    rivals: CountRivals, fits: Sequence[PipesInService], future: LaterBreaks, seed: int
) -> tuple[Period, list[Period]]:
    rng = np.random.default_rng([seed, 1])
    coming = _coming(fits, future, rng)
    counts = _counts(fits, coming, future, np.zeros(len(future.lengths), np.intp), rng)
    means = PipeForecast.from_fits(fits, coming, future).means
    return _periods(rivals, future, means, counts)


def _counts(
    fits: Sequence[PipesInService],
    coming: Sequence[YearMultipliers],
    future: LaterBreaks,
    decile: Indices,
    rng: np.random.Generator,
) -> Floats:
    """Return simulated breaks, with shape (decile, draw, year)."""
    total = np.zeros((DECILES, *coming[0].drawn.shape))
    deciles = np.split(decile, np.cumsum([len(fit.pipes) for fit in fits])[:-1])
    for fit, multipliers, later, tenths in zip(fits, coming, future.of_each(fits), deciles, strict=True):
        rates = np.zeros((DECILES, *multipliers.expected.shape))
        for batch in fit.batches():
            hazard, sizes = batch.hazard(later.ahead, calendar=later.years), batch.sizes(rng)
            for tenth in np.unique(tenths[batch.rows]):
                in_tenth = tenths[batch.rows, None] == tenth
                rates[tenth] += over_pipes(hazard, sizes, in_tenth * later.watched[batch.rows])
        total += rates[:, None] * multipliers.drawn
    return poisson(total, rng).reshape(DECILES, -1, len(future.years))
