"""What the priors alone, and then the posterior, would have expected of a few summaries of the records."""

from collections.abc import Iterator

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from scipy import special

from bayespipe.calibration.model.hazard import HazardGrid
from bayespipe.calibration.model.inputs import class_means
from bayespipe.calibration.model.reduced_model import depth_data
from bayespipe.calibration.model.sample_likelihood import expected_depths
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.samples import Measured
from bayespipe.study.marginals import Marginal
from bayespipe.study.quantities import quantity
from bayespipe.support.arrays import Floats
from bayespipe.support.outcome import Estimate

DRAWS = 400


class Predictive(Estimate):
    """The median and interval of a summary, beside its value in the records."""

    label: str
    observed: float
    tail: float
    """The predicted chance of a value at least this far out on its side."""


def predictive_checks(
    exposure: Exposure, thetas: Floats, grid: HazardGrid | None, rng: np.random.Generator
) -> list[Predictive]:
    """At these draws of the parameters. The failure records count only if a `grid` is given."""
    thetas = thetas[np.linspace(0, len(thetas) - 1, DRAWS).astype(int)]
    summaries = [*(_of_failures(exposure, thetas, grid, rng) if grid else ())]
    samples = [("depth of corrosion, mm", *_depths(exposure, thetas, rng))] if exposure.depths else []
    samples += [
        (quantity(measured.name).label.lower(), measured.values, _values(measured, thetas, rng))
        for measured in exposure.measured
    ]
    for noun, observed, drawn in samples:
        summaries.append((f"Mean {noun}", observed.mean(), drawn.mean(axis=1)))
        if len(observed) > 2:
            summaries.append((f"Deviation of {noun}", observed.std(), drawn.std(axis=1)))
    return [
        Predictive(
            **dict(Estimate.from_draws(drawn)),
            label=label,
            observed=seen,
            tail=min((drawn <= seen).mean(), (drawn >= seen).mean()),
        )
        for label, seen, drawn in summaries
    ]


def _of_failures(
    exposure: Exposure, thetas: Floats, grid: HazardGrid, rng: np.random.Generator
) -> Iterator[tuple[str, float, Floats]]:
    """For the time that was watched, in average years and without frailty."""
    ages, total = np.arange(exposure.age.max() + 1), exposure.breaks.sum()
    table, by_age = np.exp(grid.table(thetas, len(ages)).clip(-600, 50)), np.empty((len(thetas), len(ages)))
    for row, (hazard_table, factors) in enumerate(zip(table, exposure.factors(thetas), strict=True)):
        hazard = hazard_table[exposure.group_class[:, None], exposure.age] * factors[:, None]
        if exposure.recording_window is None:
            expected = hazard * exposure.watched * exposure.unit_lengths[:, None]
        else:
            expected = (
                -np.diff(np.exp(-(hazard * exposure.recording_window).cumsum(axis=1)), prepend=1)
                + 1e-300 * exposure.recording_window
            )
        if not exposure.shows_rate:
            expected = expected * (exposure.breaks.sum(axis=1) / expected.sum(axis=1).clip(1e-300))[:, None]
        by_age[row] = np.bincount(exposure.age.ravel(), expected.ravel(), len(ages))
    if exposure.shows_rate:
        yield "Breaks", total, rng.poisson(by_age.sum(axis=1).clip(max=1e15))
    drawn = rng.multinomial(int(total), special.softmax(np.log(by_age.clip(1e-300)), axis=1))
    yield "Mean age at a break", (exposure.breaks * exposure.age).sum() / total + 0.5, drawn @ ages / total + 0.5


def _depths(exposure: Exposure, thetas: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Each pit's last reading, and draws of it."""
    depths, padded_theta = exposure.depths, pt.dvector()
    assert depths is not None
    law, data = depths.cohort.law, {name: pt.constant(array) for name, array in depth_data(exposure).items()}
    expected = pytensor.function(
        [padded_theta], expected_depths(law, class_means(padded_theta, data), data), mode=Mode("py", None)
    )
    drawn, pits = np.empty((len(thetas), len(depths.ages))), np.arange(len(depths.ages))
    for row, theta in enumerate(thetas):
        by_node, spread = expected(np.append(theta, 1.0))
        mean, spread = by_node[pits, rng.integers(by_node.shape[1], size=len(pits)), -1], spread[:, 0]
        error = depths.cohort.draws_of("depth_error", theta) * rng.standard_normal(len(pits))
        if law.model.process == "gamma":
            drawn[row] = rng.gamma(mean / spread, spread) + mean * error
        else:
            drawn[row] = mean * np.exp(spread * rng.standard_normal(len(pits)) + error)
    return depths.depths[:, -1], drawn


def _values(measured: Measured, thetas: Floats, rng: np.random.Generator) -> Floats:
    (constant, theta_index), drawn = measured.covs, np.empty((len(thetas), len(measured.values)))
    for row, theta in enumerate(thetas):
        mean = measured.cohort.means(theta)[measured.row_class, measured.column] / measured.nominal
        covs, z_scores = constant * np.append(theta, 1.0)[theta_index], rng.standard_normal(len(mean))
        for cov in np.unique(covs):
            drawn[row, covs == cov] = (mean * Marginal(measured.family, 1.0, cov).at(z_scores))[covs == cov]
    return drawn
