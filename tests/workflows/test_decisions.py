"""Back-tests, plans and separate fits as a user runs them, and their files in a browser and a spreadsheet."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely
from typer.testing import CliRunner

import bayespipe
from bayespipe import InputError, ReadOptions
from bayespipe.cli.app import app
from bayespipe.report.page import render_report
from bayespipe.results.folder import save_new
from bayespipe.support.spreadsheet import read_csv
from tests import pages, referee
from tests.left_out import TWICE_IN_A_DAY, leaves_out

pytestmark = pytest.mark.slow
SCRIPT, FORMULA = "<script>alert(1)</script>", "=1+1"
COSTS = {"repair_cost": 10_000, "failure_cost": 30_000, "renewal_cost": 500}
QUICK = {"draws": 60, "options": ReadOptions(since=2010, until=2022)}
TRUTH = referee.DEFAULTS | {"rate": 0.05, "early": 4.0}


def run(*arguments):
    return CliRunner().invoke(app, [str(own) for own in arguments], catch_exceptions=False)


@pytest.fixture(scope="module")
def network():
    rng = np.random.default_rng(7)
    pipes, breaks = referee.inventory(rng, 700, TRUTH)
    corners = np.array([[-80.5, 43.4], [-80.498, 43.401]]) + rng.uniform(0, 0.05, (700, 1, 2))
    pipes = pipes.assign(wkt=shapely.to_wkt(shapely.linestrings(corners)), zone=rng.choice(["North", "a/b"], 700))
    often = pd.date_range("2011-03-03", periods=12, freq="300D")
    breaks = pd.concat([breaks, *(pd.DataFrame({"pipe_id": name, "date": often}) for name in ("P0", "P1"))])
    return {
        name: table.replace({"P0": SCRIPT, "P1": FORMULA}) for name, table in (("pipes", pipes), ("breaks", breaks))
    }


@pytest.fixture(scope="module")
@leaves_out("after the window")
def decided(network, tmp_path_factory):
    """A folder with a fit, a back-test and a plan."""
    folder = tmp_path_factory.mktemp("decided") / "fit"
    bayespipe.fit(**network, draws=200, out=folder)
    bayespipe.backtest(folder, cut=2018, draws=60)
    bayespipe.plan(folder, budget=300_000, **COSTS, lower_pressure=0.2)
    return bayespipe.load_fit(folder)


@pytest.mark.long
@pytest.mark.leaves_out("after the window", "date of a bulk edit", TWICE_IN_A_DAY)
def test_nothing_after_the_cut_reaches_the_fit(network):
    def forecast(breaks, frost):
        yearly = pd.DataFrame({"year": np.arange(2010, 2022), "frost": frost})
        found = bayespipe.backtest(cut=2018, pipes=network["pipes"], breaks=breaks, yearly=yearly, drift=True, **QUICK)
        return found.observed, [year.predicted for year in found.years], [own.breaks for own in found.deciles]

    breaks, rng, frost = network["breaks"], np.random.default_rng(0), np.cos(np.arange(12.0))
    # An early day looks like a bulk edit beside ordinary days, and would not beside these later ones.
    ids = network["pipes"]["pipe_id"]
    bulk = pd.DataFrame({"pipe_id": ids[:45], "date": pd.Timestamp("2012-06-06")})
    busy = pd.DataFrame(
        {"pipe_id": rng.choice(ids, 1200), "date": pd.date_range("2018", periods=100, freq="14D").repeat(12)}
    )
    before = forecast(pd.concat([breaks, bulk]), frost)
    after = forecast(pd.concat([breaks[breaks["date"] < "2018"], bulk, busy]), np.append(frost[:8], [9] * 4))
    assert after[0] > 2 * before[0]
    assert after[1:] == before[1:]


@pytest.mark.long
@pytest.mark.leaves_out("after the window")
def test_a_cluster_gives_the_results_of_a_local_run(network, cluster, tmp_path):
    local = bayespipe.backtest(cut=2018, every=2, **network, **QUICK, workers=1)
    assert bayespipe.backtest(cut=2018, every=2, **network, **QUICK, scheduler=cluster, out=tmp_path) == local
    assert [(cut.start, cut.end) for cut in local.cuts] == [("2018-01-01", "2020-01-01"), ("2020-01-01", "2022-01-01")]
    assert local.observed == (network["breaks"].drop_duplicates()["date"] >= "2018").sum()
    assert json.loads((tmp_path / "backtest.json").read_text())["observed"] == local.observed
    assert "Would it have predicted" in (tmp_path / "backtest.html").read_text(encoding="utf-8")


@pytest.mark.long
@pytest.mark.leaves_out("on a pipe that was left out")
def test_separate_fits_resume_and_share_a_budget(network, tmp_path, monkeypatch):
    from bayespipe.workflows.fit import each as separately

    fitted, fit_one = [], separately.fit_one

    def interrupted(study, records, settings):
        fitted.append(len(records.pipes))
        if len(fitted) == 2:
            raise KeyboardInterrupt
        return fit_one(study, records, settings)

    monkeypatch.setattr(separately, "fit_one", interrupted)
    pipes = network["pipes"].copy()
    pipes.loc[pipes.index[~pipes["pipe_id"].isin(network["breaks"]["pipe_id"])][0], "zone"] = "Quiet"
    given = {"pipes": pipes, "breaks": network["breaks"], "out": tmp_path, "workers": 1, **QUICK}
    with pytest.raises(KeyboardInterrupt):
        bayespipe.fit_each("zone", **given)
    table, sizes = bayespipe.fit_each("zone", **given).set_index("cohort"), pipes["zone"].value_counts()
    assert fitted == sizes[["North", "a/b", "a/b"]].tolist()
    assert "no breaks" in table.loc["Quiet", "reason"]
    assert sorted(path.name[:3] for path in tmp_path.iterdir()) == ["Nor", "a-b", "coh"]
    plan = bayespipe.plan(tmp_path, budget=300_000, **COSTS)
    assert plan.summary.policies[-1].breaks.value == pytest.approx(table["breaks"].sum())
    assert plan.renewals["fit"].nunique() == 2
    assert plan.renewals.groupby("renewal_year")["renewal_cost"].sum().max() <= 300_000
    assert any("Quiet" in line for line in plan.summary.cautions)
    assert not plan.converged
    with pytest.raises(InputError, match="in two of these fits"):
        bayespipe.plan([tmp_path / "North"] * 2, budget=1, **COSTS)


@pytest.mark.long
def test_pooled_cohorts_add_up_to_the_network(network):
    fit = bayespipe.fit(**network, by="zone", **QUICK)
    assert set(fit.pipes["cohort"]) == {own.cohort for own in fit.summary.cohorts} == {"North", "a/b"}
    assert sum(own.expected_breaks for own in fit.summary.cohorts) == pytest.approx(fit.summary.forecast.breaks)
    assert all(0.8 < own.factor.median < 1.25 for own in fit.summary.cohorts)  # the zones were drawn at random


def test_the_plan_keeps_to_its_budget_and_beats_the_oldest_first(decided):
    plan, oldest, nothing = decided.plan.summary.policies
    renewals = decided.plan.renewals
    assert renewals.groupby("renewal_year")["renewal_cost"].sum().between(250_000, 300_000).all()
    assert renewals["renewal_cost"].to_numpy() == pytest.approx(500 * renewals["length_m"])
    assert renewals["net_benefit"].sum() == pytest.approx(plan.net_benefit.value)
    assert renewals["breaks_avoided"].sum() == pytest.approx(plan.breaks_avoided.value)
    assert plan.net_benefit.value > max(oldest.net_benefit.value, 0)
    assert nothing.breaks.value == pytest.approx(decided.summary.forecast.breaks)
    assert decided.plan.summary.optimality_gap < 0.01


def test_lower_pressure_warns_unless_the_records_determined_it(decided):
    summary = decided.plan.summary
    assert not summary.lower_pressure.determined
    assert any("did not determine the effect of pressure" in line for line in summary.cautions)
    ridges = [own.model_copy(update={"ratio_contraction": 0.8}) for own in decided.summary.ridges[:1]]
    known = replace(decided, summary=decided.summary.model_copy(update={"ridges": ridges}))
    deeper = bayespipe.plan(known, budget=1, **COSTS, lower_pressure=0.5).summary
    assert not any("did not determine" in line for line in deeper.cautions)
    assert 0 < summary.lower_pressure.share_avoided.value < deeper.lower_pressure.share_avoided.value < 1


def test_the_files_agree_and_keep_text_as_text(decided):
    folder = decided.folder
    for book, sheet, table in (("results", "pipes", decided.pipes), ("plan", "renewals", decided.plan.renewals)):
        rows = list(openpyxl.load_workbook(folder / f"{book}.xlsx")[sheet].iter_rows(min_row=2))
        assert [row[0].value for row in rows] == table["pipe_id"].tolist()
        assert {SCRIPT, FORMULA} < {row[0].value for row in rows if row[0].data_type == "s"}
    meta, _, shapes, fields = pyogrio.raw.read(folder / "plan.geojson")
    assert fields[list(meta["fields"]).index("pipe_id")].tolist() == decided.plan.renewals["pipe_id"].tolist()
    wanted = decided.records.pipes.set_index("pipe_id")["geometry"][decided.plan.renewals["pipe_id"]]
    assert shapely.equals_exact(shapely.from_wkb(shapes), shapely.from_wkt(wanted.to_numpy()), 1e-9).all()
    assert len(json.loads((folder / "pipes.geojson").read_text())["features"]) == 700
    assert read_csv(folder / "forecast.csv")["breaks"].sum() == pytest.approx(decided.summary.forecast.breaks)
    assert read_csv(folder / "backtest_years.csv")["observed"].sum() == decided.backtest.observed


def test_a_new_fit_does_not_show_the_old_plan(decided, tmp_path):
    folder = Path(shutil.copytree(decided.folder, tmp_path / "fit"))
    (folder / "plan.xlsx").write_text("my own edits")
    save_new(replace(decided, plan=None, backtest=None), "report", folder, print)
    assert [path.name for path in [*folder.glob("plan*"), *folder.glob("backtest*")]] == ["plan.xlsx"]
    assert bayespipe.load_fit(folder).plan is None
    assert bayespipe.load_fit(folder, 1).plan.summary == decided.plan.summary


def test_results_show_in_a_notebook_as_text(decided):
    shown = [own._repr_html_() for own in (decided, decided.records, decided.backtest, decided.plan)]
    assert f"{decided.summary.forecast.breaks:,.0f} breaks in 5 years" in shown[0]
    assert "700 pipes" in shown[1]
    assert "Oldest first" in shown[2]
    assert "&lt;script&gt;" in shown[3]
    assert "<script" not in "".join(shown)


@pytest.fixture
def page(decided):
    with pages.opened(decided.folder / "report.html") as tab:
        yield tab


def test_the_report_in_a_browser(page, decided):
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.locator("img[alt^='A map']").count() == 2
    assert page.locator("#backtest").is_visible()
    assert page.locator("#care-in-full .flag").first.inner_text().startswith("--")
    assert "<span" not in page.locator("#care-in-full").inner_text() and pages.technical_words(page) == []
    table, listed = page.locator("#pipes"), read_csv(decided.folder / "attention.csv")
    for wanted in (listed["length_m"].max(), listed["length_m"].min()):
        table.get_by_role("button", name="Length, m").click()
        assert float(table.locator("tbody tr td:nth-of-type(3)").first.get_attribute("data-value")) == wanted
    table.get_by_role("searchbox").fill("script")
    assert table.locator("tbody tr:visible th").all_inner_texts() == [SCRIPT]
    table.get_by_role("searchbox").fill("")

    sizes = "[...document.querySelectorAll('p, li, td, th, small')].map(own => getComputedStyle(own).fontSize)"
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate(pages.OVERFLOW) <= 0
    assert min(float(size.removesuffix("px")) for size in page.evaluate(sizes)) >= 11
    page.set_viewport_size({"width": 718, "height": 1000})  # A4 within margins of 1 cm
    page.emulate_media(media="print")
    assert page.evaluate(pages.OVERFLOW) <= 0
    assert table.locator("tbody tr:visible").count() == 25
    assert page.locator(".map img").is_visible() and not page.locator(".map canvas").is_visible()
    assert page.pdf(format="A4").count(b"/Type /Page\n") < 25


def test_the_map_pans_and_zooms_and_gives_a_pipes_facts_as_text(page, decided):
    canvas, facts = page.locator(".map canvas"), page.locator(".map dd")
    page.get_by_label("Go to a pipe").fill(SCRIPT)
    page.keyboard.press("Enter")
    pipe = decided.pipes.set_index("pipe_id").loc[SCRIPT]
    shown = facts.all_inner_texts()
    assert (shown[0], float(shown[6]), shown[8]) == (
        SCRIPT,
        pytest.approx(pipe["expected_breaks"], rel=0.05),
        f"{pipe['rank']}",
    )
    canvas.scroll_into_view_if_needed()
    box = canvas.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def pipe_at(right, down):
        page.mouse.click(x + right, y + down)
        return facts.all_inner_texts()[:1]

    assert pipe_at(0, 0) == [SCRIPT] != pipe_at(-100, -100)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x - 100, y - 100, steps=5)
    page.mouse.up()
    assert pipe_at(-100, -100) == [SCRIPT] != pipe_at(0, 0)
    page.keyboard.press("-")  # by 1.5 times, about the middle
    assert pipe_at(-67, -67) == [SCRIPT] != pipe_at(-100, -100)
    page.get_by_label("Colour by").select_option("Plan, by year")
    years = decided.plan.renewals["renewal_year"].unique()
    assert page.locator(".legend span").all_inner_texts() == [*map(str, years), "Other pipes"]


def test_results_by_zone_need_no_refit_and_hold_the_forecasts_interval(decided, network, tmp_path):
    folder, zones = (
        Path(shutil.copytree(decided.folder, tmp_path / "fit")),
        network["pipes"].set_index("pipe_id")["zone"],
    )
    owners = network["pipes"].assign(owner=[SCRIPT] * 699 + [FORMULA])
    found = bayespipe.write_report(folder, by=["zone", "owner"], pipes=owners).breakdown
    sums = decided.pipes.groupby(decided.pipes["pipe_id"].map(zones))["expected_breaks"].sum()
    assert {one.value: one.breaks for one in found.of("zone")} == pytest.approx(sums.to_dict())
    assert all(set(zones[one.worst_pipes]) == {one.value} for one in found.of("zone"))
    nearly_all, forecast = found.of("owner")[0], decided.summary.forecast
    assert (nearly_all.low, nearly_all.high) == pytest.approx((forecast.low, forecast.high), rel=0.03)
    assert bayespipe.load_fit(folder).breakdown == found and len(list((folder / "fits").iterdir())) == 1
    assert f"'{FORMULA}" in (folder / "breakdown.csv").read_text(encoding="utf-8")
    with pages.opened(folder / "report.html") as page:
        assert page.locator(".breakdown").last.locator("tbody th").all_inner_texts() == [SCRIPT, FORMULA]
    with pytest.raises(InputError, match=r'no column "zon". Did you mean "zone"'):
        bayespipe.write_report(folder, by="zon")


@pytest.mark.parametrize("name", ["plan", "whatif", "assessment", "survey"])
def test_each_commands_own_page_keeps_text_as_text_and_fits_a_phone_and_paper(decided, tmp_path, name):
    if name == "plan":
        commit = pd.DataFrame({"pipe_id": [SCRIPT], "year": 2022})
        bayespipe.plan(decided, budget=300_000, **COSTS, commit=commit, actions="all", currency="<b>", out=tmp_path)
    elif name == "whatif":
        bayespipe.whatif(decided, lower_pressure=0.2, where={"pipe_id": [SCRIPT, FORMULA]}, out=tmp_path)
    elif name == "assessment":
        bayespipe.assess(decided, pipe=[SCRIPT, FORMULA], out=tmp_path)
    else:
        streets = replace(decided.plan, pipes=decided.plan.pipes.assign(street=SCRIPT))
        bayespipe.survey(decided, digs=2, plan=streets, out=tmp_path)
    with pages.opened(tmp_path / f"{name}.html") as page:
        assert SCRIPT in page.locator("main").inner_text() and page.locator("b").count() == 0
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.locator(".map canvas").count() == (name in ("plan", "survey"))
        page.set_viewport_size({"width": 360, "height": 740})
        assert page.evaluate(pages.OVERFLOW) <= 0
        page.set_viewport_size({"width": 718, "height": 1000})
        page.emulate_media(media="print")
        assert page.evaluate(pages.OVERFLOW) <= 0


def test_no_label_of_a_plot_touches_another(decided):
    assert pages.overlaps_in_report(decided) == []


def test_the_report_does_not_grow_with_the_network(decided):
    many = pd.concat([decided.pipes] * 100, ignore_index=True)
    assert len(render_report(replace(decided, pipes=many))) < 1.1 * (decided.folder / "report.html").stat().st_size


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("backtest --cut 2010", "a year of records before it"),
        ("backtest --cut 2030", "and some after"),
        ("backtest --cut 2020 --every 5", "no whole period"),
        ("backtest --cut soon", "not a year"),
        ("backtest --cut 2018 --drift", "its own records and study"),
        ("plan --budget 1e6 --repair-cost 1", "no renewal cost"),
        ("plan --budget 0", "--budget must be a number above 0"),
        ("plan --budget 1e6 --repair-cost nan", "--repair-cost"),
        ("plan --budget 1e6 --discount-rate 4", "0.04 for 4%"),
        ("plan --budget 1e6 --years 20 --appraisal-years 10", "--appraisal-years"),
        ("plan --budget 1e6 --repair-cost 1 --renewal-cost 0", "would cost nothing"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(decided, arguments, cause):
    command, *flags = arguments.split()
    before = (decided.folder / "report.html").read_bytes()
    with pytest.raises(InputError, match=cause):
        run(command, decided.folder, *flags)
    assert (decided.folder / "report.html").read_bytes() == before


def test_plan_takes_amounts_and_cost_tables_as_they_are_written(decided, tmp_path):
    (table := tmp_path / "costs.csv").write_text("DN,Surface,Taxa\n100,road,152.4\n600,road,152.4\n100,verge,60\n")
    reading = ["--costs", table, "--column", "renewal_cost=Taxa", "--unit", "renewal_cost=ft", "--only", "Surface=road"]
    amounts = ["--budget", "$0.3M", "--repair-cost", "10,000", "--failure-cost", "30k"]
    assert run("plan", decided.folder, *amounts, *reading, "--out", tmp_path / "plan", "--quiet").exit_code in (0, 3)
    found = read_csv(tmp_path / "plan" / "plan.csv")
    assert (found["renewal_cost"].astype(float) / found["length_m"].astype(float)).to_numpy() == pytest.approx(
        500, rel=1e-3
    )
    terms = json.loads((tmp_path / "plan" / "plan.json").read_text())["terms"]
    assert [terms[name] for name in ("budget", "repair_cost", "failure_cost")] == [300_000, 10_000, 30_000]


def test_a_survey_takes_the_folders_plan_and_its_coupons_read_back(decided, tmp_path):
    found = json.loads(run("survey", decided.folder, "--digs", 12, "--coupons", 2, "--out", tmp_path, "--json").stdout)
    assert [test["test"] for test in found["tests"]].count("coupon") == 2 and not found["assumed_costs"]
    assert list(read_csv(tmp_path / "survey.csv"))[:4] == ["pipe_id", "test", "value", "reason"]
    book = openpyxl.load_workbook(sheet := tmp_path / "survey_sheet.xlsx")
    for row, strength in zip(book["Coupons"].iter_rows(min_row=2), (95, 140), strict=True):
        row[5].value, row[6].value = "2021-12-01", strength
    book.save(sheet)
    read = bayespipe.check(measurements=sheet).measurements
    assert read[["variable", "value"]].to_numpy().tolist() == [["tensile_strength", 95], ["tensile_strength", 140]]
    assert read["pipe_id"].tolist() == [test["pipe_id"] for test in found["tests"] if test["test"] == "coupon"]


def test_plan_prints_one_json_object(decided, tmp_path):
    flags = ["--budget", "1e5", "--repair-cost", "1", "--renewal-cost", "500", "--json", "--out", tmp_path]
    printed = json.loads(run("plan", decided.folder, *flags).stdout)
    assert printed["policies"][0]["pipes"] == 0
    assert "no renewal" in printed["findings"][0] + (tmp_path / "plan.html").read_text(encoding="utf-8")
