"""Programs that were written against a release keep working, and what it stored still opens."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import bayespipe
from tests import public_api

FIXTURES = Path(__file__).parent / "fixtures"
RELEASES = ["3987405", "4c16185"]
COSTS = {"budget": 300_000, "repair_cost": 15_000, "failure_cost": 35_000, "renewal_cost": 500}
# None leaves the drift to the study, which is how a stored study keeps its model.
CHANGED_DEFAULTS = {("bayespipe.fit", "drift"), ("bayespipe.backtest", "drift")}
# None is still 0 for every fit that a release could make. Only a whole network has a newest material.
CHANGED_DEFAULTS |= {("bayespipe.plan", "new_break_rate")}
# None is still 5 for one budget. Only a list of budgets sets another number.
CHANGED_DEFAULTS |= {("bayespipe.plan", "years")}


@pytest.fixture(params=RELEASES)
def released(request):
    return json.loads((FIXTURES / f"public-api-{request.param}.json").read_text(encoding="utf-8"))


@pytest.fixture(params=RELEASES)
def stored(request, tmp_path):
    return Path(shutil.copytree(FIXTURES / f"release-{request.param}", tmp_path / request.param))


def lost(old, new, path=""):
    """The keys of some JSON that a later version of it lacks."""
    if isinstance(old, list) and isinstance(new, list) and old and new:
        return lost(old[0], new[0], f"{path}[0]")
    if not isinstance(old, dict):
        return []
    return [
        missing
        for key in (old if not path.endswith((".dropped", ".options")) else ())
        for missing in (lost(old[key], new[key], f"{path}.{key}") if key in (new or {}) else [f"{path}.{key}"])
    ]


def test_every_released_argument_keeps_its_place_and_default(released):
    now = public_api.describe()["arguments"]
    for function, arguments in released["arguments"].items():
        for name, (place, default) in arguments.items():
            assert now[function][name][0] == place, (function, name)
            assert now[function][name][1] == default or (function, name) in CHANGED_DEFAULTS, (function, name)
        added = now[function].keys() - arguments.keys()
        assert all(now[function][name][1] != "required" for name in added), function


def test_every_released_member_of_a_class_is_there(released):
    now = public_api.describe()["members"]
    assert {name: set(members) - set(now[name]) for name, members in released["members"].items()} == {
        name: set() for name in released["members"]
    }


def test_every_released_flag_is_there_and_no_more_are_required(released):
    now = public_api.describe()["commands"]
    for command, flags in released["commands"].items():
        assert flags.keys() <= now[command].keys(), command
        assert all(flags.get(flag) for flag, required in now[command].items() if required), command


def test_a_released_folder_opens_with_its_cohorts_plan_and_backtest(stored):
    fit, kept = bayespipe.load_fit(stored), stored / "fits/1"
    for file, opened in (
        ("summary.json", fit.summary),
        ("backtest/backtest.json", fit.backtest),
        ("plan/plan.json", fit.plan.summary),
        *((f"materials/{name}/summary.json", own.summary) for name, own in fit.materials.items()),
    ):
        written = json.loads((kept / file).read_text(encoding="utf-8"))
        assert lost(written, opened.model_dump(mode="json")) == []
        assert json.loads(opened.model_dump_json(exclude_unset=True)) == written
    parts, renewed = {"3987405": (["100", "150"], 16), "4c16185": (["AC", "CI", "PVC"], 36)}[stored.name]
    assert [one.cohort for one in fit.summary.cohorts] + [one.material for one in fit.summary.materials] == parts
    assert len(fit.plan.renewals) == fit.plan.summary.policies[0].pipes == renewed
    bayespipe.write_report(stored)
    page = (stored / "report.html").read_text(encoding="utf-8")
    assert f"Renew {renewed} pipes" in page and "breaks were forecast" in page
    assert (stored / "plan.csv").read_bytes() == (kept / "plan/plan.csv").read_bytes()


def test_a_released_networks_cautions_get_their_codes_and_its_free_terms_their_words():
    fit = bayespipe.load_fit(FIXTURES / "release-4c16185")
    coded = [(caution.code, caution.material) for caution in fit.summary.coded_cautions]
    assert coded == [("extrapolated-life", "CI"), ("borrowed-forecast", None)]
    iron = fit.materials["CI"].summary
    level, *others = iron.free_terms.found(iron.parameters)
    assert f"{iron.parameters['hazard_level'].median:.2f} times" in level and len(others) == 3


def test_a_released_fit_gives_the_plan_that_it_gave_then(stored):
    before = bayespipe.load_fit(stored).plan
    after = bayespipe.plan(stored, **COSTS)
    # Many plans are worth nearly the same, and a processor's rounding chooses among them, in the release itself too.
    assert before.renewals["pipe_id"].isin(after.renewals["pipe_id"]).mean() > 0.8
    both = after.renewals.merge(before.renewals, on=["pipe_id", "renewal_year"])
    assert len(both) > 0.5 * len(before.renewals)
    assert both["net_benefit_x"].to_numpy() == pytest.approx(both["net_benefit_y"].to_numpy(), rel=0.01)
    assert after.renewals["net_benefit"].sum() == pytest.approx(before.renewals["net_benefit"].sum(), rel=0.01)
    assert stored.name != "3987405" or len(both) == len(after.renewals) == len(before.renewals)


@pytest.mark.slow
@pytest.mark.leaves_out("after the window")
def test_a_refit_of_a_released_folder_has_every_key_and_column_that_it_had(stored):
    records = bayespipe.load_fit(stored).records
    added = pd.DataFrame(
        {"pipe_id": [records.pipes["pipe_id"][6]], "date": [records.window.end + pd.Timedelta(days=31)]}
    )
    pipes = records.pipes[["pipe_id", "installed", "material", "diameter_mm", "length_m"]]
    refit = bayespipe.update(stored, pipes=pipes, breaks=added, workers=1 if records.material == "all" else None)
    for own in (refit, *refit.materials.values()):  # it keeps its model
        assert not own.study.gone_pipes and "year_trend_sd" not in own.summary.parameters
    assert not any("year_trend_sd" in process.parameters for process in refit.summary.statistical_fits)
    bayespipe.backtest(stored, cut=2020, workers=1)
    bayespipe.plan(stored, **COSTS)
    for old in (path for path in (stored / "fits/1").rglob("*") if path.is_file()):
        new = stored / "fits/2" / old.relative_to(stored / "fits/1")
        assert new.is_file()
        if old.suffix == ".json":
            assert lost(json.loads(old.read_bytes()), json.loads(new.read_bytes())) == []
        elif old.suffix == ".csv":
            assert set(pd.read_csv(old)) <= set(pd.read_csv(new)), old.name
