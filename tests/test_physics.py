import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode

from bayespipe import physics
from bayespipe.physics.corrosion import CORROSION_LAWS
from bayespipe.physics.limit_states import LIMIT_STATES
from bayespipe.physics.model import PipeModel, variables_of
from bayespipe.reliability.kernels import kernels

VALUES = {
    "long_term_rate": 0.03,
    "early_depth": 4.0,
    "transition_age": 12.0,
    "first_year_depth": 2.0,
    "depth_exponent": 0.3,
    "pit_scatter": 0.4,
    "wall_thickness": 12.0,
    "diameter": 300.0,
    "pressure": 0.9,
    "tensile_strength": 110.0,
    "patch_factor": 1.1,
    "model_factor": 0.95,
}


def compiled(formula, count):
    """The value and gradient, by PyTensor's plain Python backend."""
    inputs = [pt.dscalar() for _ in range(count)]
    value = formula(*inputs)
    outputs = [value, *pt.grad(value, inputs, disconnected_inputs="ignore")]
    function = pytensor.function(inputs, outputs, mode=Mode("py", None), on_unused_input="ignore")
    return lambda *point: np.array(function(*point), dtype=float)


def value_of(formula, *point):
    return compiled(formula, len(point))(*point)[0]


@pytest.mark.parametrize(
    ("formula", "point", "expected"),
    [
        (physics.two_phase_depth, (50, 0.021, 9.75, 1 / 0.058), 0.021 * 50 + 9.75 * (1 - np.exp(-2.9))),
        (physics.bilinear_depth, (5, 0.02, 6, 10), 3.1),
        (physics.bilinear_depth, (50, 0.02, 6, 10), 7.0),
        (physics.power_depth, (16, 2, 0.25), 4.0),
        (physics.linear_depth, (40, 0.05), 2.0),
        (physics.hoop_stress, (1.2, 600, 20), 18.0),
        (physics.perforation_margin, (3, 12), 0.75),
        (lambda depth, wall: physics.corrosion_patch(depth, wall).half_length, (5, 10), 17.0942),
        (lambda depth, wall: physics.corrosion_patch(depth, wall).half_width, (5, 10), 17.0942 / 1.15),
        (lambda depth, wall: physics.corrosion_patch(depth, wall).wall_thickness, (5, 10), 9.5),
        (physics.lss_margin, (0, 300, 10, 1, 100), 0.85),
    ],
)
def test_closed_forms(formula, point, expected):
    assert value_of(formula, *point) == pytest.approx(expected)


def test_bulging_factor_gives_the_published_b31g_pressure():
    # B31G is the same factor on two thirds of the depth. pipenostics gives 1526.47 psi for this pipe.
    def factor(half_length, depth, wall, diameter):
        return physics.bulging_concentration(physics.Patch(half_length, half_length, depth, wall), diameter)

    assert 2 * 0.438 * 1.1 * 52000 / 30 / value_of(factor, 3.75, 0.1 * 2 / 3, 0.438, 30) == pytest.approx(
        1526.47, abs=0.01
    )


@pytest.mark.parametrize("formula", [*CORROSION_LAWS.values(), *LIMIT_STATES.values()])
@pytest.mark.parametrize("first", [0.5, 6.0, 11.9])
def test_gradients_match_finite_differences(formula, first):
    point = np.array([first, *(VALUES[name] for name in variables_of(formula))])
    function = compiled(formula, len(point))
    steps = np.diag(1e-6 * point)
    differences = [(function(*point + step)[0] - function(*point - step)[0]) / (2 * step.sum()) for step in steps]
    np.testing.assert_allclose(function(*point)[1:], differences, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("law", CORROSION_LAWS.values())
def test_a_new_pipe_has_no_pit_and_finite_gradients(law):
    found = compiled(law, 1 + len(variables_of(law)))(0.0, *(VALUES[name] for name in variables_of(law)))
    assert found[0] == 0
    assert np.isfinite(found).all()


@pytest.mark.parametrize("formula", LIMIT_STATES.values())
def test_margin_falls_and_stays_finite_up_to_and_past_the_wall(formula):
    function = compiled(formula, 1 + len(variables_of(formula)))
    depths = [0, 6, 11.9, 12 - 1e-6, 12 - 1e-12, 12, 30]
    found = np.array([function(depth, *(VALUES[name] for name in variables_of(formula))) for depth in depths])
    assert np.isfinite(found).all()
    assert (np.diff(found[:, 0]) <= 0).all()
    assert found[0, 0] > 0 >= found[-2, 0]


@pytest.mark.parametrize("law", CORROSION_LAWS)
def test_generated_kernels_give_what_pytensor_gives(law):
    model = PipeModel(law, "lss", "bulging")
    values = np.array([VALUES[name] for name in model.variables])
    graph = compiled(
        lambda age, score, *rest: model.margin(age, score, dict(zip(model.variables, rest, strict=True))),
        2 + len(values),
    )
    ages, scores = np.array([0.0, 5.0, 80.0, 300.0]), np.array([1.0, -1.0, 0.5, 3.0])
    found = kernels(model).margins(ages, scores, np.tile(values, (4, 1)))
    np.testing.assert_allclose(found, [graph(*pair, *values)[0] for pair in zip(ages, scores, strict=True)], rtol=1e-6)
