"""What a fit to Kitchener's whole network must give: each dug pipe's own forecast, and a plan that could be adopted."""

from pathlib import Path

import pandas as pd
import pytest

import bayespipe

DIGS = Path(__file__).parent / "fixtures/models/kitchener-digs/digs.xlsx"
START, BUDGET = 2024, 4e6


def check_digs(folder):
    fit, ids = bayespipe.load_fit(folder), ["61833", "25290", "5830"]
    before, after = (
        bayespipe.assess(fit, pipe=ids, as_of=START, inspections=digs).pipes.set_index("pipe_id")
        for digs in (None, DIGS)
    )
    moved = after["expected_breaks"] / before["expected_breaks"]
    assert moved["61833"] > 1.5 and moved["25290"] < 0.7
    assert after["depth_mm"].tolist() == pytest.approx([9.2, 1.0, 5.5], rel=0.15)
    assert after["wall_mm"].tolist() == pytest.approx([10.9, 10.9, 6.6])


def check_plan(folder, inventory):
    mains = pd.read_csv(inventory, dtype="str").set_index("WATMAINID")
    fit, worst = bayespipe.load_fit(folder), pd.read_csv(folder / "attention.csv", dtype="str")["pipe_id"]
    streets = mains.loc[worst].query("OWNERSHIP == 'KITCHENER'")["ROADSEGMENTID"].unique()
    committed, held = dict(zip(streets[60:63], (2024, 2025, 2027), strict=True)), {streets[0]: 2026, streets[1]: 2040}
    plan = bayespipe.plan(
        fit,
        budget=BUDGET,
        start=START,
        repair_cost=15_000,
        failure_cost=85_000,
        renewal_cost=1200,
        job_cost=20_000,
        actions="all",
        commit=pd.DataFrame({"street": committed.keys(), "year": committed.values()}),
        hold=pd.DataFrame({"street": held.keys(), "until": held.values()}),
        where={"OWNERSHIP": "KITCHENER"},
        criticality="CRITICALITY",
        whole_streets=True,
        min_job_length=100,
    )
    pipes = plan.pipes.join(mains, "pipe_id")
    done, is_lined = pipes[pipes["action"] != ""], pipes["LINED_DATE"].str[:4] >= "2005"
    assert set(done["action"]) == {"replace", "line", "protect"} and set(done["OWNERSHIP"]) == {"KITCHENER"}
    assert done.groupby("renewal_year")["renewal_cost"].sum().between(0.98 * BUDGET, BUDGET).tolist() == [True] * 5
    years = done.groupby("ROADSEGMENTID")["renewal_year"].agg(set)
    assert all(years[street] == {year} for street, year in committed.items())
    assert all(min(years.get(street, {9999})) >= until for street, until in held.items())
    is_old_iron = pipes["MATERIAL"].isin(["CI", "DI"]) & (pipes["age"] > 31) & (pipes["OWNERSHIP"] == "KITCHENER")
    assert (pipes["action"][is_old_iron & ~is_lined & pipes["ROADSEGMENTID"].isin(years.index)] != "").all()
    assert not is_lined[done.index].any() and not done["MATERIAL"].str.contains("PVC|PE").any()
    assert pipes.set_index("pipe_id").loc[worst[:20]].query("OWNERSHIP == 'KITCHENER'")["job"].notna().all()
    assert all(one.year or one.reason for one in plan.summary.worst_pipes) and (pipes["reason"] != "").all()
    assert [one.pipe_id for one in plan.summary.worst_pipes] == worst[:20].tolist()
    assert list(plan.summary.terms.actions[1].fitted) == ["CI"] and plan.summary.optimality_gap < 0.002
