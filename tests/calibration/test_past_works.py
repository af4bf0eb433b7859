"""The terms of lining and protection, against closed forms and a simulated utility that treats its worst pipes."""

import html
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayespipe
from bayespipe import ReadOptions
from bayespipe.calibration.components import Component
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling.posterior import sample_posterior
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.free_effects import fitted_curves
from bayespipe.lifetime.work_effects import work_effects
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.study.files import load_study, load_variant
from bayespipe.support.outcome import Estimate
from bayespipe.workflows.backtest import _known_at
from tests import works_referee

OPTIONS = ReadOptions(since=2000, until=2020)
# Never; on 1 April; at a repair; before the records; as it was laid; and after the records end.
ANODES = ["", "2010-04-02", "2010-04-02", "1995-06-15", "2005-08-15", "2021-06-15"]


def six_pipes(anodes=ANODES):
    pipes = pd.DataFrame({"pipe_id": list("ABCDEF"), "installed": [1960, 1960, 1960, 1960, 2005, 1960]})
    pipes = pipes.assign(material="CI", diameter_mm=150, length_m=100.0, ANODE_DATE=anodes)
    breaks = pd.DataFrame({"pipe_id": list("BCBAD"), "date": ["2001-02-14", "2010-04-02", *["2015-03-20"] * 3]})
    return bayespipe.check(pipes=pipes, breaks=breaks, options=replace(OPTIONS, unrecorded=["none"]))


def drawn(records, **factors):
    """Draws that hold every other parameter at its centre, under a constant hazard."""
    exposure = reduce_records(load_variant("spun-iron", {"free_terms": ["protection"]}), records)
    cohort, ages = exposure.cohort, np.arange(200.0)
    thetas = np.column_stack([np.broadcast_to(factors.get(own.name, own.centre), 400) for own in cohort.parameters])
    curves = HazardCurves(cohort, ages, 199, np.tile(0.001 * ages, (400, len(cohort.classes), 1)))
    return Draws(exposure, np.arange(400), thetas, {"year_effect": np.zeros((400, 20))}, curves)


def test_each_pipe_has_the_factor_of_its_share_of_each_year():
    draws = drawn(six_pipes(), protection_factor=0.2, protection_difference=1.5)
    factors = draws.factors.at(np.array([2009, 2010, 2011, 2022]))[0, draws.exposure.pipes["group"]]
    wanted = [[1] * 4, [1, 0.25 + 0.75 * 0.2, 0.2, 0.2], [1, 1, 0.2, 0.2], [1.5] * 4, [1.5] * 4, [1, 1, 1, 0.2]]
    assert factors == pytest.approx(np.array(wanted))


@pytest.mark.parametrize(
    ("anodes", "variables"),
    [
        (["", "2010-04-02"] * 3, {"protection_factor"}),
        (["", "1995-06-15", "2021-06-15"] * 2, {"protection_difference"}),
        (["", "2021-06-15"] * 3, set()),
        (["1995-06-15"] * 4 + ["2005-08-15"] + ["1995-06-15"], set()),
    ],
)
def test_only_what_the_records_can_show_is_fitted(anodes, variables):
    parameters = reduce_records(load_study("cast-iron"), six_pipes(anodes)).cohort.parameters
    assert {own.name for own in parameters if own.name.startswith(("protection", "lining"))} == variables


def test_a_class_curve_is_that_of_pipes_left_untreated():
    draws = drawn(six_pipes(), protection_factor=0.2)
    assert fitted_curves(draws, np.random.default_rng(0)).cumulative_hazard == pytest.approx(
        draws.curves.cumulative_hazard
    )


def test_a_prior_is_not_quoted_as_a_finding_nor_a_difference_as_an_effect():
    z = np.random.default_rng(0).standard_normal(400)
    effect, difference = work_effects(drawn(six_pipes(), protection_factor=np.exp(z), protection_difference=2 + z / 10))
    assert (effect.pipes, effect.breaks_before, effect.breaks_since, effect.informed) == (2, 2, 1, False)
    assert "barely show" in effect.finding and "times" not in effect.finding
    assert (difference.pipes, difference.breaks_since, difference.informed) == (2, 1, True)
    assert "not the effect" in difference.finding
    assert "how they were chosen" in work_effects(drawn(six_pipes(), protection_factor=2 + z / 10))[0].finding


def test_a_stored_study_without_the_terms_keeps_its_model():
    records, earlier = six_pipes(), load_variant("cast-iron", {"free_terms": ["level", "drift"]})
    for study, has_term in ((earlier, False), (load_study("cast-iron"), True)):
        assert ("protection" in Component.statistical(["CI"], study).reduce(records).free_term_names) == has_term


def test_a_backtest_knows_no_work_from_after_its_cut():
    past = _known_at(six_pipes(), pd.Timestamp(2010, 1, 1))
    assert list(past.pipes["protected"].notna()) == [False, False, False, True, True, False]


@pytest.mark.slow
def test_protection_that_does_nothing_is_not_credited_with_regression_to_the_mean():
    pipes, breaks = works_referee.network(np.random.default_rng(0), 1.0)
    exposure = reduce_records(load_study("cast-iron"), bayespipe.check(pipes=pipes, breaks=breaks, options=OPTIONS))
    found = Estimate.from_draws(sample_posterior(exposure, seed=0, draws=60).draws["protection_factor"])
    assert found.low < 1 < found.high and works_referee.before_and_after(pipes, breaks) < 0.92 * found.median


@pytest.mark.slow
@pytest.mark.parametrize(("chosen_by", "is_hidden"), [("frailty", True), ("streets", False)])
def test_a_choice_for_hidden_faults_is_told_from_one_of_whole_streets(chosen_by, is_hidden):
    pipes, breaks = works_referee.network(np.random.default_rng(0), 1.0, chosen_by)
    records = bayespipe.check(pipes=pipes, breaks=breaks, options=OPTIONS)
    exposure = Component.statistical(["CI"], load_study("cast-iron")).reduce(records)
    draws = sample_posterior(exposure, seed=0, draws=60).draws
    assert (draws["protection_hidden_odds"].median() > 1) == is_hidden
    assert draws["protection_factor"].quantile(0.01) < 1.15 and draws["protection_factor"].quantile(0.99) > 1


@pytest.mark.slow
def test_protection_of_the_worst_pipes_is_recovered_and_reported_for_a_whole_network(tmp_path):
    pipes, breaks = works_referee.network(np.random.default_rng(0), 0.3)
    pipes, options = pipes.assign(material=np.resize(["CI", "AC"], len(pipes))), replace(OPTIONS, material="all")
    fit = bayespipe.fit(pipes=pipes, breaks=breaks, options=options, draws=60, workers=1, out=tmp_path)
    stored, page = bayespipe.load_fit(tmp_path), html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    found = [*stored.materials["CI"].summary.free_terms.works, *stored.summary.statistical_fits[0].works]
    assert sum(work.pipes for work in found) == pytest.approx(pipes["ANODE_DATE"].count(), abs=5)
    for name, work in zip(("Cast iron", "Asbestos cement"), found, strict=True):
        assert work.factor.low < 0.3 < work.factor.high < 0.6
        assert f"{name}: Once protected, pipes break {work.factor.median:.2f} times" in page
    plan = bayespipe.plan(tmp_path, budget=200_000, repair_cost=50_000, renewal_cost=300)
    assert plan.summary.policies[-1].breaks.value == pytest.approx(fit.summary.forecast.breaks, rel=0.03)
