"""Ways to spread a block of standard normal scores. Blocks are independent, so their spread measures the error."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from bayespipe.support.arrays import Floats

LARGEST_BLOCK = 2**14
FEWEST_BLOCKS = 16
EDGE = 1e-16


class Design(NamedTuple):
    draw: Callable[[np.random.Generator, int, int], Floats]
    """Given the dimensions and the count, dimension by sample."""
    stratified: bool = True
    powers_of_two: bool = False

    def block_size(self, samples: int) -> int:
        if not self.stratified:
            return -(-samples // (2 * -(-samples // (2 * LARGEST_BLOCK))))  # an even number of them
        if self.powers_of_two:
            return min(LARGEST_BLOCK, 1 << (max(1, samples // FEWEST_BLOCKS).bit_length() - 1))
        return -(-samples // max(FEWEST_BLOCKS, -(-samples // LARGEST_BLOCK)))


def _normal(shares: Floats) -> Floats:
    return special.ndtri(shares.T.clip(EDGE, 1 - EDGE))


def _latin(rng: np.random.Generator, dimensions: int, count: int) -> Floats:
    return _normal(scipy.stats.qmc.LatinHypercube(dimensions, rng=rng).random(count))


def _optimised_latin(rng: np.random.Generator, dimensions: int, count: int) -> Floats:
    """Each variable keeps its values, which are paired anew to remove chance correlation (Iman and Conover)."""
    z_scores = _latin(rng, dimensions, count)
    if count < 10 * dimensions:
        return z_scores
    ordered = np.sort(z_scores, axis=1)
    for _ in range(2):
        root = np.linalg.cholesky(np.einsum("in,jn->ij", z_scores, z_scores))
        whitened = np.einsum("ij,jn->in", scipy.linalg.inv(root), z_scores)
        np.put_along_axis(z_scores, whitened.argsort(axis=1), ordered, axis=1)
    return z_scores


def _sobol(rng: np.random.Generator, dimensions: int, count: int) -> Floats:
    return _normal(scipy.stats.qmc.Sobol(max(dimensions, 1), bits=52, rng=rng).random(count))[:dimensions]


RANDOM = Design(lambda rng, dimensions, count: rng.standard_normal((dimensions, count)), stratified=False)
LATIN, OPTIMISED_LATIN, SOBOL = Design(_latin), Design(_optimised_latin), Design(_sobol, powers_of_two=True)
