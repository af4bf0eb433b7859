"""Run nutpie's NUTS on a compiled density."""

import sys
from collections.abc import Sequence

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from bayespipe.calibration.density import Density
from bayespipe.calibration.modes import Shape
from bayespipe.compat import as_datatree
from bayespipe.reliability.cohort import Floats

CHAINS = 4
TUNING_DRAWS = 150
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


def run_nuts(
    density: Density,
    shape: Shape,
    starts: Sequence[Floats],
    *,
    draws: int,
    target_accept: float,
    seed: int,
    progress_bar: bool,
) -> tuple[Floats, xr.Dataset]:
    """Draws by chain, and the sampler's statistics under ArviZ's names.

    The records pin down a few mixtures of the parameters and leave the rest loose. Sampling in the
    coordinates of `shape` takes that out, and needs about a fifth of the steps.
    """
    centre, factor, size = shape.centre, shape.factor, len(shape.centre)

    def whitened(point: Floats) -> tuple[float, Floats]:
        value, gradient = density(centre + factor.dot(point))
        return value, gradient.dot(factor)

    def start(chain_seed: int) -> Floats:
        rng = np.random.default_rng(chain_seed)
        return shape.whitened(starts[int(rng.integers(len(starts)))]) + rng.standard_normal(size)

    compiled = from_pyfunc(
        size,
        lambda: whitened,
        lambda *_: lambda point: {"scores": centre + factor.dot(point)},
        [np.dtype(float)],
        [(size,)],
        ["scores"],
        make_initial_point_fn=start,
    )
    # A blocking call would swallow Ctrl-C and hand back part of the draws.
    sampler = nutpie.sample(
        compiled,
        chains=CHAINS,
        tune=TUNING_DRAWS,
        draws=draws,
        target_accept=target_accept,
        seed=seed,
        save_warmup=False,
        progress_bar=progress_bar,
        blocking=False,
    )
    try:
        trace = as_datatree(sampler.wait())
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    if progress_bar and sys.stderr.isatty():
        print(file=sys.stderr)  # the bar does not end its line
    statistics = trace["sample_stats"].to_dataset()[list(_KEPT_STATISTICS)].rename(_KEPT_STATISTICS)
    return trace["posterior"]["scores"].to_numpy(), statistics.drop_attrs()
