"""Find the stretches of a log that say nothing of how often the pipes broke.

In one kind, few breaks or none were logged. In the other, the logged breaks do not find their pipes.
"""

import calendar

import numpy as np
import pandas as pd
from scipy import special

from bayespipe.records import cautions
from bayespipe.records.account import Account
from bayespipe.records.clean import Stretch, Window
from bayespipe.records.options import ReadOptions, listed
from bayespipe.records.sense.falls import Falls, find_falls
from bayespipe.records.values.dates import parse_stretches
from bayespipe.records.values.precision import precision_of
from bayespipe.support.arrays import Floats
from bayespipe.support.terminal import counted, quoted

TRICKLE_SHARE = 1 / 3
SIGNIFICANCE = 2e-5
"""For one stretch. A log has thousands, and this keeps false alarms under one log in fifty."""
# Assumed: how far weather moves a year's and a month's breaks, and how far the rate wanders, as shares of it.
YEAR_SCATTER, MONTH_SCATTER, WANDER = 0.25, 0.5, 0.1
EVEN_BREAKS_A_MONTH = 5  # pulls a thin record's seasons towards an even year
LONGEST_SLOW_START = 24  # months. A longer one is the window's to find
FOUND_SHARE = 0.7
EARLY_FOUND_SHARE = 0.2
"""Older breaks are more often on pipes that have since gone, so the share at the start must be far lower."""
LEAST_DEVIANCE = 30


def with_unrecorded_time(
    window: Window,
    log: pd.DataFrame,
    found: pd.Series | None,
    options: ReadOptions,
    account: Account,
    vouched: Window | None = None,
) -> Window:
    """Return the window with its unrecorded stretches: those that the user gave, and those that draw a warning.

    Parameters
    ----------
    log
        The `date` of every break of a main, and its `listed_id` if there is an inventory.
    found
        Whether the inventory lists each of those ids.
    vouched
        The time for which `--unrecorded none` was said, if that was not the whole window.
    """
    window = window.without(parse_stretches(options.unrecorded or []))
    if window.unrecorded:
        account.assumed.append(f"Unrecorded, as given: {'; '.join(map(describe_stretch, window.unrecorded))}.")
    is_denied = "none" in ",".join(listed(options.unrecorded or [])).lower()

    def undenied(stretches: list[Stretch]) -> list[Stretch]:
        return [
            one for one in stretches if not (is_denied and (vouched or window).is_recorded(pd.Series([one.start]))[0])
        ]

    log = log.assign(found=True if found is None else found.to_numpy())[window.is_recorded(log["date"]).to_numpy()]
    if log.empty:
        return window
    # An end that the user gave stands, however quiet the time beside it.
    first = window.start if options.since is None else log["date"].min()
    last = window.end - pd.Timedelta(days=1) if options.until is None else log["date"].max()
    log, months = log.reset_index(drop=True), pd.period_range(first, last, freq="M")
    quiet = undenied(_quiet_stretches(log["date"], months, window))
    for stretch in quiet:
        _warn_of_silence(stretch, int(stretch.holds(log["date"]).sum()), account)
    log = log[window.without(quiet).is_recorded(log["date"])]
    lost = [] if log["found"].all() else undenied(_stretches_of_lost_ids(log, months, window))
    for stretch in lost:
        _warn_of_lost_ids(stretch, log, account)
    return window.without([*quiet, *lost])


def describe_stretch(stretch: Stretch) -> str:
    """Return a stretch for readers: "2021 to 2023", or "April 2021 to March 2024"."""
    ends = stretch.start, stretch.end - pd.Timedelta(days=1)
    whole_years = stretch.start.day_of_year == stretch.end.day_of_year == 1
    names = (str(day.year) if whole_years else f"{calendar.month_name[day.month]} {day.year}" for day in ends)
    return " to ".join(dict.fromkeys(names))


def _by_month(dates: pd.Series, weights: Floats, months: pd.PeriodIndex) -> Floats:
    """Sum the weights. That of a break which is dated only by its year is spread over the year."""
    at = ((dates.dt.year - months[0].year) * 12 + dates.dt.month - 1).to_numpy()
    yearly, length = (precision_of(dates) == "year").to_numpy(), 12 * (months[-1].year - months[0].year + 1)
    sums = (
        np.bincount(at, weights * ~yearly, length)
        + np.bincount(at // 12, weights * yearly, length // 12).repeat(12) / 12
    )
    return sums[months[0].month - 1 :][: len(months)]


def _stretch(months: pd.PeriodIndex, first: int, stop: int) -> Stretch:
    return Stretch(months[first].start_time, (months[stop - 1] + 1).start_time)


def _quiet_stretches(dates: pd.Series, months: pd.PeriodIndex, window: Window) -> list[Stretch]:
    counts, of_year = _by_month(dates, np.ones(len(dates)), months), months.month.to_numpy() - 1
    season = (EVEN_BREAKS_A_MONTH + np.bincount(of_year, counts, 12)) / np.bincount(of_year, minlength=12).clip(1)
    sizes = season[of_year] * window.is_recorded(pd.Series(months.start_time).clip(lower=window.start)).to_numpy()
    sizes[-1] *= min((window.end - months[-1].start_time).days / months[-1].days_in_month, 1)

    def is_real(falls: Falls) -> np.ndarray:
        length = falls.stop - falls.first
        scatter = YEAR_SCATTER**2 / np.maximum(length / 12, 1) + MONTH_SCATTER**2 / length + WANDER**2
        shape = 1 / (scatter + 1 / falls.usual_seen)
        chance = special.betainc(shape, falls.seen + 1, shape / (shape + falls.expected))  # of a negative binomial
        slow_start = (falls.first == 0) & (length > LONGEST_SLOW_START)
        return np.asarray((chance < SIGNIFICANCE) & (length > 1) & ~slow_start)

    def is_batch(first: int, stop: int) -> bool:
        """Breaks that were all given one later or earlier date were recorded all the same."""
        excess = counts - sizes * (counts.sum() - counts[first:stop].sum()) / (sizes.sum() - sizes[first:stop].sum())
        beside = excess[[at for at in (first - 1, stop) if 0 <= at < len(counts)]]
        return bool(beside.max() > max(-0.6 * excess[first:stop].sum(), 10))

    falls = [fall for fall in find_falls(counts, sizes, TRICKLE_SHARE, is_real) if not is_batch(*fall)]
    return list(Window(window.start, window.end).without(_stretch(months, *fall) for fall in falls).unrecorded)


def _stretches_of_lost_ids(log: pd.DataFrame, months: pd.PeriodIndex, window: Window) -> list[Stretch]:
    # A pipe that broke often and was then removed is one piece of evidence a year.
    repeats = log.groupby(["listed_id", log["date"].dt.year])["date"].transform("size").where(log["listed_id"] != "", 1)
    weights = 1 / repeats.to_numpy()
    counts, sizes = (_by_month(log["date"], part, months) for part in (weights * log["found"].to_numpy(), weights))
    first_logged = np.flatnonzero(sizes)[0]

    def is_real(falls: Falls) -> np.ndarray:
        found, logged = np.array([falls.seen, falls.usual_seen]), np.array([falls.size, falls.usual_size])
        expected = logged * found.sum(axis=0) / logged.sum(axis=0)
        lost = (logged - found).clip(0), (logged - expected).clip(1e-9)
        deviance = 2 * (special.rel_entr(found.clip(0), expected) + special.rel_entr(*lost)).sum(axis=0)
        only_older = (falls.first <= first_logged) & (falls.seen > EARLY_FOUND_SHARE * falls.expected)
        return np.asarray((deviance > LEAST_DEVIANCE) & ~only_older)

    def reaching_the_ends(first: int, stop: int) -> Stretch:
        return _stretch(months, first if sizes[:first].any() else 0, stop if sizes[stop:].any() else len(months))

    falls = [reaching_the_ends(*fall) for fall in find_falls(counts, sizes, FOUND_SHARE, is_real)]
    return list(Window(window.start, window.end).without(falls).unrecorded)


def _warn_of_silence(stretch: Stretch, logged: int, account: Account) -> None:
    when, what = describe_stretch(stretch), f"only {counted(logged, 'break')}" if logged else "nothing"
    account.warn(
        cautions.UNRECORDED_YEARS,
        f"The log has {what} for {when}, far less than "
        "for the time beside it. That time is taken as unrecorded, not as free of breaks. Add its records if they "
        "exist. If the pipes really were so quiet, give --unrecorded none.",
        when,
    )


def _warn_of_lost_ids(stretch: Stretch, log: pd.DataFrame, account: Account) -> None:
    when, inside = describe_stretch(stretch), stretch.holds(log["date"])
    ids = log.loc[inside & ~log["found"], "listed_id"]
    if (ids == "").mean() > 0.5:
        cause = "Most of the others have no id. Fill those in"
    else:
        cause = (
            f"The ids seem to have changed: the inventory has no {quoted(ids[ids != ''].unique()[:2])}. "
            "Give both files the same ids, or add the log's to the inventory as a column OLD_ID"
        )
    account.warn(
        cautions.CHANGED_IDS,
        f"For {when}, {log['found'][inside].mean():.0%} of {counted(int(inside.sum()), 'break')} find their pipe, "
        f"against {log['found'][~inside].mean():.0%} at other times. That time is taken as unrecorded, not as free of "
        f"breaks. {cause}. If those pipes really are gone, give --unrecorded none.",
        when,
    )
