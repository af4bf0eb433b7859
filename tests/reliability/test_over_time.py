import math
import tracemalloc

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import bayespipe
from bayespipe import assess_reliability as assess
from bayespipe.reliability.methods.gamma_fit import by_likelihood, by_moments
from bayespipe.study.files import load_variant
from tests.problems import OUTCROSSING, lognormal, normal, study

WEAR = ("R - k*t", {"R": lognormal(10, 1.5), "k": lognormal(0.1, 0.03)})
WIDTH = math.sqrt(math.log(1.0225 * 1.09))
LIFE = stats.lognorm(WIDTH, scale=100 * math.sqrt(1.09 / 1.0225))


@pytest.mark.parametrize(
    "method", ["monte-carlo", "lhs", "optimised-lhs", "sobol", "form", "sorm", "importance", "subset", "first-passage"]
)
@pytest.mark.parametrize("ages", [None, [40, 100, 150]])
def test_a_lognormal_life(method, ages):
    result = assess(study(*WEAR), method=method, ages=ages)
    rows = np.array(result.ages) >= 40
    exact = LIFE.cdf(result.ages)
    error = np.array(result.standard_error or 0 * exact, dtype=float)
    assert result.converged
    assert not result.warnings
    assert (np.abs(result.failure_probability - exact) < 4.5 * error + 1e-6)[rows].all()
    assert result.service_life == pytest.approx(LIFE.ppf(0.1), abs=4 * (result.service_life_error or 0) + 0.03)
    assert min(result.failure_probability) > 0
    if ages is None:
        assert result.is_upper_bound[0]


def test_a_life_beyond_the_last_age_is_not_made_up():
    result = assess(study(*WEAR), method="form", until=40)
    assert result.converged
    assert result.service_life is None
    assert assess(study(*WEAR), method="form", acceptable_probability=1e-4).service_life == pytest.approx(
        LIFE.ppf(1e-4), abs=0.05
    )


@pytest.mark.parametrize("method", ["monte-carlo", "subset"])
@pytest.mark.parametrize("wave", ["sin(pi*t/20)", "sin(2*pi*t)"])
def test_a_path_that_recovers_has_still_failed(method, wave):
    # The second wave is 0 at every whole age.
    result = assess(study(f"R - 2*{wave}", {"R": normal(3, 1)}), method=method, ages=[0, 20, 40, 150])
    assert result.converged
    assert result.failure_probability[1:] == pytest.approx([special.ndtr(-1)] * 3, rel=0.04)


def test_a_method_that_sees_one_age_says_so():
    result = assess(study("R - 2*sin(pi*t/20)", {"R": normal(3, 1)}), method="form", ages=[10, 20, 30])
    assert result.beta == pytest.approx([1, 3, 5])
    assert result.instantaneous
    assert any("can recover" in note for note in result.warnings)


def test_brief_spikes_are_found_or_the_result_is_not_converged():
    made = study("R - 2*sin(t*77.7)**400", {"R": normal(3, 1)})
    assert assess(made, ages=[1, 2], samples=20_000).failure_probability == pytest.approx([0.1587] * 2, rel=0.06)
    assert "too quickly" in assess(made, until=9000, samples=2000, cov=1).problems[0]


def test_a_parallel_set_fails_once_each_mode_has_and_the_last_is_to_blame():
    modes = {"early": "a - exp(-t)", "late": "b - t"}
    made = study({"modes": modes, "system": "parallel"}, {"a": normal(1, 0.1, min=0.5), "b": normal(50, 5)})
    result = assess(made, ages=[50, 100])
    assert result.failure_probability == pytest.approx([0.25, 0.5], rel=0.03)
    assert result.modes["late"].share == [1, 1]


def test_the_first_mode_to_fail_gets_the_share():
    rates = {"a": {"distribution": "exponential", "mean": 30}, "b": {"distribution": "exponential", "mean": 90}}
    for method in ("monte-carlo", "subset", "form"):
        result = assess(study({"modes": {"one": "a - t", "two": "b - t"}}, rates), method=method, ages=[10, 60])
        assert result.modes["one"].share == pytest.approx([0.75, 0.75], abs=0.03)


def test_rices_formula_on_the_outcrossing_problem():
    result = assess(study(*OUTCROSSING), method="first-passage", ages=[0, 10, 25, 50])
    assert result.details["outcrossing_rate"] == pytest.approx([6.3889e-5, 1.1337e-4, 2.5362e-4, 8.3771e-4], rel=1e-4)
    assert result.details["upper_bound"][-1] == pytest.approx(1.5898e-2 + 3.0182e-4, rel=1e-4)
    assert result.failure_probability[-1] == pytest.approx(1 - (1 - 3.0182e-4) * math.exp(-1.5898e-2), rel=1e-4)


def test_sampled_paths_agree_with_paths_made_another_way():
    ages, rng = np.linspace(0, 50, 101), np.random.default_rng(0)
    covariance = 0.25 * np.exp(-(np.subtract.outer(ages, ages) ** 2) / 100)
    loads = rng.multivariate_normal(np.full(101, 3), covariance, 200_000, method="eigh", check_valid="ignore")
    failed = (rng.normal(5, 0.3, (200_000, 1)) - 0.01 * ages - loads).min(axis=1) <= 0
    assert assess(study(*OUTCROSSING), ages=[50]).failure_probability[0] == pytest.approx(failed.mean(), rel=0.1)


def test_the_thesiss_constant_correlation_as_printed():
    made = study("10 - k*(t + 1)", {"k": normal(0.1, 0.03)}, first_passage={"correlation": 0.5})

    def rate(age):  # its Eq 6.13 and 6.14
        mean, sd = 0.1 * (age + 1), 0.03 * (age + 1)
        drift, spread = 0.1 + 0.5 * 0.03 / sd * (10 - mean), 0.03 * 0.5
        rising = stats.norm.pdf(drift / spread) + drift / spread * special.ndtr(drift / spread)
        return spread / sd * stats.norm.pdf((10 - mean) / sd) * rising

    result = assess(made, method="first-passage", ages=[80, 150])
    assert result.details["expected_crossings"] == pytest.approx(
        [integrate.quad(rate, 0, age)[0] for age in (80, 150)], rel=2e-3
    )
    assert any("not a proper auto-covariance" in note for note in result.warnings)


def test_a_squared_exponential_margin_crosses_at_rices_rate():
    made = study("R - 0*t", {"R": normal(3, 1)}, first_passage={"correlation_length": 5})
    rate = math.sqrt(2) / 5 / (2 * math.pi) * math.exp(-4.5)
    assert assess(made, method="first-passage", ages=[100]).details["outcrossing_rate"] == pytest.approx(
        [rate], rel=2e-3
    )


@pytest.mark.parametrize("made", [study(*WEAR), "ji-2023"])
def test_the_yearly_recursion(made):
    yearly = assess(made, method="sorm", until=60).failure_probability
    result = assess(made, method="yearly", until=60)
    assert result.failure_probability[60] == pytest.approx(1 - np.prod(1 - np.array(yearly[:60])), rel=0.07)
    assert "afresh" in result.warnings[0]


@pytest.mark.parametrize("expression", ["wall - pit_depth", "wall - long_term_rate*t"])
def test_a_given_gamma_process_against_quadrature(expression):
    variables = {"wall": normal(10, 1), "long_term_rate": 0.1}
    made = study(
        expression, variables, corrosion={"law": "linear"}, gamma={"shape": 0.05, "rate": 2.0, "exponent": 1.3}
    )

    def exact(age):
        depth = stats.gamma(0.05 * age**1.3, scale=0.5)
        return integrate.quad(lambda wall: stats.norm.pdf(wall, 10) * depth.sf(wall), 2, 18)[0]

    result = assess(made, method="gamma", ages=[50, 80, 120])
    assert result.failure_probability == pytest.approx([exact(age) for age in result.ages], rel=4 * result.cov[0])
    assert result.cov[0] < 0.01


def test_a_gamma_law_from_taylor_moments():
    made = study("12 - k*t**n", {"k": normal(2.5, 0.5), "n": normal(0.3, 0.05)})
    log = math.log(80)
    mean, variance = 2.5 * 80**0.3 * (1 + (0.05 * log) ** 2 / 2), 80**0.6 * (0.25 + (2.5 * log * 0.05) ** 2)
    result = assess(made, method="gamma", ages=[80])
    assert result.failure_probability[0] == pytest.approx(stats.gamma(mean**2 / variance, scale=variance / mean).sf(12))


def test_gamma_estimators():
    rng = np.random.default_rng(0)
    spans = rng.uniform(0.5, 5, 4000)
    gains = rng.gamma(0.8 * spans, 1 / 3)
    best = optimize.minimize(
        lambda logs: -stats.gamma.logpdf(gains, np.exp(logs[0]) * spans, scale=np.exp(-logs[1])).sum(), [0, 0]
    )
    assert by_likelihood(spans, gains) == pytest.approx(np.exp(best.x), rel=1e-4)
    assert by_moments(spans, gains) == pytest.approx((0.8, 3), rel=0.12)
    # With even steps, the moment estimator is the sample mean over the sample variance.
    assert by_moments(np.ones(50), gains[:50])[1] == pytest.approx(gains[:50].mean() / gains[:50].var(ddof=1))


def test_inspections_of_several_pits_are_pooled():
    pits = [{"ages": [10, 20, 30], "depths": [1.0, 1.4, 2.9]}, {"ages": [10], "depths": [0.6]}]
    result = assess(load_variant("ji-2023", {"gamma": {"inspections": pits}}), method="gamma")
    shape, _, scale = stats.gamma.fit([1.0, 0.4, 1.5, 0.6], floc=0)
    assert (result.parameters["shape"], result.parameters["rate"]) == pytest.approx((shape / 10, 1 / scale), rel=1e-6)


@pytest.mark.parametrize("method", ["gamma", "first-passage", "yearly"])
def test_a_method_for_ages_refuses_a_limit_state_with_none(method):
    with pytest.raises(bayespipe.InputError, match="has no t"):
        assess(study("R", {"R": normal(3)}), method=method)


def test_bisection_finds_what_scanning_finds():
    # A second mode that is an expression, and never fails, makes every age be looked at.
    scanned = load_variant("ji-2023", {"limit_state": {"modes": {"fracture": "fracture", "never": "pressure"}}})
    assert not scanned.model.monotone
    assert assess(scanned, samples=50_000).failure_probability == assess("ji-2023", samples=50_000).failure_probability


def test_memory_does_not_grow_with_the_samples():
    peaks = []
    for samples in (500_000, 500_000, 10_000_000):
        tracemalloc.start()
        assess("ji-2023", samples=samples)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 5e6


def test_a_gamma_process_needs_no_other_scatter():
    made = study(
        "9 - pit_depth", {"long_term_rate": 0.1}, corrosion={"law": "linear"}, gamma={"shape": 0.1, "rate": 1.6}
    )
    result = assess(made, method="gamma", ages=[60, 120])
    assert result.converged
    assert result.failure_probability == pytest.approx(special.gammaincc([6, 12], 9 * 1.6))
