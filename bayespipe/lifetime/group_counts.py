"""Simulated breaks of any groups of pipes, from the draws of a finished fit."""

from collections.abc import Sequence

import numpy as np

from bayespipe.lifetime.pipes_in_service import PipesInService, over_pipes, poisson
from bayespipe.support.arrays import Indices


def group_counts(
    parts: Sequence[PipesInService], groups: Sequence[Indices], count: int, horizon: int, seed: int
) -> np.ndarray:
    """Return the breaks over the `horizon`, with shape (group, simulation).

    Each of `groups` has the groups of its part's pipes as columns, from 0 to under `count`, or -1 for none.
    """
    rng, rates = np.random.default_rng([seed, 3]), np.zeros(())
    for part, own in zip(parts, groups, strict=True):
        draws, ahead = part.draws, np.arange(horizon)
        years = draws.coming_years(draws.first_year + ahead, rng, seed).drawn
        by_year = np.zeros((count, *years.shape[1:]))
        for batch in part.batches():
            hazard, sizes = batch.hazard(ahead), batch.sizes(rng)
            for group in np.setdiff1d(own[batch.rows], -1):
                by_year[group] += over_pipes(hazard, sizes, (own[batch.rows] == group).any(axis=1, keepdims=True))
        rates = rates + np.einsum("gdy,rdy->grd", by_year, years)
    return poisson(rates, rng).reshape(count, -1)
