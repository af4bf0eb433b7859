"""The undocumented names of PyMC, PyTensor and nutpie still do what `compat` needs. `test_tape` covers two more."""

import threading

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from numba import njit
from pytensor.compile.mode import Mode
from pytensor.graph.op import Op

import bayespipe
from bayespipe.kernels.tape import Tape
from bayespipe.support import compat


def test_nutpie_samples_a_tape_and_follows_its_correlation():
    covariance = np.array([[1, 0.999], [0.999, 1]])
    precision = np.linalg.inv(covariance)
    point = pt.dvector()
    value = -(precision * point * point[:, None]).sum() / 2
    entry = Tape(point, 2, [value, pt.grad(value, point)], {}).sampler_entry(0, 1, threads=4)
    model = compat.nutpie_model(2, entry, lambda seed: np.ones(2))
    settings = {"chains": 2, "cores": 2, "draws": 2000, "seed": 0, "progress_bar": False}
    trace = compat.as_datatree(nutpie.sample(model, **settings, **compat.low_rank_adaptation(nutpie.sample)))
    assert np.cov(trace["posterior"]["point"][0].T) == pytest.approx(covariance, abs=0.15)
    assert trace["sample_stats"]["n_steps"].mean() < 8  # a diagonal mass matrix needs several times as many


def test_numba_takes_an_operations_own_kernel():
    class Doubled(Op):
        itypes = otypes = (pt.dvector,)

        def perform(self, node, inputs, outputs):
            raise AssertionError("The Python fallback was used")

    compat.compile_with_numba(Doubled, lambda op: (njit(lambda values: 2 * values), None))
    values = pt.dvector()
    assert pytensor.function([values], Doubled()(values), mode="NUMBA")([1.0, 2.0]).tolist() == [2, 4]


def test_the_cascaded_step_is_one_of_pymcs():
    plain = {"mode": Mode("py", None)}
    with pm.Model():
        pm.Normal("seen", pm.Normal("mean"), observed=[2.0])
        step = bayespipe.CascadedMetropolis(scaling=50, compile_kwargs=dict(plain))
        quiet = {"progressbar": False, "compute_convergence_checks": False, "compile_kwargs": plain}
        draws = pm.sample(4000, chains=1, step=step, random_seed=0, **quiet)["posterior"]["mean"]
    assert [draws.mean(), draws.var()] == pytest.approx([1, 0.5], abs=0.1)
    assert step.scaling < 10


def test_a_chains_thread_keeps_its_python_state_between_steps():
    """What is local to a thread lives in that state, so it would be gone at each step if the state were made anew."""
    local, counts = threading.local(), []

    def log_density(point):
        local.steps = getattr(local, "steps", 0) + 1
        counts.append(local.steps)
        return -point @ point / 2, -point

    model = compat.nutpie_model(2, log_density, lambda seed: np.full(2, 0.5))
    nutpie.sample(model, chains=1, cores=1, tune=20, draws=20, progress_bar=False)
    assert max(counts) == len(counts) > 40
