"""The lifetime law of every kind of model, against closed forms and against sampling of g."""

import math

import numpy as np
import pandas as pd
import pytest
from numba import njit
from scipy import special, stats

import bayespipe
from bayespipe.kernels.lanes import lane_of, spread
from bayespipe.lifetime_law.choice import law_for
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.compiled import kernels
from bayespipe.lifetime_law.gamma_tail import gamma_probit
from bayespipe.lifetime_law.monte_carlo import failure_ages
from bayespipe.lifetime_law.quadrature import dense_rule, packed
from bayespipe.study.files import load_variant, with_changes
from tests.problems import lognormal, normal, study, uniform

AGES = np.array([30.0, 60.0, 120.0])
BIG = {"typical_pipe": {"diameter_mm": 600.0}}
FREE_COV = {"scatter_prior": {"cov": 0.5}}


def cohort_of(made):
    pipe = pd.DataFrame({"year_laid": [made.typical_pipe.installed], "diameter_mm": [made.typical_pipe.diameter_mm]})
    return Cohort.from_pipes(made, pipe, law=law_for(made))[0]


def failure(cohort, theta=None):
    return 1 - dense_rule(cohort, 0, points=8192).survival((cohort.centre if theta is None else theta)[None], AGES)[0]


def without_priors(made):
    return with_changes(
        made, {"variables": {name: {"prior": False, "scatter_prior": False} for name in made.variables}}, ""
    )


STUDIES = {
    "fracture": lambda: load_variant(
        "cast-iron", BIG | {"limit_state": {"name": "fracture"}, "variables": {"fracture_toughness": 4.0}}
    ),
    "four-mode": lambda: load_variant("cast-iron", BIG | {"limit_state": {"name": "four-mode"}}),
    "expression in the pit": lambda: load_variant(
        "cast-iron",
        {
            "limit_state": {"expression": "0.9*wall_thickness - pit_depth + error - 20*long_term_rate"},
            "variables": {"error": normal(0, 1), "wall_factor": FREE_COV},
            "correlations": [{"between": ["error", "wall_factor"], "coefficient": 0.5}],
        },
    ),
    "no pit scatter": lambda: bayespipe.load_study("ji-2023-posterior"),
    "expression in t": lambda: study(
        "R - S - k*t**0.8",
        {
            "R": uniform(8, 12),
            "S": {"distribution": "gumbel", "mean": 2, "sd": 0.8, **FREE_COV},
            "k": normal(0.15, 0.01),
        },
    ),
    "gamma process": lambda: load_variant(
        "cast-iron",
        BIG | {"corrosion": {"process": "gamma"}, "variables": {"pit_jump": 1.5, "early_depth": {"cov": 0.2}}},
    ),
}


@pytest.fixture(params=STUDIES, scope="module")
def cohort(request):
    return cohort_of(STUDIES[request.param]())


def test_the_law_agrees_with_forward_reliability_and_with_simulated_ages(cohort):
    sampled = bayespipe.assess_reliability(without_priors(cohort.study), ages=AGES, samples=150_000)
    found = failure(cohort)
    assert found[-1] > 0.02
    assert (
        np.abs(found - sampled.failure_probability) < 4 * np.array(sampled.standard_error) + 0.01 * found + 1e-5
    ).all()
    ages = failure_ages(cohort, cohort.centre, np.zeros(50_000, int), np.full(50_000, 120.0), np.random.default_rng(0))
    assert (np.abs((ages[:, None] <= AGES).mean(axis=0) - found) < 4.5 * np.sqrt(found / 50_000) + 1e-4).all()


def test_the_kernels_gradient_is_that_of_its_value(cohort):
    rule, means = packed([dense_rule(cohort, 0, points=64)]), cohort.means(cohort.centre)

    def at(factors):
        return kernels(cohort.law).failure(
            means * factors, np.column_stack([AGES - 10, AGES]).reshape(1, -1), *rule.values()
        )

    steps = 1e-5 * np.eye(means.shape[1])
    differences = [(at(np.exp(step))[0] - at(np.exp(-step))[0])[0] / 2e-5 for step in steps]
    np.testing.assert_allclose(at(1.0)[1][0], differences, rtol=2e-3, atol=2e-5)


def test_a_pivot_and_a_fitted_cov_give_the_lognormal_life():
    cohort = cohort_of(
        study("R - k*t", {"R": lognormal(10, 1, **FREE_COV), "k": lognormal(0.1, 0.03, prior={"cov": 1})})
    )
    assert (cohort.law.pivot, [parameter.name for parameter in cohort.parameters]) == ("k", ["R_cov", "k"])
    life = stats.lognorm(math.sqrt(math.log(1.04 * 1.09)), scale=10 / 0.12 * math.sqrt(1.09 / 1.04))
    np.testing.assert_allclose(failure(cohort, np.array([0.2, 0.12])), life.cdf(AGES), rtol=2e-3)


def test_a_gamma_process_against_its_own_paths():
    variables = {"long_term_rate": 0.08, "pit_jump": 0.7, "wall": normal(8, 1)}
    made = study("wall - pit_depth", variables, corrosion={"law": "linear", "process": "gamma"})
    rng = np.random.default_rng(0)
    depths = rng.gamma(0.08 * 30 / 0.7, 0.7, (400_000, 4)).cumsum(axis=1)[:, [0, 1, 3]]
    sampled = (depths >= rng.normal(8, 1, (400_000, 1))).mean(axis=0)
    assert (np.abs(failure(cohort_of(made)) - sampled) < 4 * np.sqrt(sampled / 400_000)).all()


def test_the_gamma_score_is_scipys():
    score = njit(lambda shape, x: lane_of(gamma_probit(spread(math.log(shape)), math.log(x), 1.0)[0], 0))
    for shape in (0.01, 0.3, 1, 7, 300, 1e5):
        for tail in (1e-12, 1e-6, 1e-3, *([0.2, 0.9, 0.999] if shape > 0.1 else [])):
            assert special.ndtr(score(shape, special.gammainccinv(shape, tail))) == pytest.approx(tail, rel=2e-4)


@pytest.mark.parametrize(
    ("expression", "variables", "message"),
    [
        ("R - S", {"R": normal(4), "S": normal(2)}, "does not change with age"),
        ("R - 2*sin(t/9)", {"R": normal(3)}, "can recover"),
        ("R - t/50", {"R": {"distribution": "weibull", "mean": 3, "sd": 1}}, "needs pit_scatter, or else"),
        ("R - t/50", {"R": normal(3, correlation_length=1)}, "correlation_length"),
    ],
)
def test_a_study_with_no_lifetime_law_says_why(expression, variables, message):
    with pytest.raises(bayespipe.InputError, match=message):
        bayespipe.simulate(study(expression, variables))
