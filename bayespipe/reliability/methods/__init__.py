"""The methods, each a function from a problem, its ages and an effort to a curve."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from bayespipe.reliability.curve import Curve, Effort
from bayespipe.reliability.methods import designs
from bayespipe.reliability.methods.first_passage import first_passage, phi2
from bayespipe.reliability.methods.form import form, sorm
from bayespipe.reliability.methods.fourth_moment import phi2_plus
from bayespipe.reliability.methods.gamma import gamma_process
from bayespipe.reliability.methods.importance import importance_sampling
from bayespipe.reliability.methods.mean_deviation import mean_deviation
from bayespipe.reliability.methods.sampling import sampled_paths, yearly_recursion
from bayespipe.reliability.methods.subset import subset_simulation
from bayespipe.reliability.problem import Problem
from bayespipe.support.arrays import Floats


class Method(NamedTuple):
    label: str
    run: Callable[[Problem, Floats, Effort], Curve]
    cumulative: bool
    """Whether it gives the probability of having failed by an age, or that of g <= 0 at that age alone."""
    needs_age: bool = False
    draws: int = 200
    """Of the posterior, for a band. The prior gets half as many, spread evenly."""


def _sampled(label: str, design: designs.Design) -> Method:
    return Method(label, partial(sampled_paths, design=design), True, draws=400)


METHODS = {
    "monte-carlo": _sampled("Monte Carlo", designs.RANDOM),
    "lhs": _sampled("Latin hypercube sampling", designs.LATIN),
    "optimised-lhs": _sampled("optimised Latin hypercube", designs.OPTIMISED_LATIN),
    "sobol": _sampled("Sobol points", designs.SOBOL),
    "mean-deviation": Method("the mean-and-deviation index", mean_deviation, False),
    "mean-deviation-lognormal": Method("the lognormal index", partial(mean_deviation, lognormal=True), False),
    "form": Method("FORM", form, False),
    "sorm": Method("SORM", sorm, False),
    "importance": Method("importance sampling", importance_sampling, False),
    "subset": Method("subset simulation", subset_simulation, True),
    "first-passage": Method("first passage", first_passage, True, needs_age=True),
    "phi2": Method("PHI2", phi2, True, needs_age=True),
    "phi2++": Method("PHI2++", phi2_plus, True, needs_age=True),
    "gamma": Method("the gamma process", gamma_process, True, needs_age=True),
    "yearly": Method("the yearly recursion", yearly_recursion, True, needs_age=True),
}
