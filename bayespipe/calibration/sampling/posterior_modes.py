"""Find the posterior's peaks and its shape around the heaviest."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from bayespipe.calibration.model.density import Density
from bayespipe.calibration.model.priors import spread_scores
from bayespipe.lifetime_law.cohort import Floats

LogDensity = Callable[[Floats], tuple[float, Floats]]
CHAINS = 4
STARTS = 12
CREDIBLE_DROP = 5.0  # in log density
LEAST_CURVATURE = 0.5  # the prior alone gives 1


@dataclass(frozen=True)
class Shape:
    """The posterior is roughly `centre + factor @ u`, with u standard normal."""

    centre: Floats
    factor: Floats

    @classmethod
    def of_draws(cls, draws: Floats) -> "Shape":
        covariance = np.atleast_2d(np.cov(draws.T))
        return cls._from(draws.mean(axis=0), *np.linalg.eigh(covariance))

    @classmethod
    def at_peak(cls, density: LogDensity, peak: Floats) -> "Shape":
        """No direction is taken as much wider than a standard normal."""
        steps = 1e-4 * np.eye(len(peak))
        hessian = np.array([density(peak - step)[1] - density(peak + step)[1] for step in steps]) / 2e-4
        curvatures, axes = np.linalg.eigh(hessian + hessian.T)
        return cls._from(peak, 1 / np.maximum(curvatures / 2, LEAST_CURVATURE), axes)

    @classmethod
    def _from(cls, centre: Floats, variances: Floats, axes: Floats) -> "Shape":
        return cls(centre, axes * np.sqrt(variances.clip(1e-12)))

    def whitened(self, point: Floats) -> Floats:
        return np.linalg.solve(self.factor, point - self.centre).astype(float)


@dataclass(frozen=True)
class Target:
    """What a sampler is given: the density, its rough `shape`, and the peaks that the chains start from."""

    density: Density
    shape: Shape
    peaks: list[Floats]

    def start(self, rng: np.random.Generator) -> Floats:
        """For a chain."""
        peak = self.peaks[int(rng.integers(len(self.peaks)))]
        return peak + self.shape.factor @ rng.standard_normal(len(peak))


@dataclass(frozen=True)
class Effort:
    """How one attempt is run."""

    draws: int
    """For each chain, at the first attempt."""
    seed: int
    progress_bar: bool
    attempt: int = 0
    small_steps: bool = False
    tolerance_scale: float = 1.0
    """On the error that the integral over the scatter may have."""


def find_peaks(density: LogDensity, parameters: int, size: int) -> list[Floats]:
    """The distinct peaks that may hold real probability, the heaviest first, from starts all over the prior."""

    def downhill(point: Floats) -> tuple[float, Floats]:
        value, gradient = density(point)
        finite = np.isfinite(value) and np.isfinite(gradient).all()
        return (-value, -gradient) if finite else (1e300, np.zeros(size))

    starts = np.pad(spread_scores(STARTS, parameters), ((1, 0), (0, size - parameters)))
    with np.errstate(all="ignore"):
        ends = [optimize.minimize(downhill, start, jac=True, method="BFGS") for start in starts]
    ends.sort(key=lambda end: end.fun)
    peaks: list[Floats] = []
    for end in ends:
        credible = end.fun < min(ends[0].fun + CREDIBLE_DROP, 1e299)
        if credible and all(np.abs(end.x - peak).max() > 0.3 for peak in peaks):
            peaks.append(end.x)
    if len(peaks) < 2:
        return peaks
    # A high peak may be too narrow to hold much.
    masses = [density(peak)[0] + np.linalg.slogdet(Shape.at_peak(density, peak).factor)[1] for peak in peaks]
    return [peaks[at] for at in np.argsort(masses)[::-1] if masses[at] > max(masses) - CREDIBLE_DROP]
