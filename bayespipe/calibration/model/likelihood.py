"""The log likelihood of each kind of record, up to a constant, given the yearly hazard."""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats, Indices

LEAST_FRAILTY_VARIANCE = 1e-10


def likelihood_data(exposure: Exposure, cells: Indices, cell_count: int) -> dict[str, np.ndarray]:
    """The inputs of the likelihood for this kind of record. `cells` is from `HazardGrid.cells`."""

    def by_cell(table: Floats) -> Floats:
        return np.bincount(cells.ravel(), table.ravel(), cell_count).astype(float)

    data = {"cell": cells, "watched": exposure.watched, "group_breaks": exposure.breaks.sum(axis=1)}
    if exposure.group_powers.any():
        data["group_powers"] = exposure.group_powers
    if exposure.kind == "lifetimes":
        in_year = exposure.breaks * exposure.failures_by_year
        data |= {"timed": exposure.breaks - in_year, "in_year": in_year}
        return data if exposure.recording_window is None else data | {"window": exposure.recording_window}
    data |= {"cell_breaks": by_cell(exposure.breaks), "year_breaks": exposure.breaks.sum(axis=0)}
    if exposure.kind == "break-log":
        return data
    merged = exposure.merged_lengths
    exactly = np.bincount(exposure.pipes["breaks"])
    return data | {
        **{f"merged_{column}": merged[column].to_numpy() for column in merged},
        "pipes_beyond": (len(exposure.pipes) - exactly.cumsum()).astype(float),
        "breaks_before": np.arange(float(len(exactly))),
    }


def lifetimes_logp(log_hazard: Tensor, offset: Tensor | None, data: Mapping[str, Tensor]) -> Tensor:
    """Left-truncated and right-censored, with the hazard constant within each year of age.

    `offset` is each group's log factor on the hazard. Failure ages alone are also conditioned on falling in a `window`.
    """
    logged = log_hazard[data["cell"]] + (0 if offset is None else offset[:, None])
    hazard = pt.exp(logged)
    logp = (data["timed"] * logged + data["in_year"] * pt.log(-pt.expm1(-hazard)) - data["watched"] * hazard).sum()
    if "window" not in data:
        return logp
    return logp - (data["group_breaks"] * pt.log(-pt.expm1(-(data["window"] * hazard).sum(axis=1)))).sum()


def inventory_logp(
    log_hazard: Tensor, offset: Tensor | None, year_effect: Tensor, frailty_cov: Tensor, data: Mapping[str, Tensor]
) -> Tensor:
    """A Poisson process on each pipe, with its gamma frailty integrated out.

    With v the frailty's variance, a pipe that expects m breaks and had n adds to the log rates of its breaks
    sum(ln(1 + k v) for k < n) - (1/v + n) ln(1 + v m).
    """
    at_breaks, per_unit = _poisson_parts(log_hazard, year_effect, data)
    if offset is not None:
        at_breaks, per_unit = at_breaks + (data["group_breaks"] * offset).sum(), per_unit * pt.exp(offset)
    variance = frailty_cov**2 + LEAST_FRAILTY_VARIANCE
    expected = data["merged_unit_lengths"] * per_unit[data["merged_group"]]
    repeats = (data["pipes_beyond"] * pt.log1p(data["breaks_before"] * variance)).sum()
    frailty_marginal = ((data["merged_pipes"] / variance + data["merged_breaks"]) * pt.log1p(variance * expected)).sum()
    return at_breaks + repeats - frailty_marginal


def break_log_logp(log_hazard: Tensor, year_effect: Tensor, data: Mapping[str, Tensor]) -> Tensor:
    """The age at each break, given only that it fell within the window: h(t) / (H(end) - H(start))."""
    at_breaks, per_unit = _poisson_parts(log_hazard, year_effect, data)
    return at_breaks - (data["group_breaks"] * pt.log(per_unit)).sum()


def _poisson_parts(log_hazard: Tensor, year_effect: Tensor, data: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
    """The sum of the log rates at the breaks, and the breaks that one unit length of each group expects."""
    at_breaks = (data["cell_breaks"] * log_hazard).sum() + (data["year_breaks"] * year_effect).sum()
    per_unit = (pt.exp(log_hazard)[data["cell"]] * data["watched"] * pt.exp(year_effect)).sum(axis=1)
    return at_breaks, per_unit[data["group_row"]] if "group_row" in data else per_unit


def with_shared_rows(data: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the inputs of a dated log's likelihood, with one row for all the groups that have the same history."""
    _, first, row = np.unique(
        np.hstack([data["cell"], data["watched"]]), return_index=True, return_inverse=True, axis=0
    )
    return data | {"cell": data["cell"][first], "watched": data["watched"][first], "group_row": row.ravel()}
