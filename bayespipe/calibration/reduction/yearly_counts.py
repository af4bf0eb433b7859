"""Reduce an inventory's records to one count and one exposure a year, for forecasts that have no model of the pipes."""

import numpy as np

from bayespipe.calibration.reduction.dated_breaks import recorded_shares, season_of
from bayespipe.records.clean import Records
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.dates import decimal_years


def yearly_counts(records: Records) -> tuple[Indices, Floats, Floats]:
    """Return the recorded years, their breaks, and their metres and years watched, of the materials in service."""
    window, pipes = records.window, records.pipes
    assert window is not None
    pipes = pipes[pipes["material"].isin(pipes.loc[~(pipes["retired"] <= window.end), "material"])]
    dates = records.breaks.loc[records.breaks["pipe_id"].isin(pipes["pipe_id"]), "date"]
    start, end = decimal_years([window.start, window.end])
    spans = [np.maximum(decimal_years(pipes["installed"]), start), np.fmin(decimal_years(pipes["retired"]), end)]
    metres, years = pipes["length_m"].groupby(spans).sum(), np.arange(int(start), int(np.ceil(end)))
    first, last = (metres.index.get_level_values(level).to_numpy()[:, None] for level in (0, 1))
    watched = metres.to_numpy() @ recorded_shares(season_of(dates, window), window, years, first, last)
    seen, recorded = np.bincount(dates.dt.year - years[0], minlength=len(years)), watched > 1e-9 * watched.max()
    return years[recorded], seen[recorded].astype(float), watched[recorded]
