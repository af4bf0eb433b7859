"""The free terms: which are on, what they recover, and where they enter."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayespipe
from bayespipe import ReadOptions
from bayespipe.calibration.diagnostics.learning import ParameterResult
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.cli.app import app
from bayespipe.records.options import Sources
from bayespipe.report.fit.lessons import grade
from bayespipe.study.files import load_variant, study_from_text, study_text
from bayespipe.support.outcome import Estimate
from bayespipe.workflows.fit.request import Request
from benchmarks import wrong_model
from tests import networks
from tests.left_out import TWICE_IN_A_DAY
from tests.results.test_fit_folder import VERSION_1

ALL = ("level", "diameter", "year_laid", "drift", "trend")


def carried(exposure):
    return tuple(exposure.free_term_names)


@pytest.mark.parametrize(
    ("arguments", "terms"),
    [
        ({}, ALL),
        ({"drift": True}, ALL),
        ({"drift": False}, ALL[:3]),
        ({"physics_only": True}, ()),
        ({"physics_only": True, "drift": True}, ("drift",)),
        ({"likelihood": "limit-state-residual"}, ()),
    ],
)
def test_the_options_choose_the_terms_and_the_stored_study_keeps_them(town, arguments, terms):
    exposure = reduce_records(
        Request.from_arguments(Sources(), ReadOptions(), None, **arguments).study, networks.read(*town)
    )
    assert carried(exposure) == terms
    assert len(exposure.cohort.parameters) == 11 + len(terms)
    stored = study_from_text(study_text(exposure.cohort.study))
    assert carried(reduce_records(stored, networks.read(*town))) == terms


def test_records_get_only_the_terms_that_they_can_carry(town):
    (pipes, breaks), study = town, bayespipe.load_study("cast-iron")

    def terms(**files):
        return carried(reduce_records(study, bayespipe.check(**files)))

    assert terms(pipes=pipes.assign(diameter_mm=150), breaks=breaks) == ("level", *ALL[2:])
    assert terms(pipes=pipes.assign(installed=1951 + pipes.index % 3), breaks=breaks) == (*ALL[:2], *ALL[3:])
    assert terms(breaks=breaks.merge(pipes).drop(columns="length_m")) == ALL[3:]
    assert terms(lifetimes=pd.DataFrame({"age": [30, 40, 50]})) == ()


def test_a_study_stored_before_the_free_terms_keeps_its_drift_alone(tmp_path):
    text = (VERSION_1 / "fits/1/study.toml").read_text(encoding="utf-8")
    (tmp_path / "study.toml").write_text(f"{text}\n[variables.year_drift_sd]\nmean = 0.03\nprior = false\n", "utf-8")
    assert bayespipe.load_study(tmp_path / "study.toml").free_terms == ["drift"]
    assert study_from_text(text).free_terms == []


def test_both_drift_flags_together_are_refused(tmp_path):
    result = CliRunner().invoke(app, ["fit", "--drift", "--no-drift", "--out", str(tmp_path)])
    assert "not both" in str(result.exception)


def test_a_parameter_that_moved_is_not_called_its_prior():
    def graded(contraction, shift):
        about = {"median": 1, "low": 0.5, "high": 2}
        fixed = {"label": "", "unit": "", "mean": 1, "sd": 1, "prior": Estimate(**about)}
        return grade(ParameterResult(**about, **fixed, contraction=contraction, shift=shift))

    assert graded(0.9, -3.8) == "conflict"
    assert [graded(-0.2, -1.8), graded(0.1, 0.2), graded(0.5, 0), graded(0.9, 2)] == ["moved", "little", "some", "much"]


def test_simulated_breaks_follow_the_free_terms():
    network = {"pipes": 30_000, "diameter_mm": [150.0, 300.0], "first_installed": 1950, "last_installed": 1969}
    steady = {name: {"mean": 0, "prior": False} for name in ("frailty_cov", "year_effect_sd")}

    def breaks(terms, **variables):
        changes = {"free_terms": terms, "simulation": network, "variables": steady | variables}
        made = bayespipe.simulate(load_variant("spun-iron", changes))
        return made.breaks.merge(made.pipes).assign(year=lambda rows: rows["date"].dt.year)

    def log_ratio(rows, key):
        return np.log(rows.groupby(key(rows)).size() / plain.groupby(key(plain)).size())

    plain, scaled = breaks([]), breaks(["level", "diameter"], hazard_level=1.5, hazard_diameter_factor=0.25)
    assert np.exp(log_ratio(scaled, lambda rows: rows["diameter_mm"])).tolist() == pytest.approx([3, 0.75], rel=0.08)
    by_step = log_ratio(breaks(["year_laid"], year_laid_sd=0.3), lambda rows: rows["installed"] // 5)
    by_year = log_ratio(breaks(["drift"], year_drift_sd=0.3), lambda rows: rows["year"])
    for walk in (by_step, by_year):
        assert abs(walk.mean()) < 0.06 < 0.15 < walk.std()


@pytest.fixture(scope="module")
def uneven(tmp_path_factory):
    """Pipes laid from 1965 on break three times as often as the rest, and all twice as often from 2012 on."""
    rng, years = np.random.default_rng(0), np.arange(2000, 2020)
    laid, length = rng.integers(1940, 1990, 3000), rng.uniform(20, 150, 3000)
    rate = wrong_model.yearly_hazard(150.0)[years - laid[:, None]] * length[:, None] / 6
    counts = rng.poisson(rate * np.where(laid >= 1965, 1.7, 1.7 / 3)[:, None] * np.where(years >= 2012, 1.5, 0.75))
    pipe, year = (np.repeat(own.ravel(), counts.ravel()) for own in np.indices(counts.shape))
    dates = pd.to_datetime((2000 + year).astype(str)) + pd.to_timedelta(rng.integers(0, 365, len(year)), unit="D")
    pipes = pd.DataFrame({"pipe_id": range(3000), "installed": laid, "diameter_mm": 150, "length_m": length})
    study = load_variant("cast-iron", {"variables": {"frailty_cov": {"mean": 0, "prior": False}}})
    return bayespipe.fit(
        pipes=pipes.assign(material="CI"),
        breaks=pd.DataFrame({"pipe_id": pipe, "date": dates}),
        study=study,
        options=ReadOptions(since=2000, until=2020),
        horizon=1,
        draws=300,
        out=tmp_path_factory.mktemp("uneven") / "fit",
    )


@pytest.mark.slow
def test_steps_in_quality_and_in_time_are_found_and_reported(uneven):
    found, rate = uneven.summary.free_terms, uneven.summary.parameters["long_term_rate"]
    laid, drift = ({own.year: own.median for own in walk} for walk in (found.year_laid, found.drift))
    assert laid[1965] / laid[1960] == pytest.approx(3, rel=0.25)
    assert drift[2014] / drift[2009] == pytest.approx(2, rel=0.25)
    assert rate.low < wrong_model.TRUTH["rate"] < rate.high
    assert found.physics_share.median < 0.2
    assert "physics-explains-little" in [caution.code for caution in uneven.summary.coded_cautions]
    report = (uneven.folder / "report.html").read_text(encoding="utf-8")
    assert "The physics explains" in report and "by year laid and by calendar year" in report
    assert json.loads((uneven.folder / "summary.json").read_text())["free_terms"]["terms"] == [
        "level",
        "year_laid",
        "drift",
        "trend",
    ]


@pytest.mark.slow
def test_the_forecast_ranks_and_curves_share_one_hazard(uneven):
    pipes, last = uneven.pipes, (uneven.records.breaks["date"] >= "2015").sum() / 5
    assert uneven.summary.forecast.breaks == pytest.approx(last, rel=0.15)
    assert (pipes["age"][:500] < 56).all()  # the younger, worse pipes come first
    hazard = uneven.curves.set_index("age")["hazard"][pipes["age"].astype(int)]
    assert hazard.to_numpy() @ pipes["length_m"] / 6 == pytest.approx(uneven.summary.forecast.breaks, rel=0.03)


@pytest.mark.slow
def test_a_plan_has_the_forecasts_hazard_and_reliability_says_that_it_has_not(uneven, tmp_path):
    folder = shutil.copytree(uneven.folder, tmp_path / "fit")
    plan = bayespipe.plan(folder, budget=1e5, repair_cost=5e4, renewal_cost=300)
    assert plan.summary.policies[-1].by_year[0].breaks.value == pytest.approx(uneven.summary.forecast.breaks, rel=0.01)
    assert "from the physics alone" in " ".join(bayespipe.assess_reliability(folder, ages=[50], draws=20).warnings)


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.leaves_out("after the window", TWICE_IN_A_DAY)
def test_a_few_networks_that_the_physics_does_not_describe_hold_their_truth():
    jobs = [(scenario, seed) for scenario in ("quality", "calendar", "unrelated") for seed in range(2)]
    fits = pd.DataFrame([wrong_model.one_fit(*job, fit) for job in jobs for fit in ("default", "with pit depths")])
    table = wrong_model.summarised(fits).groupby("fit").mean()
    assert (table[["rate_held", "count_held"]] >= 4 / 6 - 1e-9).all(axis=None)
    assert table["rate_span"]["with pit depths"] < table["rate_span"]["default"]
