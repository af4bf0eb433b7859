"""Simulation-based calibration: do the 90% intervals hold the truth nine times in ten?

Each cohort's true values are drawn from the priors, its breaks are simulated length by length from g, and it is fitted.

python benchmarks/intervals.py [--cohorts 250] [--out reports/intervals] [--scheduler ADDRESS]

An interrupted run resumes.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats
from threadpoolctl import threadpool_limits

import bayespipe
from bayespipe.calibration.model.priors import parameters_at
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling.posterior import sample_posterior
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.report.canvas import BLUE, GREY, house_style
from bayespipe.study.files import load_variant, study_text, with_changes
from bayespipe.study.parameters import parameters_of
from bayespipe.support.batch import Batch, Job

DRAWS, LIFE_DRAWS, BINS = 200, 200, 10
SINCE, UNTIL = 2012, 2024
FREE = ("hazard_level", "year_laid_sd", "year_drift_sd")  # with one diameter, there is no slope on it
# Narrower than the defaults, which also allow networks with no breaks and with no sound pipe.
SHARED = {
    "long_term_rate": {"mean": 0.05, "prior": {"cov": 0.3}},
    "early_depth": {"mean": 3.0, "prior": {"cov": 0.3}},
    "transition_age": {"prior": {"cov": 0.4}},
    "pit_scatter": {"prior": {"cov": 0.2}},
    "wall_factor": {"prior": {"cov": 0.06}},
    "pressure": {"mean": 1.3, "prior": {"cov": 0.2}},
    "frailty_cov": {"prior": {"cov": 0.4}},
    "year_effect_sd": {"prior": {"cov": 0.5}},
}
OWN = {
    "lss": {"tensile_strength": {"prior": {"cov": 0.2}}},
    "fracture": {
        "fracture_toughness": {"mean": 7.0, "prior": {"cov": 0.2}, "scatter_prior": {"cov": 0.3}},
        "pit_aspect": {"prior": {"cov": 0.15}},
    },
}


def study_for(limit_state: str) -> bayespipe.Study:
    network = {"pipes": 1000, "diameter_mm": [600.0], "first_installed": 1925, "since": SINCE, "until": UNTIL}
    changes = {"limit_state": {"name": limit_state}, "variables": SHARED | OWN[limit_state], "simulation": network}
    return load_variant(
        "spun-iron", changes | {"free_terms": ["level", "diameter", "year_laid", "drift"]}
    )  # as simulated


def one_cohort(limit_state: str, seed: int) -> list[dict[str, float | str]]:
    """For each parameter and the physics' service life: the share of the draws that lie under the truth."""
    study, rng = study_for(limit_state), np.random.default_rng([seed, len(limit_state)])
    parameters = parameters_of(study, [*study.physical_variables, "frailty_cov", "year_effect_sd", *FREE], ["spun"])
    theta, true = parameters_at(parameters, rng.standard_normal(len(parameters))), {}
    for parameter, value in zip(parameters, theta.tolist(), strict=True):
        true.setdefault(parameter.variable, {})[parameter.role] = value
    made = bayespipe.simulate(with_changes(study, {"variables": true}, "truth"), seed=seed)
    options = bayespipe.ReadOptions(material="CI", since=SINCE, until=UNTIL)
    with threadpool_limits(1):
        exposure = reduce_records(study, bayespipe.check(pipes=made.pipes, breaks=made.breaks, options=options))
        posterior = sample_posterior(exposure, seed=seed, draws=DRAWS, say=lambda _: None, progress_bar=False)
        draws = np.concatenate(posterior.thetas)
        some = draws[:: len(draws) // LIFE_DRAWS]
        lives, life = (HazardCurves.from_draws(exposure.cohort, own).service_life(0) for own in (some, theta[None]))
    assert exposure.cohort.parameters == parameters
    ranks = {
        parameter.name: (own < value).mean() for parameter, own, value in zip(parameters, draws.T, theta, strict=True)
    }
    learnt = dict(zip(ranks, 1 - np.concatenate(posterior.z_scores).var(axis=0), strict=True))
    facts = {"seed": seed, "breaks": len(made.breaks), "rhat": posterior.diagnostics.max_rhat}
    facts |= {"divergences": posterior.diagnostics.divergences, "limit_state": limit_state}
    ranks["service_life"] = (lives < life).mean()
    return [
        facts | {"name": name, "rank": rank, "contraction": learnt.get(name, np.nan)} for name, rank in ranks.items()
    ]


def attempt(limit_state: str, seed: int) -> str:
    try:
        return json.dumps(one_cohort(limit_state, seed))
    except bayespipe.InputError as error:
        print(f"{limit_state} {seed} was refused: {error}", flush=True)
        return "[]"


def coverage(ranks: pd.DataFrame) -> pd.DataFrame:
    by_name = ranks.groupby(["limit_state", "name"], sort=False)
    return by_name.agg(
        cohorts=("rank", "size"),
        covered=("rank", lambda own: own.between(0.05, 0.95).mean()),
        uniform_p=("rank", lambda own: stats.kstest(own, "uniform").pvalue),
        contraction=("contraction", "mean"),
    )


def rank_plots(ranks: pd.DataFrame, path: Path) -> None:
    groups = list(ranks.groupby(["limit_state", "name"], sort=False)["rank"])
    with house_style():
        figure = Figure((11, 1.5 * -(-len(groups) // 6)))
        for place, ((limit_state, name), own) in enumerate(groups, start=1):
            axes = figure.add_subplot(-(-len(groups) // 6), 6, place)
            axes.axhspan(*stats.binom.ppf([0.025, 0.975], len(own), 1 / BINS), color=GREY, alpha=0.35, lw=0)
            axes.hist(own, BINS, range=(0, 1), color=BLUE, rwidth=0.85)
            axes.set(xticks=[], yticks=[], ylim=(0, 2 * len(own) / BINS))
            axes.set_title(f"{limit_state}\n{name}", fontsize=8, fontweight="normal")
        figure.savefig(path, dpi=90, metadata={"Software": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cohorts", type=int, default=250, help="for each limit state")
    parser.add_argument("--only", choices=OWN, help="one limit state")
    parser.add_argument("--out", type=Path, default=Path("reports/intervals"))
    parser.add_argument("--scheduler", help="the address of a Dask cluster")
    given, start = parser.parse_args(), time.perf_counter()
    given.out.mkdir(parents=True, exist_ok=True)
    batch, studies = Batch(given.scheduler, folder=given.out), {name: study_text(study_for(name)) for name in OWN}
    jobs = {
        f"{name} {seed}": Job((name, seed), studies[name])
        for name in OWN
        if given.only in (None, name)
        for seed in range(given.cohorts)
    }
    ranks = pd.DataFrame([row for rows in batch.run(attempt, jobs).values() for row in json.loads(rows)])
    batch.forget()
    table = coverage(ranks)
    ranks.to_csv(given.out / "ranks.csv", index=False)
    table.to_csv(given.out / "coverage.csv")
    rank_plots(ranks, given.out / "ranks.png")
    print(table.round(3).to_string())
    fits = ranks.drop_duplicates(["limit_state", "seed"])
    print(f"\nBreaks: median {fits['breaks'].median():.0f}, from {fits['breaks'].min()} to {fits['breaks'].max()}")
    print(
        f"Fits with R-hat over 1.05: {(fits['rhat'] > 1.05).sum()}; with divergences: {(fits['divergences'] > 0).sum()}"
    )
    met = table["covered"].between(0.85, 0.95).all()
    print(f"Target, 85% to 95% for each: {'met' if met else 'MISSED'}. It took {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()
