"""Limit states with no age, against public problems, OpenTURNS and closed forms."""

import math

import numpy as np
import openturns as ot
import pytest
from scipy import integrate, optimize, special, stats

import bayespipe
from bayespipe import assess_reliability as assess
from tests.problems import PROBLEMS, TWO, lognormal, normal, numbered, study, uniform

RS = {"R": normal(4, 1), "S": normal(2, 1)}
DESIGNS = ["monte-carlo", "lhs", "optimised-lhs", "sobol"]


def problem(name):
    return study(*PROBLEMS[name][:2])


@pytest.mark.parametrize("method", ["importance", "subset"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_public_problems_at_the_default_settings(name, method):
    result = assess(problem(name), method=method)
    print(f"{result.failure_probability / PROBLEMS[name][2] - 1:+.1%}, cov {result.cov:.1%}")
    assert result.converged
    assert result.cov <= 0.03
    assert result.failure_probability == pytest.approx(PROBLEMS[name][2], rel=0.1)


def in_openturns(expression, variables, solver, correlation=None):
    laws = {
        "normal": lambda own: ot.Normal(own["mean"], own["sd"]),
        "lognormal": lambda own: ot.LogNormalMuSigma(own["mean"], own["sd"]).getDistribution(),
        "gumbel": lambda own: ot.GumbelMuSigma(own["mean"], own["sd"]).getDistribution(),
        "weibull": lambda own: ot.WeibullMinMuSigma(own["mean"], own["sd"], 0).getDistribution(),
        "exponential": lambda own: ot.Exponential(1 / own["mean"]),
        "uniform": lambda own: ot.Uniform(own["min"], own["max"]),
    }
    copula = ot.NormalCopula(ot.CorrelationMatrix(correlation or np.eye(len(variables)).tolist()))
    law = ot.JointDistribution([laws[own["distribution"]](own) for own in variables.values()], copula)
    g = ot.SymbolicFunction(list(variables), [expression.replace("**", "^").replace("pi", "pi_")])
    search = ot.Cobyla()
    search.setMaximumCallsNumber(100_000)
    search.setMaximumAbsoluteError(1e-9)
    search.setStartingPoint(
        np.array(law.getMean())
        + 0.1 * np.array(law.getStandardDeviation()) * np.arange(law.getDimension()) / law.getDimension()
    )
    analysis = solver(search, ot.ThresholdEvent(ot.CompositeRandomVector(g, ot.RandomVector(law)), ot.Less(), 0))
    analysis.run()
    return analysis.getResult()


@pytest.mark.parametrize("name", [name for name in PROBLEMS if name not in ("RP25", "RP55")])
def test_form_agrees_with_openturns(name):
    peer, result = in_openturns(*PROBLEMS[name][:2], ot.FORM), assess(problem(name), method="form")
    print(f"{result.beta - peer.getHasoferReliabilityIndex():+.1e}")
    assert result.converged
    assert result.beta == pytest.approx(peer.getHasoferReliabilityIndex(), abs=1e-3)


def test_form_on_the_two_problems_whose_corners_stop_openturns():
    x1 = 64 - math.sqrt(64**2 - 272)
    assert assess(problem("RP25"), method="form").beta == pytest.approx(math.hypot(x1, 16 * x1 - 32), abs=1e-5)
    gap = optimize.brentq(lambda gap: 0.2 + 0.6 * gap**4 - gap / math.sqrt(2), 0, 0.5)
    assert assess(problem("RP55"), method="form").beta == pytest.approx(2**0.5 * special.ndtri(0.5 + gap / 4), abs=1e-5)


def test_correlated_skewed_variables_agree_with_openturns():
    variables = {
        "R": {"distribution": "weibull", "mean": 40, "sd": 5},
        "S": {"distribution": "gumbel", "mean": 10, "sd": 3},
        "k": uniform(1, 2),
    }
    correlations = [{"between": ["R", "S"], "coefficient": -0.4}, {"between": ["k", "S"], "coefficient": 0.3}]
    ours = study("R - k*S", variables, correlations=correlations)
    peer = in_openturns("R - k*S", variables, ot.SORM, [[1, -0.4, 0], [-0.4, 1, 0.3], [0, 0.3, 1]])
    first, second = assess(ours, method="form"), assess(ours, method="sorm")
    assert first.beta == pytest.approx(peer.getHasoferReliabilityIndex(), abs=1e-4)
    np.testing.assert_allclose(
        [first.design_point[name] for name in variables], peer.getPhysicalSpaceDesignPoint(), rtol=1e-3
    )
    assert second.failure_probability == pytest.approx(peer.getEventProbabilityHohenbichler(), rel=2e-3)
    assert second.details["breitung_probability"] == pytest.approx(peer.getEventProbabilityBreitung(), rel=2e-3)


@pytest.mark.parametrize("method", [*DESIGNS, "mean-deviation", "form", "sorm", "importance", "subset"])
@pytest.mark.parametrize(("load", "coefficient"), [(2, 0.5), (5, -0.3)])
def test_every_method_on_correlated_normals(method, load, coefficient):
    variables = RS | {"S": normal(load, 1)}
    correlations = [{"between": ["R", "S"], "coefficient": coefficient}]
    result = assess(study("R - S", variables, correlations=correlations), method=method)
    exact = special.ndtr((load - 4) / math.sqrt(2 - 2 * coefficient))
    assert result.converged
    assert not result.warnings
    assert abs(result.failure_probability - exact) < 4 * (result.standard_error or 0) + 1e-7
    assert result.beta == pytest.approx(-special.ndtri(result.failure_probability))
    assert (result.ages, result.service_life) == (None, None)


def test_design_point_and_alphas():
    result = assess(study("R - S", {"R": normal(10, 3), "S": normal(5, 4)}), method="form")
    assert result.alphas == pytest.approx({"R": -0.6, "S": 0.8})
    assert result.design_point == pytest.approx({"R": 8.2, "S": 8.2})


@pytest.mark.parametrize("expression", ["R - S", "1 - S/R"])
def test_the_lognormal_index_is_exact_for_lognormals(expression):
    result = assess(study(expression, {"R": lognormal(10, 2), "S": lognormal(4, 2)}), method="mean-deviation-lognormal")
    assert result.beta == pytest.approx(math.log(2.5 * (1.25 / 1.04) ** 0.5) / math.log(1.25 * 1.04) ** 0.5, rel=2e-3)


@pytest.mark.parametrize("method", [*DESIGNS, "importance", "subset"])
def test_the_stated_error_is_the_real_one(method):
    made = problem("RP22")
    runs = [assess(made, method=method, samples=32_768, seed=seed) for seed in range(40)]
    found = np.array([run.failure_probability for run in runs])
    stated = math.sqrt(np.mean([run.standard_error**2 for run in runs]))
    assert 0.65 < found.std(ddof=1) / stated < 1.45
    assert abs(found.mean() - PROBLEMS["RP22"][2]) < 4 * stated / math.sqrt(40)


def test_even_points_beat_random_ones():
    errors = [assess(problem("R-S"), method=method, samples=2**17).standard_error for method in DESIGNS]
    assert errors[0] > max(errors[1:3]) > errors[3]


@pytest.mark.parametrize("method", [*DESIGNS, "importance", "subset", "mean-deviation"])
def test_a_seed_gives_one_answer_on_any_number_of_threads(method, monkeypatch):
    found = []
    for threads, seed in ((1, 5), (3, 5), (3, 6)):
        monkeypatch.setenv("BAYESPIPE_THREADS", str(threads))
        found.append(assess(problem("Four-branch"), method=method, seed=seed).model_dump(exclude={"seed"}))
    assert found[0] == found[1] != found[2]


@pytest.mark.parametrize("method", [*DESIGNS, "form", "sorm", "importance", "subset"])
@pytest.mark.parametrize("expression", ["1 + x1**2 + x2**2", "exp(x1 + x2)"])
def test_no_failure_gives_a_bound_and_is_not_converged(method, expression):
    result = assess(study(expression, TWO), method=method, samples=2**15)
    assert not result.converged
    assert result.is_upper_bound
    assert 0 < result.failure_probability < 1e-4
    if method in DESIGNS:
        assert result.failure_probability == pytest.approx(stats.beta(1, 2**15).ppf(0.95))


@pytest.mark.parametrize("expression", ["(3 - x1)/abs(3 - x1) + 0*x2", "1/(3 - x1) + 0*x2"])
def test_a_jump_or_a_pole_is_not_a_design_point(expression):
    result = assess(study(expression, TWO), method="form")
    assert not result.converged
    assert result.beta is None
    assert "on the limit state" in result.problems[0]


def test_too_few_samples_are_owned_up_to():
    result = assess(problem("RP8"), samples=20_000)
    assert not result.converged
    assert "did not reach 3%" in result.problems[0]


def test_sorm_refuses_a_sphere():
    result = assess(study("9 - x1**2 - x2**2", TWO), method="sorm")
    assert not result.converged
    assert result.failure_probability is None
    assert assess(study("9 - x1**2 - x2**2", TWO), method="importance").failure_probability == pytest.approx(
        math.exp(-4.5), rel=0.08
    )


@pytest.mark.parametrize(("name", "poor"), [("RP31", True), ("RP54", True), ("Four-branch", True), ("RP107", False)])
def test_form_warns_where_sampling_contradicts_it(name, poor):
    assert any("poor approximation" in note for note in assess(problem(name), method="form").warnings) == poor


def test_an_undefined_margin_is_never_counted_as_safe():
    with pytest.raises(bayespipe.InputError, match=r"no value for .* such as x = -"):
        assess(study("min(3 - sqrt(x), 1)", {"x": normal(1, 1)}))
    result = assess(study("min(3 - sqrt(x), 1)", {"x": normal(3, 1)}), samples=400_000)
    assert result.failure_probability == pytest.approx(special.ndtr(-3), rel=0.2)
    assert any("counted as failure" in problem for problem in result.problems)


def test_variables_that_all_are_constant_are_refused():
    with pytest.raises(bayespipe.InputError, match="any scatter"):
        assess(study("R - S", {"R": 2, "S": 1}))


SHARED = {"a": "2 - 0.6*z - 0.8*x1", "b": "1.5 - 0.6*z - 0.8*x2", "c": "1 - 0.6*z - 0.8*x3"}


@pytest.mark.parametrize("method", ["monte-carlo", "sobol", "form", "sorm", "importance", "subset"])
@pytest.mark.parametrize(
    ("system", "given_z", "first_order_error"),
    [
        ("series", lambda a, b, c: 1 - (1 - a) * (1 - b) * (1 - c), 0.03),
        ("series(a, parallel(b, c))", lambda a, b, c: 1 - (1 - a) * (1 - b * c), 0.03),
        ("parallel(a, series(b, c))", lambda a, b, c: a * (1 - (1 - b) * (1 - c)), 0.1),
    ],
)
def test_systems_whose_modes_share_a_load(method, system, given_z, first_order_error):
    def density(z):
        return stats.norm.pdf(z) * given_z(*special.ndtr((0.6 * z - np.array([2, 1.5, 1])) / 0.8))

    exact, alone = integrate.quad(density, -9, 9)[0], special.ndtr([-2, -1.5, -1])
    result = assess(study({"modes": SHARED, "system": system}, {"z": normal(), **numbered(3, normal())}), method=method)
    assert result.failure_probability == pytest.approx(exact, rel=4 * result.cov if result.cov else first_order_error)
    np.testing.assert_allclose([mode.failure_probability for mode in result.modes.values()], alone, rtol=0.08)
    assert sum(mode.share for mode in result.modes.values()) == pytest.approx(1)
    assert result.bounds["low"] <= exact <= result.bounds["high"]
    assert result.bounds["independent"] == pytest.approx(given_z(*alone), rel=0.1)


def test_sensitivities_of_a_linear_margin():
    result = assess(
        study("R - 2*S - c", {"R": normal(20, 3), "S": normal(4, 2), "c": 2}), method="form", sensitivity=True
    )
    found, hazard = result.sensitivity, stats.norm.pdf(2) / special.ndtr(-2)
    assert found.alpha == pytest.approx({"R": -0.6, "S": 0.8})
    assert found.contribution == pytest.approx({"R": 0.36, "S": 0.64})
    assert found.sobol_total == pytest.approx(found.contribution, abs=1e-3)

    def probability(factor):
        return special.ndtr(-(18 - 8 * factor) / math.hypot(3, 4 * factor))

    assert found.sensitivity_ratio["c"] == pytest.approx(hazard * 2 / 5)
    assert found.sensitivity_ratio["S"] == pytest.approx(
        math.log(probability(1.0001) / probability(1)) / 1e-4, rel=1e-3
    )


def test_sobol_indices_of_the_ishigami_function():
    made = study("sin(x1) + 7*sin(x2)**2 + 0.1*x3**4*sin(x1)", numbered(3, uniform(-math.pi, math.pi)))
    found = assess(made, sensitivity=True).sensitivity
    assert list(found.sobol_first.values()) == pytest.approx([0.3139, 0.4424, 0], abs=0.005)
    assert list(found.sobol_total.values()) == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.005)


def test_correlated_variables_share_one_sobol_index():
    correlations = [{"between": ["x1", "x3"], "coefficient": 0.5}]
    found = assess(study("3 - x1 - x2 - x3", numbered(3, normal()), correlations=correlations), sensitivity=True)
    assert found.sensitivity.sobol_first == pytest.approx({"x1+x3": 0.75, "x2": 0.25}, abs=0.005)
    assert found.sensitivity.contribution == pytest.approx({"x1": 0.375, "x2": 0.25, "x3": 0.375})


def test_sweeps():
    sweeps = {"R.mean": [6], "S.cov": [0, 1], "c.mean": [1]}
    result = assess(study("R - S - c", RS | {"c": 0}), method="form", sweeps=sweeps)
    assert [sweep.beta for sweep in result.sweeps] == pytest.approx([4 / 2**0.5, 2, 2 / 5**0.5, 1 / 2**0.5])
    result = assess(
        study("x - 1", {"x": uniform(0, 4)}), method="form", sweeps={"x.mean": [2.5], "x.cov": [12**-0.5 * 3]}
    )
    assert [sweep.failure_probability for sweep in result.sweeps] == pytest.approx([0.125, 1 / 3])
