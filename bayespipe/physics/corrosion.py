"""Corrosion laws: the depth in mm of the deepest pit or loss of wall, which never falls with age."""

from collections.abc import Callable

import pytensor.tensor as pt

from bayespipe.physics.own_formulas import function_of, is_reference
from bayespipe.physics.sulphide import pomeroy_depth, staged_pomeroy_depth
from bayespipe.physics.tensor import Tensor


def two_phase_depth(age: Tensor, long_term_rate: Tensor, early_depth: Tensor, transition_age: Tensor) -> Tensor:
    """r_s t + c_s (1 - exp(-t / T_0)): a fast phase that adds c_s and fades into the steady rate r_s.

    Rajani et al. (2000), as given by Rajeev and Robert, Eq 2.
    """
    early_share = -pt.expm1(-age / transition_age)
    return linear_depth(age, long_term_rate) + early_depth * early_share


def exponential_depth(age: Tensor, long_term_rate: Tensor, early_depth: Tensor, inhibition_rate: Tensor) -> Tensor:
    """The two-phase law, for sources that give the distribution of 1 / T_0."""
    return two_phase_depth(age, long_term_rate, early_depth, 1 / inhibition_rate)


def bilinear_depth(age: Tensor, long_term_rate: Tensor, early_depth: Tensor, transition_age: Tensor) -> Tensor:
    """r_s t + c_s min(t / T_0, 1): two straight lines that meet at T_0 (Kodikara and Ji 2016)."""
    return linear_depth(age, long_term_rate) + early_depth * pt.minimum(age / transition_age, 1.0)


def power_depth(age: Tensor, first_year_depth: Tensor, depth_exponent: Tensor) -> Tensor:
    """K t^n (Rajeev and Robert, Eq 1). The slope at age 0, infinite for n < 1, is given as 0."""
    started = age > 0
    return pt.where(started, first_year_depth * pt.where(started, age, 1.0) ** depth_exponent, 0.0)


def linear_depth(age: Tensor, long_term_rate: Tensor) -> Tensor:
    """r_s t."""
    return long_term_rate * age


def measured_depth(age: Tensor, pit_depth: Tensor) -> Tensor:
    """A pit as it was found, at any age. It stands in for the law where a study gives `pit_depth` itself."""
    return pit_depth


# Each law is proportional to those of these that it has, so a factor on them is a factor on the depth.
DEPTH_SCALES = ("long_term_rate", "early_depth", "first_year_depth", "rate_factor")
MEASURED = "measured"
CORROSION_LAWS: dict[str, Callable[..., Tensor]] = {
    "two-phase": two_phase_depth,
    "exponential": exponential_depth,
    "bilinear": bilinear_depth,
    "power": power_depth,
    "linear": linear_depth,
    "pomeroy": pomeroy_depth,
    "pomeroy-staged": staged_pomeroy_depth,
}


def corrosion_law(name: str) -> Callable[..., Tensor]:
    """One of `CORROSION_LAWS`, or an analyst's own by its reference."""
    return function_of(name) if is_reference(name) else CORROSION_LAWS[name]
