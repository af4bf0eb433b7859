"""Failure probability, hazard, remaining life and service life of a unit length, draw by draw."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.quadrature import dense_rule, sparse_rule
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.outcome import QUANTILES
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.threads import in_threads

LISTED_AGES = 200
FARTHEST_AGE = 1e7
TRAINING_DRAWS = 32
TOLERANCE = 0.004


@dataclass(frozen=True)
class HazardCurves:
    """The cumulative hazard H of one unit length of each class, at each draw. Ages are in years."""

    cohort: Cohort
    ages: Floats
    """Each whole age up to `last_year`, then ever wider steps, for the tail that remaining life needs."""
    last_year: int
    cumulative_hazard: Floats
    """With shape (draw, class, age)."""

    @classmethod
    def from_draws(cls, cohort: Cohort, thetas: Floats, oldest: float = 0) -> Self:
        """Compute the curves at each row of `thetas`, for every whole age up to 200 or just past `oldest`."""
        last_year = max(LISTED_AGES, int(oldest) + 2)
        tail = last_year * (FARTHEST_AGE / last_year) ** (np.linspace(0, 1, 81)[1:] ** 2)
        ages = np.append(np.arange(last_year + 1.0), tail)
        training = thetas[:: max(1, len(thetas) // TRAINING_DRAWS)]
        held_at = np.append(0, np.geomspace(3, 10 * last_year, 12))

        def survival(index: int) -> Floats:
            if len(thetas) <= TRAINING_DRAWS:
                return dense_rule(cohort, index).survival(thetas, ages)
            rule = sparse_rule(cohort, index, training, held_at, np.full(len(training), TOLERANCE))
            return rule.survival(thetas, ages)

        hazard = -np.log(np.stack(in_threads(survival, range(len(cohort.classes))), axis=1))
        return cls(cohort, ages, last_year, np.maximum.accumulate(hazard + 0.0, axis=-1))

    def at(self, classes: Indices, ages: Floats) -> Floats:
        """Return H for pairs of a class and an age up to `last_year`, with the draws on the first axis."""
        whole = np.minimum(ages, self.last_year - 1).astype(np.intp)
        below, above = (
            self.cumulative_hazard[:, classes, whole],
            self.cumulative_hazard[:, classes, whole + 1],
        )
        return below + (ages - whole) * (above - below)

    def remaining_life(self, index: int) -> Floats:
        """Return the mean further life of a sound length of one class, with shape (draw, age)."""
        rises = np.diff(self.cumulative_hazard[:, index]).clip(1e-300)
        # The time lived within each step, with a constant hazard over it.
        within = np.diff(self.ages) * -np.expm1(-rises) / rises
        remaining = np.zeros((len(rises), len(self.ages)))
        for step in reversed(range(len(self.ages) - 1)):
            remaining[:, step] = within[:, step] + np.exp(-rises[:, step]) * remaining[:, step + 1]
        # Where survival has underflowed, nothing is left to live.
        return np.where(self.cumulative_hazard[:, index] > 600, 0, remaining)

    def service_life(self, index: int, since: float | None = None) -> Floats:
        """Return each draw's years until the acceptable probability, from new or from sound at age `since`."""
        hazard = self.cumulative_hazard[:, index]
        spent = np.zeros(len(hazard)) if since is None else self.at(np.array([index]), np.array([since]))[:, 0]
        targets = spent - np.log1p(-self.cohort.study.acceptable_probability)
        ages = [np.interp(target, row, self.ages) for target, row in zip(targets, hazard, strict=True)]
        return np.array(ages) - (since or 0)

    def table(self) -> pd.DataFrame:
        """One row for each class and whole age: medians with their intervals."""
        years, tables = self.last_year, []
        for index, pipe in enumerate(self.cohort.classes.to_dict("records")):
            hazard = self.cumulative_hazard[:, index]
            columns = {"cohort": self.cohort.labels[index], "diameter_mm": pipe["diameter_mm"]}
            columns |= {"wall_mm": pipe["wall_mm"], "age": np.arange(years)}
            for name, draws in (
                ("failure_probability", -np.expm1(-hazard)),
                ("hazard", np.diff(hazard)),
                ("remaining_life", self.remaining_life(index)),
            ):
                low, median, high = np.quantile(draws[:, :years], QUANTILES, axis=0)
                columns |= {name: median, f"{name}_low": low, f"{name}_high": high}
            columns |= {COVARIATE + name: value for name, value in self.cohort.covariates(index).items()}
            tables.append(pd.DataFrame(columns | {"era": pipe["era"], "pressure_mpa": pipe["pressure_mpa"]}))
        return pd.concat(tables, ignore_index=True)
