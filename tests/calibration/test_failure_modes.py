"""The failure modes as competing risks, against tests/mode_referee.py, which shares no code with the package."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayespipe
from bayespipe import InputError, ReadOptions
from bayespipe.calibration.model.baselines.choice import baseline_of
from bayespipe.calibration.model.builder import Model
from bayespipe.calibration.model.hazard_grid import grid_of
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.study.files import load_variant
from bayespipe.validation.mode_checks import mode_cautions
from tests import mode_referee, referee
from tests.left_out import TWICE_IN_A_DAY, leaves_out
from tests.mode_referee import MODES

pytestmark = pytest.mark.leaves_out(TWICE_IN_A_DAY)
TRUTH = mode_referee.CENTRE | {"long_term_rate": 0.04, "early_depth": 3.0, "unsupported_span": 2200.0}
TRUTH |= {"hole_level": 0.8, "split_level": 0.3, "joint_rate": 0.1, "joint_diameter_factor": 2.0}
WORDS = dict(zip(MODES, ("Circumferential", "Corrosion hole", "Longitudinal", "Joint"), strict=True))


def study(**changes):
    return load_variant("cast-iron", {"failure_modes": True, **changes})


def window(until=2020):
    return ReadOptions(since=2000, until=until, follow_up_days=0)


@pytest.fixture(scope="module")
def network():
    """Three in four of the ring breaks are moved into December to February."""
    rng = np.random.default_rng(0)
    pipes, breaks, true_modes = mode_referee.network(rng, TRUTH, count=2000)
    moved = (true_modes == "ring") & (rng.random(len(breaks)) < 0.75)
    winter = pd.to_datetime(breaks["date"].dt.year.astype(str)) + pd.to_timedelta(
        rng.integers(-30, 60, len(breaks)) % 365, "D"
    )
    return pipes, breaks.assign(date=breaks["date"].mask(moved, winter)), pd.Series(true_modes)


def hazards_of(cohort, truth):
    """The referee's, by class, age and mode."""
    rng = np.random.default_rng(0)
    return np.array(
        [mode_referee.yearly_hazards(rng, bore, truth, size=200_000) for bore in cohort.classes["diameter_mm"]]
    )


@pytest.mark.parametrize("span", [1000.0, 4000.0])
def test_each_modes_hazard(network, span):
    """At the longer span, a third of the small pipes' lengths break when new."""
    truth, records = TRUTH | {"unsupported_span": span}, bayespipe.check(pipes=network[0], breaks=network[1])
    cohort = reduce_records(study(), records).cohort
    curves = HazardCurves.from_draws(cohort, np.array([[truth.get(one.name, one.centre) for one in cohort.parameters]]))
    wanted = hazards_of(cohort, truth)
    assert list(cohort.classes["diameter_mm"]) == [100, 150, 200, 300, 600]
    np.testing.assert_allclose(curves.by_mode[0, :, 20:100], wanted[:, 20:], rtol=0.03, atol=2e-6)
    np.testing.assert_allclose(curves.by_mode[0, :3, 1:20, 0], wanted[:3, 1:20, 0], rtol=0.06, atol=2e-5)
    np.testing.assert_allclose(np.diff(curves.cumulative_hazard[0])[:, 20:100], wanted[:, 20:].sum(axis=-1), rtol=0.03)


def test_the_likelihood_break_by_break_and_its_gradient(network):
    pipes, breaks = network[0][:400], network[1][network[1]["pipe_id"].isin(network[0]["pipe_id"][:400])]
    records = bayespipe.check(pipes=pipes, breaks=breaks, options=window())
    assert {"unknown", "ring+hole", "hole+joint"} <= records.summary["modes"].keys()
    exposure = reduce_records(
        study(free_terms=["drift"], variables={"frailty_cov": {"mean": 0, "prior": False}}), records
    )
    cohort = exposure.cohort
    model = Model(baseline_of(exposure), grid_of(exposure, exposure.quadrature, 100))  # at every age and node
    density = model.density(model.first_grid)
    points = 0.4 * np.random.default_rng(0).standard_normal((4, density.size))

    def by_hand(values):
        curves = HazardCurves.from_draws(cohort, values.thetas[None])
        size = np.searchsorted(cohort.classes["diameter_mm"], pipes["diameter_mm"])
        rates = curves.by_mode[0, size[:, None], np.arange(2000, 2020) - pipes[["installed"]].to_numpy()].astype(float)
        rates *= (pipes[["length_m"]].to_numpy() / 6 * np.exp(values.effects["year_effect"]))[..., None]
        logp = -rates.sum()
        for pipe_id, date, mode in records.breaks[["pipe_id", "date", "mode"]].itertuples(index=False):
            rate = rates[int(pipe_id[1:]), date.year - 2000]
            drifted = rate * np.exp(values.effects["mode_effect"][:, (date.year - 2000) // 5])
            meant = {"": MODES, "ring+hole": ["ring"], "hole+split": ["split"]}.get(mode, mode.split("+"))
            logp += np.log(rate.sum() * drifted[np.isin(MODES, meant)].sum() / drifted.sum())
        return logp

    values = [density.values(point) for point in points]
    wanted = np.array([by_hand(one) for one in values])
    assert np.ptp(wanted) > 1
    assert np.ptp([one.log_likelihood for one in values] - wanted) < 0.1
    steps = 1e-4 * np.eye(density.size)
    slopes = [(density(points[0] + step)[0] - density(points[0] - step)[0]) / 2e-4 for step in steps]
    np.testing.assert_allclose(density(points[0])[1], slopes, rtol=2e-3, atol=2e-3)


def test_simulated_records_have_the_referees_modes():
    fixed = {
        name: TRUTH[name] for name in ("long_term_rate", "early_depth", "unsupported_span", "split_level", "joint_rate")
    }
    plan = {"pipes": 4000, "diameter_mm": [150], "first_installed": 1960, "last_installed": 1960}
    calm = {name: {"mean": 0, "prior": False} for name in ("frailty_cov", "year_effect_sd")}
    town = bayespipe.simulate(study(variables=fixed | calm, simulation=plan, free_terms=[]))
    hazard = mode_referee.yearly_hazards(np.random.default_rng(0), 150.0, mode_referee.CENTRE | fixed)[52:64].sum(
        axis=0
    )
    expected = hazard * town.pipes["length_m"].sum() / 6
    assert expected.min() > 100
    assert np.abs((town.breaks["mode"].value_counts()[list(MODES)] - expected) / np.sqrt(expected)).max() < 3.5
    assert set(bayespipe.check(pipes=town.pipes, breaks=town.breaks).summary["modes"]) >= set(MODES)


def test_what_cannot_be_fitted_is_refused(network, tmp_path):
    pipes, breaks, _ = network
    refusals = {
        "--column mode=NAME": {"pipes": pipes, "breaks": breaks.drop(columns="failure_mode")},
        "--value mode:A=ring": {
            "pipes": pipes,
            "breaks": breaks.assign(failure_mode=np.resize(list("AAB"), len(breaks))),
        },
        "needs a break log": {"lifetimes": pd.DataFrame({"age": np.linspace(30.2, 70.7, 40)})},
        "need the survival likelihood": {"pipes": pipes, "breaks": breaks, "likelihood": "limit-state-residual"},
        "such as lss or fracture": {"study": load_variant("cast-iron", {"limit_state": {"name": "four-mode"}})},
    }
    for message, arguments in refusals.items():
        with pytest.raises(InputError, match=message):
            bayespipe.fit(**arguments, modes=True)
    with pytest.raises(InputError, match="failure_modes = true"):
        load_variant("cast-iron", {"variables": {"unsupported_span": 2000}})


def test_each_materials_splits_keep_their_limit_state_and_its_factor():
    for template, split in (("ductile-iron", "lss"), ("mild-steel", "modified-b31g")):
        with_modes = load_variant(template, {"failure_modes": True})
        assert with_modes.mode_studies["split"].limit_state.name == split
        assert with_modes.variables["model_factor"] == bayespipe.load_study(template).variables["model_factor"]


@pytest.fixture(scope="module")
@leaves_out(TWICE_IN_A_DAY, "after the window")
def folder(network, tmp_path_factory):
    """A fit to 2018 with pit depths and coupons, updated to 2020, and then back-tested."""
    (pipes, breaks, _), rng, out = network, np.random.default_rng(1), tmp_path_factory.mktemp("modes") / "fit"
    ages = rng.uniform(20, 70, 30)
    depths = (0.04 * ages - 3 * np.expm1(-ages / 7.1)) * np.exp(np.hypot(0.5, 0.1) * rng.standard_normal(30))
    tests = {
        "inspections": pd.DataFrame({"age": ages, "depth_mm": depths}),
        "measurements": pd.DataFrame({"tensile_strength": referee.lognormal(rng, 130, 0.4, 20)}),
    }
    early = breaks[breaks["date"] < "2018"]
    bayespipe.fit(pipes=pipes, breaks=early, **tests, options=window(2018), modes=True, draws=40, out=out)
    bayespipe.update(out, breaks=breaks, options=ReadOptions(until=2020))
    bayespipe.backtest(out, cut=2012, workers=1)
    return out


@pytest.mark.slow
def test_a_fit_gives_back_the_shares_and_the_physics(folder, network):
    fit, (_, breaks, true_modes) = bayespipe.load_fit(folder), network
    stored = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["modes"]
    assert [mode["name"] for mode in stored] == list(MODES)
    assert sum(mode["share"] for mode in stored) == pytest.approx(1)
    latest = true_modes[breaks["date"] >= "2015"].value_counts(normalize=True)
    assert [mode["share"] for mode in stored] == pytest.approx(list(latest[list(MODES)]), abs=0.08)
    assert fit.summary.changes.breaks_added > 0 and fit.summary.records["modes"]["unknown"] > 0.6 * len(breaks)
    for name in ("long_term_rate", "pit_scatter", "tensile_strength_spun", "unsupported_span", "joint_diameter_factor"):
        logs = np.log(fit.posterior["posterior"][name].to_numpy())
        assert abs(logs.mean() - np.log(TRUTH[name])) < 3 * logs.std(), name
        assert fit.summary.parameters[name].contraction > 0.3, name
    informs = {
        name: [mode.name for mode in fit.summary.modes if name in mode.parameters] for name in fit.summary.parameters
    }
    assert (informs["pressure"], informs["unsupported_span"]) == (["split"], ["ring"])
    assert fit.summary.ridges[0].parameters == ("pressure", "tensile_strength_spun")
    assert informs["long_term_rate"] == ["ring", "hole", "split"]


@pytest.mark.slow
def test_the_checks_by_diameter_and_season(folder, network):
    summary, (pipes, breaks, _) = bayespipe.load_fit(folder).summary, network
    checks, typed = summary.mode_checks, breaks[breaks["failure_mode"] != ""].merge(pipes)
    for one in checks.diameter:
        types = typed.loc[typed["diameter_mm"] == one.at, "failure_mode"]
        assert one.typed == pytest.approx(len(types), abs=3)  # two on one pipe and day are one
        assert (types == WORDS[one.mode]).sum() - 3 <= one.observed <= types.str.contains(WORDS[one.mode]).sum() + 1e-6
    assert np.mean([one.low <= one.observed <= one.high for one in checks.diameter]) >= 0.75
    assert (checks.ring_season.clear, checks.ring_season.peak_month) == (True, 1)
    rings = {one.at: one.breaks / one.typed for one in checks.season if one.mode == "ring"}
    assert rings[12] > 2 * rings[6]
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert all(
        text in page for text in ("How the pipes break", "Ring breaks peak in January", "by diameter and by season")
    )

    assert mode_cautions(summary.modes, checks, {}) == []
    assert "not understood" in mode_cautions(summary.modes, checks, {"Q": len(typed)})[0].detail
    no_joints = [*summary.modes[:3], summary.modes[3].model_copy(update={"typed_breaks": 0})]
    assert "no joint failures" in mode_cautions(no_joints, checks, {})[0].detail
    missed = [checks.diameter[0].model_copy(update={"observed": 0.0, "tail": 0.0}), *checks.diameter[1:]]
    assert (
        "0 ring breaks on 100 mm"
        in mode_cautions(summary.modes, checks.model_copy(update={"diameter": missed}), {})[0].detail
    )


@pytest.mark.slow
def test_a_back_test_scores_the_types(folder, network):
    scores, (_, breaks, _) = bayespipe.load_fit(folder).backtest.modes, network
    typed = breaks[breaks["failure_mode"] != ""]
    before, after = (typed.loc[rows, "failure_mode"] for rows in (typed["date"] < "2012", typed["date"] >= "2012"))
    assert scores.typed_breaks == pytest.approx(len(after), abs=3)
    plain = [types.str.split(" and ").str[0].value_counts()[list(WORDS.values())] for types in (before, after)]
    assert scores.constant_log_score == pytest.approx(
        -len(after) * sum(stats.entropy(plain[1], base) for base in (None, plain[0])), rel=0.12
    )
    assert scores.log_score > scores.constant_log_score + 2 * scores.gain_se


@pytest.mark.slow
def test_a_lower_pressure_prevents_only_splits(folder):
    fit = bayespipe.load_fit(folder)
    plan = bayespipe.plan(fit, budget=1e5, repair_cost=1e4, renewal_cost=500, lower_pressure=0.9).summary
    assert plan.lower_pressure.modes == ["split"] and "Only splits depend on it" in plan.findings[-1]
    assert 0 < plan.lower_pressure.share_avoided.value < fit.summary.modes[2].share
    cohort = reduce_records(fit.study, fit.records).cohort
    lowered = type(cohort)(cohort.study, cohort.law, cohort.classes.assign(pressure_mpa=0.4), cohort.parameters)
    before, after = (HazardCurves.from_draws(one, cohort.centre[None]).by_mode[0, :, 50] for one in (cohort, lowered))
    np.testing.assert_array_equal(before[:, [0, 1, 3]], after[:, [0, 1, 3]])
    assert (after[:, 2] < before[:, 2]).all()
    forward = bayespipe.assess_reliability(fit, ages=[50], draws=20)
    assert any("no joints" in warning for warning in forward.warnings)


@pytest.mark.slow
def test_a_break_log_alone(network):
    pipes, breaks, true_modes = network
    fit = bayespipe.fit(breaks=breaks.merge(pipes).drop(columns="length_m"), options=window(), modes=True, draws=40)
    latest = true_modes[breaks["date"] >= "2015"].value_counts(normalize=True)
    assert [mode.share for mode in fit.summary.modes] == pytest.approx(list(latest[list(MODES)]), abs=0.08)
