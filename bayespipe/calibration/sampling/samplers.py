"""The samplers. Each returns the draws by chain, and its statistics under ArviZ's names."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import xarray as xr

from bayespipe.calibration.sampling.laplace import run_laplace
from bayespipe.calibration.sampling.metropolis import run_metropolis
from bayespipe.calibration.sampling.nuts import run_nuts
from bayespipe.calibration.sampling.posterior_modes import Attempt, SamplingProblem
from bayespipe.support.arrays import Floats


class Sampler(NamedTuple):
    """A sampler's name for readers, its function, and how many attempts it gets to converge."""

    label: str
    run: Callable[[SamplingProblem, Attempt], tuple[Floats, xr.Dataset]]
    attempts: int = 4


SAMPLERS = {
    "nuts": Sampler("NUTS", run_nuts, 3),
    "metropolis": Sampler("Random-walk Metropolis", partial(run_metropolis, kind="metropolis")),
    "gibbs": Sampler("Metropolis within Gibbs", partial(run_metropolis, kind="gibbs")),
    "demetropolisz": Sampler("DEMetropolisZ", partial(run_metropolis, kind="demetropolisz")),
    "cascaded": Sampler("Cascaded Metropolis", partial(run_metropolis, kind="cascaded")),
    "laplace": Sampler("The Laplace approximation", run_laplace, 1),
}
