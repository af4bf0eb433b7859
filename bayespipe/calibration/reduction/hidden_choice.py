"""How much worse the treated pipes would be than their own breaks show, had they been chosen for a hidden fault.

If they were chosen by their recorded breaks, each one's frailty follows from those. If they were chosen by something
else, their breaks before the work were not picked for being many, and the mean of them all is a fair estimate.
"""

import numpy as np
import pandas as pd

from bayespipe.calibration.terms.random_walk import walk_step
from bayespipe.records.clean import Records
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.dates import decimal_years

FEWEST_UNBROKEN, LEAST_UNBROKEN_SHARE = 10, 0.1
FRAILTY_VARIANCES = (0.05, 4.0)
LEAST_LEFT = 0.3
PRIOR_BREAKS, SWEEPS = 3.0, 3


def hidden_excess(records: Records, starts: Floats) -> Floats:
    """Return the log of the second estimate over the first, for each pipe. `starts` are as in `PastWork`.

    It is 0 if nearly every treated pipe had broken, since they were then plainly chosen by their breaks.
    """
    pipes, treated, when = records.pipes, np.isfinite(starts), decimal_years(records.breaks["date"])
    broken = pd.Index(pipes["pipe_id"]).get_indexer(records.breaks["pipe_id"])
    before = when < np.where(treated, starts, np.inf)[broken]
    seen = np.bincount(broken[before], minlength=len(pipes))
    if (seen[treated] == 0).sum() < max(FEWEST_UNBROKEN, LEAST_UNBROKEN_SHARE * treated.sum()):
        return np.zeros(len(pipes))
    expected = _expected_before(records, np.where(treated, starts, np.inf), seen, when[before])
    variance = np.clip((((seen - expected) ** 2).sum() - seen.sum()) / (expected**2).sum(), *FRAILTY_VARIANCES)
    as_a_whole = (1 + variance * seen[treated].sum()) / (1 + variance * expected[treated].sum())
    alone = (1 + variance * seen) / (1 + variance * expected)
    sizes = pipes["length_m"].to_numpy() * (expected > 0)
    thinning = _thinning(records, starts[treated], (sizes / sizes.sum())[treated], as_a_whole, alone[treated])
    return np.where(treated, np.log(thinning * as_a_whole / alone), 0)


def _thinning(records: Records, starts: Floats, shares: Floats, as_a_whole: float, alone: Floats) -> float:
    """A hidden choice also leaves the untreated pipes better than they seem, and the years' factors follow those.

    Return the factor by which that raises the treated pipes' excess. `shares` are theirs of the length.
    """
    assert records.window is not None
    times = np.linspace(*decimal_years([records.window.start, records.window.end]))
    done = np.greater.outer(times, starts) * shares
    taken = done.sum(axis=1)
    before, after = shares.sum() - taken + 1e-12, taken + 1e-12

    def left(frailties: Floats | float) -> Floats:
        """The mean frailty of the pipes that are still untreated."""
        return ((1 - (done * frailties).sum(axis=1)) / (1 - taken).clip(1e-9)).clip(LEAST_LEFT)

    level = 1.0  # of the pipes that the excess was measured against
    for _ in range(SWEEPS):
        level = float(np.average(left(level * as_a_whole), weights=before))
    return level * float(np.average(left(alone) / left(level * as_a_whole), weights=after))


def _expected_before(records: Records, starts: Floats, seen: Indices, when: Floats) -> Floats:
    """Each pipe's expected breaks until its start, by its length, material, diameter, year laid and years watched."""
    pipes, window = records.pipes, records.window
    assert window is not None
    start, end = decimal_years([window.start, window.end])
    laid, edges = decimal_years(pipes["installed"]), np.arange(int(start), np.ceil(end) + 1).clip(start, end)
    first = laid.clip(start, end)
    last = np.fmin(decimal_years(pipes["retired"]), starts).clip(first, end)
    kinds = [pd.factorize(key)[0] + 1 for key in (pipes["material"], pipes["diameter_mm"], walk_step(laid))]
    by_year, sizes = np.histogram(when, edges)[0], pipes["length_m"].to_numpy(float)
    for _ in range(SWEEPS):
        watched = -np.diff([sizes @ (last - np.maximum(first, edge)).clip(0) for edge in edges])
        cumulative = np.append(0, (np.diff(edges) * by_year / watched.clip(1e-9)).cumsum())
        rates = np.interp(last, edges, cumulative) - np.interp(first, edges, cumulative)
        for key in kinds:
            sizes = (
                sizes
                * ((np.bincount(key, seen) + PRIOR_BREAKS) / (np.bincount(key, sizes * rates) + PRIOR_BREAKS))[key]
            )
    return np.asarray(sizes * rates)
