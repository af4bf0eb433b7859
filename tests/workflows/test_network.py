"""A whole simulated network, from its fit to its plan, back-test and update."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import bayespipe
from bayespipe import InputError, ReadOptions
from bayespipe.calibration import components
from bayespipe.report.fit.answer import answer
from bayespipe.report.fit.text import describe_fit
from bayespipe.report.numbers import breaks as in_breaks
from bayespipe.report.numbers import rate as in_rate
from bayespipe.support.spreadsheet import read_csv
from bayespipe.workflows.fit import steps
from tests import pages, referee

pytestmark = pytest.mark.slow
ODD = "<b>=odd"
# By material: its pipes, their years laid, and their breaks per km and year at age 50. All have a Weibull shape of 2.
TRUTH = {
    "AC": (600, 1955, 1985, 0.25),
    "PVC": (400, 1995, 2015, 0.1),
    ODD: (4, 1970, 1990, 0.0),
    "": (6, 1960, 1980, 0.2),
}
WINDOW, COSTS = {"since": 2010, "until": 2022}, {"repair_cost": 10_000, "failure_cost": 30_000, "renewal_cost": 300}


def weibull_pipes(rng, material):
    """The pipes, their breaks from 2010 to 2021, and the breaks that they truly expect in the next five years."""
    count, first, last, rate = TRUTH[material]
    pipes = pd.DataFrame({"pipe_id": [f"{material}-{at}" for at in range(count)], "material": material})
    pipes = pipes.assign(
        installed=rng.integers(first, last, count), diameter_mm=150, length_m=rng.uniform(2, 500, count)
    )
    ages = (np.arange(2010, 2028) - pipes[["installed"]].to_numpy()).clip(0)
    means = np.diff(ages**2) / 100 * (rate * pipes["length_m"].to_numpy() / 1000 * rng.gamma(2, 0.5, count))[:, None]
    counts = rng.poisson(means[:, :12])
    pipe, year = (np.repeat(own.ravel(), counts.ravel()) for own in np.indices(counts.shape))
    dates = pd.to_datetime((2010 + year).astype(str)) + pd.to_timedelta(rng.integers(0, 365, len(year)), unit="D")
    return pipes, pd.DataFrame({"pipe_id": pipes["pipe_id"].to_numpy()[pipe], "date": dates}), means[:, 12:].sum()


@pytest.fixture(scope="module")
def town():
    rng = np.random.default_rng(3)
    iron = referee.inventory(rng, 500, referee.DEFAULTS | {"rate": 0.05, "early": 4.0})
    others = {material: weibull_pipes(rng, material) for material in TRUTH}
    pipes, breaks = (pd.concat([own[at] for own in (iron, *others.values())], ignore_index=True) for at in (0, 1))
    pipes["material"], place = pipes["material"].fillna("CI"), np.arange(len(pipes))
    ends = np.stack([np.column_stack([place % 10 + step, place // 10]) for step in (0, 1)], axis=1) / 1000 + [-80, 43]
    pipes = pipes.assign(wkt=shapely.to_wkt(shapely.linestrings(ends)), road=place // 5, risk=1 + 4 * (place % 2))
    pipes = pipes.assign(length_ft=pipes["length_m"] / 0.3048).drop(columns="length_m").astype({"installed": object})
    pipes.loc[[3, 700], "installed"] = None
    return {"pipes": pipes, "breaks": breaks}, {material: own[2] for material, own in others.items()}


def fit(town, **more):
    return bayespipe.fit(**town[0], options=ReadOptions(material="all", **WINDOW), draws=100, rate_limit=40, **more)


@pytest.fixture(scope="module")
def whole(town, tmp_path_factory):
    return fit(town, out=tmp_path_factory.mktemp("whole") / "fit", workers=1)


@pytest.fixture(scope="module")
def planned(whole, town):
    given = {"min_job_length": 300, "street": "road", "weight": "risk", "pipes": town[0]["pipes"], "job_cost": 9000}
    bayespipe.plan(whole.folder, budget=600_000, **COSTS, **given, lower_pressure=0.2)
    return bayespipe.load_fit(whole.folder)


def test_each_material_has_its_model_and_holds_its_truth(whole, town):
    summary = json.loads((whole.folder / "summary.json").read_text(encoding="utf-8"))
    found = {one["material"]: one for one in summary["materials"]}
    assert {name: (one["model"], one["borrows"]) for name, one in found.items()} == {
        "CI": ("physics", False),
        "AC": ("statistical", False),
        **dict.fromkeys(["PVC", "B ODD", "unknown"], ("statistical", True)),
    }
    for material in ("AC", "PVC"):
        assert found[material]["forecast"]["low"] < town[1][material] < found[material]["forecast"]["high"]
    assert found["AC"]["forecast"]["breaks"] == pytest.approx(town[1]["AC"], rel=0.25)
    assert found["B ODD"]["breaks_seen"] == 0 < found["B ODD"]["forecast"]["rate"] < found["AC"]["forecast"]["rate"]
    assert sum(one["forecast"]["breaks"] for one in found.values()) == pytest.approx(summary["forecast"]["breaks"])
    assert found["CI"]["forecast"] == whole.materials["CI"].summary.forecast.model_dump()
    assert summary["outlook"]["passes_limit"]["limit"] == pytest.approx(40 / 1.609344)


def test_every_pipe_is_under_one_ranking_and_gaps_are_marked(whole, town):
    pipes = read_csv(whole.folder / "pipes.csv")
    assert sorted(pipes["pipe_id"]) == sorted(town[0]["pipes"]["pipe_id"])
    assert pipes["breaks_per_km_year"].is_monotonic_decreasing
    assert pipes["expected_breaks"].sum() == pytest.approx(whole.summary.forecast.breaks)
    assert pipes["assumed"].value_counts().drop("").to_dict() == {"material": 6, "year laid": 2}
    listed = read_csv(whole.folder / "attention.csv")
    assert listed["expected_breaks"].min() >= 0.1 > pipes["expected_breaks"].head(len(listed)).min()
    assert listed["reason"][0].startswith(f"{listed['breaks_seen'][0]} breaks, the last in ")


def test_the_folder_opens_whole(whole):
    stored = bayespipe.load_fit(whole.folder)
    assert (stored.summary, stored.summary.format_version) == (whole.summary, 2)
    assert (
        stored.materials["CI"]
        .posterior["posterior"]
        .to_dataset()
        .equals(whole.materials["CI"].posterior["posterior"].to_dataset())
    )
    assert sorted(path.name for path in whole.folder.glob(".*")) in ([], [".bayespipe.lock"])
    assert "per 100 miles" in describe_fit(stored)
    assert "The whole network" in stored._repr_html_()
    with pytest.raises(InputError, match="Choose from: CI"):
        bayespipe.assess_reliability(stored, cohort="AC")
    curves = [
        bayespipe.assess_reliability(own, ages=[50], draws=20, samples=1000) for own in (stored, stored.materials["CI"])
    ]
    assert curves[0] == curves[1]


def test_a_plan_makes_jobs_and_renews_with_the_newest_material(planned, town):
    summary, renewals = planned.plan.summary, planned.plan.renewals
    new = planned.pipes.query("material == 'PVC' and age <= 20")
    assert summary.terms.new_material == "PVC"
    assert summary.terms.new_break_rate == pytest.approx(
        new["expected_breaks"].sum() / new["length_m"].sum() * 200, rel=1e-4
    )
    by_job = renewals.groupby("job")
    assert by_job["length_m"].sum().median() >= 300 and by_job.size().max() > 1
    assert (by_job[["street", "renewal_year"]].nunique() == 1).all(axis=None)
    assert by_job["renewal_cost"].sum().to_numpy() == pytest.approx(
        9000 + 300 * by_job["length_m"].sum().clip(300).to_numpy()
    )
    assert renewals.groupby("renewal_year")["renewal_cost"].sum().max() <= 600_000
    assert renewals["net_benefit"].sum() == pytest.approx(summary.policies[0].net_benefit.value)
    assert summary.policies[-1].breaks.value == pytest.approx(planned.summary.forecast.breaks, rel=0.02)
    assert len(read_csv(planned.folder / "plan_jobs.csv")) == by_job.ngroups
    assert summary.lower_pressure.materials == ["CI"]
    none, this, double = (path.rates.mean[25] for path in summary.budgets.paths[:3])
    assert none == pytest.approx(planned.summary.outlook.rates.mean[25], rel=0.02) and none > this > double


def test_the_page_the_terminal_and_the_files_give_each_figure_alike(planned):
    fit = bayespipe.write_report(planned.folder, by=["material", "road"])
    forecast, outlook, plan = fit.summary.forecast, fit.summary.outlook, fit.plan.summary
    page = " ".join(re.sub("<[^>]*>", " ", (fit.folder / "report.html").read_text(encoding="utf-8")).split())
    terminal, nothing = " ".join(describe_fit(fit).split()), plan.policies[-1]
    assert dict(nothing.breaks) == {"value": forecast.breaks, "low": forecast.low, "high": forecast.high}
    assert [year.breaks.high for year in nothing.by_year] == read_csv(fit.folder / "forecast.csv")["high"][:5].tolist()
    rates, paths = (
        read_csv(fit.folder / name)[["rate", "rate_low", "rate_high"]][:26]
        for name in ("rates.csv", "plan_budgets.csv")
    )
    assert rates.equals(paths) and rates["rate"].tolist() == outlook.rates.mean[:26]
    groups = read_csv(fit.folder / "breakdown.csv").set_index("group")
    assert groups.groupby("column")["breaks"].sum().tolist() == pytest.approx([forecast.breaks] * 2, rel=1e-5)
    for one in fit.summary.materials:
        count = f"{in_breaks(one.forecast.breaks)} ({one.forecast.low:,} to {one.forecast.high:,})"
        now = in_rate(outlook.by_material[one.material].mean[0] * 1.609344)
        assert f"{count} {now} " in page and f"{count} {now} " in terminal
        assert groups.loc[one.material, ["low", "high"]].tolist() == [one.forecast.low, one.forecast.high]
    for card in answer(fit).leading:
        assert all(card.figure in text and card.detail in text for text in (page, terminal))


def test_a_weight_draws_the_plan_to_its_pipes(whole, town):
    pipes = town[0]["pipes"]
    renewals = bayespipe.plan(whole, budget=600_000, **COSTS, weight="risk", pipes=pipes).renewals
    assert (renewals["pipe_id"].map(pipes.set_index("pipe_id")["risk"]) == 5).mean() > 0.85


def test_the_report_in_a_browser(planned):
    assert pages.overlaps_in_report(planned) == []
    with pages.opened(planned.folder / "report.html") as page:
        titles = page.locator(".cards h2").all_inner_texts()
        assert titles == ["Breaks to expect", "Break rate", "What drives it", "Can it be trusted?"]
        rate = page.locator(".cards > div").nth(1).inner_text()
        assert f"{planned.summary.outlook.rates.mean[0] * 1.609344:.0f} per 100 miles" in rate and "11.1" in rate
        for link in page.locator("nav a").all():
            assert page.locator(link.get_attribute("href")).inner_text() == link.inner_text()
        assert page.locator("nav a").count() > 7
        assert page.locator("#care li").count() == page.locator("#care-in-full > ul").first.locator("li").count() > 0
        assert pages.technical_words(page) == []
        page.set_viewport_size({"width": 360, "height": 740})
        page.locator("details.material summary").first.click()
        assert page.evaluate(pages.OVERFLOW) <= 0
        assert page.pdf(format="A4").count(b"/Type /Page\n") < 30
        assert page.evaluate("[...document.querySelectorAll('details.material')].every(fold => fold.open)")


@pytest.mark.long
@pytest.mark.leaves_out("after the window")
def test_a_backtest_and_an_update_take_the_folder(whole, town, tmp_path):
    folder, breaks = Path(shutil.copytree(whole.folder, tmp_path / "fit")), town[0]["breaks"]
    tested = bayespipe.backtest(folder, cut=2019)
    assert tested.observed == (whole.records.breaks["date"] >= "2019").sum()
    assert tested.cuts[0].predicted.low <= tested.observed <= tested.cuts[0].predicted.high
    assert tested.cuts[0].breaks_fitted + tested.observed == len(whole.records.breaks)
    assert tested.models[0].area > tested.models[2].area
    added = breaks[breaks["date"].dt.year == 2021].assign(date=lambda rows: rows["date"] + pd.DateOffset(years=1))
    after = bayespipe.update(folder, breaks=added, workers=1)
    assert after.summary.changes.forecast_check.observed == after.summary.changes.breaks_added > 0.95 * len(added)
    assert {one.material for one in after.summary.materials} == {one.material for one in whole.summary.materials}
    assert "What changed" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.long
def test_a_cluster_finishes_an_interrupted_fit_with_the_same_result(
    whole, town, cluster, tmp_path, monkeypatch, capsys
):
    def interrupted(component, *arguments, fitted=steps.fit_component):
        if not component.has_physics and not component.borrows:
            raise KeyboardInterrupt
        return fitted(component, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(steps, "fit_component", interrupted)
        fit(town, out=tmp_path, workers=1)
    assert fit(town, out=tmp_path, scheduler=cluster, progress=True).summary.materials == whole.summary.materials
    assert "Resuming: 2 of 3" in capsys.readouterr().err


@pytest.mark.leaves_out("pipe not in the inventory")
def test_physics_that_is_refused_gives_way_to_statistics(town, monkeypatch):
    def refuse(*_, **__):
        raise InputError("It cannot explain these records.")

    monkeypatch.setattr(components, "reduce_records", refuse)
    iron = {"pipes": town[0]["pipes"].head(500), "breaks": town[0]["breaks"]}
    summary = fit([iron], workers=1).summary
    assert [(one.material, one.model) for one in summary.materials] == [("CI", "statistical")]
    assert summary.cautions[0].startswith("CI: Its physics could not be fitted")
    assert (summary.coded_cautions[0].code, summary.coded_cautions[0].material) == ("no-physics", "CI")
    with pytest.raises(InputError, match="cannot explain"):
        fit([iron], workers=1, by="road")


@pytest.mark.leaves_out("after the window")
def test_a_backtest_is_of_the_model_that_was_fitted(tmp_path):
    """Cast iron has too few breaks for physics of its own, and gets it by its coupons, which no cut may use."""
    pipes, breaks = referee.inventory(np.random.default_rng(0), 200, referee.DEFAULTS | {"rate": 0.04, "early": 3.0})
    files = {"pipes": pipes.assign(material=np.resize(["CI", "CI", "PVC"], 200), diameter_mm=150), "breaks": breaks}
    coupons, options = pd.DataFrame({"tensile_strength": [95.0, 140, 122]}), ReadOptions(material="all", **WINDOW)
    whole = bayespipe.fit(**files, measurements=coupons, options=options, draws=20, workers=1, out=tmp_path / "fit")
    assert len(breaks) < components.FEWEST_BREAKS and list(whole.materials) == ["CI"]
    tested = bayespipe.backtest(whole.folder, cut=2019, workers=1, out=tmp_path / "test")
    assert any("with physics for CI" in caution for caution in tested.cautions)
    own, rival = tested.models[:2]
    assert abs(own.breaks - rival.breaks) > 1e-3
    with pytest.raises(InputError, match="brings its own records and study"):
        bayespipe.backtest(whole.folder, cut=2019, drift=False)
