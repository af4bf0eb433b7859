"""Sort the survivors into a few bins of like pipes, which stand for the network that the gone pipes came from."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from pandas.api.typing import SeriesGroupBy

from bayespipe.support.arrays import Floats, Indices

LONGEST_HISTORY = 6
"""Of a gone pipe's later breaks, only that it went counts. So no pipe, or several under one id, can sway the fit."""
LATE_COHORTS = 3
SIZE_RATIO, LEAST_SIZE = 2.5, 0.05  # between neighbouring bins, and the expected breaks below which all share one
# A few survivors must not be free to stand for any number of gone pipes.
FEWEST_PIPES, LEAST_COHORT_SHARE = 30, 0.05
ROUGHNESS = 0.15  # assumed, of the rough rates that the pipes are sorted by
PRIOR_BREAKS = 3.0
RECENT_PERIODS = 5
MOST_KINDS, BANDS = 64, 6


@dataclass(frozen=True)
class Bins:
    """Survivors that came under watch at about one time (a cohort), and expect about as many breaks (their size)."""

    cohort: Indices
    """That of each bin."""
    cohort_of_group: Indices
    members: pd.DataFrame
    """A row for each `bin` and `group` in it: the breaks that it roughly `expects`, and their `share` of the bin's."""
    offsets: Floats
    """A bin's log mean size, less the mean by those shares of the log of the breaks that a unit length expects."""
    ratios: Floats
    """Two nodes, at the mean size times and over this, give each bin's sizes their mean and variance."""
    counts: Indices
    """The distinct numbers of breaks that pipes have had, and every number under the `LONGEST_HISTORY`."""
    pipes: Floats
    """With shape (count, bin)."""
    recent: Floats
    """Weights that give a cohort's latest rate for a whole year from its breaks by period, as (cohort, period)."""

    @property
    def weights(self) -> Floats:
        """Each node's share of its bin's pipes, with shape (2, bin)."""
        return np.stack([np.ones_like(self.ratios), self.ratios]) / (1 + self.ratios)

    @property
    def relative_sizes(self) -> Floats:
        """Each node's size over its bin's mean, likewise."""
        return np.stack([self.ratios, 1 / self.ratios])

    @property
    def expected_by_group(self) -> Floats:
        """The breaks that each group roughly expects. They weigh the groups, so that no small one can sway a bin."""
        return np.bincount(self.members["group"], self.members["expects"], len(self.cohort_of_group)).astype(float)

    @classmethod
    def from_pipes(cls, pipes: pd.DataFrame, watched: Floats, kinds: list[np.ndarray]) -> Self:
        """`pipes` and `watched` are as in `Exposure`. Each of `kinds` is a key of the groups that bears on the rate."""
        group, lengths, seen = (pipes[name].to_numpy() for name in ("group", "unit_lengths", "breaks"))
        sizes = _rough_sizes(lengths * watched.sum(axis=1)[group], seen, [kind[group] for kind in kinds])
        rows = pd.DataFrame({"group": group, "expects": sizes, "breaks": seen, "lengths": lengths})[sizes > 0]
        entry = np.ceil(LATE_COHORTS * ((watched > 0).argmax(axis=1) / watched.shape[1] - 0.1).clip(0) / 0.9)
        cohort = _merged(entry.astype(np.intp), np.bincount(group, sizes), LEAST_COHORT_SHARE * sizes.sum())
        steps = np.ceil(np.log(rows["expects"].clip(LEAST_SIZE) / LEAST_SIZE) / np.log(SIZE_RATIO)).astype(np.intp)
        by_cohort = steps.groupby(cohort[rows["group"]])
        steps = by_cohort.transform(lambda own: _merged(own.to_numpy(), np.ones(len(own)), FEWEST_PIPES))
        bins, rows["bin"] = np.unique(np.column_stack([cohort[rows["group"]], steps]), axis=0, return_inverse=True)

        members = rows.groupby(["bin", "group"], as_index=False)[["expects", "lengths"]].sum()
        members["share"] = members["expects"] / members.groupby("bin")["expects"].transform("sum")
        per_unit = members["expects"] / members.pop("lengths")
        means = rows.groupby("bin")["expects"].mean().to_numpy()
        offsets = np.log(means) - np.bincount(members["bin"], members["share"] * np.log(per_unit))
        counts = np.union1d(seen, range(LONGEST_HISTORY))
        table = np.zeros((len(counts), len(bins)))
        np.add.at(table, (np.searchsorted(counts, rows["breaks"]), rows["bin"]), 1)
        in_cohort = np.equal.outer(np.arange(cohort.max() + 1), cohort) * np.bincount(group, lengths)
        is_recent = np.arange(watched.shape[1]) >= watched.shape[1] - RECENT_PERIODS
        years = (in_cohort @ watched @ is_recent / in_cohort.sum(axis=1)).clip(0.1)
        return cls(
            cohort=bins[:, 0],
            cohort_of_group=cohort,
            members=members,
            offsets=offsets,
            ratios=_ratios(rows.groupby("bin")["expects"]),
            counts=counts,
            pipes=table,
            recent=is_recent / years[:, None],
        )


def in_bands(values: np.ndarray) -> np.ndarray:
    """Return keys that have a rough rate of their own: the `values`, or if there are many, a few bands of them."""
    if len(np.unique(values)) <= MOST_KINDS:
        return values
    return np.searchsorted(np.quantile(values, np.linspace(0, 1, BANDS + 1)[1:-1]), values)


def _ratios(sizes: SeriesGroupBy) -> Floats:
    spread = (sizes.var(ddof=0) / sizes.mean() ** 2).to_numpy() + ROUGHNESS**2
    return np.asarray(1 + spread / 2 + np.sqrt(spread + spread**2 / 4))


def _rough_sizes(exposure: Floats, seen: Indices, kinds: list[np.ndarray]) -> Floats:
    """Each pipe's expected breaks, with a factor for its key in each of `kinds`."""
    sizes = exposure * seen.sum() / exposure.sum()
    for key in (np.unique(kind, return_inverse=True)[1] for kind in 2 * kinds):
        sizes = sizes * ((np.bincount(key, seen) + PRIOR_BREAKS) / (np.bincount(key, sizes) + PRIOR_BREAKS))[key]
    return np.asarray(sizes)


def _merged(labels: Indices, weights: np.ndarray, least: float) -> Indices:
    """Number the `labels` from 0, with each merged into the next lower until their `weights` come to `least`."""
    totals, starts, total = np.bincount(labels, weights), list[int](), 0.0
    for label in reversed(range(len(totals))):
        if (total := total + totals[label]) >= least:
            starts, total = [label, *starts], 0.0
    return np.searchsorted(starts[1:], labels, side="right")
