"""Importance sampling from a mixture of unit normals, one at each design point."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayespipe.reliability.curve import (
    AIM,
    Curve,
    Effort,
    none_seen_bound,
    shortfall,
    undefined_notes,
    worst_cov,
)
from bayespipe.reliability.design_points import design_points
from bayespipe.reliability.methods.designs import LARGEST_BLOCK
from bayespipe.reliability.methods.form import curve_at_points
from bayespipe.reliability.problem import Problem
from bayespipe.support.arrays import Floats
from bayespipe.support.threads import in_threads

FIRST_SAMPLES, ROUGH_SAMPLES = LARGEST_BLOCK, 2048
MOST_SAMPLES, MOST_IN_ALL = 4_000_000, 60_000_000
# This share is drawn around the origin, and wider, so that a failure region that the search missed still shows.
DEFENSIVE_SHARE = 0.1
LEAST_WEIGHT = 0.02
SLIGHT_SHARE = 1e-5  # of the governing age's probability: such an age gets one block of samples


class Estimate(NamedTuple):
    probability: float
    error: float
    undefined: float
    samples: int


def estimate_around(problem: Problem, age: float, centres: Floats, effort: Effort, most: int) -> Estimate:
    """P(g <= 0) at one age, from normals at the `centres`, which are point by score. Every age gets the same draws."""
    count = len(problem.random)
    if len(centres):
        distances = np.linalg.norm(centres, axis=1)
        weights = special.softmax(special.log_ndtr(-distances)).clip(LEAST_WEIGHT)
        width = np.sqrt(1 + min(distances.min(), 6) ** 2 / count)
        weights = np.append((1 - DEFENSIVE_SHARE) * weights / weights.sum(), DEFENSIVE_SHARE)
    else:
        width, weights = 1.0, np.ones(1)
    means, widths = np.vstack([centres.reshape(-1, count), np.zeros(count)]), np.append(np.ones(len(centres)), width)
    wanted = effort.samples or ROUGH_SAMPLES * effort.rough or FIRST_SAMPLES
    sums, samples, block = np.zeros(3), 0, 0
    while samples < wanted:
        rng, size = effort.generator(block), min(LARGEST_BLOCK, wanted - samples)
        source = np.searchsorted(weights.cumsum()[:-1], rng.random(size))
        z_scores = means[source].T + widths[source] * rng.standard_normal((count, size))
        margin = problem.margin(age, z_scores)
        failed = z_scores[:, ~(margin > 0)]
        squares = np.einsum("kn,kn->n", failed, failed)
        apart = squares - 2 * np.einsum("pk,kn->pn", means, failed) + (means**2).sum(axis=1)[:, None]
        exponents = (np.log(weights) - count * np.log(widths))[:, None] + (squares - apart / widths[:, None] ** 2) / 2
        ratios = 1 / np.exp(exponents.clip(max=700)).sum(axis=0)
        sums += ratios.sum(), (ratios**2).sum(), ratios[np.isnan(margin[~(margin > 0)])].sum()
        samples, block = samples + size, block + 1
        mean, square, undefined = sums / samples
        error = np.sqrt(max(square - mean**2, 0) / samples)
        if samples == wanted < most and not (effort.samples or effort.rough or 0 < error <= AIM * effort.cov * mean):
            wanted += LARGEST_BLOCK if mean < 1 else 0
    return Estimate(min(mean, 1.0), error, undefined, samples)


def importance_sampling(problem: Problem, ages: Floats, effort: Effort) -> Curve:
    found, acceptable = design_points(problem, ages), problem.study.acceptable_probability
    first_order = curve_at_points(problem, ages, found)
    governing = first_order.governing(acceptable)
    slight = first_order.probability < SLIGHT_SHARE * first_order.probability[governing]

    def at_age(row: int) -> Estimate:
        at = found[row]
        centres = np.array([point.z_scores for point in at.points if not at.failed_at_origin])
        most = MOST_SAMPLES if row == governing else 0 if slight[row] else min(MOST_SAMPLES, MOST_IN_ALL // len(ages))
        return estimate_around(problem, ages[row], centres, effort, most)

    probability, error, undefined, samples = np.array(in_threads(at_age, range(len(ages)))).T
    problems, warnings = undefined_notes(undefined[governing], probability[governing], effort)
    cov = worst_cov(probability, error, acceptable, whole_curve=True)
    return replace(
        first_order,
        probability=probability,
        # Samples with no design point to aim at show no more than plain ones. Beside ages that have one, the search
        # says more.
        resolution=np.where(first_order.is_bound & probability.any(), first_order.resolution, none_seen_bound(samples)),
        error=error,
        index=None,
        samples=int(samples.sum()),
        problems=shortfall(cov, effort, "Give more --samples, or use --method subset.") + problems,
        warnings=warnings,
    )
