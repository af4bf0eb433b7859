import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayespipe
from bayespipe import assess_reliability as assess
from tests.problems import normal, study

STORED = Path(__file__).parents[1] / "fixtures" / "version-1"
STUDY = """
name = "$\\\\frac{ =SUM(A1)\\u001b[31m"
[limit_state]
expression = "{}"
[variables.R]
distribution = "normal"
mean = 4
sd = 1
[variables.S]
distribution = "normal"
mean = 2
cov = 0.5
"""


def run(tmp_path, expression, *flags):
    (tmp_path / "study.toml").write_text(STUDY.replace("{}", expression))
    command = [sys.executable, "-m", "bayespipe", "reliability", "study.toml", *flags]
    return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)


def test_json_has_plain_numbers_without_an_age(tmp_path):
    done = run(tmp_path, "R - S", "--method", "form", "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["method"], found["converged"], found["service_life"]) == (0, "form", True, None)
    assert (found["beta"], found["failure_probability"]) == pytest.approx((2**0.5, special.ndtr(-(2**0.5))))
    assert list(tmp_path.iterdir()) == [tmp_path / "study.toml"]


def test_not_converged_exits_with_3_and_bad_input_with_2(tmp_path):
    done = run(tmp_path, "1 + R**2 + S**2", "--method", "form")
    assert (done.returncode, "NOT CONVERGED" in done.stdout) == (3, True)
    done = run(tmp_path, "R - S", "--method", "from")
    assert (done.returncode, done.stdout, "Traceback" in done.stderr) == (2, "", False)


def test_the_folder_holds_tables_and_plots_of_this_run_alone(tmp_path):
    done = run(tmp_path, "R - S*t/50", "--sensitivity", "--sweep", "R.mean=3,5", "--out", "out")
    assert done.returncode == 0
    assert "Service life" in done.stdout
    assert "\x1b" not in done.stdout
    table, stored = (
        pd.read_csv(tmp_path / "out/reliability.csv"),
        json.loads((tmp_path / "out/reliability.json").read_text()),
    )
    np.testing.assert_allclose(table["failure_probability"], stored["failure_probability"], rtol=1e-6)
    assert set(pd.read_csv(tmp_path / "out/sweeps.csv")["value"]) == {3, 5}
    assert len(pd.read_csv(tmp_path / "out/sensitivity.csv")) == 20
    assess(study("R", {"R": normal(1)}), out=tmp_path / "out", sensitivity=True)
    assert {path.stem for path in (tmp_path / "out").iterdir()} == {"reliability", "sensitivity"}


def test_a_users_own_file_is_not_replaced(tmp_path):
    (tmp_path / "reliability.csv").write_text("mine")
    with pytest.raises(bayespipe.InputError, match="not from an earlier run"):
        assess(study("R", {"R": normal(1)}), out=tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("reliability.csv", "mine")]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("ji-2023", {"ages": [-1]}, "--ages"),
        ("ji-2023", {"ages": [np.nan]}, "--ages"),
        ("ji-2023", {"ages": [1], "until": 5}, "not both"),
        ("ji-2023", {"acceptable_probability": 10}, "--acceptable"),
        ("ji-2023", {"samples": 0}, "--samples"),
        ("ji-2023", {"cov": 3}, "--cov"),
        ("ji-2023", {"diameter_mm": 200}, "no eras"),
        ("ji-2023", {"sweeps": {"presure.mean": [1]}}, 'Did you mean "pressure"'),
        ("ji-2023", {"sweeps": {"pressure.mean": [-1]}}, "pressure"),
        ("cast-iron", {"diameter_mm": 6}, "Both are in mm"),
        ("nowhere.toml", {}, "nowhere.toml"),
        (Path(__file__).parent, {}, "fit"),
    ],
)
def test_bad_arguments(source, options, message):
    with pytest.raises(bayespipe.InputError, match=message):
        assess(source, **options)


def test_a_prior_band_against_a_closed_form():
    # The mean of R is lognormal about 3, and its deviation stays a third of it: beta = 3 - 6 / mean.
    result = assess(study("R - 2", {"R": normal(3, 1, prior={"cov": 0.1})}), method="form", draws=1000)
    means = stats.lognorm(np.sqrt(np.log(1.01)), scale=3).ppf([0.05, 0.5, 0.95])
    assert (result.beta, result.beta_low) == (pytest.approx(1), None)
    assert (result.prior.beta_low, result.prior.beta, result.prior.beta_high) == pytest.approx(3 - 6 / means, abs=0.005)


@pytest.fixture(scope="module")
def fit():
    stored = bayespipe.load_fit(STORED)
    return replace(stored, summary=stored.summary.model_copy(update={"converged": True}))


@pytest.mark.parametrize("method", ["monte-carlo", "sorm"])
def test_a_fits_band_is_that_of_its_own_curves(fit, method):
    # The fit's curves come from quadrature on critical depths, and share no sampling code with these.
    ages = [40, 60, 100]
    result, largest = (
        assess(fit, method=method, ages=ages, draws=400 if method != "sorm" else 100),
        fit.summary.classes[0],
    )
    curves = fit.curves.query("era == @largest.era and diameter_mm == @largest.diameter_mm").set_index("age").loc[ages]
    assert result.converged
    for name in ("failure_probability", "failure_probability_low", "failure_probability_high"):
        assert getattr(result, name) == pytest.approx(list(curves[name]), rel=0.15)
    assert result.service_life == pytest.approx(largest.service_life.median, rel=0.03)
    assert result.service_life_low < result.service_life < result.service_life_high
    assert result.beta_low == pytest.approx(-special.ndtri(result.failure_probability_high), abs=0.02)
    assert result.prior.failure_probability_high[0] > result.failure_probability_high[0]


def test_another_pipe_of_a_fit_is_marked_as_extrapolated(fit):
    result = assess(fit, diameter_mm=750, ages=[100], draws=20, sweeps={"long_term_rate.mean": [0.01, 0.2]})
    assert (result.pipe.diameter_mm, result.pipe.wall_mm) == (750, 18.5)
    assert any("extrapolates" in note for note in result.warnings)
    assert result.sweeps[0].failure_probability[0] < result.sweeps[1].failure_probability[0]


def test_a_fit_that_did_not_converge_gives_no_converged_result():
    assert "fit itself" in assess(STORED, ages=[60], draws=20).problems[-1]
