"""Do the digs that `survey` chooses lead to a better plan than random digs, or than digs on the riskiest pipes?

python -m benchmarks.survey [--towns N]

The towns are those of tests/dig_referee.py. Each plan is scored on the breaks that its town then really has.
"""

import argparse

import numpy as np
import pandas as pd

import bayespipe
from tests import dig_referee as referee

DIGS, DRAWS, RATE, APPRAISAL = 30, 150, 0.04, 50
COSTS = {"budget": 1_000_000, "repair_cost": 60_000, "renewal_cost": 500}
OPTIONS = bayespipe.ReadOptions(material="DI", since=referee.SINCE, until=referee.UNTIL)


def true_benefit(town: referee.Town, plan: bayespipe.Plan) -> float:
    """Return the present cost of the breaks that the plan's renewals prevent, less their own."""
    years = plan.renewals.set_index("pipe_id")["renewal_year"]
    prevented = town.fails[(town.fails >= years.reindex(town.ids).to_numpy()[town.pipe])]
    saved = COSTS["repair_cost"] * (1 + RATE) ** (referee.UNTIL - prevented[prevented < referee.UNTIL + APPRAISAL])
    return saved.sum() - plan.renewals["renewal_cost"] @ (1 + RATE) ** (referee.UNTIL - years.to_numpy())


def one_town(number: int) -> dict[str, float]:
    """Return the true net benefit of the plan after each choice of digs, and what `survey` expected of its own."""
    rng = np.random.default_rng(number)
    town = referee.Town(rng)
    every = town.dug_now(rng).set_index("pipe_id", drop=False)
    records = {"pipes": town.pipes, "breaks": town.breaks, "options": OPTIONS, "draws": DRAWS}
    fit = bayespipe.fit(**records)
    plan = bayespipe.plan(fit, **COSTS)
    survey = bayespipe.survey(fit, digs=DIGS, plan=plan)
    chosen = {
        "survey": survey.tests["pipe_id"],
        "random": rng.choice(every.index, DIGS, replace=False),
        "riskiest": fit.pipes.sort_values("rank")["pipe_id"][:DIGS],
    }
    found = {"no digs": true_benefit(town, plan), "expected": survey.summary.value}
    for name, ids in chosen.items():
        refit = bayespipe.fit(**records, inspections=every[every.index.isin(ids)].reset_index(drop=True))
        found[name] = true_benefit(town, bayespipe.plan(refit, **COSTS))
    print(number, {name: round(value) for name, value in found.items()}, flush=True)
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--towns", type=int, default=20)
    table = pd.DataFrame(map(one_town, range(parser.parse_args().towns)))
    print(f"With no digs: {table['no digs'].mean():,.0f}. survey expected to add {table['expected'].mean():,.0f}.")
    pairs = [(name, "no digs") for name in ("survey", "random", "riskiest")]
    for name, rival in [*pairs, ("survey", "random"), ("survey", "riskiest")]:
        gain = table[name] - table[rival]
        print(
            f"{name} over {rival}: {gain.mean():,.0f} ± {gain.sem():,.0f}, better in {(gain > 0).sum()} of {len(gain)}"
        )
