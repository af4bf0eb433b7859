"""Observed against predicted breaks, by year, age, diameter and decade laid."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.forecast import Count
from bayespipe.lifetime.pipes_in_service import poisson
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.study.statistical import takes_sizes_from_records
from bayespipe.support.arrays import Floats

AGE_BAND = 5
MOST_DIAMETERS = 14


class BinComparison(Count):
    """The breaks seen in one bin, beside those that the fit predicts there."""

    at: float
    """The year, the first age of the band, the diameter, or the first year of the decade."""
    observed: int
    tail: float
    """The predicted chance of a count at least this far out on its side."""


@dataclass(frozen=True)
class BreakChecks:
    """The comparisons of each kind, such as "year" or "diameter", and the simulated counts behind them."""

    comparisons: dict[str, list[BinComparison]]
    replicated: np.ndarray
    """Breaks drawn afresh for the pipes and years of the records, with shape (draw, period)."""


def compare_breaks(draws: Draws, rng: np.random.Generator) -> BreakChecks:
    """Compare the recorded breaks with those that the fit predicts.

    By year, the weather is drawn afresh, or the check could not fail. In the other comparisons it is as fitted.
    """
    exposure, sizes = draws.exposure, _group_sizes(draws, rng)
    periods = exposure.age.shape[1]
    if not exposure.breaks.any():
        return BreakChecks({}, np.zeros((len(sizes), periods), dtype=int))
    keys: dict[str, np.ndarray] = {"age": exposure.age // AGE_BAND * AGE_BAND}
    if exposure.shows_rate and takes_sizes_from_records(
        exposure.cohort.study
    ):  # otherwise each group's total is taken as given
        keys["diameter"] = diameter_bins(exposure.cohort)[exposure.group_class, None]
    if exposure.kind == "inventory":
        keys["laid"] = (exposure.years[-1] - exposure.age[:, -1:]) // 10 * 10
    bins = {
        name: np.unique(np.broadcast_to(key, exposure.age.shape), return_inverse=True) for name, key in keys.items()
    }
    means = {name: np.zeros((len(sizes), len(values))) for name, (values, _) in bins.items()}
    by_period = np.zeros((len(sizes), periods))
    for period in range(periods):
        expected = sizes * draws.rate(period) * (draws.survival.of_groups(period) if draws.survival else 1)
        by_period[:, period] = expected.sum(axis=1)
        for name, (values, index) in bins.items():
            groups = np.arange(len(index))
            member = sparse.csr_array((np.ones(len(index)), (groups, index[:, period])), (len(index), len(values)))
            means[name] += (expected * draws.year_multiplier[:, [period]]) @ member
    comparisons = {
        name: _compared(values, np.bincount(index.ravel(), exposure.breaks.ravel()), means[name], rng)
        for name, (values, index) in bins.items()
    }
    if exposure.year_term:
        by_period *= exposure.year_term.replayed(draws.values, rng)
        comparisons = {"year": _compared(exposure.years, exposure.breaks.sum(axis=0), by_period, rng), **comparisons}
    return BreakChecks(comparisons, poisson(by_period, rng))


def diameter_bins(cohort: Cohort) -> Floats:
    """Return each class's diameter in mm, to the nearest 50 if there are many."""
    diameters = cohort.classes["diameter_mm"].to_numpy()
    return np.maximum(50 * np.round(diameters / 50), 50) if len(set(diameters)) > MOST_DIAMETERS else diameters


def _group_sizes(draws: Draws, rng: np.random.Generator) -> Floats:
    """Draw each group's unit lengths times their frailties, as one gamma variable, with shape (draw, group)."""
    exposure = draws.exposure
    if exposure.kind == "lifetimes":
        return np.ones((len(draws.thetas), len(exposure.group_class)))
    if exposure.kind == "break-log":
        return exposure.breaks.sum(axis=1) / draws.expected_so_far
    pipes: pd.DataFrame = exposure.pipes
    scale = draws.frailty_variance * np.bincount(pipes["group"], pipes["unit_lengths"] ** 2) / exposure.unit_lengths
    return rng.gamma(exposure.unit_lengths / scale, scale)


def _compared(values: np.ndarray, observed: np.ndarray, means: Floats, rng: np.random.Generator) -> list[BinComparison]:
    counts = poisson(np.tile(means, (4, 1)), rng)
    return [
        BinComparison(
            **dict(Count.from_draws(means[:, index].mean(), counts[:, index])),
            at=values[index],
            observed=int(seen),
            tail=min((counts[:, index] <= seen).mean(), (counts[:, index] >= seen).mean()),
        )
        for index, seen in enumerate(observed)
        if seen or means[:, index].any()
    ]
