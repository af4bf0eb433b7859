"""Compare a fit with the one before it."""

import numpy as np
import pandas as pd

from bayespipe.calibration.reduction.dated_breaks import recorded_shares, season_of
from bayespipe.lifetime.forecast import Count, Forecast, riskiest
from bayespipe.records.columns.pipe_ids import among, loose_ids
from bayespipe.records.kinds.inventory import former_ids
from bayespipe.results.causes import causes_between
from bayespipe.results.fit import Fit
from bayespipe.results.summary import Changes, ForecastCheck
from bayespipe.support.dates import decimal_years, iso
from bayespipe.support.outcome import Estimate

RANKS_KEPT = 20


def changes_between(before: Fit, number: int, now: Fit, between: Fit) -> Changes:
    """`number` is that of the fit `before`. `between` has the records of `now` and the settings of `before`."""
    kind = {"era", "diameter_mm", "wall_mm", "pressure_mpa", "covariates"}
    main = [life.model_dump(include=kind) for life in now.summary.classes[:1]]
    same_kind = [life for life in before.summary.classes if life.model_dump(include=kind) in main]
    gained = _break_counts(now).sub(_break_counts(before), fill_value=0)
    old_ids, new_ids, top = _ids(before.pipes), _ids(now.pipes), riskiest(now.pipes)
    ranks = pd.Series(before.pipes["rank"].to_numpy(), index=old_ids).groupby(level=0).min()
    leaders = ranks.reindex(new_ids[:RANKS_KEPT]).set_axis(now.pipes["pipe_id"][:RANKS_KEPT]).dropna()
    kept = among(_ids(top), _ids(riskiest(before.pipes)))
    counts = [
        pd.concat([_samples(own) for own in (fit.records.inspections, fit.records.measurements)])
        for fit in (now, before)
    ]
    added = counts[0].value_counts().sub(counts[1].value_counts(), fill_value=0).clip(lower=0)
    sampled = now.pipes.assign(earlier=ranks.reindex(new_ids).to_numpy()).dropna(subset="earlier")
    sampled = sampled.loc[sampled["pipe_id"].isin(added.index[added > 0]), ["pipe_id", "earlier", "rank"]]
    by_pipe = gained.groupby(level=0).sum() if now.records.kind == "inventory" else pd.Series(dtype=float)
    has_new_log = bool(gained.any()) or before.records.window != now.records.window
    causes, moved = causes_between(before, between, now, by_pipe, added, has_new_log=has_new_log)
    return Changes(
        causes=causes,
        moved=moved,
        by_chance=_by_chance(now) if causes else 0.0,
        readings_added=int(added.sum()),
        sampled_ranks={name: (int(old), new) for name, old, new in sampled.head(RANKS_KEPT).itertuples(index=False)},
        earlier_fit=number,
        record_end=before.summary.records["record_end"],
        breaks_added=int(gained.clip(lower=0).sum()),
        breaks_removed=-int(gained.clip(upper=0).sum()),
        pipes_added=int((~among(new_ids, old_ids)).sum()),
        pipes_removed=int((~among(old_ids, new_ids)).sum()),
        parameters={
            name: Estimate(median=one.median, low=one.low, high=one.high)
            for name, one in before.summary.parameters.items()
        },
        service_life=same_kind[0].service_life if same_kind else None,
        forecast=before.summary.forecast,
        riskiest_kept=np.average(kept, weights=top["length_m"]) if len(top) else None,
        earlier_ranks=leaders.astype(int).to_dict(),
        forecast_check=_check_forecast(before, now),
    )


def _by_chance(fit: Fit) -> float:
    """From the spread of the breaks to expect, which is that of the simulated counts less the Poisson part."""
    totals = fit.posterior["predictions"]["breaks"].to_numpy().sum(axis=-1)
    return float(1.645 * np.sqrt(2 * max(totals.var() - totals.mean(), 0) / totals.size))


def _samples(rows: pd.DataFrame) -> pd.Series:
    """The pipe of each, which may be blank."""
    return rows.reindex(columns=["pipe_id"])["pipe_id"].astype("str").fillna("")


def _ids(rows: pd.DataFrame) -> pd.Series:
    """A pipe that has since been replaced goes by the id it had."""
    return loose_ids(former_ids(rows["pipe_id"]))


def _break_counts(fit: Fit) -> pd.Series:
    breaks = fit.records.breaks
    if breaks.empty:
        return pd.Series(dtype=int)
    return breaks.groupby([_ids(breaks) if fit.records.kind == "inventory" else "installed", "date"]).size()


def _check_forecast(before: Fit, now: Fit) -> ForecastCheck | None:
    then, window, forecast = before.records.window, now.records.window, before.summary.forecast
    if then is None or window is None or not isinstance(forecast, Forecast):
        return None
    end = min(window.end, pd.Timestamp(str(forecast.end)))
    if end <= then.end:
        return None
    breaks = now.records.breaks[now.records.breaks["date"].between(then.end, end, inclusive="left")]
    captured = None
    if now.records.kind == "inventory":
        breaks = breaks[among(_ids(breaks), _ids(before.pipes))]
        captured = float(among(_ids(breaks), _ids(riskiest(before.pipes))).mean()) if len(breaks) else None

    # Each forecast year counts by the share of its breaks that fall in the time since recorded.
    start, stop = decimal_years([then.end, end])
    season = season_of(before.records.breaks["date"], then)
    years = np.arange(int(start), int(stop) + 1)
    edges = np.minimum(start + np.arange(forecast.horizon_years + 1), stop)
    shares = recorded_shares(season, window, years, edges[:-1, None], edges[1:, None]).sum(axis=1).clip(0, 1)
    drawn = before.posterior["predictions"]["breaks"].to_numpy()
    counts = np.random.default_rng(before.summary.settings.seed).binomial(drawn, shares).sum(axis=-1)
    predicted = Count.from_draws(float(shares @ [year.breaks for year in forecast.by_year]), counts)
    if iso(end) == forecast.end and np.allclose(shares, 1):
        predicted = Count(breaks=forecast.breaks, low=forecast.low, high=forecast.high)
    return ForecastCheck(
        start=iso(then.end), end=iso(end), predicted=predicted, observed=len(breaks), captured=captured
    )
