"""Whole fits on records whose truth is known, and on public ones."""

import numpy as np
import pandas as pd
import pytest

import bayespipe
from tests import referee
from tests.left_out import leaves_out

pytestmark = pytest.mark.slow
TRUTH = referee.DEFAULTS | {"rate": 0.06, "early": 2.5, "transition": 10.0, "sigma": 0.4}
AGES = np.array([30, 40, 50, 60, 70, 80])


def assert_recovered(fit):
    assert fit.converged
    rate = fit.summary.parameters["long_term_rate"]
    print(f"{fit.records.summary['breaks_used']} breaks: rate {rate.median:.4f} ({rate.low:.4f} to {rate.high:.4f})")
    assert rate.low < TRUTH["rate"] < rate.high
    assert rate.high / rate.low < (0.2 if fit.summary.free_terms else 0.1) * rate.prior.high / rate.prior.low
    true_curve = referee.failed_share(np.random.default_rng(0), 2_000_000, 150, 10.1, AGES, TRUTH)
    curve = fit.curves[fit.curves["diameter_mm"] == 150].set_index("age").loc[AGES]
    assert (curve["failure_probability_low"] < true_curve).all()
    assert (true_curve < curve["failure_probability_high"]).all()


@pytest.fixture(scope="module")
def network():
    """Twelve years to fit, and five more to score."""
    return referee.inventory(np.random.default_rng(0), 2000, TRUTH, 2005, 2022)


@pytest.fixture(scope="module", params=[True, False], ids=["physics-only", "default"])
@leaves_out("after the window")
def fitted(network, request):
    options = bayespipe.ReadOptions(until=2017)
    return bayespipe.fit(pipes=network[0], breaks=network[1], options=options, physics_only=request.param)


def test_an_inventory_gives_back_the_true_rate_and_curve(fitted):
    assert_recovered(fitted)


def test_the_forecast_holds_what_happened_next(network, fitted):
    later = network[1][network[1]["date"] >= "2017"]
    forecast, pipes = fitted.summary.forecast, fitted.pipes
    assert (forecast.start, forecast.end) == ("2017-01-01", "2022-01-01")
    assert forecast.low <= len(later) <= forecast.high < (1.8 if fitted.summary.free_terms else 1.5) * forecast.low
    assert pipes["expected_breaks"].sum() == pytest.approx(forecast.breaks)
    broke = pipes["pipe_id"].isin(later["pipe_id"])
    for half in (pipes["rank"] <= 1000, pipes["rank"] > 1000):
        chance = pipes["break_probability"][half]
        assert abs(broke[half].sum() - chance.sum()) < 4 * np.sqrt(chance.sum())


def test_pressure_and_strength_are_reported_as_not_learnt(fitted):
    assert fitted.summary.parameters["pressure"].contraction < 0.3
    assert fitted.summary.ridges[0].parameters == ("pressure", "tensile_strength_spun")


def test_a_lifetime_table_gives_back_the_true_rate_and_curve(tmp_path):
    table = referee.lifetimes(np.random.default_rng(0), 15_000, TRUTH)
    fit = bayespipe.fit(lifetimes=table, out=tmp_path / "fit")
    assert_recovered(fit)
    assert fit.summary.forecast.start is None
    assert len(bayespipe.load_fit(tmp_path / "fit").pipes) == (~table["failed"]).sum()


@pytest.mark.long
@pytest.mark.leaves_out("after the window")
def test_a_break_log_alone_forecasts_and_says_what_it_cannot_know(network, tmp_path):
    log = network[1].merge(network[0]).drop(columns=["length_m", "pipe_id"])
    fit = bayespipe.fit(breaks=log, options=bayespipe.ReadOptions(until=2017), draws=400, out=tmp_path / "fit")
    assert fit.summary.forecast.low <= (log["date"] >= "2017").sum() <= fit.summary.forecast.high
    assert fit.pipes.empty
    assert "pipes that never broke are unknown" in (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")
    updated = bayespipe.update(tmp_path / "fit", breaks=log)
    assert len(updated.records.breaks) == len(log)
    assert updated.summary.changes.forecast_check.observed == (log["date"] >= "2017").sum()


def test_simulate_breaks_as_often_as_the_referee(study_from):
    study = study_from(
        "free_terms = []\n"
        "[variables]\nlong_term_rate = 0.06\nearly_depth = 2.5\ntransition_age = 10\npit_scatter = 0.4\n"
        "year_effect_sd = { mean = 0, prior = false }\n"
        "[simulation]\npipes = 12000\ndiameter_mm = [150, 300]\nfirst_installed = 1940\nlast_installed = 1990\n"
        "since = 2010\nuntil = 2022"
    )
    made = bayespipe.simulate(study)
    pipes, breaks = referee.inventory(np.random.default_rng(0), 12_000, TRUTH)
    assert len(made.breaks) / made.pipes["length_m"].sum() == pytest.approx(
        len(breaks) / pipes["length_m"].sum(), rel=0.07
    )
    pd.testing.assert_frame_equal(made.breaks, bayespipe.simulate(study).breaks)
