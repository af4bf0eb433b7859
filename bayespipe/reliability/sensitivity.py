"""Which variables matter, at each of some ages. Every result is by variable, then by age."""

import numpy as np
import scipy
from scipy import special

from bayespipe.physics.trends import COV, MEAN
from bayespipe.reliability.curve import Effort
from bayespipe.reliability.design_points import design_points
from bayespipe.reliability.methods.designs import SOBOL
from bayespipe.reliability.methods.form import curve_at_points
from bayespipe.reliability.problem import Problem
from bayespipe.support.arrays import Floats

ByVariable = dict[str, Floats]
SOBOL_SAMPLES = 2**15
# A built-in margin has no floor as the wall goes, and those few samples would be all of its variance.
LOWEST_MARGIN = -1.0


def sensitivities(problem: Problem, ages: Floats, effort: Effort) -> dict[str, ByVariable]:
    return (
        _at_design_points(problem, ages)
        | {"contribution": _contributions(problem, ages)}
        | _sobol(problem, ages, effort)
    )


def _at_design_points(problem: Problem, ages: Floats) -> dict[str, ByVariable]:
    """FORM's alphas, and its elasticity of the probability in each mean, with the coefficient of variation held."""
    found = design_points(problem, ages)
    ratios = np.full((len(problem.limit.names), len(ages)), np.nan)
    for row, (age, at) in enumerate(zip(ages, found, strict=True)):
        if at.points and not at.lost and not (point := at.points[0]).faces:
            values = problem.values(point.z_scores[:, None])
            gradient = problem.limit.branches[point.branch](age, values)[1:]
            hazard = np.exp(scipy.stats.norm.logpdf(point.beta) - special.log_ndtr(-point.beta))
            ratios[:, row] = -hazard * (values * gradient)[:, 0] / point.slope
    by_input = dict(zip(problem.limit.names, ratios, strict=True))
    rows = zip(problem.limit.names, problem.marginals, strict=True)
    means = [name for name, marginal in rows if marginal.mean != 0 and not name.endswith((MEAN, COV))]
    return {
        "alpha": curve_at_points(problem, ages, found).alphas,
        "sensitivity_ratio": {name: by_input[name] + by_input.get(name + MEAN, 0) for name in means},
    }


def _contributions(problem: Problem, ages: Floats) -> ByVariable:
    """Shares of the variance of g, linearised at the means (Mahmoodian (2013), Eq 3.21). They add up to 1."""
    means, deviations = problem.moments
    values = np.repeat(means[:, None], len(ages), axis=1)
    branches = np.array([branch(ages, values) for branch in problem.limit.branches.values()])
    governing = np.abs(branches[:, 0] - problem.limit.margin(ages, values)).argmin(axis=0)
    effects = (branches[governing, 1:, np.arange(len(ages))] * deviations).T[problem.random]
    parts = effects * (problem.correlation @ effects)
    return dict(zip(problem.random_names, parts / parts.sum(axis=0), strict=True))


def _sobol(problem: Problem, ages: Floats, effort: Effort) -> dict[str, ByVariable]:
    """First-order and total indices of g. Variables that are correlated count as one."""
    count, labels = scipy.sparse.csgraph.connected_components(problem.correlation != 0)
    groups = [labels == label for label in range(count)]
    first, second = np.vsplit(SOBOL.draw(effort.generator(0), 2 * len(labels), SOBOL_SAMPLES), 2)

    def margins(z_scores: Floats) -> Floats:
        found = problem.limit.margin_by_age(ages, problem.values(z_scores))
        return found.clip(LOWEST_MARGIN) if problem.limit.model.formulas else found

    names = ["+".join(np.array(problem.random_names)[group]) for group in groups]
    if count == 1:
        return {key: {names[0]: np.ones(len(ages))} for key in ("sobol_first", "sobol_total")}
    mixed = np.array([margins(np.where(group[:, None], second, first)) for group in groups])
    found = scipy.stats.sobol_indices(
        func={"f_A": margins(first), "f_B": margins(second), "f_AB": mixed}, n=SOBOL_SAMPLES
    )
    return {
        key: dict(zip(names, indices.reshape(len(ages), count).T.clip(0, 1), strict=True))
        for key, indices in (("sobol_first", found.first_order), ("sobol_total", found.total_order))
    }
