"""Lengths of one pipe that have held until now: how deep their pits are, and when they will fail."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from bayespipe.condition.cohort_draws import chosen_nodes
from bayespipe.condition.strength import Critical
from bayespipe.support.arrays import Floats
from bayespipe.support.outcome import QUANTILES

LEAST_HELD = 1e-3
"""A length with less chance than this of having held is taken to be failing."""


@dataclass(frozen=True)
class Length:
    """One length and its deepest pit, whose log depth in mm is normal."""

    log_depth: Floats
    """Its mean, with shape (draw, sample or 1, age). The first age is now."""
    deviation: Floats
    """With shape (draw, sample or 1)."""
    critical: Critical
    """As it has been until now."""
    coming: Critical
    """From now on."""

    @cached_property
    def held(self) -> Floats:
        """The chance that it has not failed, with shape (draw, sample)."""
        return special.ndtr((self.critical.log_depth - self.log_depth[..., 0]) / self.deviation)

    def failing(self) -> Floats:
        """Return the chance that it has held until now and fails by each age, with shape (draw, sample, age)."""
        scores = (self.coming.log_depth[..., None] - self.log_depth) / self.deviation[..., None]
        return (self.held[..., None] - special.ndtr(scores)).clip(0)


class Failures(NamedTuple):
    """By age, for some lengths that have held until now."""

    probability: Floats
    """That any has failed."""
    leak_share: Floats
    """Of the failures."""
    expected: Floats
    """How many have."""
    held: float
    """The chance that the weakest had of holding until now."""

    @classmethod
    def of(cls, lengths: Sequence[Length], weights: Floats) -> Self:
        """The lengths fail independently, given the draw. `weights` are the draws'."""
        sound, expected, leaks, least = np.ones((len(weights), 1)), 0.0, 0.0, 1.0
        for length in lengths:
            failing, by_draw = length.failing(), length.held.mean(axis=1)
            held, within = float(weights @ by_draw), failing.mean(axis=1)
            by_leak = weights @ np.einsum("dsa,ds->da", failing, length.coming.leaks) / failing.shape[1]
            if held < LEAST_HELD:
                within = np.broadcast_to(np.arange(within.shape[1]) > 0, within.shape).astype(float)
                by_leak, by_draw = within[0] * (weights @ length.coming.leaks.mean(axis=1)), np.ones(len(weights))
            total = weights @ by_draw
            sound = sound * (1 - within / by_draw[:, None].clip(1e-300))
            expected, leaks, least = expected + weights @ within / total, leaks + by_leak / total, min(least, held)
        probability = (given_held(lengths, weights) @ (1 - sound)).clip(0, 1)
        return cls(probability, (leaks / np.maximum(expected, 1e-300)).clip(0, 1), np.asarray(expected), least)


def given_held(lengths: Sequence[Length], weights: Floats) -> Floats:
    """Return the draws' weights, given that the lengths have held. One that cannot have held says nothing of them."""
    held = np.array([length.held.mean(axis=1) for length in lengths])
    return special.softmax(np.log(weights + 1e-300) + np.log(held[held @ weights >= LEAST_HELD] + 1e-300).sum(axis=0))


def deepest_pit(lengths: Sequence[Length], weights: Floats, ages: slice, *, has_held: bool) -> Floats:
    """Return the 5%, 50% and 95% points of the deepest pit in mm, with shape (3, age), at some of the lengths' ages."""
    shape, deepest = lengths[0].held.shape, np.array(-np.inf)
    for number, length in enumerate(lengths):
        is_bounded = has_held and weights @ length.held.mean(axis=1) >= LEAST_HELD
        held = length.held if is_bounded else np.ones(shape)
        chosen, mean = (np.arange(shape[0])[:, None], chosen_nodes(held, shape[1])), length.log_depth[..., ages]
        scores = special.ndtri((_shares(number, shape) * held[chosen]).clip(1e-300))
        spread = np.broadcast_to(length.deviation, shape)[chosen] * scores
        deepest = np.maximum(deepest, np.broadcast_to(mean, (*shape, mean.shape[-1]))[chosen] + spread[..., None])
    by_sample = np.repeat(given_held(lengths, weights) if has_held else weights, shape[1])
    samples = deepest.reshape(len(by_sample), -1)
    return np.exp(np.quantile(samples, QUANTILES, axis=0, weights=by_sample, method="inverted_cdf"))


@lru_cache(maxsize=16)
def _shares(number: int, shape: tuple[int, int]) -> Floats:
    """Even steps from 0 to 1, shuffled alike for every pipe, so that chance does not reorder pipes."""
    rng, (draws, samples) = np.random.default_rng(number), shape
    strata = rng.permuted(np.tile(np.arange(samples), (draws, 1)), axis=1)
    return (strata + (rng.permutation(draws)[:, None] + 0.5) / draws) / samples
