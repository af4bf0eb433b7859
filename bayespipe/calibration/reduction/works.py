"""Reduce the dates of past works to the few times from which their effects count."""

import numpy as np

from bayespipe.calibration.reduction.hidden_choice import hidden_excess
from bayespipe.calibration.terms.past_works import ALWAYS, NEVER, work_keys
from bayespipe.records.clean import Records
from bayespipe.records.values.precision import dated_by
from bayespipe.support.arrays import Floats
from bayespipe.support.dates import decimal_years
from bayespipe.support.works import WORKS

STEPS_A_YEAR = 4
AS_LAID_YEARS = 1.0
PROMPTED_DAYS = 90


def work_starts(records: Records) -> dict[str, Floats]:
    """Return each pipe's key in `PastWork`, by the name of each term that the inventory has dates for."""
    starts = {name: _starts(records, column) for column, name in WORKS.items() if column in records.pipes}
    return {name: work_keys(own, hidden_excess(records, own)) for name, own in starts.items()}


def _starts(records: Records, column: str) -> Floats:
    pipes, window = records.pipes, records.window
    assert window is not None
    start, end = decimal_years([window.start, window.end])
    done, laid, retired = (decimal_years(pipes[name]) for name in (column, "installed", "retired"))
    starts = np.round(done * STEPS_A_YEAR) / STEPS_A_YEAR
    # Breaks are counted by calendar year, where one that prompted the work would count in part as a break after it.
    # And work after the records end must not bear on their last months.
    starts = np.where(_is_prompted(records, column) | (done >= end), np.floor(done) + 1, starts)
    starts[(done < end) & ((np.minimum(starts, done) <= start) | (done < laid + AS_LAID_YEARS))] = ALWAYS
    starts[np.isnan(done) | (done >= retired)] = NEVER
    if not (np.isfinite(starts) & (starts < end)).any():  # nothing shows the effect, so it is not forecast either
        starts[np.isfinite(starts)] = NEVER
    return starts


def _is_prompted(records: Records, column: str) -> np.ndarray:
    """Whether each pipe may have broken just before the work and in its year, as when anodes go in at a repair."""
    pipes, breaks = records.pipes, records.breaks
    if dated_by(breaks["date"]) == "year":
        return np.ones(len(pipes), bool)
    done = pipes.set_index("pipe_id")[column].reindex(breaks["pipe_id"]).set_axis(breaks.index)
    is_near = (done - breaks["date"]).dt.days.between(0, PROMPTED_DAYS) & (done.dt.year == breaks["date"].dt.year)
    return pipes["pipe_id"].isin(breaks["pipe_id"][is_near]).to_numpy()
