"""Choose a year for each renewal, or none, so that their value is greatest within a yearly budget.

That is a multiple knapsack problem. Each year's money is given a price, which both bounds the best value and guides
a greedy schedule. With thousands of pipes that comes very near the bound. With few, HiGHS searches for the best.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse, special

from bayespipe.support.arrays import Floats, Indices

NEVER = -1
CLOSE_ENOUGH = 1e-9
SHORTLIST = 3.0  # times the whole budget
MOST_CHOICES, MOST_NODES = 4000, 300  # for HiGHS. A limit on nodes, unlike one on time, gives one answer everywhere
SLACK = 1 + 1e-12


@dataclass(frozen=True)
class Schedule:
    """When to renew each pipe, and the total value of that."""

    year: Indices
    """By pipe, from 0, or NEVER."""
    value: float
    bound: float
    """No schedule is worth more."""


def best_schedule(values: Floats, costs: Floats, budget: float) -> Schedule:
    """Return the best schedule found. `values` has shape (pipe, year). A cost counts against the budget of its year."""
    year, worthy = np.full(len(costs), NEVER), np.flatnonzero((values.max(axis=1) > 0) & (costs <= budget * SLACK))
    if not len(worthy):
        return Schedule(year, 0.0, 0.0)
    worthy = worthy[np.argsort(-values[worthy].max(axis=1) / costs[worthy], kind="stable")]
    shares, gains = costs[worthy] / budget, values[worthy].clip(0)
    short = np.searchsorted(shares.cumsum(), SHORTLIST * values.shape[1]) + 1
    prices = _prices(gains[:short], shares[:short])
    bound = prices.sum() + (gains - shares[:, None] * prices).max(axis=1).clip(0).sum()
    chosen = _greedy(gains, shares, prices)
    if _worth(gains, chosen) < bound * (1 - CLOSE_ENOUGH):
        chosen, bound = _searched(gains, shares, prices, chosen, bound)
    year[worthy], value = chosen, _worth(gains, chosen)
    return Schedule(year, value, max(float(bound), value))


def in_order(order: Indices, costs: Floats, budget: float, years: int) -> Indices:
    """Each year takes the pipes in this order, passing over any that its money no longer covers."""
    year = np.full(len(costs), NEVER)
    for index in range(years):
        year[_filled(order[year[order] == NEVER], costs, budget)] = index
    return year


def _filled(order: Indices, costs: Floats, money: float) -> Indices:
    taken, money = [order[:0]], money * SLACK
    while len(order := order[costs[order] <= money]):
        count = max(1, int(np.searchsorted(costs[order].cumsum(), money, side="right")))
        taken.append(order[:count])
        order, money = order[count:], money - costs[order[:count]].sum()
    return np.concatenate(taken)


def _worth(gains: Floats, year: Indices) -> float:
    return float(gains[year != NEVER, year[year != NEVER]].sum())


def _prices(gains: Floats, shares: Floats) -> Floats:
    """Return the price of each year's budget that makes the Lagrangian bound least.

    The bound has corners, so it is minimised in a softened form, which is made sharper step by step.
    """
    unit = gains.max(axis=1).sum() / shares.sum()
    returns, prices = np.pad(gains / shares[:, None] / unit, ((0, 0), (0, 1))), np.zeros(gains.shape[1])

    def bound(prices: Floats, softness: float) -> tuple[float, Floats]:
        net = (returns - np.append(prices, 0)) / softness
        best = special.logsumexp(net, axis=1, keepdims=True)
        return prices.sum() + softness * shares @ best[:, 0], 1 - (shares @ np.exp(net - best))[:-1]

    for softness in (1e-1, 1e-2, 1e-3, 1e-4, 1e-5):
        prices = optimize.minimize(
            bound, prices, (softness,), "L-BFGS-B", True, bounds=[(0, None)] * len(prices), options={"maxiter": 60}
        ).x
    return prices * unit


def _greedy(gains: Floats, shares: Floats, prices: Floats) -> Indices:
    """Each year takes the pipes that would lose most, for their cost, by waiting. Then what is left is spent."""
    year, net = np.full(len(shares), NEVER), np.pad(gains - shares[:, None] * prices, ((0, 0), (0, 1)))
    for waits in (True, False):
        for index in range(gains.shape[1]):
            if_deferred = net[:, index + 1 :].max(axis=1) if waits else 0.0
            urgency = (gains[:, index] - if_deferred) / shares
            open_ = np.flatnonzero((year == NEVER) & (urgency > 0))
            order = open_[np.argsort(-urgency[open_], kind="stable")]
            year[_filled(order, shares, 1 - shares[year == index].sum())] = index
    return year


def _searched(gains: Floats, shares: Floats, prices: Floats, year: Indices, bound: float) -> tuple[Indices, float]:
    """Branch and bound, over the choices that the prices do not already rule out of any better schedule."""
    net = gains - shares[:, None] * prices
    regret = net.max(axis=1, keepdims=True).clip(0) - net
    pipe, when = np.nonzero((gains > 0) & (regret <= bound * SLACK - _worth(gains, year)))
    if not 0 < len(pipe) <= MOST_CHOICES:
        return year, bound
    choices, unit = np.arange(len(pipe)), bound / 1000
    spending = sparse.csr_array((shares[pipe], (when, choices)))
    once = sparse.csr_array((np.ones(len(pipe)), (np.unique(pipe, return_inverse=True)[1], choices)))
    with _silenced():
        solution = optimize.milp(
            -gains[pipe, when] / unit,
            integrality=1,
            bounds=optimize.Bounds(0, 1),
            # The solver's tolerance is absolute, and must not let a budget be overspent.
            constraints=[optimize.LinearConstraint(spending * 1e6, ub=1e6), optimize.LinearConstraint(once, ub=1)],
            options={"node_limit": MOST_NODES, "mip_rel_gap": CLOSE_ENOUGH},
        )
    if solution.x is None:
        return year, bound
    better, taken = np.full(len(year), NEVER), solution.x > 0.5
    better[pipe[taken]] = when[taken]
    if (spending @ taken > SLACK).any():
        return year, bound
    return max(year, better, key=lambda schedule: _worth(gains, schedule)), min(bound, -solution.mip_dual_bound * unit)


@contextmanager
def _silenced() -> Iterator[None]:
    """HiGHS prints some remarks of its own whatever it is told, which would spoil JSON on standard output."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), 1)
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
