"""The hazard of each pipe at each draw, where pipes have walls, pressures or soils of their own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.lifetime_law.curves import CHECKED_DRAWS, HazardCurves
from bayespipe.lifetime_law.pipe_knots import PipeKnots
from bayespipe.lifetime_law.profiles import Profiles
from bayespipe.lifetime_law.quadrature import Quadrature
from bayespipe.support.arrays import Floats, Indices

TRAINING_DRAWS = 64
TOLERANCE = 0.004
CHECKED_PROFILES, CHECKED_AGES = 24, 4
LEAST_HAZARD = 1e-30
SLIGHT_SHARE = 0.1  # errors count as a share of this much of the mean hazard, where the hazard is less


@dataclass(frozen=True)
class ProfileCurves:
    """The curves of the knots, from which each profile's log hazard is interpolated."""

    knots: PipeKnots
    curves: HazardCurves
    thetas: Floats
    error: float = 0.0
    """Of the worst mean hazard among some profiles, against the dense rule."""

    @classmethod
    def from_draws(cls, profiles: Profiles, dense: Quadrature, thetas: Floats, ages: tuple[Indices, Indices]) -> Self:
        """`dense` has the rules of the reported classes, and `ages` the first and last that are wanted of each."""
        training = thetas[:: max(1, len(thetas) // TRAINING_DRAWS)]
        knots = PipeKnots.from_profiles(profiles, dense, training, ages, np.full(profiles.class_count, TOLERANCE))
        found = cls(knots, HazardCurves.from_draws(knots.cohort, thetas, ages[1].max()), thetas)
        return replace(found, error=found._checked(ages))

    def of_draws(self, rows: Indices) -> Self:
        """Return the curves of some of the draws."""
        return replace(self, curves=self.curves.of_draws(rows), thetas=self.thetas[rows])

    def yearly(self, rows: Indices, ages: Floats) -> Floats:
        """As `HazardCurves.yearly`, for these profiles."""
        return self._from_knots(self.curves.yearly(self._all_knots, ages), rows)

    def yearly_by_mode(self, rows: Indices, ages: Floats) -> Floats:
        """As `HazardCurves.yearly_by_mode`."""
        hazards = self.curves.yearly_by_mode(self._all_knots, ages)
        return self._from_knots(hazards.reshape(*hazards.shape[:2], -1), rows).reshape(len(rows), *hazards.shape[1:])

    def paired(self, rows: Indices, ages: Indices) -> Floats:
        """As `HazardCurves.paired`."""
        return _by_age(self.yearly, rows, ages)

    def paired_by_mode(self, rows: Indices, ages: Floats | Indices) -> Floats:
        """As `HazardCurves.paired_by_mode`."""
        return _by_age(self.yearly_by_mode, rows, np.round(ages))

    @property
    def _all_knots(self) -> Indices:
        return np.arange(len(self.knots.pipe_class))

    def _from_knots(self, hazards: Floats, rows: Indices) -> Floats:
        """Where a knot's hazard has underflowed, its logarithm misleads. So no result may be far above them all."""
        logs = np.log(np.maximum(hazards, LEAST_HAZARD, dtype=np.float32))
        return np.exp(np.minimum(self.knots.interpolated(logs, rows, self.thetas), logs.max(axis=0) + 2))

    def _checked(self, ages: tuple[Indices, Indices]) -> float:
        """Compute some profiles directly, the extreme ones among them, at a few draws."""
        profiles = self.knots.profiles
        few = self.of_draws(np.linspace(0, len(self.thetas) - 1, CHECKED_DRAWS + 2).astype(np.intp)[1:-1])
        columns = [
            *profiles.departures[:2],
            *(own @ np.log(few.thetas).mean(axis=0) for own in profiles.powers.values()),
        ]
        spread = np.linspace(0, len(profiles.pipe_class) - 1, CHECKED_PROFILES).astype(np.intp)
        rows = np.unique([*spread, *np.argmin(columns, axis=1), *np.argmax(columns, axis=1)])
        table = profiles.cohort.classes.iloc[rows].reset_index(drop=True)
        dense = HazardCurves.from_draws(replace(profiles.cohort, classes=table), few.thetas, self.curves.last_year - 2)
        first, last = (end[profiles.pipe_class[rows]] for end in ages)
        at = np.linspace(first, last, CHECKED_AGES).astype(np.intp).ravel()
        wanted = dense.paired(np.tile(np.arange(len(rows)), CHECKED_AGES), at).mean(axis=0)
        found = few.paired(np.tile(rows, CHECKED_AGES), at).mean(axis=0)
        return float((np.abs(found - wanted) / np.maximum(wanted, SLIGHT_SHARE * wanted.mean() + LEAST_HAZARD)).max())


def _by_age(outer: Callable[[Indices, Floats], Floats], rows: Indices, ages: np.ndarray) -> Floats:
    """Return a function of profiles by ages for pairs of them, with the draws first."""
    members = pd.Series(ages).groupby(ages).indices
    found = np.concatenate([outer(rows[own], np.array([age], float))[:, :, 0] for age, own in members.items()])
    return found[np.argsort(np.concatenate(list(members.values())))].swapaxes(0, 1).astype(float)
