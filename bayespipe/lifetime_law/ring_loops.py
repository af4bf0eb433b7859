"""The lifetime law of ring breaks, with each node of its quadrature at a fixed critical depth.

Spans scatter so widely that some lengths are near to breaking when new. The young pipes' breaks come from that thin
slice, which nodes at fixed spans cannot follow as the parameters move. So a node gives its critical depth in place of
its span, and is weighted by the density of the span that has that depth. The same integral is then smooth. It runs
over the lengths that are sound when new: the others would have been found, and mended, as the main was laid.
"""

from collections.abc import Callable, Mapping

import numpy as np
import pytensor.tensor as pt

from bayespipe.kernels.compiling import cached, called
from bayespipe.kernels.lanes import LANES, Lanes, lane_of, spread
from bayespipe.lifetime_law.depth_loops import fill_lanes
from bayespipe.lifetime_law.law import SCORE, SPAN, LifetimeLaw
from bayespipe.physics.tensor import Tensor
from bayespipe.physics.trends import COV
from bayespipe.support.arrays import Array

DEPTH_LOGIT = SPAN + SCORE
"""In such a node, this input holds the logit of the critical depth over the wall."""
LEAST_ROOM = 1e-12


def critical_depth(law: LifetimeLaw, inputs: Mapping[str, Tensor]) -> Tensor:
    """Return a node's critical depth, in mm."""
    return law.values(inputs)["wall_thickness"] / (1 + pt.exp(-inputs[DEPTH_LOGIT]))


def log_density(law: LifetimeLaw, inputs: Mapping[str, Tensor]) -> Tensor:
    """Return the log density of a node's `DEPTH_LOGIT`, given its other inputs, up to a constant.

    The span is lognormal, and the margin falls with its square.
    """
    depth, at_median = critical_depth(law, inputs), law.values({**inputs, DEPTH_LOGIT: 0.0})
    room, margin = (law.model.structural_margin(depth, at_median | {SPAN: span}) for span in (0.0, at_median[SPAN]))
    z_score = pt.log(pt.maximum(room, LEAST_ROOM) / (room - margin)) / (2 * pt.sqrt(pt.log1p(inputs[SPAN + COV] ** 2)))
    return pt.log(-pt.grad(z_score, inputs[DEPTH_LOGIT])) - z_score**2 / 2


def make_log_densities(density_gradient: Callable[..., Lanes]) -> Callable[[Array], tuple[Array, Array]]:
    """Return a kernel from the nodes' values to their `log_density`, and its derivatives in the log values."""

    @called
    def log_densities(values: Array) -> tuple[Array, Array]:
        (nodes, width), logs, leaning = values.shape, np.empty(len(values)), np.empty(values.shape)
        given, gradient = np.empty((width, LANES)), np.empty((width, LANES))
        for first in range(0, nodes, LANES):
            fill_lanes(given, values, first)
            found = density_gradient(spread(0.0), given, gradient)
            for lane in range(min(LANES, nodes - first)):
                logs[first + lane] = lane_of(found, lane)
                for index in range(width):
                    leaning[first + lane, index] = gradient[index, lane] * given[index, lane]
        return logs, leaning

    return log_densities


@cached
def weighted_by(logs: Array, starts: Array, weights: Array) -> Array:
    """Return the `weights` times the densities whose `logs` are given, on a scale of each class's own."""
    shares = np.empty(len(weights))
    for pipe_class in range(len(starts) - 1):
        largest = -np.inf
        for node in range(starts[pipe_class], starts[pipe_class + 1]):
            largest = max(largest, logs[node])
        for node in range(starts[pipe_class], starts[pipe_class + 1]):
            shares[node] = weights[node] * np.exp(logs[node] - largest)
    return shares


@cached
def with_densities(sums: Array) -> tuple[Array, Array]:
    """Return the results of `failure`, from those of `weighted_failure` with each input as a leaning."""
    width = sums.shape[1] // 2
    return sums[:, 0].copy(), sums[:, 1 : 1 + width] + sums[:, 1 + width :]
