"""Winterstein's (1988) model from four moments: (G - mean) / sd = k (u + h3 (u^2 - 1) + h4 (u^3 - 3u))."""

from typing import NamedTuple, Self

import numpy as np

from bayespipe.support.arrays import Floats

# Under the first h4 has no value, and not far over the second the cubic falls at u = 0.
KURTOSES = (7 / 3, 30.0)
FARTHEST, HALVINGS = 37.0, 48


class Hermite(NamedTuple):
    k: Floats
    h3: Floats
    h4: Floats

    @classmethod
    def from_moments(cls, skewness: Floats, kurtosis: Floats) -> Self:
        """A kurtosis outside `KURTOSES` is taken at the nearer end."""
        h4 = (np.sqrt(np.maximum(1 + 1.5 * (np.clip(kurtosis, *KURTOSES) - 3), 0)) - 1) / 18
        h3 = skewness / (6 * (1 + 6 * h4))
        return cls((1 + 2 * h3**2 + 6 * h4**2) ** -0.5, h3, h4)

    def at(self, z_score: Floats) -> Floats:
        return self.k * (z_score + self.h3 * (z_score**2 - 1) + self.h4 * z_score * (z_score**2 - 3))

    @property
    def terms(self) -> Floats:
        """Its coefficients on the first three orthonormal polynomials."""
        return self.k * np.array([np.ones_like(self.k), np.sqrt(2) * self.h3, np.sqrt(6) * self.h4])

    def beta(self, ratio: Floats) -> tuple[Floats, np.ndarray]:
        """Beta for a margin whose mean over its deviation is `ratio`, on the branch that rises through u = 0.

        Also where that branch turns before the margin is 0. The model's tail ends there, which no margin's need do. It
        is still thinner than a normal tail, so beta is taken as that of the turn, or `ratio` if that is more.
        """
        # The slope is 0 at the reciprocals of these.
        level = 1 - 3 * self.h4
        square = self.h3**2 - 3 * self.h4 * level
        turns = np.where(square > 0, (-self.h3 + np.multiply.outer([-1, 1], np.sqrt(square.clip(0)))) / level, 0)
        low, high = first, last = 1 / np.minimum(turns[0], -1 / FARTHEST), 1 / np.maximum(turns[1], 1 / FARTHEST)
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            under = self.at(middle) < -ratio
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        safe, failed = -ratio < self.at(first), -ratio > self.at(last)
        beta = np.where(safe, np.maximum(-first, ratio), np.where(failed, np.minimum(-last, ratio), -(low + high) / 2))
        return np.where(np.isnan(ratio + self.k), np.nan, beta.clip(-FARTHEST, FARTHEST)), safe | failed
