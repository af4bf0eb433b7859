"""The choice of renewals, against exhaustive search and a linear programme."""

from itertools import product

import numpy as np
import pytest
from scipy import optimize, sparse

from bayespipe.renewal.scheduling import NEVER, best_schedule, in_order


def spending(year, costs, years):
    return np.array([costs[year == at].sum() for at in range(years)])


@pytest.mark.parametrize("seed", range(25))
def test_a_small_schedule_is_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    costs, budget = rng.uniform(1, 10, 7), rng.uniform(6, 14)
    values = costs[:, None] * (rng.normal(1, 1, (7, 1)) * 0.9 ** np.arange(3) + rng.normal(0, 0.2, (7, 3)))
    every = np.array(list(product(range(4), repeat=7)))  # 3 is never
    affordable = np.all([(every == year) @ costs <= budget for year in range(3)], axis=0)
    best = np.pad(values, ((0, 0), (0, 1)))[np.arange(7), every].sum(axis=1)[affordable].max()
    found = best_schedule(values, costs, budget)
    chosen = found.year != NEVER
    assert values[chosen, found.year[chosen]].sum() == pytest.approx(best) == pytest.approx(found.value)
    assert found.bound == pytest.approx(best, rel=1e-5)
    assert (spending(found.year, costs, 3) <= budget).all()


def test_it_beats_taking_the_best_return_first():
    found = best_schedule(np.array([[7.0], [5.0], [5.0]]), np.array([6.0, 5.0, 5.0]), 10)
    assert found.year.tolist() == [NEVER, 0, 0]


def test_a_large_schedule_comes_close_to_its_relaxation():
    rng = np.random.default_rng(0)
    count, years, budget = 6000, 5, 30_000
    costs, growth = rng.gamma(2, 40, count), rng.uniform(0.85, 1.02, (count, 1))
    values = costs[:, None] * (rng.gamma(1, 1, (count, 1)) * growth ** np.arange(years) - 0.5)
    limits = sparse.vstack(
        [sparse.kron(costs[None], sparse.eye(years)), sparse.kron(sparse.eye(count), np.ones(years))]
    )
    relaxed = -optimize.linprog(-values.ravel(), limits, [budget] * years + [1] * count).fun
    found = best_schedule(values, costs, budget)
    assert 0.999 * relaxed < found.value <= relaxed <= found.bound * (1 + 1e-9) < 1.001 * relaxed
    assert (spending(found.year, costs, years) <= budget * (1 + 1e-9)).all()


def test_nothing_is_renewed_at_a_loss_or_beyond_the_budget():
    found = best_schedule(np.array([[-1.0, -2.0], [50.0, 40.0]]), np.array([1.0, 11.0]), 10)
    assert (found.year.tolist(), found.value) == ([NEVER, NEVER], 0)


def test_a_fixed_order_passes_over_what_it_cannot_afford():
    assert in_order(np.arange(5), np.array([6.0, 6.0, 3.0, 20.0, 2.0]), 10, 2).tolist() == [0, 1, 0, NEVER, 1]
