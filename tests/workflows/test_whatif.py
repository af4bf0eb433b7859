"""From a hydraulic model to the breaks that a lower pressure avoids, against the simulation that made the records."""

import json
import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayespipe
from bayespipe import InputError
from bayespipe.cli.app import app
from bayespipe.records.hydraulics.pressures import NO_PARTNER
from bayespipe.report.canvas import PHONE_WIDTH, WIDTH, house_style
from bayespipe.report.decisions.plots import whatif_plot
from bayespipe.support.bundled import MODELS
from tests import pages, pressure_referee
from tests.left_out import leaves_out
from tools import hill_town

pytestmark = [pytest.mark.slow, pytest.mark.leaves_out(NO_PARTNER)]
ROOT, TOWN = MODELS.parent, hill_town.FOLDER
SCRIPT = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def town():
    return hill_town.town()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The fit of the manual's page, from its own command."""
    folder = tmp_path_factory.mktemp("hill")
    shutil.copytree(TOWN, folder / "data/hill-town")
    with pytest.MonkeyPatch.context() as patch, leaves_out(NO_PARTNER):
        patch.chdir(folder)
        assert CliRunner().invoke(app, [*commands("fit")[0], "--draws", "100"], catch_exceptions=False).exit_code in (
            0,
            3,
        )
    return folder


def commands(name):
    page = (ROOT / "docs/pressure.md").read_text(encoding="utf-8").replace("\\\n", " ")
    return [shlex.split(line)[1:] for line in re.findall(rf"(?m)^    (bayespipe {name} .*)$", page)]


def test_the_towns_files_are_those_that_its_program_makes(town):
    pd.testing.assert_frame_equal(pd.read_csv(TOWN / "mains.csv"), town.pipes)
    assert pd.read_csv(TOWN / "breaks.csv", parse_dates=["date"])["date"].tolist() == town.breaks["date"].tolist()
    assert (TOWN / "valve-down.inp").read_text() == hill_town.model(hill_town.SETTINGS_M["valve-down"])


def test_the_manuals_cuts_hold_the_truth(folder, town, monkeypatch):
    monkeypatch.chdir(folder)
    valley, changed = town.pipes["ZONE"] == "Valley", pressure_referee.links_of(TOWN / "valve-down.inp")["pressure"]
    after = [town.links["pressure"].to_numpy() * (1 - 0.2 * valley), changed[town.links.index]]
    for command, pressures in zip(commands("whatif"), after, strict=True):
        found = json.loads(CliRunner().invoke(app, [*command, "--json", "--quiet"], catch_exceptions=False).stdout)
        assert (
            found["low"]
            < (town.expected() - town.expected(pressures=pressures)).sum()
            < found["high"]
            < 2.2 * found["low"]
        )
        assert (found["pipes"], found["effect"]) == (valley.sum(), "found") and found["from_records"] > 0.8
        assert 0 < found["physics_alone"]["value"] < found["breaks_avoided"] / 2


def test_a_list_a_zone_the_forecast_and_the_plan_agree(folder, town, tmp_path):
    fit = bayespipe.load_fit(folder / "reports/hill-town")
    by_zone = bayespipe.whatif(fit, lower_pressure=0.3, where={"zone": "valley"})
    listed = bayespipe.whatif(fit, lower_pressure=0.3, pipes=town.pipes[town.pipes["ZONE"] == "Valley"])
    pd.testing.assert_frame_equal(listed.pipes, by_zone.pipes)
    assert by_zone.pipes["breaks_avoided"].sum() == pytest.approx(by_zone.summary.breaks_avoided)
    forecast = fit.pipes.set_index("pipe_id").loc[by_zone.pipes["pipe_id"]]
    np.testing.assert_allclose(by_zone.pipes["expected_breaks"], forecast["expected_breaks"], rtol=0.03)
    np.testing.assert_allclose(by_zone.pipes["new_pressure_mpa"], 0.7 * forecast["pressure_mpa"])
    planned = bayespipe.plan(
        fit, budget=1e5, repair_cost=9e3, renewal_cost=400, lower_pressure=0.3, street="ZONE", min_job_length=300
    )
    whole = bayespipe.whatif(fit, lower_pressure=0.3).summary
    assert planned.summary.lower_pressure.breaks_avoided.value == pytest.approx(whole.breaks_avoided, rel=0.01)
    assert planned.summary.lower_pressure.determined
    with house_style():
        assert [pages.overlapping(whatif_plot(whole, width)) for width in (WIDTH, PHONE_WIDTH)] == [[], []]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give --lower-pressure"),
        ({"lower_pressure": 20}, "such as 0.2 for 20%"),
        ({"lower_pressure": 0.2, "where": {"ZONE": "Vally"}}, "Valley"),
        ({"lower_pressure": 0.2, "where": {"ZONE": "Hill"}, "pipes": pd.DataFrame({"pipe_id": ["M700"]})}, "meets all"),
        ({"hydraulics": TOWN / "today.inp"}, "the same pressures"),
        ({"hydraulics": pressure_referee.net6().with_name("Net1.inp")}, "lacks most of the fitted model's links"),
    ],
)
def test_a_question_with_no_answer_is_refused(folder, arguments, message):
    with pytest.raises(InputError, match=message):
        bayespipe.whatif(folder / "reports/hill-town", **arguments)


def test_with_no_effect_in_the_records_it_says_so_and_with_no_pressures_it_says_that_it_assumes(town, tmp_path):
    level = pressure_referee.Town(town.links, "none", np.random.default_rng(1))
    pipes = level.pipes.assign(pipe_id=level.pipes["pipe_id"] + SCRIPT, Zone=SCRIPT)
    breaks = level.breaks.assign(pipe_id=level.breaks["pipe_id"] + SCRIPT)
    known = bayespipe.fit(pipes=pipes.assign(pressure_mpa=town.links["pressure"].to_numpy()), breaks=breaks, draws=100)
    found = bayespipe.whatif(known, lower_pressure=0.2, where={"Zone": SCRIPT}, out=tmp_path).summary
    assert found.effect == "not-found" and found.low < 0 < found.share_avoided.high < 1 - 0.8**pressure_referee.POWER
    with pages.opened(tmp_path / "whatif.html") as tab:
        assert "The records show no effect of pressure" in tab.inner_text("main")
        assert f"M001{SCRIPT}" in (tmp_path / "whatif.csv").read_text() and SCRIPT in tab.inner_text("tbody")
        tab.set_viewport_size({"width": 380, "height": 800})
        assert tab.evaluate(pages.OVERFLOW) <= 0
    unknown = bayespipe.fit(pipes=pipes, breaks=breaks, draws=50)
    assumed = bayespipe.whatif(unknown, lower_pressure=0.2).summary
    assert (assumed.effect, assumed.from_records) == ("assumed", 0)
    assert assumed.breaks_avoided == pytest.approx(assumed.physics_alone.value) and assumed.share_avoided.high > 0.25
    with pytest.raises(InputError, match="this fit had none"):
        bayespipe.whatif(unknown, hydraulics=TOWN / "valve-down.inp")


@pytest.mark.long
def test_pressure_and_soil_act_in_every_material_of_a_network(town):
    rng, links = np.random.default_rng(2), town.links
    acid = rng.normal(7, 1, len(links)).round(1)
    made = pressure_referee.Town(links.assign(length_m=2 * links["length_m"] * 0.7 ** (acid - 7)), "power", rng)
    pipes = made.pipes.assign(
        material=np.resize(["CI", "AC"], len(links)), length_m=links["length_m"].to_numpy(), pH=acid
    )
    fit = bayespipe.fit(
        pipes=pipes,
        breaks=made.breaks,
        hydraulics=TOWN / "today.inp",
        soil=True,
        options=bayespipe.ReadOptions(material="all"),
        draws=150,
        workers=1,
    )
    (iron,), (cement,) = fit.materials["CI"].summary.covariates, fit.summary.statistical_fits[0].covariates
    assert (iron.step, iron.acts_on, cement.acts_on) == ("1 more", "corrosion", "hazard") and iron.factor.high < 1
    assert [iron.breaks.median, cement.breaks.median] == pytest.approx([0.7, 0.7], abs=0.13)  # 3 standard errors
    found = bayespipe.whatif(fit, lower_pressure=0.2, where={"material": "AC"}).summary
    assert found.share_avoided.value == pytest.approx(1 - 0.8**pressure_referee.POWER, abs=0.07)
    assert (found.effect, found.physics_alone.value) == ("found", 0) and fit.pipes["pressure_mpa"].notna().all()
