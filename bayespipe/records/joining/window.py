"""Find when breaks were really being recorded."""

import numpy as np
import pandas as pd
from scipy import special

from bayespipe.errors import InputError
from bayespipe.records import cautions
from bayespipe.records.account import Account, FileRows
from bayespipe.records.clean import Window
from bayespipe.records.options import ReadOptions
from bayespipe.records.values.dates import parse_bound, today
from bayespipe.records.values.precision import dated_by, precision_of
from bayespipe.support.dates import iso
from bayespipe.support.terminal import counted

COMPARED_YEARS = 5
SPARSE_SHARE = 1 / 3
SIGNIFICANCE = 1e-3


def find_window(
    all_dates: pd.Series, name: str, options: ReadOptions, account: Account, at_least: Window | None = None
) -> Window:
    """Settle the window from the dates of the breaks on mains of every material."""
    since = None if options.since is None else parse_bound(options.since, "--since")
    until = None if options.until is None else parse_bound(options.until, "--until")
    if since is not None and until is not None and since >= until:
        raise InputError(f"--since ({iso(since)}) must be before --until ({iso(until)}).")
    if until is not None and until > today() + pd.DateOffset(years=1):
        raise InputError(f"--until ({iso(until)}) is in the future. The window ends where the records end.")
    dates = all_dates[all_dates.between(since or all_dates.min(), until or pd.Timestamp.max, inclusive="left")]
    if dates.empty:
        span = f" Its breaks run from {iso(all_dates.min())} to {iso(all_dates.max())}." if len(all_dates) else ""
        raise InputError(f"{name}: there are no breaks in the window.{span}{account.reasons('breaks')}")
    if dated_by(all_dates) == "year" and any(day is not None and day.day_of_year > 1 for day in (since, until)):
        raise InputError(f"{name}: breaks are dated by year only, so --since and --until must be years.")
    start, end = _record_start(dates), record_end(dates)
    if at_least:
        start, end = min(start, at_least.start), max(end, at_least.end)
    if since is None:
        stray = int((dates < start).sum())
        why = f"The {counted(stray, 'earlier break')} are too sparse to be a full record" if stray > 1 else ""
        account.assumed.append(
            f"Recording began on {iso(start)}. {why or 'Nothing suggests an earlier start'} (--since)."
        )
    elif _is_unlikely_gap(dates, start - since):
        account.warn(
            cautions.RECORDING_DATES,
            f"Recording seems to have begun on {iso(start)}, after --since. Counting the time before as free "
            "of breaks makes the pipes look better than they are, and their ageing faster.",
            "begun",
            iso(start),
        )
    if until is None:
        account.assumed.append(f"The record ends on {iso(end - pd.Timedelta(days=1))} (--until).")
    elif _is_unlikely_gap(dates, until - end):
        account.warn(
            cautions.RECORDING_DATES,
            f"Recording seems to have ended on {iso(end - pd.Timedelta(days=1))}, well before --until. Counting "
            "the time after as free of breaks makes the pipes look better than they are.",
            "ended",
            iso(end - pd.Timedelta(days=1)),
        )
    start, end = since or start, until or end
    if (end - start).days < 365:
        account.warn(
            cautions.SHORT_WINDOW,
            f"The window is only {counted((end - start).days, 'day')} long. Breaks follow the seasons, so a forecast "
            "from it may be far out. If recording ran for longer, say so with --since and --until.",
        )
    return Window(start, end)


def keep_within(breaks: FileRows, window: Window) -> None:
    breaks.leave_out(breaks.rows["date"] < window.start, "before the window")
    breaks.leave_out(breaks.rows["date"] >= window.end, "after the window")
    breaks.leave_out(breaks.rows["date"].dt.year.isin(window.unrecorded_years), "in a year that went unrecorded")
    breaks.leave_out(~window.is_recorded(breaks.rows["date"]), "in months that went unrecorded")


def _is_unlikely_gap(dates: pd.Series, silence: pd.Timedelta) -> bool:
    """Whether so long a time with no break is unlikely by chance, allowing for a quiet season."""
    per_day = len(dates) / ((dates.max() - dates.min()).days + 30)
    return bool(silence.days > 31 and silence.days * per_day > -2 * np.log(SIGNIFICANCE))


def _breaks_by_year(dates: pd.Series) -> pd.Series:
    years = dates.dt.year
    return years.value_counts().reindex(range(years.min(), years.max() + 1), fill_value=0)


def _sparse_first_years(counts: np.ndarray) -> int:
    """How many years at the front hold strays or a partial record: those before a sharp, lasting step up.

    Cutting a true but quiet start costs a few breaks and biases nothing, since the likelihood is truncated.
    """
    best, evidence = 0, 0.0
    for step in range(1, len(counts)):
        before, after = counts[max(0, step - 2 * COMPARED_YEARS) : step], counts[step : step + COMPARED_YEARS]
        # The far end may be a part year, so it does not count against the step.
        level = np.median(after[:-1] if len(after) > 1 and step + COMPARED_YEARS >= len(counts) else after)
        if before.mean() >= SPARSE_SHARE * level or counts[step] < SPARSE_SHARE * level:
            continue
        low, high, share = before.sum(), after.sum(), len(before) / (len(before) + len(after))
        gain = special.rel_entr(low, share * (low + high)) + special.rel_entr(high, (1 - share) * (low + high))
        if special.bdtr(low, low + high, share) < SIGNIFICANCE and gain > evidence:
            best, evidence = step, gain
    return best + _sparse_first_years(counts[best:]) if best else 0


def _record_start(dates: pd.Series) -> pd.Timestamp:
    yearly = _breaks_by_year(dates)
    lead = _sparse_first_years(yearly.to_numpy())
    kept = dates[dates.dt.year >= yearly.index[lead]]
    new_year = pd.Timestamp(year=yearly.index[lead], month=1, day=1)
    if lead and dated_by(dates) != "year":
        # The year before may be short only because recording began late in it.
        before = dates[dates.dt.year == new_year.year - 1]
        if len(before) >= 10 and (new_year - before.min()).days * yearly.iloc[lead] / 365 < 2 * len(before):
            return before.min().replace(day=1)
    first = kept.min().replace(day=1)
    return first if _is_unlikely_gap(kept, 2 * (first - new_year)) else new_year


def record_end(dates: pd.Series) -> pd.Timestamp:
    """The day after the last break that is not a stray, or after its month or year if so dated."""
    ordered = dates.sort_values().reset_index(drop=True)  # pandas 3.0 keeps the index of one that is in order
    last = len(ordered) - 1
    for position in range(last, max(last - max(1, len(ordered) // 50), 0), -1):
        silence = ordered[position] - ordered[position - 1]
        if silence.days > 366 and _is_unlikely_gap(ordered[:position], silence) and last - position < 10:
            last = position - 1
    end = ordered[last] + pd.DateOffset(**{f"{precision_of(ordered)[last]}s": 1})
    new_year = pd.Timestamp(year=ordered[last].year + 1, month=1, day=1)
    usual_gap = (end - ordered[0]) / len(ordered)
    # A last break just before New Year most likely ends an export of whole years.
    return new_year if new_year - end < min(4 * usual_gap, pd.Timedelta(days=31)) and new_year <= today() else end
