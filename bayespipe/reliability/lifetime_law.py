"""The lifetime law of a unit length, derived from the limit state.

Corrosion only deepens a pit, so a length has failed once its pit passes a critical depth c* that does not
depend on age. Pit depth is lognormal about the corrosion law, so given the other variables,
P(failed by t) = Phi((ln depth(t) - ln c*) / pit_scatter). F(t) is the mean of that over their scatter.
"""

from collections.abc import Callable, Mapping
from functools import cache

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayespipe.compat import numba_backend
from bayespipe.physics.model import PipeModel
from bayespipe.physics.tensor import Tensor
from bayespipe.reliability.cohort import Cohort, Floats, Indices, Lengths

BISECTIONS = 20
DEEPEST_SHARE = 1 - 1e-5
# Floors under the logarithms. A length that fails when new has c* = 0, which lies below any pit.
NO_PIT = 1e-20
NO_CRITICAL_DEPTH = 1e-40


def critical_depth(model: PipeModel, values: Mapping[str, Tensor]) -> Tensor:
    """The pit depth at which each length fails, capped by its wall.

    Bisection finds the root. One Newton step then sharpens it, and because only g is differentiated in
    that step, it also gives the implicit gradient -(dg/dx) / (dg/dc).
    """
    names = model.structural_variables
    wall = values["wall_thickness"]

    def halve(step: Tensor, depth: Tensor, *fixed: Tensor) -> Tensor:
        named = dict(zip(names, fixed, strict=True))
        stride = step * named["wall_thickness"]
        return depth + pt.where(model.structural_margin(depth, named) > 0, stride, -stride)

    path = pytensor.scan(
        halve,
        sequences=[pt.constant(DEEPEST_SHARE * 0.5 ** np.arange(2, BISECTIONS + 1))],
        outputs_info=[DEEPEST_SHARE * wall / 2],
        non_sequences=[values[name] for name in names],
        return_updates=False,
    )
    near = disconnected_grad(path[-1])
    margin = model.structural_margin(near, values)
    slope = disconnected_grad(pt.minimum(pt.grad(margin.sum(), near), -1e-12))
    root = pt.maximum(near - margin / slope, NO_CRITICAL_DEPTH)
    holds = model.structural_margin(DEEPEST_SHARE * wall, values) > 0
    fails_new = model.structural_margin(pt.zeros_like(wall), values) <= 0
    return pt.where(holds, wall, pt.where(fails_new, NO_CRITICAL_DEPTH, root))


def failure_scores(model: PipeModel, values: Tensor, ages: Tensor, curve_of: Tensor, first_of: Tensor) -> Tensor:
    """The argument of Phi, by length and age. `values` is variable by length.

    Lengths that corrode alike share one depth curve, which is computed once: `curve_of` gives each
    length's curve, `first_of` one length on each curve, and `ages` is curve by age.
    """
    named = {name: values[row] for row, name in enumerate(model.variables)}
    corrosion = {name: named[name][first_of][:, None] for name in model.corrosion_variables}
    log_depth = pt.log(pt.maximum(model.median_depth(ages, corrosion), NO_PIT))
    log_critical = pt.log(critical_depth(model, named))
    return (log_depth[curve_of] - log_critical[:, None]) / named["pit_scatter"][:, None]


def depth_curves(cohort: Cohort, lengths: Lengths) -> tuple[Indices, Indices]:
    """`curve_of` and `first_of` for `failure_scores`."""
    alike = np.arange(len(lengths.owner)) if cohort.corrosion_scatters else lengths.owner
    _, first_of, curve_of = np.unique(alike, return_index=True, return_inverse=True)
    return curve_of, first_of


def scores_at(cohort: Cohort, lengths: Lengths, ages: Floats) -> Callable[[Floats], Floats]:
    """`failure_scores` as a function of the cohort parameters."""
    curve_of, first_of = depth_curves(cohort, lengths)
    by_curve = np.tile(np.asarray(ages, dtype=float), (len(first_of), 1))
    compiled = _compiled_scores(cohort.study.model)
    return lambda theta: compiled(lengths.values(theta), by_curve, curve_of, first_of)


@cache
def _compiled_scores(model: PipeModel) -> Callable[..., Floats]:
    inputs = [pt.dmatrix("values"), pt.dmatrix("ages"), pt.lvector("curve_of"), pt.lvector("first_of")]
    with numba_backend():
        return pytensor.function(inputs, failure_scores(model, *inputs))
