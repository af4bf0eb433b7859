"""Which graphs leave the tape, and that they then give the closed forms' values, gradients and posteriors."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph.op import Op
from pytensor.raise_op import Assert
from scipy import stats

from bayespipe.calibration.model.density import Density, FreeVector
from bayespipe.calibration.sampling.posterior_modes import Attempt, NormalApproximation, SamplingProblem
from bayespipe.calibration.sampling.samplers import SAMPLERS
from bayespipe.kernels.graph_function import StockFunction, graph_function
from bayespipe.kernels.tape import Tape
from bayespipe.support.threads import in_threads

DESIGN = np.array([[1.0, 0.5], [0.0, 2.0], [1.0, -1.0]])
SEEN = np.array([1.0, 2.0, -0.5])


class Reshape(Op):
    """A user's own operation, under a name that the tape knows. It doubles, and fails beyond 100."""

    itypes = otypes = (pt.dvector,)

    def perform(self, node, inputs, outputs):
        if inputs[0][0] > 100:
            raise ArithmeticError("beyond 100")
        outputs[0][0] = 2 * inputs[0]

    def pullback(self, inputs, outputs, cotangents):
        return [2 * cotangents[0]]

    L_op = pullback


def running_sum(values):
    return pytensor.scan(lambda term, so_far: so_far + term, values, pt.zeros(()), return_updates=False)


def density(log_density):
    """With the outputs that `Density` samples from: the log density, the log likelihood, and the gradient last."""
    point = pt.dvector()
    value = log_density(point)
    return graph_function(point, 2, [value, value, pt.grad(value, point)], {})


def sampled(function, sampler="nuts", centre=(0.0, 0.0)):
    problem = SamplingProblem(Density(2, [], function), NormalApproximation(np.zeros(2), np.eye(2)), [np.array(centre)])
    return np.concatenate(SAMPLERS[sampler].run(problem, Attempt(1000, 0, False))[0])


# The graph, what the reason names, and the value and gradient at (2, 3).
REFUSED = {
    "own operation": (lambda x: (Reshape()(x) ** 2).sum(), "Reshape", 52, [16, 24]),
    "reduction": (lambda x: x.cumprod()[-1], "CumOp", 6, [3, 2]),
    "lazy choice": (lambda x: pytensor.ifelse(x[0] > 0, x[1] ** 2, x[0]), "IfElse", 9, [0, 6]),
    "index": (lambda x: x[(x[0] > 0).astype("int64")] ** 2, "an index", 9, [0, 6]),
    "mask": (lambda x: (x[x > 2.5] ** 2).sum(), "an index", 9, [0, 6]),
    "assertion": (lambda x: Assert()(x[1] ** 2, x[0] > 0), "Assert", 9, [0, 6]),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_refused_graph_says_why_and_gives_its_closed_form(name):
    graph, named, value, gradient = REFUSED[name]
    function = density(graph)
    assert isinstance(function, StockFunction) and named in function.fallback_reason
    found = function(np.array([2.0, 3.0]))
    assert found[0] == pytest.approx(value) and found[-1] == pytest.approx(gradient)


def solved(vector):
    """The vector itself, by way of an operation that the tape lacks."""
    matrix = np.array([[2.0, 1.0], [0.5, 3.0]])
    return pt.linalg.solve(matrix, matrix @ vector)


def test_a_pymc_model_with_a_linear_solve_has_a_density_that_says_why_it_left_the_tape():
    with pm.Model(coords={"term": ["level", "slope"]}) as model:
        mean = pt.dot(pm.Data("design", DESIGN), solved(pm.Normal("effect", dims="term")[pm.Data("order", [0, 1])]))
    vector, point = FreeVector(model), np.array([0.3, -0.2])
    outputs = vector.density_outputs(pm.logp(pm.Normal.dist(mean), SEEN).sum(), [])
    found = Density(2, [], graph_function(vector.point, 2, outputs, {"design": 2 * DESIGN, "order": np.arange(2)}))
    assert "Solve" in found.fallback_reason
    likelihood = stats.norm(2 * DESIGN @ point).logpdf(SEEN).sum()
    assert found.parts(point) == pytest.approx((likelihood + stats.norm.logpdf(point).sum(), likelihood))
    assert found(point)[1] == pytest.approx(2 * DESIGN.T @ (SEEN - 2 * DESIGN @ point) - point)


def test_complex_numbers_are_refused():
    point = pt.dvector()
    function = graph_function(point, 2, [abs(point[0] + 1j * point[1])], {})
    assert function.fallback_reason == "complex numbers"
    assert function(np.array([3.0, 4.0]))[0] == pytest.approx(5)


@pytest.mark.parametrize("wrap", [lambda x: x, Reshape()], ids=["tape", "stock"])
def test_a_parameter_out_of_range_is_impossible_as_in_pymc(wrap):
    function = density(lambda x: pm.logp(pm.Bernoulli.dist(wrap(x)), 1).sum())
    assert function(np.array([[0.1, 0.2], [0.1, 1.5]]))[0].tolist()[1] == -np.inf
    assert function(np.array([0.1, 0.2]))[-1] == pytest.approx([10, 5])


def test_a_known_graph_stays_on_the_tape_and_other_errors_are_not_hidden():
    function = density(lambda x: pm.logp(pm.Normal.dist(x[0], pt.exp(x[1])), SEEN).sum())
    assert isinstance(function, Tape) and function.fallback_reason is None
    with pytest.raises(IndexError):
        density(lambda x: x[5])
    with pytest.raises(KeyError, match="absent"):
        density(lambda x: x[0] * pt.dscalar("absent"))


def test_batches_threads_and_further_data_share_one_compiled_function():
    point, weights, offset = pt.dvector(), pytensor.shared(np.ones(1), name="weights"), pytensor.shared(5.0)
    outputs = [point.prod() + offset, point[0] * weights]
    first, second = (graph_function(point, 2, outputs, {"weights": given}) for given in (SEEN, SEEN[:2]))
    assert first._function is second._function
    points = np.random.default_rng(0).standard_normal((8, 50, 2))
    np.testing.assert_allclose(first(points)[0], points.prod(axis=-1) + 5)
    for function, given in ((first, SEEN), (second, SEEN[:2])):
        found = in_threads(lambda some, function=function: function(some, [-1])[0], points)
        np.testing.assert_allclose(found, points[..., :1] * given)
    assert [found.shape for found in first(np.zeros((0, 2)))] == [(0,), (0, 3)]


@pytest.mark.parametrize(
    ("sampler", "named"), [("nuts", "Solve"), ("nuts", "Scan"), ("metropolis", "Solve"), ("laplace", "Solve")]
)
def test_each_sampler_finds_the_posterior_of_a_linear_regression(sampler, named):
    mean_of, design = (running_sum, np.tri(2)) if named == "Scan" else (lambda x: pt.dot(DESIGN, solved(x)), DESIGN)
    seen = SEEN[: len(design)]
    function = density(lambda x: -((seen - mean_of(x)) ** 2).sum() / 2 - (x**2).sum() / 2)
    assert named in function.fallback_reason
    precision = design.T @ design + np.eye(2)
    assert function(np.ones(2))[-1] == pytest.approx(design.T @ seen - precision.sum(axis=1))
    draws = sampled(function, sampler)
    assert draws.mean(axis=0) == pytest.approx(np.linalg.solve(precision, design.T @ seen), abs=0.06)
    assert np.cov(draws.T) == pytest.approx(np.linalg.inv(precision), abs=0.07)


def test_an_error_in_the_graph_stops_nuts_and_reaches_the_caller():
    function = density(lambda x: -((Reshape()(x) - 200) ** 2).sum())
    with pytest.raises(ArithmeticError, match="beyond 100"):
        sampled(function, centre=(95.0, 95.0))
    assert function(np.array([100.0, 100.0]))[0] == 0


@pytest.mark.parametrize(
    "barrier",
    [
        lambda x: pt.where(x > 0, 0, -np.inf),
        lambda x: 1e-9 * pt.log(x),
        lambda x: pt.where(x > 0, 1e-9 * pt.sqrt(x), 0),
    ],
    ids=["impossible", "undefined", "undefined gradient"],
)
def test_nuts_turns_back_where_the_density_is_not_finite(barrier):
    draws = sampled(density(lambda x: barrier(x[0]) - (x**2).sum() / 2), centre=(0.5, 0.0))
    assert draws[:, 0].min() > 0
    assert draws.mean(axis=0) == pytest.approx([np.sqrt(2 / np.pi), 0], abs=0.12)
