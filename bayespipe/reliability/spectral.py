"""Paths of a standard normal process with correlation exp(-(lag / length)^2), from its Fourier series."""

import math

import numpy as np
import scipy

from bayespipe.support.arrays import Floats

# In correlation lengths: the gap that keeps a path's end from meeting its start, and the highest frequency kept.
PADDING, HIGHEST_FREQUENCY = 4.0, 8.0


class Process:
    """It is summed at nodes `spacing` apart. Between them a path is a straight line, scaled back to variance 1."""

    def __init__(self, ages: Floats, length: float, spacing: float) -> None:
        self._nodes = scipy.fft.next_fast_len(math.ceil((ages[-1] + PADDING * length) / spacing), real=True)
        lowest = 2 * math.pi / (self._nodes * spacing)
        frequencies = np.arange(0, HIGHEST_FREQUENCY / length + lowest, lowest)
        sides = np.where(frequencies > 0, 2, 1)
        power = np.exp(-((frequencies * length) ** 2) / 4) * sides
        self._heights = np.sqrt(power / power.sum()) / sides
        self.terms = 2 * len(frequencies) - 1
        self._before = (ages / spacing).astype(np.intp)
        late = ages / spacing - self._before
        deviation = np.sqrt(1 + 2 * late * (1 - late) * math.expm1(-((spacing / length) ** 2)))
        self._weights = (1 - late) / deviation, late / deviation

    def paths(self, z_scores: Floats) -> Floats:
        """Sample by age, from standard normal `z_scores` by term and sample."""
        count = len(self._heights)
        spectrum = np.zeros((z_scores.shape[1], self._nodes // 2 + 1), dtype=complex)
        spectrum.real[:, :count] = z_scores[:count].T * self._heights
        spectrum.imag[:, 1:count] = z_scores[count:].T * self._heights[1:]
        nodes = scipy.fft.irfft(spectrum, self._nodes, norm="forward", overwrite_x=True)
        early, late = self._weights
        return early * nodes.take(self._before, axis=1) + late * nodes.take(self._before + 1, axis=1)
