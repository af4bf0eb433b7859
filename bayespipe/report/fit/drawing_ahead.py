"""Draw the sampler's plots in a second process, while this one checks the fit and draws the rest."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import xarray as xr

from bayespipe.calibration.diagnostics.learning import ParameterResult, Ridge
from bayespipe.report.fit import sampler_plots
from bayespipe.support.threads import thread_count
from bayespipe.support.workers import worker_processes


@dataclass
class SamplerPlots:
    """The plots of one fit. Without a `helper`, or if it fails, they are drawn here when they are asked for."""

    helper: Executor | None = None
    _arguments: tuple[Any, ...] | None = None
    _drawn: Future[dict[str, str]] | None = None

    def begin(
        self,
        draws: xr.Dataset,
        statistics: xr.Dataset,
        parameters: Mapping[str, ParameterResult],
        ridges: Sequence[Ridge],
        converged: bool,
    ) -> None:
        """Say what to draw. A second call changes nothing."""
        if self._arguments:
            return
        names = sorted(parameters, key=lambda name: parameters[name].role == "effect")
        tied = (
            name for ridge in sorted(ridges, key=lambda ridge: -abs(ridge.correlation)) for name in ridge.parameters
        )
        tree = xr.DataTree.from_dict({"posterior": draws[list(parameters)], "sample_stats": statistics})
        self._arguments = tree, names, list(dict.fromkeys([*tied, *names])), converged
        with suppress(RuntimeError):  # the helper is gone
            self._drawn = self.helper.submit(sampler_plots.sampler_plots, *self._arguments) if self.helper else None

    def result(self) -> dict[str, str]:
        """Return the embedded plots by name."""
        assert self._arguments
        if self._drawn and not self._drawn.exception():
            return self._drawn.result()
        return sampler_plots.sampler_plots(*self._arguments)


@contextmanager
def drawing_ahead(wanted: bool) -> Iterator[SamplerPlots]:
    """Start a helper, if one is `wanted` and there is a core for it. It imports ArviZ while the records are read."""
    with ExitStack() as stack:
        helper = None
        if wanted and thread_count() > 1:
            with suppress(OSError, RuntimeError, AssertionError):  # some processes may not start others
                started = stack.enter_context(worker_processes(1, {"MPLBACKEND": "Agg"}))
                started.submit(sampler_plots.get_ready)
                helper = started
        yield SamplerPlots(helper)
