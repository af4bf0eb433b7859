"""Run PyMC's Metropolis step methods on a model's density."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pytensor.compile.mode import Mode
from pytensor.graph.op import Op

from bayespipe.calibration.model.density import Density
from bayespipe.calibration.sampling.cascaded import CascadedMetropolis
from bayespipe.calibration.sampling.posterior_modes import CHAINS, Attempt, NormalApproximation, SamplingProblem
from bayespipe.support.arrays import Floats
from bayespipe.support.compat import numba_backend

BEST_SCALING = 2.38  # over the root of the dimension, for a normal target
TUNING_SHARE = 0.2
THINNING_GROWTH = 2.5


class _LogDensity(Op):
    """The log density and the log likelihood, in whitened coordinates.

    A step asks for the current point again, so recent values are kept.
    """

    itypes, otypes = [pt.dvector], [pt.dscalar, pt.dscalar]

    def __init__(self, density: Density, approximation: NormalApproximation) -> None:
        def at(point: bytes) -> tuple[float, float]:
            value, likelihood = density.parts(approximation.centre + approximation.factor @ np.frombuffer(point))
            return (value, likelihood) if math.isfinite(value) else (-math.inf, 0.0)

        self._at = lru_cache(8)(at)

    def evaluate(self, point: Floats) -> tuple[float, float]:
        """Return the log density and the log likelihood."""
        return self._at(point.tobytes())

    def perform(self, node: Any, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = map(np.asarray, self.evaluate(inputs[0]))


def _step(kind: str, size: int, density: _LogDensity, rng: np.random.Generator) -> Any:
    """PyMC's Metropolis moves one element at a time. Its DEMetropolisZ, with no differential step, moves them all."""
    shared: dict[str, Any] = {"rng": rng, "compile_kwargs": {"mode": Mode("py", "merge")}}
    joint = BEST_SCALING / math.sqrt(size)
    with pm.Model(model=None) as model:
        point = pm.Flat("point", shape=size)
        pm.Potential("posterior", density(point)[0])
        if kind == "gibbs":
            return pm.Metropolis(scaling=BEST_SCALING, **shared)
        if kind == "cascaded":
            total, likelihood = density(model.rvs_to_values[point])
            return CascadedMetropolis(scaling=joint, prior=total - likelihood, **shared)
        if kind == "demetropolisz":
            return pm.DEMetropolisZ(scaling=joint / 2, tune="lambda", tune_drop_fraction=0.5, **shared)
        return pm.DEMetropolisZ(scaling=joint, lamb=0.0, proposal_dist=pm.NormalProposal, tune="scaling", **shared)


def run_metropolis(problem: SamplingProblem, attempt: Attempt, *, kind: str) -> tuple[Floats, xr.Dataset]:
    """Return the draws by chain, and their statistics. `kind` is a key of `SAMPLERS`.

    The steps are taken in a plain loop and thinned as they go, as `pm.sample` would store every one. They move in
    whitened coordinates, in which the posterior is roughly standard normal.
    """
    approximation, size, draws = problem.approximation, len(problem.approximation.centre), attempt.draws
    thinning = math.ceil((2 if kind == "gibbs" else 2 * size) * THINNING_GROWTH**attempt.retry_level)
    density = _LogDensity(problem.density, approximation)
    points, lp, accepted = np.empty((CHAINS, draws, size)), np.empty((CHAINS, draws)), np.zeros((CHAINS, draws))
    for chain, rng in enumerate(np.random.default_rng(attempt.seed).spawn(CHAINS)):
        with numba_backend():
            step, state = _step(kind, size, density, rng), {"point": approximation.whitened(problem.start(rng))}
        for _ in range(max(int(TUNING_SHARE * draws * thinning), 300 if kind == "gibbs" else 2000)):
            state = step.step(state)[0]
        step.stop_tuning()
        for draw in range(draws):
            for _ in range(thinning):
                before, state = state["point"], step.step(state)[0]
                accepted[chain, draw] += np.count_nonzero(state["point"] != before) / (size * thinning)
            points[chain, draw], lp[chain, draw] = state["point"], density.evaluate(state["point"])[0]
    return approximation.centre + points @ approximation.factor.T, plain_statistics(lp, acceptance_rate=accepted)


def plain_statistics(lp: Floats, **others: Floats) -> xr.Dataset:
    """Return ArviZ's sample_stats for a sampler that cannot diverge."""
    columns = {"lp": lp, "diverging": np.zeros(lp.shape, dtype=bool), **others}
    coords = {"chain": np.arange(lp.shape[0]), "draw": np.arange(lp.shape[1])}
    return xr.Dataset({name: (list(coords), values) for name, values in columns.items()}, coords)
