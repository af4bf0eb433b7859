"""What the first page says where a simple rival beat the fit in its own back-test."""

import numpy as np

from bayespipe.calibration.reduction.yearly_counts import yearly_counts
from bayespipe.report.numbers import breaks
from bayespipe.results.backtest import Contest
from bayespipe.results.fit import Fit
from bayespipe.support.dates import nearest_year
from bayespipe.support.terminal import counted
from bayespipe.validation.count_rivals import CountRivals

FEW_PERIODS = 5
_PLAIN_NAMES = {"local_level": "Carrying on the recent break rate", "recent_mean": "The mean of the last ten years"}


def better_rivals(fit: Fit) -> list[str]:
    """Return a sentence with the forecast of each such rival, the best first, and one on what that rests on."""
    backtest, forecast, window = fit.backtest, fit.summary.forecast, fit.records.window
    if not (backtest and backtest.converged and window) or forecast.breaks is None:
        return []
    contest = Contest.from_periods(backtest.five_years, backtest.years)
    if not contest.winners:
        return []
    rivals, horizon = CountRivals.from_counts(*yearly_counts(fit.records)), forecast.horizon_years
    years, metres = nearest_year(window.end) + np.arange(horizon), np.full(horizon, fit.pipes["length_m"].sum())
    counts = rivals.forecasts(years, metres)
    said = [
        f"{_PLAIN_NAMES[name]} expects {breaks(count.breaks)} breaks in {counted(horizon, 'year')} "
        f"(90% interval {count.low:,} to {count.high:,}), where the fit expects {breaks(forecast.breaks)} "
        f"({forecast.low:,} to {forecast.high:,})."
        for name in contest.winners
        for count in [counts[name].expected]
    ]
    chance = " So few may favour either by chance." if contest.periods < FEW_PERIODS else ""
    return [
        *said,
        f"That rests on {counted(contest.periods, 'past period')}.{chance} Weigh both for a budget. Only the fit "
        "ranks pipes and allows for ageing.",
    ]
