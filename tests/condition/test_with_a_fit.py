"""Own readings in a fit's forecast, and `assess` on fits."""

import json
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayespipe
from bayespipe.cli.app import app
from tests import dig_referee as referee
from tests import left_out

OPTIONS = bayespipe.ReadOptions(material="DI", since=referee.SINCE, until=referee.UNTIL)
pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def dug(tmp_path_factory):
    town, folder = referee.Town(np.random.default_rng(0)), tmp_path_factory.mktemp("dug") / "fit"
    files = {"pipes": town.pipes, "breaks": town.breaks, "inspections": town.digs}
    with left_out.leaves_out("dug at a break, so no fair sample"):
        return town, bayespipe.fit(**files, options=OPTIONS, draws=100, horizon=referee.AHEAD, out=folder)


def test_dug_pipes_have_narrow_intervals_that_hold(dug):
    town, fit = dug
    true = town.depths_now(3 * len(town.digs))
    table = bayespipe.assess(fit, pipe=list(true.index), as_of=referee.UNTIL).pipes.set_index("pipe_id")
    inside, width = (
        true.between(table["depth_low"], table["depth_high"]),
        np.log(table["depth_high"] / table["depth_low"]),
    )
    is_dug = table["readings"] > 0
    assert inside.groupby(is_dug).mean().between(0.8, 0.98).all()
    assert width[is_dug].mean() < 0.35 * width[~is_dug].mean()
    forecast = fit.pipes.set_index("pipe_id").loc[true.index]
    assert table["expected_breaks"].to_numpy() == pytest.approx(
        forecast["expected_breaks"].to_numpy(), rel=0.2, abs=0.02
    )
    assert (table["pipe_failure_probability"] >= table["failure_probability"] - 0.02)[is_dug].all()


def test_readings_foretell_their_pipes_breaks_and_reach_the_plan(dug):
    town, fit = dug
    seen, pipes = town.coming_breaks[town.digs["pipe_id"]], fit.pipes.set_index("pipe_id")
    ratio = pd.Series((town.digs["depth_mm"] / referee.law(town.digs["age"])).to_numpy(), seen.index)
    unbroken = pipes.loc[seen.index].query("breaks_seen == 0")
    assert unbroken["breaks_per_km_year"].corr(ratio, method="spearman") > 0.7
    expected, lengths = (pipes.loc[seen.index, name] for name in ("expected_breaks", "length_m"))
    assert seen @ np.log(expected / expected.sum()) > seen @ np.log(lengths / lengths.sum()) + 5
    costs = {"repair_cost": 1e6, "renewal_cost": 100}
    renewed = bayespipe.plan(fit, budget=3_000_000, years=1, **costs).renewals["pipe_id"]
    is_renewed = unbroken.index.isin(renewed)
    assert ratio[unbroken.index[is_renewed]].mean() > 1.3 * ratio[unbroken.index[~is_renewed]].mean()


def test_new_readings_need_no_refit_and_old_ones_count_once(dug, tmp_path):
    town, fit = dug
    other = town.depths_now(len(town.digs) + 1).index[-1]

    def figures(pipe, digs=None):
        return bayespipe.assess(fit, pipe=pipe, inspections=digs, as_of=referee.UNTIL).pipes.iloc[0]

    shallow, deep = (
        figures(other, pd.DataFrame({"pipe_id": [other], "date": "2023-12-01", "depth_mm": mm})) for mm in (0.8, 5.8)
    )
    assert shallow["expected_breaks"] < figures(other)["expected_breaks"] < deep["expected_breaks"]
    assert deep["depth_mm"] == pytest.approx(5.8, rel=0.08)
    first = town.digs["pipe_id"][0]
    assert figures(first, town.digs[:1]).iloc[1:8].tolist() == pytest.approx(
        figures(first).iloc[1:8].tolist(), rel=0.02, abs=1e-3
    )


def test_a_survey_is_filled_in_and_read_back(dug, tmp_path):
    town, fit = dug
    plan = bayespipe.plan(fit, budget=1e6, repair_cost=60_000, renewal_cost=500)
    found = bayespipe.survey(fit, digs=6, coupons=2, plan=plan, out=tmp_path)
    digs, sheet = found.tests.query("test == 'dig'"), tmp_path / "survey_sheet.xlsx"
    assert digs["pipe_id"].nunique() == 6 and not digs["pipe_id"].isin(town.digs["pipe_id"]).any()
    assert found.tests["value"].is_monotonic_decreasing and (digs["chance_of_change"] > 0.15).all()
    book = openpyxl.load_workbook(sheet)
    for row, depth in zip(book["Digs"].iter_rows(min_row=2), [5.5, 0.9, "no pit found", 2, 3, 4], strict=True):
        row[5].value, row[6].value = datetime(2023, 12, 1), depth
    book.save(sheet)
    table = (
        bayespipe.assess(fit, inspections=sheet, as_of=referee.UNTIL).pipes.set_index("pipe_id").loc[digs["pipe_id"]]
    )
    assert table["depth_mm"].iloc[[0, 1, 3]].tolist() == pytest.approx([5.5, 0.9, 2], rel=0.2)
    with pytest.raises(bayespipe.InputError, match="has been filled in"):
        bayespipe.survey(fit, plan=plan, out=tmp_path)


def test_the_command_keeps_a_users_text_as_text(dug, tmp_path):
    name = "=1+1<script>$x^$"
    pd.DataFrame({"Site ID": [name], "Year laid": 1970, "Pit depth (mm)": 4.0}).to_csv(
        tmp_path / "sites.csv", index=False
    )
    words = ["assess", dug[1].folder, "--sites", tmp_path / "sites.csv", "--column", "pipe_id=Site ID", "--pipe", "M3"]
    done = CliRunner().invoke(
        app, [*map(str, words), "--risk", "5%", "--out", str(tmp_path / "out"), "--json", "--quiet"]
    )
    assert [(row["pipe_id"], row["risk"]) for row in json.loads(done.stdout)["pipes"]] == [("M3", 0.05), (name, 0.05)]
    page = (tmp_path / "out" / "assessment.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page
    assert name not in page
    assert f"\n'{name}," in (tmp_path / "out" / "assessment.csv").read_text(encoding="utf-8")


def test_runs_biases_are_found_and_a_new_run_is_not_taken_for_growth(tmp_path):
    rng, steel = np.random.default_rng(0), bayespipe.ReadOptions(material="steel")
    pits = np.exp(0.5 * rng.standard_normal(150))

    def run(name, age, bias):
        depths = bias * 0.2 * age**0.6 * pits * np.exp(0.15 * rng.standard_normal(len(pits)))
        return pd.DataFrame({"pipe_id": range(len(pits)), "run": name, "age": age, "depth_mm": depths, "wall_mm": 12})

    fit = bayespipe.fit(
        inspections=pd.concat([run("a", 30, 1.25), run("b", 33, 0.8)]), options=steel, draws=100, out=tmp_path / "fit"
    )
    found = fit.summary.parameters
    assert found["run_a_bias"].median / found["run_b_bias"].median == pytest.approx(1.25 / 0.8, rel=0.06)
    assert found["run_error"].low < 0.15 < found["run_error"].high
    page = (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")
    assert "The worst sites" in page
    assert "No forecast" not in page
    table = bayespipe.assess(fit, inspections=run("c", 36, 1.5)).pipes
    ratios = table["depth_mm"] / (0.2 * 36**0.6 * pits[table["pipe_id"].astype(int)])
    assert ratios.median() == pytest.approx(1.5 ** (1 / 3), rel=0.12)  # only the three runs' mean bias is unknown
    assert np.log(ratios).std() < 0.11
    assert table["growth_mm_per_year"].between(0, 0.2).all()
