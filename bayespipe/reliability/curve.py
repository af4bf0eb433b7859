"""What every method is given, and what it returns."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from bayespipe.support.arrays import Floats

CONFIDENCE = 0.95
# A sampler aims this far inside the coefficient of variation asked for, since it knows its own error only roughly.
AIM = 2 / 3
FAINT_SHARE = 0.01


@dataclass(frozen=True)
class Effort:
    seed: int = 0
    samples: int | None = None
    """None lets a sampler run until it reaches `cov`."""
    cov: float = 0.03
    rough: int = 0
    """For one of many draws in a band: this many times a small fixed effort, and no modes."""

    def generator(self, *stream: int) -> np.random.Generator:
        """Each piece of work has its own stream, so no result depends on which thread does it."""
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=stream)))


@dataclass(frozen=True, eq=False)
class Curve:
    """Arrays run along the ages. A probability is NaN where the method failed, and 0 where it saw no failure."""

    ages: Floats
    probability: Floats
    resolution: Floats | float = 0.0
    """The upper bound that stands for a probability of 0, and likewise below 1."""
    error: Floats | None = None
    """The standard error of a sampled probability."""
    index: Floats | None = None
    """The reliability index, where the method finds that first."""
    samples: int | None = None
    modes: dict[str, Floats] = field(default_factory=dict)
    """The probability of each alone."""
    shares: dict[str, Floats] = field(default_factory=dict)
    """Of the system's failures, by the mode that brought each about."""
    design_point: dict[str, Floats] = field(default_factory=dict)
    alphas: dict[str, Floats] = field(default_factory=dict)
    details: dict[str, Floats] = field(default_factory=dict)
    parameters: dict[str, float | str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    """Why the method did not converge."""
    warnings: list[str] = field(default_factory=list)

    @property
    def is_bound(self) -> np.ndarray:
        return (self.probability == 0) & (np.asarray(self.resolution) > 0)

    @property
    def is_certain(self) -> np.ndarray:
        """Whether the probability cannot be told from 1, so that beta is only an upper bound."""
        return (
            (np.asarray(self.resolution) > 0) & (self.probability >= 1 - np.asarray(self.resolution)) & ~self.is_bound
        )

    @property
    def reported(self) -> Floats:
        return np.where(self.is_bound, self.resolution, self.probability)

    def beta(self, probability: Floats) -> Floats:
        if self.index is not None:
            return self.index
        return -special.ndtri(np.minimum(probability, 1 - np.asarray(self.resolution)))

    def governing(self, acceptable: float) -> int:
        return governing_age(self.probability, acceptable)


def governing_age(probability: Floats, acceptable: float) -> int:
    """The index of the age that matters most: the first at the acceptable probability, or else the worst."""
    known = np.nan_to_num(probability)
    return int(np.argmax(known >= acceptable) if known.max() >= acceptable else len(known) - 1 - np.argmax(known[::-1]))


def age_reaching(ages: Floats, probability: Floats, acceptable: float) -> float:
    """Infinite if no age reaches it, and NaN if an earlier age has no result."""
    stopped = np.flatnonzero(~(probability < acceptable))
    if not len(stopped):
        return np.inf
    late = stopped[0]
    if np.isnan(probability[late]):
        return np.nan
    return float(
        np.interp(acceptable, probability[late - 1 : late + 1], ages[late - 1 : late + 1]) if late else ages[0]
    )


def none_seen_bound(samples: ArrayLike) -> Floats:
    """The probability that would still show no failure in 1 of 20 such runs."""
    return -np.expm1(np.log(1 - CONFIDENCE) / np.asarray(samples))


def worst_cov(probability: Floats, error: Floats, acceptable: float, *, whole_curve: bool = False) -> float:
    """At the governing age, and with `whole_curve` at every age whose probability is not faint beside that one's."""
    at = governing_age(probability, acceptable)
    held = ~(probability < FAINT_SHARE * probability[at]) & whole_curve
    held[at] = True
    return float((error[held] / probability[held]).max()) if (probability[held] > 0).all() else np.inf


def shortfall(cov: float, effort: Effort, advice: str) -> list[str]:
    if cov <= effort.cov:
        return []
    if not np.isfinite(cov):
        return [f"No failure was seen, so there is only an upper bound. {advice}"]
    return [f"The coefficient of variation is {cov:.1%}, and did not reach {100 * effort.cov:g}%. {advice}"]


def undefined_notes(share: float, probability: float, effort: Effort) -> tuple[list[str], list[str]]:
    """A problem or a warning, when g had no value for a `share` of the probability."""
    note = [f"The limit state has no value with probability about {share:.1g}, and that was counted as failure."]
    return ([], []) if not share else (note, []) if share > effort.cov * probability else ([], note)


def at_ages(ages: Floats, timed: bool) -> str:
    """For a message."""
    if not timed:
        return ""
    return f" at age {ages[0]:g}" if len(ages) == 1 else f" at {len(ages)} ages from {ages[0]:g} to {ages[-1]:g}"
