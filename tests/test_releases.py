"""Programs that were written against a release keep working, and what it stored still opens."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import bayespipe
from tests import public_api

FIXTURES = Path(__file__).parent / "fixtures"
RELEASED = json.loads((FIXTURES / "public-api-3987405.json").read_text(encoding="utf-8"))
# None leaves the drift to the study, which is how a stored study keeps its model.
CHANGED_DEFAULTS = {("bayespipe.fit", "drift"), ("bayespipe.backtest", "drift")}
# None is still 0 for every fit that a release could make. Only a whole network has a newest material.
CHANGED_DEFAULTS |= {("bayespipe.plan", "new_break_rate")}


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(FIXTURES / "release-3987405", tmp_path / "fit"))


def lost(old, new, path=""):
    """The keys of some JSON that a later version of it lacks."""
    if isinstance(old, list) and isinstance(new, list) and old and new:
        return lost(old[0], new[0], f"{path}[0]")
    if not isinstance(old, dict):
        return []
    return [
        missing
        for key in (old if not path.endswith(".dropped") else ())
        for missing in (lost(old[key], new[key], f"{path}.{key}") if key in (new or {}) else [f"{path}.{key}"])
    ]


def test_every_released_argument_keeps_its_place_and_default():
    now = public_api.describe()["arguments"]
    for function, arguments in RELEASED["arguments"].items():
        for name, (place, default) in arguments.items():
            assert now[function][name][0] == place, (function, name)
            assert now[function][name][1] == default or (function, name) in CHANGED_DEFAULTS, (function, name)
        added = now[function].keys() - arguments.keys()
        assert all(now[function][name][1] != "required" for name in added), function


def test_every_released_member_of_a_class_is_there():
    now = public_api.describe()["members"]
    assert {name: set(members) - set(now[name]) for name, members in RELEASED["members"].items()} == {
        name: set() for name in RELEASED["members"]
    }


def test_every_released_flag_is_there_and_no_more_are_required():
    now = public_api.describe()["commands"]
    for command, flags in RELEASED["commands"].items():
        assert flags.keys() <= now[command].keys(), command
        assert all(flags.get(flag) for flag, required in now[command].items() if required), command


@pytest.mark.both_stacks
def test_a_released_folder_opens_with_its_cohorts_plan_and_backtest(stored):
    fit, kept = bayespipe.load_fit(stored), stored / "fits/1"
    for file, opened in (
        ("summary.json", fit.summary),
        ("backtest/backtest.json", fit.backtest),
        ("plan/plan.json", fit.plan.summary),
    ):
        written = json.loads((kept / file).read_text(encoding="utf-8"))
        assert lost(written, opened.model_dump(mode="json")) == []
        assert json.loads(opened.model_dump_json(exclude_unset=True)) == written
    assert [cohort.cohort for cohort in fit.summary.cohorts] == ["100", "150"]
    assert len(fit.plan.renewals) == fit.plan.summary.policies[0].pipes == 16
    bayespipe.write_report(stored)
    page = (stored / "report.html").read_text(encoding="utf-8")
    assert "Renew 16 pipes" in page and "breaks were forecast" in page
    assert (stored / "plan.csv").read_bytes() == (kept / "plan/plan.csv").read_bytes()


def test_a_released_fit_gives_the_plan_that_it_gave_then(stored):
    before = bayespipe.load_fit(stored).plan
    after = bayespipe.plan(stored, budget=300_000, repair_cost=15_000, failure_cost=35_000, renewal_cost=500)
    columns = ["pipe_id", "renewal_year", "net_benefit"]
    pd.testing.assert_frame_equal(after.renewals[columns], before.renewals[columns], check_dtype=False, rtol=0.01)


@pytest.mark.slow
def test_a_refit_of_a_released_folder_has_every_key_and_column_that_it_had(stored):
    added = pd.DataFrame({"pipe_id": ["SIM-007"], "date": ["2024-02-01"]})
    pipes = bayespipe.load_fit(stored).records.pipes[["pipe_id", "installed", "material", "diameter_mm", "length_m"]]
    bayespipe.update(stored, pipes=pipes, breaks=added)
    bayespipe.backtest(stored, cut=2020, workers=1)
    bayespipe.plan(stored, budget=300_000, repair_cost=15_000, failure_cost=35_000, renewal_cost=500)
    for old in (path for path in (stored / "fits/1").rglob("*") if path.is_file()):
        new = stored / "fits/2" / old.relative_to(stored / "fits/1")
        assert new.is_file()
        if old.suffix == ".json":
            assert lost(json.loads(old.read_bytes()), json.loads(new.read_bytes())) == []
        elif old.suffix == ".csv":
            assert set(pd.read_csv(old)) <= set(pd.read_csv(new)), old.name
