"""What is settled before sampling: the coordinate of the depth, the modes, and the fineness of the integral."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayespipe
from bayespipe.calibration.model.coordinates import depth_shift
from bayespipe.calibration.model.coordinates.age_slope import AgeSlope
from bayespipe.calibration.model.hazard_grid import grid_around, grid_of
from bayespipe.calibration.model.priors import parameters_at, stratified_z_scores
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling import posterior
from bayespipe.calibration.sampling.posterior_modes import NormalApproximation, find_posterior_modes
from bayespipe.lifetime_law.quadrature import dense_rules
from bayespipe.study.files import load_variant
from tests import fit_kinds


def break_log(count, years, changes):
    """Breaks at a rate that goes with the square of the age, in the last `years` before 2020."""
    rng = np.random.default_rng(0)
    laid = rng.integers(1941, 1960, count)
    first, last = (2020.0 - years - laid) ** 3, (2020.0 - laid) ** 3
    dates = pd.Timestamp("1970") + pd.to_timedelta((laid + rng.uniform(first, last) ** (1 / 3) - 1970) * 365.24, "D")
    log = pd.DataFrame({"date": dates.floor("D"), "installed": [f"{year}-01-01" for year in laid], "diameter_mm": 150})
    return reduce_records(load_variant("cast-iron", changes), bayespipe.check(breaks=log))


def test_the_slope_on_age_is_known_only_as_well_as_the_years_allow():
    even_years = {"free_terms": [], "variables": {"year_effect_sd": {"mean": 0, "prior": False}}}
    slope, precision = AgeSlope.from_records(break_log(3000, 20, even_years))
    assert slope == pytest.approx(2, abs=3 * precision**-0.5)
    assert precision == pytest.approx(3000 * 20**2 / 12 / 60**2, rel=0.2)  # the breaks times the variance of log age
    assert AgeSlope.from_records(break_log(3000, 5, {})).precision < 0.3


def test_the_bent_coordinate_draws_from_the_prior():
    shape = 0.7, 0.2, 0.9, 1.5
    z_scores = pm.draw(depth_shift._bent(depth_shift._draw(*shape, 4000), *shape), random_seed=0, mode="FAST_COMPILE")
    assert stats.kstest(z_scores, "norm").pvalue > 0.01


def test_a_log_alone_has_its_hazard_right_however_low_that_is():
    exposure = break_log(300, 5, {})
    names = [parameter.name for parameter in exposure.cohort.parameters]
    shallow_and_even = -2.0 * np.isin(names, ["long_term_rate", "early_depth", "pit_scatter"])
    z_scores = shallow_and_even + 0.1 * stratified_z_scores(16, len(names))
    grid, theta = grid_around(exposure, z_scores, 1.0), parameters_at(exposure.cohort.parameters, z_scores[:1])
    sparse, dense = (
        grid_of(exposure, rules, 8).table(theta, 70)[0, 0, 65] for rules in (grid.rules, exposure.quadrature)
    )
    assert dense < np.log(1e-8)
    assert sparse == pytest.approx(dense, abs=0.05)


@pytest.fixture(scope="module")
def start():
    records, study = fit_kinds.read(*fit_kinds.cases()["lifetimes"])
    return posterior.Initialisation.from_exposure(reduce_records(study, records))


def test_modes_from_a_wrong_grid_are_sought_again(start):
    exposure, right = start.model.exposure, start.approximation
    rules = [
        [replace(rule, multiples=rule.multiples.copy()) for rule in own]
        for own in dense_rules(exposure.cohort, points=8)
    ]
    for rule in rules[0]:
        rule.multiples[:, exposure.cohort.law.inputs.index("wall_thickness")] *= 2
    density = start.model.density(grid_of(exposure, rules, 6))
    modes = find_posterior_modes(density, np.array(start.posterior_modes))
    wrong = posterior.Initialisation(start.model, density, modes, NormalApproximation.at_mode(density, modes[0]))
    assert np.linalg.norm(right.whitened(modes[0])) > 2
    assert np.linalg.norm(right.whitened(wrong.settled()[0].posterior_modes[0])) < 0.5


def test_a_coarse_integral_is_seen_and_refined_before_sampling(start, monkeypatch):
    coarse, approximation = start.integral(start.tuning_z_scores(), 30.0), start.approximation
    near = approximation.centre + 0.01 * stratified_z_scores(64, start.density.size) @ approximation.factor.T
    assert coarse.expected_error(approximation) == pytest.approx(100 * coarse.error(near), rel=0.3)
    usual = start.settled()[1]
    monkeypatch.setattr(posterior, "PLANNED_QUADRATURE_ERROR", usual.expected_error(approximation) / 2)
    assert usual.tolerance_scale == 1
    assert start.settled()[1].expected_error(approximation) <= posterior.PLANNED_QUADRATURE_ERROR
