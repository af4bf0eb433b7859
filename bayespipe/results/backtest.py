"""What a back-test gives: the object that `backtest --json` prints."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import stats

from bayespipe.lifetime.forecast import Count
from bayespipe.support.notebook import card
from bayespipe.support.outcome import INTERVAL, Expected, Outcome
from bayespipe.validation.backtest_cut import PHYSICS, Period, Trial
from bayespipe.validation.capture import CURVE_AT

FEWEST_FOR_BIAS, BIAS_CHANCE = 5, 0.05  # cuts, and the level of a t-test on their errors
SHORTEST_DAYS = 90  # a shorter part of a year counts in the totals, but not as a year of its own
MEASURES = {"area": "ranks pipes", "log_score": "predicts each pipe's breaks"}


class Score(Outcome):
    """One way to rank the pipes. The ranks are undefined where no break followed."""

    model: str
    breaks: float | None
    """The number that it forecast."""
    area: float | None
    """Under the capture curve. A random order gets 0.5."""
    captured: float | None
    """The share of the breaks that fell on the tenth of the length that it ranked riskiest."""
    log_score: float | None
    gains: dict[str, Expected]
    """The physics less this model, in each of those three, with bootstrap intervals."""
    curve: list[float]
    """The share of the breaks on each fiftieth of the length and all before it, from 0."""


class Decile(Count):
    """A tenth of the length. The first is the riskiest."""

    decile: int
    length_km: float
    observed: int


class Cut(Period):
    converged: bool
    pipes: int
    length_km: float
    breaks_fitted: int
    models: list[Score]


class Coverage(Outcome):
    """Of the intervals of some counts. `years` is how many there are."""

    years: int
    inside: int
    mean_width: float | None
    interval_score: float | None
    """The mean width, plus 20 times the mean distance by which a count fell outside. Lower is better."""
    crps: float | None = None
    """The mean continuous ranked probability score, in breaks. Lower is better."""

    @classmethod
    def of_periods(cls, periods: Sequence[Period], forecast: str) -> Self:
        """`forecast` names a field of the periods."""
        found = cls.of([getattr(own, forecast) for own in periods], [own.observed for own in periods])
        return found.model_copy(update={"crps": fmean(own.crps[forecast] for own in periods) if periods else None})

    @classmethod
    def of(cls, counts: Sequence[Count], observed: Sequence[int]) -> Self:
        low, high = np.array([[one.low, one.high] for one in counts]).reshape(-1, 2).T
        missed = np.maximum(np.maximum(low - observed, observed - high), 0)
        return cls(
            years=len(counts),
            inside=int((missed == 0).sum()),
            mean_width=(high - low).mean() if counts else None,
            interval_score=(high - low + 2 / (1 - INTERVAL) * missed).mean() if counts else None,
        )


class Backtest(Outcome):
    """`models` and `deciles` pool the cuts, which weigh by their breaks."""

    converged: bool
    interval: float = INTERVAL
    findings: list[str]
    observed: int
    models: list[Score]
    coverage: Coverage
    poisson_coverage: Coverage
    recent_mean_coverage: Coverage | None = None
    years: list[Period]
    five_years: list[Period] = Field(default_factory=list)
    """The total from each cut that has five years of records after it. Those of close cuts overlap."""
    five_year_coverage: Coverage | None = None
    recent_mean_five_year_coverage: Coverage | None = None
    deciles: list[Decile]
    cuts: list[Cut]
    cautions: list[str]
    study: str
    material: str
    seed: int

    @classmethod
    def of(cls, trials: Sequence[Trial], cautions: list[str], study: str, material: str, seed: int) -> Self:
        years = [year for trial in trials for year in trial.years if _days(year) >= SHORTEST_DAYS]
        totals, models = [trial.five_years for trial in trials if trial.five_years], _scores(trials)
        coverage, plain, recent = (Coverage.of_periods(years, key) for key in ("predicted", "poisson", "recent_mean"))
        of_totals, recent_totals = (Coverage.of_periods(totals, key) for key in ("predicted", "recent_mean"))
        length, observed, expected, counts = (
            np.sum([getattr(trial, f"decile_{name}") for trial in trials], axis=0)
            for name in ("length_km", "observed", "expected", "counts")
        )
        problems = [
            f"The fit to {trial.total.start} did not converge: {'; '.join(trial.problems)}."
            for trial in trials
            if trial.problems
        ]
        return cls(
            converged=not problems,
            findings=[
                *_on_counts(trials),
                *_on_years(coverage, plain, recent),
                *_on_totals(totals, of_totals, recent_totals),
                *_on_rivals(models),
            ],
            observed=observed.sum(),
            models=models,
            coverage=coverage,
            poisson_coverage=plain,
            recent_mean_coverage=recent,
            years=years,
            five_years=totals,
            five_year_coverage=of_totals,
            recent_mean_five_year_coverage=recent_totals,
            deciles=[
                Decile(**dict(Count.of(expected[at], counts[at])), decile=at + 1, length_km=km, observed=observed[at])
                for at, km in enumerate(length / len(trials))
            ],
            cuts=[
                Cut(
                    **dict(trial.total),
                    **trial.model_dump(include={"pipes", "length_km", "breaks_fitted"}),
                    converged=not trial.problems,
                    models=_scores([trial]),
                )
                for trial in trials
            ],
            cautions=list(dict.fromkeys([*problems, *(note for trial in trials for note in trial.notes), *cautions])),
            study=study,
            material=material,
            seed=seed,
        )

    def tables(self) -> dict[str, pd.DataFrame]:
        """`years`, `models` (pooled, and at each of several cuts), `deciles` and `capture`."""
        scored = [("all", self.models), *((cut.start, cut.models) for cut in self.cuts if len(self.cuts) > 1)]
        models = [{"cut": cut, **own.model_dump(exclude={"curve"})} for cut, scores in scored for own in scores]
        curves = [{"model": own.model, "length_share": CURVE_AT, "break_share": own.curve} for own in self.models]
        return {
            "years": pd.json_normalize([year.model_dump() for year in self.years], sep="_"),
            "models": pd.json_normalize(models, sep="_"),
            "deciles": pd.DataFrame(map(dict, self.deciles))[["decile", "length_km", "observed", *Count.model_fields]],
            "capture": pd.concat([pd.DataFrame(own) for own in curves]) if self.observed else pd.DataFrame(),
        }

    def _repr_html_(self) -> str:
        table = pd.DataFrame([own.model_dump(exclude={"curve", "gains"}) for own in self.models])
        return card("Back-test", [*self.findings, *self.cautions], table, converged=self.converged)


def _days(period: Period) -> int:
    return int((pd.Timestamp(period.end) - pd.Timestamp(period.start)).days)


def _scores(trials: Sequence[Trial]) -> list[Score]:
    observed = np.sum([trial.observed for trial in trials], axis=0)

    def pooled(model: str) -> dict[str, np.ndarray]:
        sums = {key: np.sum([trial.sums[model][key] for trial in trials], axis=0) for key in trials[0].sums[model]}
        shares = {"area": observed, "captured": observed, "curve": observed[0]}
        return {key: own / shares.get(key, 1) for key, own in sums.items() if observed[0] or key not in shares}

    physics, scores = pooled(PHYSICS), []
    for model in trials[0].sums:
        own = pooled(model)
        gains = {key: physics[key] - own[key] for key in ("area", "captured", "log_score") if key in own}
        scores.append(
            Score(
                model=model,
                **{key: own[key][0] if key in own else None for key in ("breaks", "area", "captured", "log_score")},
                gains={key: Expected.of(gain[0], gain[1:]) for key, gain in gains.items() if model != PHYSICS},
                curve=list(own.get("curve", [])),
            )
        )
    return scores


def _on_counts(trials: Sequence[Trial]) -> list[str]:
    seen, predicted = sum(own.total.observed for own in trials), sum(own.total.predicted.breaks for own in trials)
    said = [f"{predicted:,.0f} breaks were forecast over {len(trials)} cuts, and {seen:,} followed."]
    if len(trials) == 1:
        count = trials[0].total.predicted
        where = "inside" if count.low <= seen <= count.high else "outside"
        said = [
            f"{predicted:,.0f} breaks were forecast ({count.low:,} to {count.high:,}), and {seen:,} "
            f"followed: {where} that 90% interval."
        ]
    errors = [own.total.observed - own.total.predicted.breaks for own in trials]
    if len(trials) >= FEWEST_FOR_BIAS and stats.ttest_1samp(errors, 0).pvalue < BIAS_CHANCE:
        side = "low" if seen > predicted else "high"
        said.append(
            f"So the forecasts ran {abs(predicted / max(seen, 1) - 1):.0%} too {side}, "
            "which is more than chance. Expect the fit's own forecast to lean the same way."
        )
    return said


def _on_years(coverage: Coverage, plain: Coverage, recent: Coverage) -> list[str]:
    if coverage.years < 2 or coverage.interval_score is None:
        return []

    def against(rival: Coverage, name: str) -> str:
        better = "better" if (coverage.interval_score or 0) < (rival.interval_score or 0) else "no better"
        return f"{better} than the {rival.interval_score:,.1f} of {name}, which held in {rival.inside}"

    return [
        f"The yearly 90% interval held in {coverage.inside} of {coverage.years} years. Its interval score of "
        f"{coverage.interval_score:,.1f} is {against(recent, 'the mean of the last ten years')}, and "
        f"{against(plain, 'a constant Poisson rate')}.",
        f"A year's forecast was off by {coverage.crps:,.1f} breaks in CRPS, against {recent.crps:,.1f} for that mean "
        f"and {plain.crps:,.1f} for that rate. Lower is better in both scores.",
    ]


def _on_totals(totals: Sequence[Period], coverage: Coverage, recent: Coverage) -> list[str]:
    if not totals:
        return []
    overlap = any(one.end > other.start for one, other in pairwise(totals))
    return [
        f"The interval of a five-year total held in {coverage.inside} of {coverage.years}, with a CRPS of "
        f"{coverage.crps:,.1f}. The mean of the last ten years held in {recent.inside}, with {recent.crps:,.1f}."
        + " These totals overlap, so they are not separate tests."
        * overlap
    ]


def _on_rivals(models: Sequence[Score]) -> list[str]:
    """A win or a loss needs an interval that leaves out 0."""
    said = []
    for key, does in MEASURES.items():
        rivals: dict[str, list[str]] = {"better": [], "no better": [], "worse": []}
        for own in (own for own in models if key in own.gains):
            gain = own.gains[key]
            rivals["better" if gain.low > 0 else "worse" if gain.high < 0 else "no better"].append(f'"{own.model}"')
        said += [
            f"The physics {does} {verdict} than {' or '.join(names)}{', within chance' * (verdict == 'no better')}."
            for verdict, names in rivals.items()
            if names
        ]
    return said
