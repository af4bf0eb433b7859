"""A graph that is one operation of a larger one, against its closed form."""

import cloudpickle
import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from pytensor.gradient import NullTypeGradError

from bayespipe.kernels.tape_operation import on_the_tape, vector_on_the_tape


def outer(point, weights):
    return 3 * on_the_tape(lambda inner: (weights * pt.exp(inner)).sum(), 2 * point, len(weights))


@pytest.mark.parametrize("mode", [Mode("py", "fast_run"), "NUMBA"], ids=["python", "numba"])
def test_two_in_one_graph_keep_their_own_values_and_gradients_even_through_a_pickle(mode):
    point, at, one, other = pt.dvector(), np.array([0.1, -0.4]), np.array([1.0, 2.0]), np.array([5.0, -1.0])
    value = outer(point, one) + outer(point, other)
    function, terms = pytensor.function([point], [value, pt.grad(value, point)], mode), (one + other) * np.exp(2 * at)
    assert np.append(*function(at)) == pytest.approx([3 * terms.sum(), *6 * terms])
    assert np.append(*cloudpickle.loads(cloudpickle.dumps(function))(at)) == pytest.approx(np.append(*function(at)))


def test_a_vector_has_the_gradient_of_whatever_uses_it():
    point, at = pt.dvector(), np.array([0.1, -0.4])
    found = vector_on_the_tape(lambda inner: pt.stack([inner[0] * inner[1], pt.exp(inner[0]), inner[1]]), point, 2, 3)
    value = found[0] + 3 * found[1] ** 2
    function = pytensor.function([point], [value, pt.grad(value, point)], Mode("py", "fast_run"))
    assert np.append(*function(at)) == pytest.approx([-0.04 + 3 * np.exp(0.2), -0.4 + 6 * np.exp(0.2), 0.1])


def test_a_second_derivative_is_refused_and_not_taken_as_zero():
    point = pt.dvector()
    with pytest.raises(NullTypeGradError):
        pt.grad(pt.grad(outer(point, np.ones(2)), point).sum(), point)
