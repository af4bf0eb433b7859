"""Fail a test as soon as the readers leave out a row for a reason that it has not stated.

A test states its reasons with `@pytest.mark.leaves_out("no date")`. A fixture that several tests share is set up
outside their markers, so it states its own: `with leaves_out("no date"):`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
import pytest

from bayespipe.records.account import Account

NO_LOSS = {
    # The rows were not asked for.
    "other material",
    "on a pipe of other material",
    "not selected",
    "in another cohort",
    # A stored row gives way to its copy in a new export.
    "listed again in the new file",
    "listed again in the new inventory",
}
TWICE_IN_A_DAY = "same pipe and day as another row"
"""By chance, in a large simulated log."""
# Why the public records lose rows when their cast iron is read with no other option.
_IN_BOTH_CITIES = ("pipe not in the inventory", TWICE_IN_A_DAY, "before the window")
KITCHENER = (
    *_IN_BOTH_CITIES,
    "no usable diameter",
    "no installation date",
    "on a pipe that was left out",
    "before its pipe was laid",
    "date of a bulk edit",
    "cancelled",
    "not a main",
)
CALGARY = (*_IN_BOTH_CITIES, "material unknown", "laid after the window")
BAY_AREA = ("no date", "no installation date", "material unknown")

_expected: list[tuple[str, ...]] = []
_leave_out = Account.leave_out


@contextmanager
def leaves_out(*reasons: str) -> Iterator[None]:
    """Within this block, rows may be left out for these reasons."""
    _expected.append(reasons)
    try:
        yield
    finally:
        _expected.remove(reasons)


def guarded_leave_out(account: Account, file: str, rows: pd.DataFrame, faulty: Any, reason: str) -> pd.DataFrame:
    """Stands in for `Account.leave_out`, through which every reader drops its rows."""
    is_reported = file in account.rows_read  # not so where rows that were already left out are measured
    if faulty.any() and is_reported and reason not in NO_LOSS.union(*_expected):
        numbers = rows.index[faulty].tolist()
        # This is no `Exception`, so neither the command line nor a fit can catch it and go on.
        pytest.fail(
            f'{account.files[file]}: {len(numbers)} left out as "{reason}" (rows {numbers[:10]}). If that is right, '
            f'mark the test with @pytest.mark.leaves_out("{reason}"). For a shared fixture, see tests/left_out.py.'
        )
    return _leave_out(account, file, rows, faulty, reason)
