"""Corrosion laws and limit states given as Python functions."""

import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from numba import njit
from pytensor.compile.mode import Mode
from scipy import special, stats

import bayespipe
from bayespipe import InputError
from bayespipe.kernels.scalar_source import gradient_source
from bayespipe.physics import own_formulas
from bayespipe.study.files import study_from_text, study_text
from tests import referee

UNARY = "erf erfc tan arctan log10 log2 exp2 sinh cosh arcsin arccos arcsinh arctanh sigmoid softplus deg2rad rad2deg"
FUNCTIONS = {name: getattr(pt, name) for name in UNARY.split()} | {
    "arccosh": lambda x: pt.arccosh(1 + x),
    "arctan2": lambda x: pt.arctan2(x, 0.3),
    "log1mexp": lambda x: pt.log1mexp(-x),
    "rounding": lambda x: x * (pt.floor(-7 * x) + 2 * pt.ceil(-7 * x) + 4 * pt.trunc(-7 * x)),
    "remainder": lambda x: (-7 * x) % 2 + (-7 * x) // 2,
    "unbounded": lambda x: pt.clip(x, 0.5, np.inf) + pt.isnan(x) + pt.isinf(x),
}


def levelling(age, long_term_rate, final_depth):
    return final_depth * pt.arctan(long_term_rate * age / final_depth)


def thin_wall(pit_depth, wall_thickness, least_wall):
    return pt.erf(pt.log10(pt.maximum(wall_thickness - pit_depth, 1e-9) / least_wall))


@pytest.fixture
def own():
    variables = {"final_depth": {"mean": 9.0, "prior": {"cov": 0.3}}, "least_wall": 2.0, "long_term_rate": 0.1}
    variables["wall_factor"] = {"distribution": "constant", "prior": False}
    return bayespipe.with_formulas("spun-iron", corrosion_law=levelling, limit_state=thin_wall, variables=variables)


def test_each_elementwise_function_compiles_with_its_gradient():
    x, other = pt.dscalar(), pt.dscalar()
    for name, function in FUNCTIONS.items():
        scope, value = {"math": math}, function(x)
        exec(gradient_source("both", value, [other], [x], slope=False).replace("x0", "_", 1), scope)
        wanted, gradient = pytensor.function([x], [value, pt.grad(value, x)], mode=Mode("py", None)), np.zeros(1)
        for at in (0.2, 0.9):
            found = njit(scope["both"])(0.0, np.array([at]), gradient) if at < 0.5 else scope["both"](0, [at], gradient)
            assert [found, gradient[0]] == pytest.approx(np.array(wanted(at)), rel=1e-6), name


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (lambda age, long_term_rate: long_term_rate * pt.j0(age), "uses J0"),
        (lambda age, long_term_rate: pt.gammaln(2 + long_term_rate * age), "<lambda> uses GammaLn"),
        (lambda age, long_term_rate: long_term_rate * age.astype("int64"), "a cast to int64"),
        (lambda age, long_term_rate: pt.stack([age, long_term_rate]).max(), "uses .*Max"),
        (lambda age, long_term_rate: long_term_rate if age > 1 else 0, "pt.where"),
        (lambda age, **rates: age, "plain named arguments"),
        (lambda age, speed: speed * age, r"variables\.speed: missing"),
        (lambda age, long_term_rate: long_term_rate * age * (60 - age), "at age 31 .* never fall"),
    ],
)
def test_what_cannot_work_is_refused_by_name(law, message):
    with pytest.raises(InputError, match=message):
        bayespipe.with_formulas("cast-iron", corrosion_law=law)


def test_a_function_that_is_defined_again_is_another_one():
    def with_factor(factor):
        return bayespipe.register_formula(lambda age, long_term_rate: factor * long_term_rate * age)

    assert with_factor(1.0) == with_factor(1.0) != with_factor(1.001)


@pytest.mark.slow
def test_own_formulas_give_their_closed_form(own):
    ages = np.array([40.0, 80.0])
    wanted = special.ndtr(np.log(9 * np.arctan(0.1 * ages / 9) / (10.1 - 2)) / 0.5)
    found = bayespipe.assess_reliability(study_from_text(study_text(own)), ages=ages, method="form", draws=20)
    assert found.failure_probability == pytest.approx(wanted, rel=1e-3)


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.both_stacks
def test_a_stored_fit_opens_without_its_functions_and_is_updated_with_them(own, tmp_path, monkeypatch):
    rng, folder = np.random.default_rng(0), tmp_path / "fit"
    share = 8.1 / 9 / stats.lognorm(0.5).rvs(3000, random_state=rng)
    life = np.where(share < np.pi / 2, 9 / 0.12 * np.tan(share.clip(max=1.57)), np.inf)
    table = pd.DataFrame({"entry_age": 0, "exit_age": life.clip(max=90).round(2), "failed": life < 90})
    rate = bayespipe.fit(lifetimes=table, study=own, draws=200, out=folder).summary.parameters["long_term_rate"]
    assert abs(rate.mean - 0.12) < 3 * rate.sd < 0.04
    assert "arctan" not in (folder / "study.toml").read_text(encoding="utf-8")

    def command(*arguments):
        return subprocess.run([sys.executable, "-m", "bayespipe", *arguments], capture_output=True, text=True)

    assert "Report:" in command("report", folder).stdout
    refused = command("reliability", folder)
    assert refused.returncode == 2 and "register_formula" in refused.stderr
    for reference in list(own_formulas.REGISTERED):
        monkeypatch.delitem(own_formulas.REGISTERED, reference)
    pits = pd.DataFrame({"age": [30, 60], "depth_mm": [3.3, 6.0]})
    with pytest.raises(InputError, match="register_formula"):
        bayespipe.update(folder, inspections=pits)
    bayespipe.register_formula(levelling), bayespipe.register_formula(thin_wall)
    assert "depth_error" in bayespipe.update(folder, inspections=pits).summary.parameters


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.both_stacks
@pytest.mark.leaves_out("after the window")
def test_other_processes_are_sent_the_functions(own):
    pipes, breaks = referee.inventory(np.random.default_rng(0), 200, referee.DEFAULTS | {"rate": 0.05})
    result = bayespipe.backtest(cut=[2018, 2020], pipes=pipes, breaks=breaks, study=own, draws=30, workers=2)
    assert result.observed == (breaks.drop_duplicates()["date"] >= "2018").sum()
