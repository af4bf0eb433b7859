"""Plans under constraints, from a stored fit to a simulated network."""

import json
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bayespipe
from bayespipe import InputError
from bayespipe.cli.app import app
from bayespipe.cli.money import budgets
from bayespipe.workflows.plan import network

FOLDER = Path(__file__).parents[1] / "fixtures/release-4c16185"
COSTS = {"repair_cost": 15_000, "failure_cost": 85_000, "renewal_cost": 500, "job_cost": 5000}
START = 2024


@pytest.fixture(scope="module")
def fit():
    stored = bayespipe.load_fit(FOLDER)
    draws = cache(lambda horizon, read=network.stored_draws: read(stored, horizon))
    with pytest.MonkeyPatch.context() as patch:  # the same draws serve every plan
        patch.setattr(network, "stored_draws", lambda _, horizon: draws(horizon))
        yield stored


@pytest.fixture(scope="module")
def mains(fit):
    rng, pipes = np.random.default_rng(0), fit.records.pipes[["pipe_id", "installed", "material", "length_m"]]
    return pipes.assign(
        street=[f"Elm{number} Street" for number in rng.integers(110, size=len(pipes))],
        owner=rng.choice(["City", "City", "City", "Region"], len(pipes)),
        risk=rng.choice(["Low", "Medium", "High", ""], len(pipes)),
    )


@pytest.fixture
def plan(fit, mains):
    def made(**changes):
        given = COSTS | {"budget": 400_000, "start": START, "street": "street", "whole_streets": True, "pipes": mains}
        return bayespipe.plan(fit, **given | changes)

    return made


def table(**columns):
    return pd.DataFrame(columns)


@pytest.mark.parametrize("seed", range(4))
def test_every_constraint_is_met_and_more_money_gives_more(plan, mains, seed):
    rng, own = np.random.default_rng(seed), mains[mains["owner"] == "City"]
    streets = rng.permutation(own.loc[own["material"] == "CI", "street"].unique())
    commit = table(street=streets[:2], year=START + rng.choice(3, 2, replace=False))
    hold = table(street=streets[2:22], until=START + rng.integers(1, 5, 20))
    paving = table(street=streets[15:35], year=START + rng.integers(3, size=20))
    money, values = rng.uniform(4e5, 5e5, 3), []
    for amounts in (money, money + 60_000 * np.eye(3)[seed % 3]):
        jobs = {"whole_streets": bool(seed % 2), "min_job_length": 150}
        lists = {"commit": commit, "hold": hold, "paving": paving}
        found = plan(budget=list(amounts), actions="all", where={"owner": "City"}, **lists, **jobs)
        pipes = found.pipes.merge(mains[["pipe_id", "owner", "material"]])
        done = pipes.dropna(subset="renewal_year")
        assert (done.groupby("renewal_year")["renewal_cost"].sum().to_numpy() <= amounts).all()
        assert not (done["renewal_year"] < done["street"].map(hold.set_index("street")["until"])).any()
        due = pipes.merge(commit).query("owner == 'City' and material != 'PVC' and age >= 30")
        assert len(due) >= 2 and (due["renewal_year"] == due["year"]).all() and (due["action"] == "replace").all()
        assert set(done["owner"]) == {"City"}
        plastic = pipes.query("owner == 'City' and material == 'PVC'")
        assert (plastic["net_benefit"].dropna() > 0).all() and "Sound modern pipe" in set(plastic["reason"])
        assert set(done["material"][done["action"] != "replace"]) == {"CI"}
        if jobs["whole_streets"]:
            old = pipes[pipes["street"].isin(done["street"])].query(
                "owner == 'City' and material != 'PVC' and age >= 30"
            )
            assert old["renewal_year"].notna().all()
        assert done["net_benefit"].sum() == pytest.approx(found.summary.policies[0].net_benefit.value)
        values.append(done["net_benefit"].sum())
    assert values[1] > values[0]


def test_a_small_networks_plan_is_the_best_of_all(plan, fit, mains):
    """Each choice's worth is that of a plan that commits to it."""
    ids = fit.pipes.query("material == 'CI'")["pipe_id"][:6].tolist()
    given = {"years": 2, "actions": "all", "where": {"pipe_id": ids}, "whole_streets": False, "street": None}
    choices = list(product(("replace", "line", "protect"), (START, START + 1)))
    each = [
        plan(budget=1e9, commit=table(pipe_id=ids, year=year, action=action), **given)
        .renewals.set_index("pipe_id")
        .loc[ids]
        for action, year in choices
    ]
    every = np.array(list(product(range(7), repeat=6)))
    worth, spent = (
        np.array([*(own[name] for own in each), np.zeros(6)])[every, np.arange(6)]
        for name in ("net_benefit", "renewal_cost")
    )
    for budget in np.array([0.1, 0.25, 0.4]) * each[0]["renewal_cost"].sum():
        affordable = np.all([(spent * (every % 2 == at)).sum(axis=1) <= budget for at in range(2)], axis=0)
        found = plan(budget=budget, **given).summary
        assert found.policies[0].net_benefit.value == pytest.approx(worth.sum(axis=1)[affordable].max())


def test_a_short_job_is_priced_as_a_least_one_and_paving_draws_work_to_its_year(plan):
    first = plan(budget=1e7, min_job_length=400).tables()["jobs"].query("length_m < 400").iloc[0]
    assert (first["renewal_year"], first["renewal_cost"]) == (START, pytest.approx(5000 + 400 * 500))
    assert first["reason"].endswith("priced as a least job")
    paved = plan(
        budget=1e7, min_job_length=400, paving=table(street=[first["street"]], year=START + 1), paving_saving=0.5
    )
    then = paved.tables()["jobs"].set_index("street").loc[first["street"]]
    assert (then["renewal_year"], then["renewal_cost"]) == (START + 1, pytest.approx(first["renewal_cost"] / 2))


def test_a_later_start_counts_the_same_years_breaks(plan):
    now, later = (
        plan(start=start, years=years).summary.policies[-1].by_year for start, years in ((None, 5), (START, 3))
    )
    assert [(one.year, one.breaks.value) for one in later] == [
        (one.year, pytest.approx(one.breaks.value)) for one in now[2:]
    ]


def test_criticality_keeps_the_average_break_and_the_plan_says_why_money_is_left(plan, fit):
    found = plan(budget=2e7, criticality="risk", start=None)
    costs = {one.name: one.failure_cost for one in found.summary.criticality}
    assert list(costs) == ["Low", "Medium", "High", "no class"] and costs["no class"] == 85_000
    assert costs["High"] / costs["Low"] == pytest.approx(10)
    pipes = found.pipes.merge(fit.pipes[["pipe_id", "expected_breaks"]])
    assert np.average(pipes["break_cost"], weights=pipes["expected_breaks"]) == pytest.approx(100_000, rel=0.01)
    assert any("is left, as no other work both pays and can be done" in line for line in found.summary.findings)


def test_a_worst_pipe_that_is_left_out_has_its_reason(plan):
    worst = [one.pipe_id for one in plan().summary.worst_pipes]
    found = plan(budget=20_000, hold=table(pipe_id=worst[:1], until=2099), exclude={"pipe_id": worst[1]}).summary
    held, excluded, *others = (one.reason for one in found.worst_pipes)
    assert held.startswith("Held through the plan, by row 2") and excluded.startswith("Not among")
    assert any(reason.startswith("The job is more than any year's free budget: replacing") for reason in others)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"hold": table(pipe_id=["P254"], until=2027)},
            r'commits pipe "P254" in 2025, and row 2 .* holds it until 2027',
        ),
        ({"exclude": {"pipe_id": "P254"}}, "commits a pipe that --where or --exclude leaves out"),
        ({"budget": [4e5, 100]}, r"committed for 2025 costs .* budget of 100. Its largest parts are row 2"),
        ({"commit": table(pipe_id="P254", year=[2025, 2026])}, "row 3 .* to different work or years"),
        ({"commit": table(pipe_id=["P254"], year=2025, action="CIPP")}, "not among the --actions"),
        ({"start": 2010}, "--start must be a whole number from 2,?022"),
        ({"budget": {2024: 1e6, 2026: 1e6}}, "must name every year"),
        ({"budget": [1e6, 1e6], "years": 3}, "amounts for 2 years"),
        ({"criticality": "owner"}, r"the order of .*City.* is not known.*--class-cost"),
        ({"actions": "paint"}, "neither a file"),
        ({"where": {"owner": "Cty"}}, 'Did you mean "City"'),
    ],
)
def test_what_cannot_be_met_is_named(plan, changes, cause):
    with pytest.raises(InputError, match=cause):
        plan(**{"commit": table(pipe_id=["P254"], year=2025)} | changes)


def test_the_command_shows_the_currency_and_excludes_pipes_or_rows_of_costs(fit, tmp_path):
    (costs := tmp_path / "costs.csv").write_text(
        "DN,Surface,Renewal cost (€/m)\n150,road,500\n150,verge,9\n", encoding="utf-8"
    )
    words = (
        f"plan {FOLDER} --budget 2024=300k,2025=0 --repair-cost 90k --costs {costs} --out {tmp_path / 'plan'} --quiet"
    )
    printed = CliRunner().invoke(app, [*words.split(), "--exclude", "Surface=verge", "--exclude", "material=AC"]).stdout
    assert "of the €300,000 available" in " ".join(printed.split())
    assert "€300,000" in (tmp_path / "plan/plan.html").read_text(encoding="utf-8")
    done = pd.read_csv(tmp_path / "plan/plan.csv").dropna(subset="renewal_year")
    assert (set(done["cohort"]), set(done["renewal_year"])) == ({"CI", "PVC"}, {2024})
    assert done["renewal_cost"].to_numpy() == pytest.approx(500 * done["length_m"])
    assert json.loads((tmp_path / "plan/plan.json").read_bytes())["terms"]["exclude"] == {"material": ["AC"]}


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("$4,000,000", 4e6),
        ("4M,4.5M, 0", [4e6, 4.5e6, 0]),
        ("4000000,500000,0,7000", [4e6, 5e5, 0, 7000]),
        ("0, 4M", [0, 4e6]),
        ("1,500,000; 2,000,000", [1.5e6, 2e6]),
        ("$1,500,$2,500", [1500, 2500]),
        ("2028=4M,2029=1,500,000", {2028: 4e6, 2029: 1.5e6}),
    ],
)
def test_budgets_as_they_are_typed(text, wanted):
    assert budgets(text, None) == wanted


def test_a_decimal_comma_is_not_two_budgets():
    assert (budgets("2,5M", "comma"), budgets("0,5M", "comma")) == (2.5e6, 5e5)
    with pytest.raises(InputError, match="--decimal comma"):
        budgets("2,5M", None)
