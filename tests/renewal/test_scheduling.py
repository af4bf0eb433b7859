"""The choice of work, against exhaustive search and a linear programme."""

from itertools import product

import numpy as np
import pytest
from scipy import optimize, sparse

from bayespipe.renewal.scheduling import NEVER, best_schedule, in_order


def spending(found, costs):
    jobs = np.flatnonzero(found.year != NEVER)
    return np.bincount(found.year[jobs], costs[jobs, found.action[jobs], found.year[jobs]], costs.shape[-1])


def made_up(rng, jobs, actions, years):
    """Some choices are barred, and some are cheaper in one year."""
    costs = (
        rng.uniform(1, 10, (jobs, 1, 1))
        * 0.4 ** np.arange(actions)[:, None]
        * rng.choice([1, 1, 0.8], (jobs, 1, years))
    )
    returns = rng.normal(1, 1, (jobs, 1, 1)) * 1.5 ** np.arange(actions)[:, None] * 0.9 ** np.arange(years)
    return costs * (returns + rng.normal(0, 0.2, costs.shape)) * (rng.random(costs.shape) > 0.15), costs


def best_of_all(values, costs, budgets):
    jobs, actions, years = values.shape
    every = np.array(list(product(range(actions * years + 1), repeat=jobs)))  # the last is to do nothing
    worth, spent = (np.pad(own.reshape(jobs, -1), ((0, 0), (0, 1)))[np.arange(jobs), every] for own in (values, costs))
    affordable = np.all([(spent * (every % years == at)).sum(axis=1) <= budgets[at] for at in range(years)], axis=0)
    return worth.sum(axis=1)[affordable].max()


@pytest.mark.parametrize("shape", [(7, 1, 3), (5, 3, 2), (5, 2, 3)])
@pytest.mark.parametrize("seed", range(12))
def test_a_small_schedule_is_the_best_of_all(seed, shape):
    rng = np.random.default_rng(seed)
    (values, costs), budgets = made_up(rng, *shape), rng.uniform(2, 12, shape[-1]) * (np.arange(shape[-1]) != seed)
    found, best = best_schedule(values, costs, budgets), best_of_all(values, costs, budgets)
    chosen = found.year != NEVER
    assert (
        values[chosen, found.action[chosen], found.year[chosen]].sum()
        == pytest.approx(best)
        == pytest.approx(found.value)
    )
    assert found.bound == pytest.approx(best, rel=1e-5)
    assert (spending(found, costs) <= budgets).all()


@pytest.mark.parametrize("seed", range(4))
def test_more_money_in_any_year_never_gives_less(seed):
    rng = np.random.default_rng(seed)
    values, costs = made_up(rng, 14, 3, 3)
    budgets = 2 + (rng.exponential(1, (8, 1)) * np.eye(3)[rng.integers(3, size=8)]).cumsum(axis=0)
    assert np.diff([best_schedule(values, costs, own).value for own in budgets]).min() > -1e-9


def test_it_beats_taking_the_best_return_first():
    found = best_schedule(np.reshape([7.0, 5, 5], (3, 1, 1)), np.reshape([6.0, 5, 5], (3, 1, 1)), np.array([10.0]))
    assert found.year.tolist() == [NEVER, 0, 0]


@pytest.mark.parametrize("actions", [1, 3])
def test_a_large_schedule_comes_close_to_its_relaxation(actions):
    count, budgets = 2000, np.array([300.0, 300, 450, 0, 300])
    values, costs = made_up(np.random.default_rng(0), count, actions, 5)
    columns = np.arange(values.size)
    limits = sparse.vstack(
        [
            sparse.csr_array((costs.ravel(), (columns % 5, columns))),
            sparse.kron(sparse.eye(count), np.ones(5 * actions)),
        ]
    )
    relaxed = optimize.linprog(-values.ravel(), limits, [*budgets, *[1] * count])
    found = best_schedule(values, costs, budgets)
    assert 0.999 * -relaxed.fun < found.value <= -relaxed.fun <= found.bound * (1 + 1e-9) < 1.001 * -relaxed.fun
    assert found.prices[budgets > 0] == pytest.approx(-relaxed.ineqlin.marginals[:5][budgets > 0], rel=0.01)
    assert (spending(found, costs) <= budgets * (1 + 1e-9)).all()


def test_nothing_is_done_at_a_loss_or_beyond_the_budget():
    found = best_schedule(
        np.array([[[-1.0, -2.0]], [[50.0, 40.0]]]), np.array([[[1.0, 1]], [[11, 11]]]), np.full(2, 10.0)
    )
    assert (found.year.tolist(), found.value) == ([NEVER, NEVER], 0)


def test_a_fixed_order_passes_over_what_it_cannot_afford_or_may_not_do():
    costs = np.array([[6.0, 6], [6, 6], [np.inf, 3], [20, 20], [2, 2]])
    assert in_order(np.arange(5), costs, np.full(2, 10.0)).tolist() == [0, 1, 1, NEVER, 0]
