"""The sampler's coordinates for every term that is added to the log hazard, and for pooled effects on the physics.

The records fix the log hazard far more tightly than any one parameter. Given the physical hazard, these terms are
nearly normal, with a mean that is linear in it. So each is sampled as its distance from that mean, in its own
deviations, and a move in the physics carries the terms along. The prior is restated exactly in those coordinates.
"""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import linalg

from bayespipe.calibration.model.coordinates.blocks import Block
from bayespipe.calibration.model.inputs import Arrays, Data
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.terms.random_walk import along_axes, from_axes
from bayespipe.calibration.terms.term import Values
from bayespipe.physics.tensor import Tensor
from bayespipe.support.arrays import Floats

# The precision that one break lends to the logarithm of a factor on the physics, roughly.
PRECISION_ON_PHYSICS = 4.0
LEAST_VARIANCE = 1e-12


def shifted(exposure: Exposure, added: Sequence[Block], precision: Floats, gradient: Floats) -> list[Arrays]:
    """Return the inputs of `add_block`, for each of these blocks.

    `precision` is the likelihood's, for them all together. `gradient` is its gradient where they are 0, as a matrix on
    1 and the log hazard at its knots.
    """
    centre, inputs, priors = Values.from_draws(exposure.cohort, exposure.cohort.centre), [], []
    for block in added:
        shares, axes = block.prior_axes
        priors.append((shares, block.variances(centre, shares) + 1e-8, axes))
    prior_precision = linalg.block_diag(*(axes / variances @ axes.T for _, variances, axes in priors))
    edges = np.cumsum([0, *(len(block.labels) for block in added)])
    for (shares, variances, axes), first, last in zip(priors, edges, edges[1:], strict=False):
        # The earlier blocks are given, and the later ones are integrated out.
        covariance = np.linalg.inv((precision + prior_precision)[first:, first:])[: last - first]
        mean = covariance @ np.column_stack([gradient[first:], -precision[first:, :first]])
        block_precision = np.linalg.inv(covariance[:, : last - first]) - prior_precision[first:last, first:last]
        if np.ptp(variances) == 0:  # any axes suit this prior
            axes = np.linalg.eigh(block_precision)[1]
        along = np.diag(axes.T @ block_precision @ axes).clip(0)
        shifts = (along + 1 / variances)[:, None] * (axes.T @ mean)
        inputs.append({"shares": shares, "axes": axes, "precision": along, "shifts": shifts})
    return inputs


def add_block(block: Block, name: str, values: Values, known: Tensor | None, data: Data) -> tuple[Tensor, Tensor]:
    """Add a block's free variable to the model. Return its z-scores in the prior, and its elements.

    `known` is 1, the log hazard at its knots, and the elements of the earlier blocks that act on the same.
    """
    variances = block.variances(values, data["shares"]) + LEAST_VARIANCE
    root, width = pt.sqrt(variances), (1 + variances * data["precision"]) ** -0.5
    centre = root * width**2 * (data["shifts"] * known).sum(axis=1) if "shifts" in data else 0 * width
    free = pm.CustomDist(
        name,
        centre,
        width,
        data["axes"],
        dist=_draw,
        logp=_logp,
        # Taking the shape from the variable would bring the whole hazard into the graph of PyMC's first point.
        support_point=lambda rv, size, centre, width, axes: pt.zeros(len(block.labels)),
        signature="(n),(n),(n,n)->(n)",
        class_name="ShiftedNormal",
        dims=block.dim,
    )
    along = centre + width * along_axes(data["axes"], free)
    return from_axes(data["axes"], along), from_axes(data["axes"], root * along)


def _draw(centre: Tensor, width: Tensor, axes: Tensor, size: Tensor) -> Tensor:
    return from_axes(axes, pm.Normal.dist(-centre / width, 1 / width))


def _logp(value: Tensor, centre: Tensor, width: Tensor, axes: Tensor) -> Tensor:
    """The density under which `centre + width * value`, along the axes, is standard normal."""
    return (pt.log(width) - ((centre + width * along_axes(axes, value)) ** 2 + np.log(2 * np.pi)) / 2).sum(axis=-1)


def unshifted(exposure: Exposure, block: Block) -> Arrays:
    """A pool on the physics is only scaled, and a block with no hazard to follow keeps its prior's coordinates."""
    breaks = np.array([exposure.cohort.parameters[index].breaks for index in block.parameters])
    breaks = np.zeros(len(block.labels)) if block.effect else breaks
    sizes, axes = np.linalg.eigh(np.diag(breaks) - np.outer(breaks, breaks) / breaks.sum().clip(1e-300))
    precision = PRECISION_ON_PHYSICS * sizes.clip(0) * (block.acts_on == "physics")
    return {"shares": np.ones((1, len(breaks))), "axes": axes, "precision": precision}
