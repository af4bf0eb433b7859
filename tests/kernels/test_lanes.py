"""The vector arithmetic, against NumPy and SciPy."""

import math

import numpy as np
import pytensor.tensor as pt
import pytest
from numba import njit
from scipy import special

from bayespipe.kernels import lane_math, lanes
from bayespipe.kernels.compiling import inlined
from bayespipe.kernels.scalar_source import lanes_source

EDGES = [0.0, -0.0, 1.0, -1.0, -2.0, 5e-324, 1e-310, 1.7e308, np.inf, -np.inf, np.nan, -800.0, 800.0, 1e-17, 0.5, 2.0]


def applied(function, values):
    @njit(error_model="numpy")
    def run(table):
        for index in range(len(table)):
            lanes.put(table, index, function(lanes.row(table, index)))

    table = values.reshape(-1, lanes.LANES).copy()
    run(table)
    return table.ravel()


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_a_function_matches_numpy_to_its_last_digits(name):
    rng = np.random.default_rng(0)
    sizes = 10 ** rng.uniform(-300, 300, 800) if "log" in name else 10 ** rng.uniform(-20, 2.8, 800)
    values = np.concatenate([sizes, -sizes, rng.uniform(-2, 2, 800), EDGES])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(applied(getattr(lane_math, name), values), getattr(np, name)(values), rtol=3e-15)


def test_the_normal_distribution_keeps_its_far_tail():
    values = np.append(np.linspace(-37, 9, 1005), [-np.inf, np.inf, np.nan])
    found = applied(inlined(lambda x: lane_math.normal(x)[0]), values)
    np.testing.assert_allclose(found, special.ndtr(values), rtol=2e-12)


@pytest.mark.parametrize("rare", [False, True], ids=["on lanes", "lane by lane"])
def test_a_formula_and_its_gradient_match_their_closed_forms(rare):
    x, a, b = pt.dscalars("x", "a", "b")
    formula = pt.where(x > 1, a**5, b**a) * (pt.sin(x) if rare else x) + (-b) ** (a - a + 3)
    names = {"lanes": lanes, "lane_math": lane_math, "math": math}
    exec(source := lanes_source("written", formula, x, [a, b], gradient=True), names)
    assert ("for lane" in source) == rare
    written = njit(names["written"], error_model="numpy")

    @njit
    def run(table, gradient):
        lanes.put(table, 2, written(lanes.row(table, 2), table, gradient))

    table = np.random.default_rng(1).uniform(0.2, 2, (3, lanes.LANES))
    (a, b, x), gradient = table.copy(), np.zeros((2, lanes.LANES))
    run(table, gradient)
    factor = np.sin(x) if rare else x
    np.testing.assert_allclose(table[2], np.where(x > 1, a**5, b**a) * factor - b**3, atol=1e-13)
    np.testing.assert_allclose(gradient[1], np.where(x > 1, 0, a * b ** (a - 1)) * factor - 3 * b**2, atol=1e-13)
