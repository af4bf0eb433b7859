"""Effective draws a second, beside the same posterior written plainly, and the cost of a million pipes.

pip install -e '.[benchmarks]'
python benchmarks/sampling.py [--records N ...] [--samplers NAME ...] [--only peers|scale]

Each sampler is timed on its second run, or from its own clock, so that compiling is left out. Tuning counts.
"""

import argparse
import os
import time
import warnings

os.environ.setdefault("XLA_FLAGS", "--xla_force_host_platform_device_count=2")

import arviz_stats
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from measure import compared, machine, verdict
from pytensor.gradient import disconnected_grad
from scipy import special, stats
from threadpoolctl import threadpool_limits

import bayespipe
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling.posterior import sample_posterior
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.monte_carlo import failure_ages
from bayespipe.study.files import load_variant
from bayespipe.support.compat import as_datatree

NODES, DIAMETER, WALL = 32, 150.0, 10.1
PEER = {"chains": 2, "cores": 2, "tune": 300, "draws": 300, "target_accept": 0.9}
# The default spun-iron study's medians and covs.
PRIORS = {
    "long_term_rate": (0.02, 1.3),
    "early_depth": (6.0, 0.7),
    "transition_age": (7.1, 0.7),
    "pit_scatter": (0.5, 0.4),
    "wall_factor_spun": (1.0, 0.12),
    "pressure": (0.8, 0.25),
    "tensile_strength_spun": (130.0, 0.25),
}
ERROR_MEAN, ERROR_COV = 1.002, 0.048  # of the default stress concentration
SHARES = 1 - np.linspace(0.9999, 0.01, 24) ** 2
LEAST_RATIO, MOST_FOR_A_MILLION = 10, 2
TRUTH = {"variables": {"long_term_rate": 0.06, "early_depth": 3.0}}


def lifetimes(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    cohort, _ = Cohort.from_pipes(
        load_variant("spun-iron", TRUTH), pd.DataFrame({"year_laid": [1960], "diameter_mm": DIAMETER})
    )
    entry = rng.uniform(20, 90, 2 * count)
    age = failure_ages(cohort, cohort.centre, np.zeros(len(entry), int), entry + 20, rng)
    table = pd.DataFrame({"entry_age": entry, "exit_age": np.minimum(age, entry + 20), "failed": np.isfinite(age)})
    return table[age > entry][:count].round(2)


def plain_model(table: pd.DataFrame) -> pm.Model:
    """Each record's own terms, with the scatter on Sobol points. The critical depths are found once for all records."""
    scores = special.ndtri(stats.qmc.Sobol(5, rng=0).random(NODES))
    widths = np.sqrt(np.log1p(np.array([0.1, 0.25, 0.4, 0.2, ERROR_COV]) ** 2))
    walls, pressures, strengths, errors, misses = np.exp(widths * scores - widths**2 / 2).T
    with pm.Model() as model:
        logs = [pm.Normal(name, np.log(median), np.sqrt(np.log1p(cov**2))) for name, (median, cov) in PRIORS.items()]
        rate, early, transition, sigma, factor, pressure, strength = map(pt.exp, logs)
        wall = WALL * factor * walls

        values = {"wall_thickness": wall, "diameter": DIAMETER, "patch_factor": 1.0, "model_factor": errors}
        values |= {"pressure": pressure * pressures, "tensile_strength": strength * strengths}
        values["concentration_error"] = ERROR_MEAN * misses

        def margin(share: pt.TensorVariable) -> pt.TensorVariable:
            """At a share of the wall. The factor takes out its pole."""
            return (1 - share) * bayespipe.load_study("spun-iron").model.structural_margin(share * wall, values)

        # A table of the margin brackets each root, and one step along its slope there carries the gradient.
        tabled, nodes = disconnected_grad(margin(SHARES[:, None])), np.arange(NODES)
        above = (tabled > 0).sum(axis=0).clip(1, len(SHARES) - 1)
        low, high = pt.as_tensor(SHARES)[above - 1], pt.as_tensor(SHARES)[above]
        slope = (tabled[above, nodes] - tabled[above - 1, nodes]) / (high - low)
        near = disconnected_grad((low - tabled[above - 1, nodes] / slope).clip(SHARES[0], SHARES[-1]))
        critical = wall * (near - margin(near) / disconnected_grad(slope)).clip(1e-6, 1)

        def depth_and_scores(ages: pd.Series) -> tuple[pt.TensorVariable, pt.TensorVariable]:
            depth = rate * ages.to_numpy() - early * pt.expm1(-ages.to_numpy() / transition)
            return depth, (pt.log(depth)[:, None] - pt.log(critical)) / sigma

        def log_survival(ages: pd.Series) -> pt.TensorVariable:
            return pt.log(pt.erfc(depth_and_scores(ages)[1] / np.sqrt(2)).mean(axis=1) / 2).sum()

        failed = table.loc[table["failed"], "exit_age"]
        depth, scores = depth_and_scores(failed)
        speed = rate + early / transition * pt.exp(-failed.to_numpy() / transition)
        density = pt.log(pt.exp(-(scores**2) / 2).mean(axis=1) * speed / (depth * sigma)).sum()
        pm.Potential(
            "records",
            density + log_survival(table.loc[~table["failed"], "exit_age"]) - log_survival(table["entry_age"]),
        )
    return model


def described(name: str, logs: xr.Dataset, seconds: float, divergences: int) -> float:
    least = float(arviz_stats.ess(logs).to_dataarray().min())
    rate = logs["long_term_rate"]
    print(
        f"{name:28}{seconds:7.1f} s  least ESS {least:5.0f}  {least / seconds:7.1f} a second  {divergences:3} diverged"
        f"  ln rate {float(rate.mean()):.2f} +- {float(rate.std()):.2f}",
        flush=True,
    )
    return least / seconds


def ours(study: bayespipe.Study, records: bayespipe.Records, name: str) -> tuple[float, float]:
    """Seconds and effective draws a second, with everything after reading: the quadrature, the peaks and the checks."""
    with threadpool_limits(1):
        sample_posterior(reduce_records(study, records), seed=1, draws=20, say=lambda _: None, progress_bar=False)
        start = time.perf_counter()
        exposure = reduce_records(study, records)
        posterior = sample_posterior(exposure, seed=0, draws=None, say=lambda _: None, progress_bar=False)
        seconds = time.perf_counter() - start
    names = [parameter.name for parameter in exposure.cohort.parameters]
    logs = xr.Dataset({own: (("chain", "draw"), np.log(posterior.thetas[..., at])) for at, own in enumerate(names)})
    if posterior.diagnostics.problems:
        print(f"{name} did not converge: {posterior.diagnostics.problems}")
    return seconds, described(name, logs, seconds, posterior.diagnostics.divergences)


def peer(name: str, model: pm.Model) -> float:
    def run(**settings: float) -> tuple[xr.DataTree, float]:
        start = time.perf_counter()
        if name == "nutpie":
            return as_datatree(
                nutpie.sample(compiled, seed=0, progress_bar=False, **settings)
            ), time.perf_counter() - start
        common = {"random_seed": 0, "progressbar": False, "compute_convergence_checks": False}
        return as_datatree(pm.sample(model=model, nuts_sampler=name, **common, **settings)), time.perf_counter() - start

    compiled = nutpie.compile_pymc_model(model) if name == "nutpie" else None
    overhead = min(run(**PEER | {"tune": 2, "draws": 2})[1] for _ in range(2))  # compiling, and starting processes
    trace, seconds = run(**PEER)
    divergences = int(trace["sample_stats"]["diverging"].sum())
    return described(f"Plain, under {name}", trace["posterior"].to_dataset(), seconds - overhead, divergences)


def network(pipes: int) -> bayespipe.Records:
    """Short pipes, so that a million of them can be simulated length by length."""
    made = bayespipe.simulate(
        load_variant("spun-iron", TRUTH | {"simulation": {"pipes": pipes, "mean_length_m": 20.0}})
    )
    return bayespipe.check(pipes=made.pipes, breaks=made.breaks, options=bayespipe.ReadOptions(since=2012, until=2024))


def peers(count: int, samplers: list[str]) -> None:
    table = lifetimes(count)
    print(f"{len(table):,} simulated lifetimes, {table['failed'].sum()} failures")
    _, speed = ours(bayespipe.load_study("spun-iron"), bayespipe.check(lifetimes=table), "bayespipe")
    model = plain_model(table)
    for name in samplers:
        ratio = speed / peer(name, model)
        print(f"{'':28}bayespipe is {ratio:.0f} times that. At least {LEAST_RATIO}: {verdict(ratio >= LEAST_RATIO)}")


def scale() -> None:
    study = bayespipe.load_study("spun-iron")
    small, large = (ours(study, network(pipes), f"{pipes:,} pipes")[0] for pipes in (10_000, 1_000_000))
    print(compared(large / small, MOST_FOR_A_MILLION))


def main() -> None:
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, nargs="+", default=[1000, 4000])
    parser.add_argument("--samplers", nargs="+", choices=["pymc", "nutpie", "numpyro"], default=["pymc", "nutpie"])
    parser.add_argument("--only", choices=["peers", "scale"])
    given = parser.parse_args()
    print(machine())
    for count in given.records * (given.only != "scale"):
        peers(count, given.samplers)
    if given.only != "peers":
        scale()


if __name__ == "__main__":
    main()
