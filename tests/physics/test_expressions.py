import math

import numpy as np
import pytest
from scipy import special, stats

import bayespipe
from bayespipe.reliability.problem import Problem
from bayespipe.study.files import study_text
from tests.problems import lognormal, normal, study, uniform

RS = {"R": normal(4, 1), "S": normal(2, 1)}


def value_at_medians(expression, variables, age=0.0):
    problem = Problem.from_study(study(expression, variables))
    return problem.margin(age, np.zeros((len(problem.random), 1)))[0]


def test_an_expression_has_the_value_that_python_gives_it():
    text = "-R**2 + 2**3**-1 - S/2*3 - (R - S - 1) + min(R, S, 9) * max(t, 1e1) + abs(-.5) + sqrt(R)*exp(S)*log(R)"
    text += " + sin(pi*t/7)/cos(S) - 100*100*007"
    expected = -16 + 2 ** (1 / 3) - 3 - 1 + 2 * 12 + 0.5 + 2 * math.exp(2) * math.log(4)
    expected += math.sin(math.pi * 12 / 7) / math.cos(2) - 70000
    assert value_at_medians(text, RS, 12.0) == pytest.approx(expected, rel=1e-14)


def test_keywords_greek_and_typeset_signs_are_plain_text():
    variables = {"yield": normal(5), "lambda": normal(1), "\u00b5": 2}
    assert value_at_medians("yield \u2212 lambda\n \u00d7 \u00b5", variables) == 3


def test_a_long_sum_is_not_too_deep():
    variables = {f"x{index}": normal(1) for index in range(300)}
    assert study(" + ".join(variables), variables).model.variables == tuple(variables)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("__import__('os').system('true')", "is not allowed"),
        ("R.real - S", "is not allowed"),
        ("R[0]", "is not allowed"),
        ("open(R)", 'no function "open"'),
        ("R if S else R", "does not read"),
        ("R ^ 2", r"power as \*\*"),
        ("R - S <= 0", "margin alone"),
        ("R // S", "does not read"),
        ("2 R", "does not read"),
        ("R - 0,5*S", "decimals with a point"),
        ("min(*R)", "does not read"),
        ("(R - S", "brackets"),
        ("sqrt(R, S)", "one argument"),
        ("sqrt - R", "is a function"),
        ("R - Q", '"Q" is not among'),
        ("1e999 - R", "too large"),
        ("3 - 1", "no variable"),
        ("", "does not read"),
        ("-" * 80 + "R", "nested"),
        pytest.param("(" * 1500 + "R" + ")" * 1500, "does not read", id="brackets"),
        pytest.param("R*" * 1500 + "S", "nested|does not read", id="product"),
        pytest.param("R + " * 2000 + "S", "over the limit", id="long"),
    ],
)
def test_anything_else_is_refused(expression, message):
    with pytest.raises(bayespipe.InputError, match=f"limit_state.*({message})"):
        study(expression, RS)


def pair(one, other, coefficient):
    return {"between": [one, other], "coefficient": coefficient}


@pytest.mark.parametrize(
    ("limit_state", "variables", "tables", "message"),
    [
        ("R - t", {"R": normal(), "t": 1}, {}, r"variables\.t: .*own meaning"),
        ("R", {"R": {"mean": -1, "sd": 1}}, {}, "lognormal variable needs a mean above 0"),
        ("R", {"R": {"distribution": "normal", "mean": 0, "cov": 1}}, {}, "Give sd"),
        ("R", {"R": normal(correlation_length=-1)}, {}, r"R\.correlation_length"),
        ("R", {"R": {"distribution": "triangular", "min": 0, "mode": 3, "max": 1}}, {}, "mode between"),
        ({"expression": "R", "name": "lss"}, RS, {}, "not both"),
        ({"expression": "R", "perforation": True}, RS, {}, "no pit_depth"),
        ({"name": "fracture"}, {"pressure": 1}, {}, r"variables\.long_term_rate: missing"),
        ({"modes": {"a": "R", "b": "S"}, "system": "series(a, c)"}, RS, {}, 'no mode "c"'),
        ({"modes": {"a": "R", "b": "S"}, "system": "series(a)"}, RS, {}, '"b" has no place'),
        ({"modes": {"a": "R", "b": "S"}, "system": "a + b"}, RS, {}, r"system: join the modes"),
        ("R - S", RS, {"correlations": [pair("R", "X", 0.5)]}, '"X" is not a variable'),
        ("R - S", RS, {"correlations": [pair("R", "S", 0.5), pair("S", "R", 0.1)]}, "once"),
        ("R - S", RS, {"correlations": [pair("R", "S", 1.0)]}, "coefficient"),
        (
            "R - S - Q",
            RS | {"Q": normal()},
            {"correlations": [pair("R", "S", 0.9), pair("S", "Q", 0.9), pair("R", "Q", -0.9)]},
            "all these at once",
        ),
        ("R - S*t", RS, {"gamma": {"shape": 1}}, "shape and rate together"),
        ("R - S*t", RS, {"gamma": {"inspections": [{"ages": [1, 2], "depths": [2, 1]}]}}, "must not fall"),
    ],
)
def test_a_fault_in_a_forward_study_is_named(limit_state, variables, tables, message):
    with pytest.raises(bayespipe.InputError, match=message):
        study(limit_state, variables, **tables)


def test_a_forward_study_is_stored_whole(tmp_path):
    made = study(
        {"modes": {"a": "R - t", "b": "S"}, "system": "parallel(a, b)"},
        RS,
        correlations=[pair("R", "S", -0.3)],
        gamma={"inspections": [{"ages": [1, 2], "depths": [1, 3]}]},
    )
    (tmp_path / "stored.toml").write_text(study_text(made))
    assert bayespipe.load_study(tmp_path / "stored.toml") == made


@pytest.mark.parametrize(
    ("variable", "law"),
    [
        (normal(-3, 2), stats.norm(-3, 2)),
        (normal(1, 2, min=-1, max=2), stats.truncnorm(-1, 0.5, 1, 2)),
        (normal(6, 1, min=0), stats.truncnorm(-6, np.inf, 6, 1)),
        (lognormal(math.exp(0.5), math.sqrt(math.e**2 - math.e)), stats.lognorm(1)),
        ({"distribution": "gumbel", "mean": np.euler_gamma - 1, "sd": math.pi / 6**0.5}, stats.gumbel_r(-1)),
        ({"distribution": "weibull", "mean": math.pi**0.5 / 2, "cov": (4 / math.pi - 1) ** 0.5}, stats.weibull_min(2)),
        ({"distribution": "gamma", "mean": 8, "sd": 4}, stats.gamma(4, scale=2)),
        ({"distribution": "exponential", "mean": 2, "sd": 2}, stats.expon(scale=2)),
        ({"distribution": "exponential", "mean": 1, "max": 3}, stats.truncexpon(3)),
        (uniform(-1, 3), stats.uniform(-1, 4)),
        ({"distribution": "triangular", "min": -1, "mode": 0, "max": 3}, stats.triang(0.25, -1, 4)),
    ],
)
def test_each_distribution_has_scipys_quantiles_density_and_moments(variable, law):
    (marginal,) = Problem.from_study(study("x", {"x": variable})).marginals
    scores = np.array([-6.0, -2.5, -0.1, 0.7, 3.0, 5.0])
    values = marginal.at(scores)
    expected = np.where(scores < 0, law.ppf(special.ndtr(scores)), law.isf(special.ndtr(-scores)))
    np.testing.assert_allclose(values, expected, rtol=1e-7, atol=1e-9)
    np.testing.assert_allclose(marginal.slope(scores, values), stats.norm.pdf(scores) / law.pdf(expected), rtol=1e-5)
    assert marginal.moments == pytest.approx((law.mean(), law.std()), rel=1e-6)
