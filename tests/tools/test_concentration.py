import itertools
from functools import cache, partial

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode

from bayespipe import physics
from bayespipe.kernels.scalar_source import gradient_source
from bayespipe.physics.concentration import CONCENTRATIONS
from bayespipe.physics.fitted_concentration import ELLIPSOID_COEFFICIENTS, FITTING_ERRORS, REGRESSION_COEFFICIENTS
from bayespipe.physics.formula import variables_of

pytest.importorskip("skfem")

from tools.finite_elements import fit, references, runs, solver
from tools.finite_elements.pipe import Pipe

PLAIN = Mode("py", None)
COEFFICIENTS = {"ellipsoid": ELLIPSOID_COEFFICIENTS, "regression": REGRESSION_COEFFICIENTS}


def margin(name, depth, diameter, wall, patch_factor):
    concentration = CONCENTRATIONS[name].function
    return physics.lss_margin(depth, diameter, wall, 1.0, 100.0, patch_factor, concentration=concentration)


@cache
def compiled_margin(name):
    """The margin, then its slopes in the depth, diameter, wall and patch factor."""
    inputs = pt.dvectors(4)
    value = margin(name, *inputs)
    function = pytensor.function(inputs, [value, *pt.grad(value.sum(), inputs)], mode=PLAIN)
    return lambda *point: np.array(function(*np.array(np.broadcast_arrays(*np.atleast_1d(*point)), dtype=float)))


def patches_in_a_wall_of(wall):
    shares = np.concatenate([[0], np.geomspace(1e-9, 0.01, 15), np.linspace(0.02, 0.98, 97)])
    shares = np.concatenate([shares, 1 - np.geomspace(0.01, 2e-9, 30)])
    grid = itertools.product(wall * shares, 2 * wall * np.geomspace(2, 60, 9), [wall], np.geomspace(0.3, 5, 9))
    return np.array(list(grid)).T


def test_a_plain_pipe_gives_lames_stresses():
    peaks = solver.solve(Pipe(4, 0.5, 2, 2), 0.5, plain=True)
    assert 4 * peaks.outer == pytest.approx(2 * 16 / (25 - 16), rel=0.01)
    assert 4 * peaks.bore == pytest.approx((25 + 16) / (25 - 16), rel=0.01)


def test_a_small_hemispherical_pit_agrees_with_an_axisymmetric_solution():
    assert references.hemispherical_pit(0.25, whole_cavity=True) == pytest.approx(24 / 11.5, rel=1e-3)
    pipe = Pipe(30, 0.05, 0.05, 0.05, poisson_ratio=0.25, axial_share=1)
    found = solver.solve(pipe, 0.75).outer * pipe.nominal_stress / pipe.outer_hoop_stress
    assert found == pytest.approx(references.hemispherical_pit(0.25), rel=0.02)


def test_the_table_holds_the_design_and_what_the_solver_gives():
    table = pd.read_csv(runs.TABLE)
    stored = [(use, Pipe(*shape)) for use, *shape in table[["use", *runs.SHAPE]].to_numpy()]
    assert stored == runs.design()
    assert len({pipe for _, pipe in stored}) == len(stored)
    peaks = solver.solve(stored[2][1])
    assert [peaks.outer, peaks.bore] == pytest.approx(table.loc[2, ["outer_scf", "bore_scf"]].tolist(), abs=1e-4)


def test_runs_resume_without_repeating_any(tmp_path, monkeypatch):
    solved, table, design = [], tmp_path / "scf.csv", runs.design()[:3]
    monkeypatch.setattr(runs, "solve", lambda pipe: solved.append(pipe) or solver.Peaks(2.0, 1.0))
    runs.solve_missing(design[:2], table)
    runs.solve_missing(design, table)
    assert solved == [pipe for _, pipe in design]
    assert pd.read_csv(table)["depth"].tolist() == [pipe.depth for pipe in solved]


@pytest.mark.parametrize("name", COEFFICIENTS)
def test_coefficients_and_errors_are_those_of_a_refit(name):
    form, held_out = fit.FORMS[name], fit.read_runs("held-out")
    refitted = form.fit(fit.read_runs("fit"), near=1.1 * np.array(COEFFICIENTS[name]))
    np.testing.assert_allclose(refitted, COEFFICIENTS[name], rtol=0.01)
    assert form.error(held_out, COEFFICIENTS[name]) == FITTING_ERRORS[name]


def test_the_limit_state_gives_the_stress_of_held_out_runs_within_a_tenth():
    table, wall, pressure = fit.read_runs("held-out"), 13.0, 0.8
    radius, depth, half_length, half_width = (pt.as_tensor(wall * table[name].to_numpy()) for name in runs.SHAPE)
    factor = physics.ellipsoid_concentration(physics.Patch(half_length, half_width, depth, wall), 2 * radius)
    stress = (physics.hoop_stress(pressure, 2 * radius, wall) * factor).eval(mode=PLAIN)
    solved = pressure * table["scf"] * [Pipe(*shape).nominal_stress for shape in table[list(runs.SHAPE)].to_numpy()]
    assert (abs(stress / solved - 1) <= 0.1).mean() >= 0.95


def test_the_regression_takes_a_studys_own_coefficients():
    # sqrt(R T) = 40, so a, b and c scale to 2, 0.5 and 0.2, and c / (T - c) is 4.
    patch, own = (
        physics.Patch(*map(pt.as_tensor, np.array([80.0, 20, 8, 10]))),
        (1, 2, 3, 4, 5, 6, 7, 2, -1, 1, 1, 2, 0, 0.5),
    )
    found = physics.regression_concentration(patch, 320.0, coefficients=own).eval(mode=PLAIN)
    assert found == pytest.approx(1 + 2.8677**0.25 / 2 * (4 + 4 + 0.6) / (8 + 1.25 + 6) * 14)
    with pytest.raises(ValueError, match=r"Give 14 coefficients.*not 13"):
        physics.regression_concentration(patch, 320.0, coefficients=own[1:])


@pytest.mark.parametrize("name", COEFFICIENTS)
def test_no_pit_concentrates_nothing(name):
    found = compiled_margin(name)([0, 1e-9], 300, 12, 1)[0]
    np.testing.assert_allclose(found, 1 - 300 / 24 / 100, atol=1e-8)


@pytest.mark.parametrize("name", COEFFICIENTS)
@pytest.mark.parametrize("wall", [4, 12, 50])
def test_margin_and_slopes_are_finite_and_monotone_if_declared(name, wall):
    depth, *rest = patches_in_a_wall_of(wall)
    found = compiled_margin(name)(depth, *rest)
    assert np.isfinite(found).all()
    assert np.isfinite(compiled_margin(name)(np.where(depth > wall / 2, 2 * wall, wall), *rest)).all()
    if CONCENTRATIONS[name].monotone:
        assert (found[1] < 0).all()
        assert (found[3] > 0).all()
        assert (np.diff(found[0].reshape(-1, 81), axis=0) < 0).all()


@pytest.mark.parametrize("name", COEFFICIENTS)
def test_generated_source_gives_the_margin_and_its_finite_differences(name):
    depth, *values = pt.dscalars(4)
    scope, point, gradient = {"math": np}, np.array([7.0, 300, 12, 1.1]), np.empty(3)
    exec(gradient_source("slope", margin(name, depth, *values), [depth], values, slope=True), scope)
    slope = scope["slope"](point[0], point[1:], gradient)
    above, below = (compiled_margin(name)(*(point + sign * 1e-5 * np.eye(4)).T)[0] for sign in (1, -1))
    np.testing.assert_allclose([slope, *gradient], (above - below) / 2e-5, rtol=1e-6)
    assert variables_of(CONCENTRATIONS[name].function, 2) == ()


@pytest.mark.parametrize(
    ("name", "point", "outside"),
    [
        ("ellipsoid", (10.5, 150, 11, 1), []),
        ("regression", (10.5, 150, 11, 1), ["the patch's depth over the wall"]),
        ("ellipsoid", (10.9, 150, 11, 1), ["the patch's depth over the wall"]),
        ("ellipsoid", (0.5, 150, 11, 1), ["the patch's depth over the wall"]),
        ("ellipsoid", (5, 1200, 11, 1), ["the radius over the wall"]),
        ("ellipsoid", (5, 60, 11, 1), ["the radius over the wall"]),
        ("ellipsoid", (5, 150, 11, 0.2), ["the patch's mean radius over its depth"]),
        ("ellipsoid", (9, 100, 11, 5), ["the patch's width over the circumference"]),
    ],
)
def test_ranges_name_what_is_outside_the_runs(name, point, outside):
    ranges = CONCENTRATIONS[name].ranges(*map(partial(pt.constant, dtype="float64"), point))
    assert [own.label for own in ranges if not own.low <= own.value.eval(mode=PLAIN) <= own.high] == outside
