"""What the priors alone, and then the posterior, would have expected of a few summaries of the records."""

from collections.abc import Callable, Iterator

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from scipy import special

from bayespipe.calibration.model.hazard_grid import HazardGrid
from bayespipe.calibration.model.likelihood.measurements import Measurements
from bayespipe.calibration.model.likelihood.pit_depths import PitDepths
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.terms.term import Values
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.physics.tensor import Tensor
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
    samples = [(quantity(one.name).label.lower(), one.values, Measurements(one).random) for one in exposure.measured]
    if depths := exposure.depths:  # each pit's last reading
        last = ("depth of corrosion, mm", depths.depths[:, -1], lambda values: PitDepths(depths).random(values)[:, -1])
        samples.insert(0, last)
    for noun, observed, records in samples:
        drawn = _drawn(records, exposure.cohort, thetas, rng)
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
    factors = exposure.factors(thetas)
    for row, by_class in enumerate(table):
        hazard = by_class[exposure.group_class[:, None], exposure.age]
        hazard = hazard * factors.at(exposure.years, draws=slice(row, row + 1))[0]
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


def _drawn(records: Callable[[Values], Tensor], cohort: Cohort, thetas: Floats, rng: np.random.Generator) -> Floats:
    """Draw a random graph of some `records` at each row of `thetas`."""
    padded_theta, seed = pt.dvector(), int(rng.integers(2**63))
    draw = pm.compile([padded_theta], records(Values(cohort, padded_theta)), random_seed=seed, mode=Mode("py", None))
    return np.array([draw(np.append(theta, 1.0)) for theta in thetas])
