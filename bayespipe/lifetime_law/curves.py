"""Failure probability, hazard, remaining life and service life of a unit length, draw by draw."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.mode_terms import mode_factors
from bayespipe.lifetime_law.quadrature import (
    DENSE_POINTS,
    MOST_NODES,
    Quadrature,
    QuadratureRule,
    dense_rules,
    sparse_rule,
)
from bayespipe.support.arrays import Floats, Indices
from bayespipe.support.caution import Caution, CautionKind
from bayespipe.support.outcome import QUANTILES
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.threads import in_threads

LISTED_AGES = 200
FARTHEST_AGE = 1e7
TRAINING_DRAWS = 32
TOLERANCE = 0.004
CHECKED_DRAWS = 6
MOST_ERROR = 0.03
SLIGHT_PROBABILITY = 1e-3  # errors count as a share of this, where the probability is less
COARSE_CURVES = CautionKind(
    "coarse-curves", 20, "The curves are computed too coarsely for this study.", "Do not rely on the forecast."
)


@dataclass(frozen=True)
class HazardCurves:
    """The cumulative hazard H of one unit length of each class, at each draw. Ages are in years."""

    cohort: Cohort
    ages: Floats
    """Each whole age up to `last_year`, then ever wider steps, for the tail that remaining life needs."""
    last_year: int
    cumulative_hazard: Floats
    """With shape (draw, class, age)."""
    error: float = 0.0
    """Of the worst class and age, against the dense rule, as a share of the failure probability."""
    by_mode: np.ndarray | None = None
    """Each failure mode's physical hazard in each whole year, if there are modes, as (draw, class, age, mode)."""

    @classmethod
    def from_draws(cls, cohort: Cohort, thetas: Floats, oldest: float = 0, dense: Quadrature | None = None) -> Self:
        """Compute the curves at each row of `thetas`, for every whole age up to 200 or just past `oldest`.

        `dense` holds the cohort's dense rules, if a fit has made them already.
        """
        dense = dense or dense_rules(cohort)
        last_year = max(LISTED_AGES, int(oldest) + 2)
        tail = last_year * (FARTHEST_AGE / last_year) ** (np.linspace(0, 1, 81)[1:] ** 2)
        ages = np.append(np.arange(last_year + 1.0), tail)

        def of_class(index: int) -> tuple[Floats, float, np.ndarray | None]:
            rules, errors = zip(*(_checked_rule(of_risk[index], thetas, last_year) for of_risk in dense), strict=True)
            risks = np.maximum.accumulate([rule.cumulative_hazard(thetas, ages) for rule in rules], axis=-1)
            if not cohort.study.failure_modes:
                return risks[0], max(errors), None
            by_mode = _by_mode(cohort.only(index), thetas, ages, risks)
            return by_mode.sum(axis=-1), max(errors), np.diff(by_mode[:, : last_year + 1], axis=1).astype(np.float32)

        hazards, errors, by_mode = zip(*in_threads(of_class, range(len(cohort.classes))), strict=True)
        modes = np.stack(by_mode, axis=1) if cohort.study.failure_modes else None
        return cls(cohort, ages, last_year, np.stack(hazards, axis=1), max(errors), modes)

    def of_draws(self, rows: Indices) -> Self:
        """Return the curves of some of the draws."""
        by_mode = None if self.by_mode is None else self.by_mode[rows]
        return replace(self, cumulative_hazard=self.cumulative_hazard[rows], by_mode=by_mode)

    def at(self, classes: Indices, ages: Floats) -> Floats:
        """Return H for pairs of a class and an age up to `last_year`, with the draws on the first axis."""
        whole = np.minimum(ages, self.last_year - 1).astype(np.intp)
        below, above = (
            self.cumulative_hazard[:, classes, whole],
            self.cumulative_hazard[:, classes, whole + 1],
        )
        return below + (ages - whole) * (above - below)

    def yearly(self, classes: Indices, ages: Floats) -> Floats:
        """Return the hazard over the year from each age, as (class, draw, age). Classes all alike share one row."""
        rows = _unless_alike(classes)[:, None]
        return (self.at(rows, ages + 1.0) - self.at(rows, ages)).swapaxes(0, 1)

    def yearly_by_mode(self, classes: Indices, ages: Floats) -> Floats:
        """As `yearly`, at the nearest whole ages and with a last axis for the failure mode."""
        return self.paired_by_mode(_unless_alike(classes)[:, None], ages).swapaxes(0, 1)

    def paired(self, classes: Indices, ages: Indices) -> Floats:
        """Return the hazard over a year for pairs of a class and a whole age, with the draws first."""
        return self.cumulative_hazard[:, classes, ages + 1] - self.cumulative_hazard[:, classes, ages]

    def paired_by_mode(self, classes: Indices, ages: Floats | Indices) -> Floats:
        """As `paired`, at the nearest whole ages and with a last axis for the failure mode."""
        assert self.by_mode is not None
        return self.by_mode[:, classes, np.clip(np.round(ages), 0, self.last_year - 1).astype(np.intp)]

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


def coarse_cautions(error: float) -> list[Caution]:
    """Return one, if curves with this `error` failed their check against the dense rule."""
    detail = (
        f"Some curves are out by {error:.0%}, as the integral over the scatter is too coarse for this study. "
        "The forecast and the lives may be too."
    )
    return [COARSE_CURVES.caution(detail)] if error > MOST_ERROR else []


def _unless_alike(classes: Indices) -> Indices:
    return classes[:1] if (classes == classes[0]).all() else classes


def _by_mode(one_class: Cohort, thetas: Floats, ages: Floats, risks: Floats) -> Floats:
    """Return H with shape (draw, age, mode), from that of the physical modes with shape (risk, draw, age)."""
    steps = np.diff(ages)
    *levels, joints = mode_factors(one_class, thetas, ages[:-1] + (steps - 1) / 2)[:, :, 0]
    physical = [level[:, :1] * hazard for level, hazard in zip(levels, risks, strict=True)]
    return np.stack([*physical, np.pad((joints * steps).cumsum(axis=1), ((0, 0), (1, 0)))], axis=-1)


def _checked_rule(dense: QuadratureRule, thetas: Floats, last_year: int) -> tuple[QuadratureRule, float]:
    """Return a rule for one class, and its mean error at draws and ages that it was not fitted to.

    If that is too large, the rule is fitted again at more of both, with more nodes.
    """
    dense = dense.first(DENSE_POINTS)
    if len(thetas) <= TRAINING_DRAWS:
        return dense, 0.0
    checked, ages = thetas[1 :: len(thetas) // CHECKED_DRAWS][:CHECKED_DRAWS], np.linspace(5, last_year, 14)
    wanted = 1 - dense.survival(checked, ages)
    for effort in (1, 2):
        training = thetas[:: max(1, len(thetas) // (effort * TRAINING_DRAWS))]
        held_at, tolerance = np.append(0, np.geomspace(3, 10 * last_year, 12 * effort)), TOLERANCE / effort
        rule = sparse_rule(dense, training, held_at, np.full(len(training), tolerance), most_nodes=effort * MOST_NODES)
        missed = np.abs(1 - rule.survival(checked, ages) - wanted).mean(axis=0)
        if (error := float((missed / wanted.mean(axis=0).clip(SLIGHT_PROBABILITY)).max())) <= MOST_ERROR:
            break
    return rule, error
