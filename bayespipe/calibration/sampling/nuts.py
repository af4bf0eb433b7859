"""Run nutpie's NUTS on a model's density."""

import sys

import numpy as np
import nutpie
import xarray as xr

from bayespipe.calibration.sampling.posterior_modes import CHAINS, Attempt, SamplingProblem
from bayespipe.support.arrays import Floats
from bayespipe.support.compat import as_datatree, low_rank_adaptation, nutpie_model
from bayespipe.support.threads import thread_count

FEWEST_TUNING_DRAWS, MOST_TUNING_DRAWS = 150, 400  # between these, half the draws
EIGENVALUE_CUTOFF = 2.0  # the mass matrix follows any direction whose variance is further from 1 than this factor
_KEPT_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}


def run_nuts(problem: SamplingProblem, attempt: Attempt) -> tuple[Floats, xr.Dataset]:
    """Return the draws by chain, and their statistics. A further attempt takes twice the draws."""
    target_accept = attempt.target_accept
    entry, faults = problem.density.sampler_entry(CHAINS), []

    def log_density(point: Floats) -> tuple[float, Floats]:
        try:
            return entry(point)
        except Exception as fault:  # nutpie would pass on only its text
            faults.append(fault)
            raise

    compiled = nutpie_model(problem.density.size, log_density, lambda seed: problem.start(np.random.default_rng(seed)))
    # A blocking call would swallow Ctrl-C and hand back part of the draws.
    sampler = nutpie.sample(
        compiled,
        chains=CHAINS,
        cores=min(CHAINS, thread_count()),
        tune=min(max(attempt.draws // 2, FEWEST_TUNING_DRAWS), MOST_TUNING_DRAWS),
        draws=attempt.draws * (2 if attempt.retry_level else 1),
        target_accept=target_accept,
        seed=attempt.seed,
        save_warmup=False,
        progress_bar=attempt.progress_bar,
        mass_matrix_eigval_cutoff=EIGENVALUE_CUTOFF,
        **low_rank_adaptation(nutpie.sample),
        blocking=False,
    )
    try:
        trace = as_datatree(sampler.wait())
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    finally:
        if faults:
            raise faults[0]
    if attempt.progress_bar and sys.stderr.isatty():
        print(file=sys.stderr)  # the bar does not end its line
    statistics = trace["sample_stats"].to_dataset()[list(_KEPT_STATISTICS)].rename(_KEPT_STATISTICS)
    return trace["posterior"]["point"].to_numpy(), statistics.drop_attrs().assign_attrs(target_accept=target_accept)
