"""Corrosion laws: the depth in mm of the deepest pit or loss of wall, which never falls with age."""

from collections.abc import Callable

from bayespipe.physics.own_formulas import function_of, is_reference
from bayespipe.physics.sulphide import pomeroy_depth, staged_pomeroy_depth
from bayespipe.physics.tensor import Tensor
from bayespipe.support.lazy import pt


def two_phase_depth(age: Tensor, long_term_rate: Tensor, early_depth: Tensor, transition_age: Tensor) -> Tensor:
    """Pit depth under a fast early phase that fades into a steady rate.

        c = r t + k (1 - exp(-t / T0))

    Parameters
    ----------
    age
        Age t, in years.
    long_term_rate
        The steady rate of corrosion r, in mm/year.
    early_depth
        The depth k that the early phase adds, in mm.
    transition_age
        The length T0 of the early phase, in years.

    Returns
    -------
    Tensor
        Depth, in mm.

    Notes
    -----
    Rajani et al. (2000), as in Rajeev and Robert, Eq 2.

    Examples
    --------
    >>> round(float(two_phase_depth(50.0, 0.02, 6.0, 7.1).eval(mode="FAST_COMPILE")), 2)
    6.99
    """
    early_share = -pt.expm1(-age / transition_age)
    return linear_depth(age, long_term_rate) + early_depth * early_share


def exponential_depth(age: Tensor, long_term_rate: Tensor, early_depth: Tensor, inhibition_rate: Tensor) -> Tensor:
    """The two-phase law, for sources that give the distribution of 1 / T_0."""
    return two_phase_depth(age, long_term_rate, early_depth, 1 / inhibition_rate)


def bilinear_depth(age: Tensor, long_term_rate: Tensor, early_depth: Tensor, transition_age: Tensor) -> Tensor:
    """Pit depth along two straight lines that meet at the end of the early phase.

        c = r t + k min(t / T0, 1)

    Parameters
    ----------
    age
        Age t, in years.
    long_term_rate
        The steady rate of corrosion r, in mm/year.
    early_depth
        The depth k that the early phase adds, in mm.
    transition_age
        The length T0 of the early phase, in years.

    Returns
    -------
    Tensor
        Depth, in mm.

    Notes
    -----
    Kodikara and Ji (2016).
    """
    return linear_depth(age, long_term_rate) + early_depth * pt.minimum(age / transition_age, 1.0)


def power_depth(age: Tensor, first_year_depth: Tensor, depth_exponent: Tensor) -> Tensor:
    """Pit depth as a power of age.

        c = K t^n

    Parameters
    ----------
    age
        Age t, in years.
    first_year_depth
        The depth K after one year, in mm.
    depth_exponent
        The exponent n. No unit.

    Returns
    -------
    Tensor
        Depth, in mm.

    Notes
    -----
    Rajeev and Robert, Eq 1. The slope at age 0, which is infinite for n < 1, is given as 0.
    """
    started = pt.gt(age, 0)
    return pt.where(started, first_year_depth * pt.where(started, age, 1.0) ** depth_exponent, 0.0)


def linear_depth(age: Tensor, long_term_rate: Tensor) -> Tensor:
    """Pit depth at a constant rate.

        c = r t

    Parameters
    ----------
    age
        Age t, in years.
    long_term_rate
        The steady rate of corrosion r, in mm/year.

    Returns
    -------
    Tensor
        Depth, in mm.

    Notes
    -----
    As in Rajeev and Robert.
    """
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
