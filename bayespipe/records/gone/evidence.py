"""Whether breaks that find no pipe behave as those of gone pipes do.

The earlier a break, the longer its pipe has had in which to go, so the share of such breaks falls towards the date of
the inventory. That of slips in typing, or of pipes that the inventory never covered, does not. That of renumbered
pipes ends at a stroke.
"""

import numpy as np
import pandas as pd

from bayespipe.support.dates import decimal_years

MOST_AT_THE_END = 0.45  # of the last tenth of a log's breaks
YEARS_BEFORE_STEP, YEARS_AFTER_STEP = 3, 2
LEVEL_BEFORE_STEP, LEFT_AFTER_STEP = 0.75, 0.1  # of the share until then
FEWEST_AFTER_STEP = 20  # breaks, had the share held
FEWEST_REPEATS = 0.2  # of the listed pipes' share of breaks that are repeats


def fall_in_share(unlisted: pd.DataFrame, listed: pd.DataFrame) -> float:
    """Return how much earlier the `unlisted` breaks are, in standard errors. A `pipe`'s breaks count as one cluster."""
    means, variance = [], 0.0
    for breaks in (listed, unlisted):
        years = decimal_years(breaks["date"])
        means.append(years.mean())
        departures = np.bincount(pd.factorize(breaks["pipe"])[0], years - years.mean())
        variance += (departures**2).sum() / len(years) ** 2
    return float((means[0] - means[1]) / np.sqrt(variance + 1e-9))


def still_break(unlisted: pd.DataFrame, listed: pd.DataFrame) -> bool:
    """Whether too many of the latest breaks are unlisted for their pipes to have gone so soon."""
    dates = pd.concat([unlisted["date"], listed["date"]])
    since = dates.quantile(0.9, "lower")
    return bool((unlisted["date"] >= since).sum() > MOST_AT_THE_END * (dates >= since).sum())


def year_of_renumbering(unlisted: pd.DataFrame, listed: pd.DataFrame) -> int | None:
    """Return the year in which a steady share of unlisted breaks ended, if there is one."""
    counts = pd.concat([breaks["date"].dt.year.value_counts() for breaks in (unlisted, listed)], axis=1).sort_index()
    lost, logged = counts.iloc[:, 0].fillna(0).to_numpy(), counts.sum(axis=1).to_numpy()

    def share(years: slice) -> float:
        return float(lost[years].sum() / logged[years].sum())

    for step in range(YEARS_BEFORE_STEP, len(counts) - YEARS_AFTER_STEP):
        before, after = share(slice(step - YEARS_BEFORE_STEP, step)), slice(step + 1, None)
        is_steady = before >= LEVEL_BEFORE_STEP * share(slice(step))
        if is_steady and share(after) < LEFT_AFTER_STEP * before and before * logged[after].sum() >= FEWEST_AFTER_STEP:
            return int(counts.index[step])
    return None


def have_histories(gone: pd.DataFrame, listed: pd.DataFrame) -> bool:
    """Whether the ids of the `gone` breaks repeat, as a pipe's would. Otherwise each may have been given its own."""
    return bool(gone["pipe"].duplicated().mean() >= FEWEST_REPEATS * listed["pipe"].duplicated().mean())
