"""Choose an action and a year for each job, or none, so that their value is greatest within each year's budget.

That is a multiple-choice knapsack problem. Each year's money is given a price, which both bounds the best value and
guides a greedy schedule. HiGHS then searches among the choices that could still improve on that. Where those are too
many, it searches among the jobs that are nearest to the margin.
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
# For HiGHS. A limit on nodes, unlike one on time, gives one answer everywhere. A small problem gets more of them.
MOST_CHOICES, FEWEST_NODES, NODES_BY_CHOICES_SQUARED = 1500, 300, 30_000_000
SLACK = 1 + 1e-12


@dataclass(frozen=True)
class Schedule:
    """What to do on each job and when, and the total value of that."""

    year: Indices
    """By job, from 0, or NEVER."""
    action: Indices
    value: float
    bound: float
    """No schedule is worth more."""
    prices: Floats
    """By year, the value that one more unit of money would add."""


def best_schedule(values: Floats, costs: Floats, budgets: Floats) -> Schedule:
    """Return the best schedule found. `values` and `costs` have shape (job, action, year).

    A choice that is not allowed has a value of 0 or less. A cost counts against the budget of its year.
    """
    year, action = np.full(len(costs), NEVER), np.zeros(len(costs), np.intp)
    gains = np.where(costs <= budgets * SLACK, values, 0).clip(0)
    if not len(worthy := np.flatnonzero(gains.any(axis=(1, 2)))):
        return Schedule(year, action, 0.0, 0.0, np.zeros(len(budgets)))
    worthy = worthy[np.argsort(-(gains[worthy] / costs[worthy]).max(axis=(1, 2)), kind="stable")]
    gains, costs, room = gains[worthy], costs[worthy] / budgets.max(), budgets / budgets.max()
    cheapest = np.where(gains > 0, costs, np.inf).min(axis=(1, 2))
    short = np.searchsorted(cheapest.cumsum(), SHORTLIST * room.sum()) + 1
    prices = _prices(gains[:short], costs[:short], room)
    net = np.where(gains > 0, gains - costs * prices, -np.inf)
    bound, chosen = prices @ room + net.max(axis=(1, 2)).clip(0).sum(), _greedy(gains, costs, room, net)
    if _worth(gains, chosen) < bound * (1 - CLOSE_ENOUGH):
        chosen, bound = _searched(gains, costs, room, net, chosen, bound)
    (action[worthy], year[worthy]), value = chosen, _worth(gains, chosen)
    return Schedule(year, action * (year != NEVER), value, max(float(bound), value), prices / budgets.max())


def in_order(order: Indices, costs: Floats, budgets: Floats) -> Indices:
    """Each year takes the jobs in this order, passing over any that its money no longer covers.

    `costs` has shape (job, year), and is infinite where a job may not be done.
    """
    year = np.full(len(costs), NEVER)
    for index, money in enumerate(budgets):
        year[_filled(order[year[order] == NEVER], costs[:, index], money)] = index
    return year


def _filled(order: Indices, costs: Floats, money: float) -> Indices:
    taken, money = [order[:0]], money * SLACK
    while len(order := order[costs[order] <= money]):
        count = max(1, int(np.searchsorted(costs[order].cumsum(), money, side="right")))
        taken.append(order[:count])
        order, money = order[count:], money - costs[order[:count]].sum()
    return np.concatenate(taken)


def _worth(gains: Floats, chosen: Indices) -> float:
    """`chosen` holds the action and the year of each job, as two rows."""
    done = np.flatnonzero(chosen[1] != NEVER)
    return float(gains[done, *chosen[:, done]].sum())


def _spent(costs: Floats, chosen: Indices) -> Floats:
    done = np.flatnonzero(chosen[1] != NEVER)
    return np.bincount(chosen[1, done], costs[done, *chosen[:, done]], costs.shape[-1]).astype(float)


def _prices(gains: Floats, costs: Floats, room: Floats) -> Floats:
    """Return the price of each year's money that makes the Lagrangian bound least.

    The bound has corners, so it is minimised in a softened form, which is made sharper step by step.
    """
    sizes = np.where(gains > 0, costs, np.inf).min(axis=(1, 2), keepdims=True)
    unit, prices = gains.max(axis=(1, 2)).sum() / sizes.sum(), np.zeros(len(room))
    returns, outlays = np.where(gains > 0, gains / sizes / unit, -np.inf), costs / sizes

    def bound(prices: Floats, softness: float) -> tuple[float, Floats]:
        net = (returns - outlays * prices) / softness
        best = np.logaddexp(special.logsumexp(net, axis=(1, 2), keepdims=True), 0)
        return prices @ room + softness * (sizes * best).sum(), room - (costs * np.exp(net - best)).sum(axis=(0, 1))

    for softness in (1e-1, 1e-2, 1e-3, 1e-4, 1e-5):
        prices = optimize.minimize(
            bound, prices, (softness,), "L-BFGS-B", True, bounds=[(0, None)] * len(prices), options={"maxiter": 60}
        ).x
    return prices * unit


def _greedy(gains: Floats, costs: Floats, room: Floats, net: Floats) -> Indices:
    """Each year takes the jobs that would lose most, for their cost, by waiting. Then what is left is spent."""
    jobs, by_action = np.arange(len(gains)), net.max(axis=2)
    action = np.where(by_action.max(axis=1) > 0, by_action.argmax(axis=1), (gains / costs).max(axis=2).argmax(axis=1))
    chosen, later = np.array([action, np.full(len(jobs), NEVER)]), np.pad(net.max(axis=1), ((0, 0), (0, 1)))
    for waits in (True, False):
        for index in range(len(room)):
            gain, cost = gains[jobs, action, index], costs[jobs, action, index]
            urgency = (gain - (later[:, index + 1 :].max(axis=1) if waits else 0.0)) / cost
            open_ = np.flatnonzero((chosen[1] == NEVER) & (urgency > 0))
            order = open_[np.argsort(-urgency[open_], kind="stable")]
            chosen[1, _filled(order, cost, room[index] - _spent(costs, chosen)[index])] = index
    return chosen


def _searched(
    gains: Floats, costs: Floats, room: Floats, net: Floats, chosen: Indices, bound: float
) -> tuple[Indices, float]:
    """Branch and bound, over the choices that the prices do not already rule out of any better schedule."""
    best, done = net.max(axis=(1, 2)).clip(0), np.flatnonzero(chosen[1] != NEVER)
    regret, is_taken = best[:, None, None] - net, np.zeros(net.shape, bool)
    is_taken[done, *chosen[:, done]] = True
    is_possible = (regret <= bound * SLACK - _worth(gains, chosen)) | is_taken
    # What each job would lose, at those prices, by its best change: to another choice, or to none.
    change = np.where(is_taken, best[:, None, None], regret).min(axis=(1, 2))
    order = np.argsort(change / np.where(gains > 0, costs, np.inf).min(axis=(1, 2)), kind="stable")
    is_free = np.zeros(len(gains), bool)
    is_free[order] = is_possible.sum(axis=(1, 2))[order].cumsum() <= MOST_CHOICES
    job, action, year = np.nonzero(is_possible & is_free[:, None, None])
    if not len(job):
        return chosen, bound
    better, columns, unit = np.where(is_free, NEVER, chosen), np.arange(len(job)), bound / 1000
    spending = sparse.csr_array((costs[job, action, year], (year, columns)), (len(room), len(job)))
    once = sparse.csr_array((np.ones(len(job)), (np.unique(job, return_inverse=True)[1], columns)))
    left, nodes = (room - _spent(costs, better)).clip(0), max(FEWEST_NODES, NODES_BY_CHOICES_SQUARED // len(job) ** 2)
    with _silenced():
        solution = optimize.milp(
            -gains[job, action, year] / unit,
            integrality=1,
            bounds=optimize.Bounds(0, 1),
            # The solver's tolerance is absolute, and must not let a budget be overspent.
            constraints=[
                optimize.LinearConstraint(spending * 1e6, ub=left * 1e6),
                optimize.LinearConstraint(once, ub=1),
            ],
            options={"node_limit": nodes, "mip_rel_gap": CLOSE_ENOUGH},
        )
    if solution.x is None:
        return chosen, bound
    taken = solution.x > 0.5
    better[:, job[taken]] = action[taken], year[taken]
    if (_spent(costs, better) > room * SLACK).any():
        return chosen, bound
    bound = bound if is_possible[~is_free].any() else min(bound, -solution.mip_dual_bound * unit)
    return max(chosen, better, key=lambda schedule: _worth(gains, schedule)), bound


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
