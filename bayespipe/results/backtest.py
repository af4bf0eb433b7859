"""What a back-test gives: the object that `backtest --json` prints."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field
from scipy import stats

from bayespipe.lifetime.forecast import Count
from bayespipe.support.notebook import card
from bayespipe.support.outcome import INTERVAL, Expected, Outcome
from bayespipe.support.terminal import counted
from bayespipe.validation.backtest_cut import PHYSICS, CutResult, Period
from bayespipe.validation.capture import CURVE_AT
from bayespipe.validation.count_rivals import RIVAL_NAMES
from bayespipe.validation.mode_scores import ModeScores

FEWEST_FOR_BIAS, BIAS_CHANCE = 5, 0.05  # cuts, and the level of a t-test on their errors
SHORTEST_DAYS = 90  # a shorter part of a year counts in the totals, but not as a year of its own
WHOLE_YEAR_DAYS = 350
MEASURES = {"area": "ranks pipes", "log_score": "predicts each pipe's breaks"}


class Ranking(Outcome):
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
    models: list[Ranking]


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
    def from_periods(cls, periods: Sequence[Period], forecast: str) -> Self:
        """`forecast` names a field of the periods."""
        counts = [getattr(period, forecast) for period in periods]
        crps = fmean(period.crps[forecast] for period in periods) if periods else None
        return cls.from_counts(counts, [period.observed for period in periods]).model_copy(update={"crps": crps})

    @classmethod
    def from_counts(cls, counts: Sequence[Count], observed: Sequence[int]) -> Self:
        low, high = np.array([[one.low, one.high] for one in counts]).reshape(-1, 2).T
        missed = np.maximum(np.maximum(low - observed, observed - high), 0)
        return cls(
            years=len(counts),
            inside=int((missed == 0).sum()),
            mean_width=(high - low).mean() if counts else None,
            interval_score=(high - low + 2 / (1 - INTERVAL) * missed).mean() if counts else None,
        )


class YearAhead(Outcome):
    """The forecasts for one whole calendar year after each cut, pooled. The first such year is 1."""

    ahead: int
    cuts: int
    """How many have records for that year."""
    observed: int
    breaks: dict[str, float]
    """The sum of each forecast, by its field in `years`."""
    crps: dict[str, float]
    """The mean score of each, in breaks."""


class Contest(NamedTuple):
    """The rivals whose CRPS is lower than the fit's, the best first, over so many periods."""

    winners: list[str]
    periods: int
    finding: str

    @classmethod
    def from_periods(cls, five_years: Sequence[Period], years: Sequence[Period]) -> Self:
        """Judge by the five-year totals, or without any by the years. Scores that print alike are a tie."""
        periods, noun = (five_years, "five-year total") if five_years else (years, "year")
        scored = [name for name in ("predicted", *RIVAL_NAMES) if periods and name in periods[0].crps]
        crps = {name: round(fmean(period.crps[name] for period in periods), 1) for name in scored}
        winners = sorted((name for name in crps if crps[name] < crps["predicted"]), key=crps.__getitem__)
        if not winners:
            return cls([], len(periods), "")
        finding = (
            f"Over {counted(len(periods), noun)}{', which overlap' if _overlap(periods) else ''}, "
            f"{' and '.join(RIVAL_NAMES[name] for name in winners)} forecast the count better than the fit: off by "
            f"{' and '.join(f'{crps[name]:,.1f}' for name in winners)} breaks in CRPS, "
            f"against {crps['predicted']:,.1f}."
        )
        return cls(winners, len(periods), finding)


class Backtest(Outcome):
    """How a forecast, and its rivals, fared on the breaks that followed. Counts are in breaks.

    Attributes
    ----------
    converged
        Whether the fit at every cut did.
    interval
        The probability that each interval holds.
    findings
        The results, in sentences.
    observed
        The breaks that were scored.
    models
        How well each model ranks the pipes, pooled over the cuts.
    coverage
        How often the yearly intervals held, with their interval score and CRPS.
    poisson_coverage
        The same for a constant Poisson rate.
    recent_mean_coverage
        The same for the mean of the last ten years.
    local_level_coverage
        The same for a local level: a random walk in the break rate, with no ageing.
    years
        Each year's forecasts and count.
    five_years
        The total from each cut that has five years of records after it. Those of close cuts overlap.
    five_year_coverage
        How often the intervals of those totals held.
    recent_mean_five_year_coverage
        The same for the mean of the last ten years.
    local_level_five_year_coverage
        The same for the local level.
    years_ahead
        The error of the fit and of each rival, by how many years ahead the forecast was.
    deciles
        Forecast and observed breaks on each tenth of the length, the riskiest first.
    modes
        For a fit with failure modes, how well it predicted the types of the breaks.
    cuts
        The results of each cut.
    cautions
        Reasons to doubt the scores.
    study
        The study's name.
    material
        The material that was fitted.
    seed
        The seed of every fit.
    """

    converged: bool
    interval: float = INTERVAL
    findings: list[str]
    observed: int
    models: list[Ranking]
    coverage: Coverage
    poisson_coverage: Coverage
    recent_mean_coverage: Coverage | None = None
    local_level_coverage: Coverage | None = None
    years: list[Period]
    five_years: list[Period] = Field(default_factory=list)
    five_year_coverage: Coverage | None = None
    recent_mean_five_year_coverage: Coverage | None = None
    local_level_five_year_coverage: Coverage | None = None
    years_ahead: list[YearAhead] = Field(default_factory=list)
    deciles: list[Decile]
    modes: ModeScores | None = None
    cuts: list[Cut]
    cautions: list[str]
    study: str
    material: str
    seed: int

    @classmethod
    def from_cuts(cls, trials: Sequence[CutResult], cautions: list[str], study: str, material: str, seed: int) -> Self:
        years = [year for trial in trials for year in trial.years if _days(year) >= SHORTEST_DAYS]
        totals, models = [trial.five_years for trial in trials if trial.five_years], _rankings(trials)
        coverage, plain, recent = (Coverage.from_periods(years, key) for key in ("predicted", "poisson", "recent_mean"))
        of_totals, recent_totals = (Coverage.from_periods(totals, key) for key in ("predicted", "recent_mean"))
        level, level_totals = (Coverage.from_periods(periods, "local_level") for periods in (years, totals))
        length, observed, expected, counts = (
            np.sum([getattr(trial, f"decile_{name}") for trial in trials], axis=0)
            for name in ("length_km", "observed", "expected", "counts")
        )
        problems = [
            f"The fit to {trial.total.start} did not converge: {'; '.join(trial.problems)}."
            for trial in trials
            if trial.problems
        ]
        modes = ModeScores.pooled([trial.modes for trial in trials if trial.modes])
        return cls(
            converged=not problems,
            findings=[
                *_on_counts(trials),
                *_on_years(coverage, plain, recent, level),
                *_on_totals(totals, of_totals, recent_totals, level_totals),
                *filter(None, [Contest.from_periods(totals, years).finding]),
                *_on_rivals(models),
                *([modes.finding] if modes else []),
            ],
            observed=observed.sum(),
            models=models,
            coverage=coverage,
            poisson_coverage=plain,
            recent_mean_coverage=recent,
            local_level_coverage=level,
            years=years,
            five_years=totals,
            five_year_coverage=of_totals,
            recent_mean_five_year_coverage=recent_totals,
            local_level_five_year_coverage=level_totals,
            years_ahead=_years_ahead(trials),
            deciles=[
                Decile(
                    **dict(Count.from_draws(expected[at], counts[at])),
                    decile=at + 1,
                    length_km=km,
                    observed=observed[at],
                )
                for at, km in enumerate(length / len(trials))
            ],
            modes=modes,
            cuts=[
                Cut(
                    **dict(trial.total),
                    **trial.model_dump(include={"pipes", "length_km", "breaks_fitted"}),
                    converged=not trial.problems,
                    models=_rankings([trial]),
                )
                for trial in trials
            ],
            cautions=list(dict.fromkeys([*problems, *(note for trial in trials for note in trial.notes), *cautions])),
            study=study,
            material=material,
            seed=seed,
        )

    of = from_cuts
    """Another name for `from_cuts`."""

    def tables(self) -> dict[str, pd.DataFrame]:
        """`years`, `models` (pooled, and at each of several cuts), `deciles`, `capture` and `ahead`."""
        scored = [("all", self.models), *((cut.start, cut.models) for cut in self.cuts if len(self.cuts) > 1)]
        models = [
            {"cut": cut, **ranking.model_dump(exclude={"curve"})} for cut, rankings in scored for ranking in rankings
        ]
        curves = [
            {"model": ranking.model, "length_share": CURVE_AT, "break_share": ranking.curve} for ranking in self.models
        ]
        return {
            "years": pd.json_normalize([year.model_dump() for year in self.years], sep="_"),
            "models": pd.json_normalize(models, sep="_"),
            "deciles": pd.DataFrame(map(dict, self.deciles))[["decile", "length_km", "observed", *Count.model_fields]],
            "capture": pd.concat([pd.DataFrame(curve) for curve in curves]) if self.observed else pd.DataFrame(),
            "ahead": pd.json_normalize([year.model_dump() for year in self.years_ahead], sep="_"),
        }

    def _repr_html_(self) -> str:
        table = pd.DataFrame([ranking.model_dump(exclude={"curve", "gains"}) for ranking in self.models])
        return card("Back-test", [*self.findings, *self.cautions], table, converged=self.converged)


def _days(period: Period) -> int:
    return int((pd.Timestamp(period.end) - pd.Timestamp(period.start)).days)


def _overlap(periods: Sequence[Period]) -> bool:
    return any(one.end > other.start for one, other in pairwise(periods))


def _years_ahead(trials: Sequence[CutResult]) -> list[YearAhead]:
    """A part of a year has fewer breaks to miss, so it is left out."""
    pooled: dict[int, list[Period]] = {}
    for trial in trials:
        whole = [year for year in trial.years_ahead if _days(year) >= WHOLE_YEAR_DAYS]
        first = (pd.Timestamp(trial.total.start) + pd.Timedelta(days=WHOLE_YEAR_DAYS - 1)).year
        for year in whole:
            pooled.setdefault(pd.Timestamp(year.start).year - first + 1, []).append(year)
    return [
        YearAhead(
            ahead=ahead,
            cuts=len(years),
            observed=sum(year.observed for year in years),
            breaks={name: sum(getattr(year, name).breaks for year in years) for name in years[0].crps},
            crps={name: fmean(year.crps[name] for year in years) for name in years[0].crps},
        )
        for ahead, years in sorted(pooled.items())
    ]


def _rankings(trials: Sequence[CutResult]) -> list[Ranking]:
    observed = np.sum([trial.observed for trial in trials], axis=0)

    def pooled(model: str) -> dict[str, np.ndarray]:
        sums = {key: np.sum([trial.sums[model][key] for trial in trials], axis=0) for key in trials[0].sums[model]}
        shares = {"area": observed, "captured": observed, "curve": observed[0]}
        return {key: total / shares.get(key, 1) for key, total in sums.items() if observed[0] or key not in shares}

    physics, rankings = pooled(PHYSICS), []
    for model in trials[0].sums:
        measures = pooled(model)
        gains = {key: physics[key] - measures[key] for key in ("area", "captured", "log_score") if key in measures}
        rankings.append(
            Ranking(
                model=model,
                **{
                    key: measures[key][0] if key in measures else None
                    for key in ("breaks", "area", "captured", "log_score")
                },
                gains={key: Expected.from_draws(gain[0], gain[1:]) for key, gain in gains.items() if model != PHYSICS},
                curve=list(measures.get("curve", [])),
            )
        )
    return rankings


def _on_counts(trials: Sequence[CutResult]) -> list[str]:
    seen = sum(trial.total.observed for trial in trials)
    predicted = sum(trial.total.predicted.breaks for trial in trials)
    said = [f"{predicted:,.0f} breaks were forecast over {len(trials)} cuts, and {seen:,} followed."]
    if len(trials) == 1:
        count = trials[0].total.predicted
        where = "inside" if count.low <= seen <= count.high else "outside"
        said = [
            f"{predicted:,.0f} breaks were forecast ({count.low:,} to {count.high:,}), and {seen:,} "
            f"followed: {where} that 90% interval."
        ]
    errors = [trial.total.observed - trial.total.predicted.breaks for trial in trials]
    if len(trials) >= FEWEST_FOR_BIAS and stats.ttest_1samp(errors, 0).pvalue < BIAS_CHANCE:
        side = "low" if seen > predicted else "high"
        said.append(
            f"So the forecasts ran {abs(predicted / max(seen, 1) - 1):.0%} too {side}, "
            "which is more than chance. Expect the fit's own forecast to lean the same way."
        )
    return said


def _on_years(coverage: Coverage, plain: Coverage, recent: Coverage, level: Coverage) -> list[str]:
    if coverage.years < 2 or coverage.interval_score is None:
        return []

    def against(rival: Coverage, name: str) -> str:
        better = "better" if (coverage.interval_score or 0) < (rival.interval_score or 0) else "no better"
        return f"{better} than the {rival.interval_score:,.1f} of {name}, which held in {rival.inside}"

    return [
        f"The yearly 90% interval held in {coverage.inside} of {coverage.years} years. Its interval score of "
        f"{coverage.interval_score:,.1f} is {against(level, RIVAL_NAMES['local_level'])}; "
        f"{against(recent, RIVAL_NAMES['recent_mean'])}; and {against(plain, 'a constant Poisson rate')}.",
        f"A year's forecast was off by {coverage.crps:,.1f} breaks in CRPS, against {level.crps:,.1f} for that level, "
        f"{recent.crps:,.1f} for that mean and {plain.crps:,.1f} for that rate. Lower is better in both scores.",
    ]


def _on_totals(totals: Sequence[Period], coverage: Coverage, recent: Coverage, level: Coverage) -> list[str]:
    if not totals:
        return []
    return [
        f"The interval of a five-year total held in {coverage.inside} of {coverage.years}, with a CRPS of "
        f"{coverage.crps:,.1f}. The local level held in {level.inside}, with {level.crps:,.1f}. "
        f"The mean of the last ten years held in {recent.inside}, with {recent.crps:,.1f}."
        + (" These totals overlap, so they are not separate tests." if _overlap(totals) else "")
    ]


def _on_rivals(models: Sequence[Ranking]) -> list[str]:
    """A win or a loss needs an interval that leaves out 0."""
    said = []
    for key, does in MEASURES.items():
        rivals: dict[str, list[str]] = {"better": [], "no better": [], "worse": []}
        for rival in (model for model in models if key in model.gains):
            gain = rival.gains[key]
            rivals["better" if gain.low > 0 else "worse" if gain.high < 0 else "no better"].append(f'"{rival.model}"')
        for verdict, names in rivals.items():
            if names:
                chance = ", within chance" if verdict == "no better" else ""
                said.append(f"The physics {does} {verdict} than {' or '.join(names)}{chance}.")
    return said
