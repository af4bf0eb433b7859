"""The tape against PyTensor's own evaluation of the same graphs."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from pytensor.gradient import disconnected_grad
from pytensor.scalar.basic import UnaryScalarOp, float64
from pytensor.tensor.elemwise import Elemwise

from bayespipe.kernels.tape import Tape
from bayespipe.kernels.tape_loop import ON_LANES, OPERATIONS
from bayespipe.support.threads import in_threads

MATRIX = np.array([[1.0, 0.0, 2.0, -1.5], [0.0, 0.0, 0.0, 0.0], [0.5, 1.0, 0.0, 3.0]])
TWICE = np.array([3, 0, 3, 1, 1])
GRAPHS = {
    "arithmetic": lambda x, m: (x - 2) * x * x[::-1] / (3 + x**2) + -x + pt.sqr(x) + pt.reciprocal(x) + abs(x) ** 1.7,
    "functions": lambda x, m: pt.exp(x) + pt.log(x**2) + pt.log1p(x**2) + pt.expm1(x) + pt.sqrt(abs(x)) + pt.erfc(x),
    "logistic": lambda x, m: pt.softplus(300 * x) + pt.sigmoid(x) + pt.gammaln(abs(x)) + pt.sign(x),
    "choices": lambda x, m: pt.where((x > 0) & (x <= 1) | (x < -1), pt.maximum(x, 0.4), pt.minimum(x, -0.3)),
    "comparisons": lambda x, m: pt.clip(x, -0.5, 0.5) + pt.eq(x, x[0]) + 2 * pt.neq(x, x[1]) + 4 * (x >= x[2]),
    "sums": lambda x, m: (m * x).sum(axis=1) * (m * x).sum() + (m * x[None, :]).mean(axis=0)[:3],
    "indices": lambda x, m: x[TWICE][1:] * (m * x).ravel()[::3] + (m * x).T[TWICE[:4], TWICE[:4] // 2],
    "increments": lambda x, m: pt.zeros(4)[TWICE].inc(x[TWICE] ** 2) + x[1:3].set(x[:2] * 5) + x[0].inc(x[3]),
    "joins": lambda x, m: pt.concatenate([x, pt.ones(1), pt.stack([x[0], 2.0])]) * pt.alloc(x[1], 7),
    "in Python": lambda x, m: pt.arctan(x) + pt.erfcinv(pt.sigmoid(x)) + pt.floor(x) + x.astype("int64") % 2,
    "truth values": lambda x, m: (
        x * ((x > 0) + (x > 1)) + x * ~(x > 0) + ((3 * x).astype("int64") & 5) + pt.all(x > -1)
    ),
    "running sums": lambda x, m: ((m * x).cumsum(axis=1) * (m + x).cumsum(axis=0)).ravel() + (m * x).cumsum() ** 2,
    "extremes": lambda x, m: (m + x).max(axis=1) * (m + x).max() + (m + x).min(axis=0)[:3] * x.cumsum(axis=-1)[1:],
    "shifted means": lambda x, m: pt.exp(m * x - disconnected_grad((m * x).max(axis=1))[:, None]).mean(axis=1),
    "counts": lambda x, m: x[pt.floor(abs(m[0])).astype("int64")].inc(x**2)[TWICE].inc(x[TWICE].clip(-1, 0.5)),
    "masks": lambda x, m: pt.cast(x <= 0, "float64") * pt.gammaln(3 * x) + pt.gammaln(40 * x**2),
    "products of matrices": lambda x, m: pt.dot(m * x, m.T).sum() * x + pt.dot(x, x) + (m.T @ (m @ x)),
    "stacks of them": lambda x, m: (pt.stack([m * x, m]) @ (x[:, None] * m.T)).ravel(),
    "operations on the data": lambda x, m: x * m.max(axis=0).cumsum() + pt.dot(m, m.T)[0, 0],
}


@pytest.mark.parametrize("name", GRAPHS)
def test_values_and_gradients_are_pytensors(name):
    point, matrix = pt.dvector(), pytensor.shared(MATRIX, name="matrix")
    value = GRAPHS[name](point, matrix)
    outputs = [value, pt.grad((value * (1 + pt.arange(value.size))).sum(), point)]
    wanted, tape = (
        pytensor.function([point], outputs, mode=Mode("py", None)),
        Tape(point, 4, outputs, {"matrix": MATRIX}),
    )
    points = np.random.default_rng(0).standard_normal((40, 4))
    for at, found in zip(points, in_threads(tape, points), strict=True):
        for ours, theirs in zip(found, wanted(at), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("name", ["functions", "running sums", "extremes", "shifted means", "counts", "masks"])
def test_the_models_operations_and_their_gradients_need_no_call_into_python(name):
    point = pt.dvector()
    value = GRAPHS[name](point, pt.constant(MATRIX))
    assert not Tape(point, 4, [value, pt.grad((value**2).sum(), point)], {})._callbacks


def test_each_operation_of_the_loop_is_among_those_graphs():
    point, used = pt.dvector(), set()
    for graph in GRAPHS.values():
        value = graph(point, pt.constant(MATRIX))
        tape = Tape(point, 4, [value, pt.grad(value.sum(), point)], {})
        used |= {OPERATIONS[code] for code in tape._instructions[:, 0]}
    assert used == set(OPERATIONS)


def test_long_runs_on_lanes_agree_too_and_only_what_is_asked_for_is_computed():
    """The lengths are no multiples of the lanes, so each run has a ragged end."""
    rng, point = np.random.default_rng(0), pt.dvector()
    wide, cells = rng.standard_normal((23, 37)) * (np.arange(37) != 20), np.arange(23)[:, None] % 9 + np.arange(27)
    inner = pt.exp((wide * point).sum(axis=1) / 9)[:, None] * pt.sqr(point)[cells] - -point[5:32] / (
        2 + pt.exp(point[:27])
    )
    value = pt.log1p(inner**2).sum(axis=0) + pt.log(1 + inner**2).sum()
    outputs = [value, pt.grad(value.sum(), point)]
    tape, wanted = Tape(point, 37, outputs, {}), pytensor.function([point], outputs, mode=Mode("py", None))
    assert {OPERATIONS[code] for code, *_, runs in tape._instructions if runs} == set(ON_LANES)
    points = rng.standard_normal((3, 150, 37))
    found = tape(points)
    for at in [(0, 0), (1, 49), (1, 50), (2, 149)]:
        for ours, theirs in zip(found, wanted(points[at]), strict=True):
            np.testing.assert_allclose(ours[at], theirs, rtol=1e-10, atol=1e-11)
    assert tape._ends[0] < tape._ends[1]
    np.testing.assert_array_equal(tape(points, [0])[0], found[0])


def test_an_error_in_a_python_operation_reaches_the_caller():
    class Picky(UnaryScalarOp):
        def output_types(self, types):
            return [float64]

        def impl(self, value):
            if value < 0:
                raise ArithmeticError("below 0")
            return value

    point = pt.dvector()
    tape = Tape(point, 1, [Elemwise(Picky())(point)], {})
    with pytest.raises(ArithmeticError, match="below 0"):
        tape(np.array([-1.0]))
    assert tape(np.array([2.0]))[0] == [2]
