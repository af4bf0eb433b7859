"""What a forward reliability run gives: the object that `reliability --json` prints."""

import math
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bayespipe.reliability.methods import METHODS
from bayespipe.support.lazy import pd
from bayespipe.support.notebook import SHOWN_ROWS, card
from bayespipe.support.outcome import INTERVAL, Outcome

Series: TypeAlias = list[float | None] | float | None
"""A list along the ages, or one number where the limit state has no age. None stands where there is no value."""
Named: TypeAlias = dict[str, Series]


def number(value: float) -> float | None:
    return float(value) + 0.0 if math.isfinite(value) else None


def series(values: ArrayLike | None, timed: bool) -> Series:
    if values is None:
        return None
    listed = [number(value) for value in np.asarray(values, dtype=float).tolist()]
    return listed if timed else listed[0]


def named(values: Mapping[str, Any], timed: bool) -> Named:
    return {name: series(entry, timed) for name, entry in values.items()}


def along(values: Series) -> np.ndarray:
    """As an array, with NaN for None."""
    return np.atleast_1d(np.array(values, dtype=float))


class Outlook(Outcome):
    """With a band, the middle values are medians, and `_low` and `_high` are the ends of the credible interval."""

    failure_probability: Series
    beta: Series
    service_life: float | None
    """The age at the acceptable probability. None if no age reaches it, and likewise for the ends of its band."""
    failure_probability_low: Series = None
    failure_probability_high: Series = None
    beta_low: Series = None
    beta_high: Series = None
    service_life_low: float | None = None
    service_life_high: float | None = None

    @property
    def banded(self) -> bool:
        return self.failure_probability_low is not None

    def columns(self, prefix: str = "") -> Named:
        names = [name + end for name in ("failure_probability", "beta") for end in ("", "_low", "_high")]
        return {prefix + name: getattr(self, name) for name in names if self.banded or name in names[::3]}


class Sweep(Outlook):
    variable: str
    parameter: Literal["mean", "cov"]
    value: float


class ModeResult(Outcome):
    failure_probability: Series
    """Of this mode alone."""
    share: Series
    """Of the system's failures."""


class Pipe(Outcome):
    """The class of a cohort that was assessed, for one unit length."""

    era: str
    diameter_mm: float
    wall_mm: float
    pressure_mpa: float | None
    unit_length_m: float


class Sensitivity(Outcome):
    ages: list[float] | None
    alpha: Named
    contribution: Named
    sensitivity_ratio: Named
    sobol_first: Named
    sobol_total: Named

    def table(self) -> "pd.DataFrame":
        """One row for each variable and age."""
        ages = self.ages or [np.nan]
        columns = {
            measure: {(name, row): value for name, entry in by_name.items() for row, value in enumerate(along(entry))}
            for measure, by_name in self
            if measure != "ages"
        }
        table = pd.DataFrame(columns).rename_axis(["variable", "age"]).reset_index()
        table["age"] = np.take(ages, table["age"])
        return table if self.ages else table.drop(columns="age")


class Assessment(Outlook):
    """The result of forward reliability.

    A curve is a list along `ages`, or one number where the limit state has no age. From a fit, the modes, design
    points, details and sensitivities are those at the posterior medians.

    Attributes
    ----------
    failure_probability
        By each age. For a fit it is the median, and ``_low`` and ``_high`` give its band.
    beta
        The reliability index, likewise.
    service_life
        The age in years at the acceptable probability, likewise. None if no age reaches it.
    method
        The method's name.
    converged
        Whether it met its error target.
    study
        The study's name.
    limit_state
        Its limit state.
    pipe
        The pipe that was assessed, in a cohort.
    covariates
        Those of the fitted class. Any that are not listed are taken as average.
    ages
        In years.
    acceptable_probability
        The failure probability that ends service life.
    instantaneous
        True where the probability is that of being failed at each age, and having failed by it is more likely.
    is_upper_bound
        True where no failure was seen, so that the probability is a bound.
    beta_is_upper_bound
        True where failure is too near certain to resolve, so that beta is a bound.
    standard_error
        Of the probability, from sampling. None for a method that does not sample.
    cov
        That error over the probability.
    service_life_error
        The standard error of the service life, in years.
    samples
        How many were taken.
    seed
        Their seed.
    interval
        The probability that a band holds.
    prior
        The same curves and life, with their band over the priors.
    modes
        Each failure mode's probability alone, and its share of the failures.
    bounds
        `low` and `high` hold whatever the dependence between modes, and `independent` where there is none.
    design_point
        Each variable's value at FORM's design point, in its own unit.
    alphas
        FORM's direction cosines.
    details
        Further curves that the method found on the way.
    parameters
        Numbers that it fitted, such as a gamma process's shape and rate.
    sensitivity
        Which variables matter, if that was asked for.
    sweeps
        The result at each swept value.
    problems
        Why it did not converge.
    warnings
        Other reasons for care.
    """

    method: str
    converged: bool
    study: str
    limit_state: str
    pipe: Pipe | None
    covariates: dict[str, str]
    ages: list[float] | None
    acceptable_probability: float
    instantaneous: bool
    is_upper_bound: list[bool] | bool
    beta_is_upper_bound: list[bool] | bool = False
    standard_error: Series
    cov: Series
    service_life_error: float | None
    samples: int | None
    seed: int
    interval: float = INTERVAL
    prior: Outlook | None
    modes: dict[str, ModeResult]
    bounds: Named
    design_point: Named
    alphas: Named
    details: Named
    parameters: dict[str, float | str]
    sensitivity: Sensitivity | None
    sweeps: list[Sweep]
    problems: list[str]
    warnings: list[str]

    def table(self) -> "pd.DataFrame":
        """One row for each age."""
        columns: Named = {"age": [*self.ages]} if self.ages else {}
        columns |= self.columns()
        columns |= {"standard_error": self.standard_error} if self.standard_error is not None else {}
        columns |= self.prior.columns("prior_") if self.prior else {}
        for name, mode in self.modes.items():
            columns |= {f"mode_{name}": mode.failure_probability, f"share_{name}": mode.share}
        for prefix, group in (("bound_", self.bounds), ("alpha_", self.alphas), ("design_", self.design_point)):
            columns |= {prefix + name: values for name, values in group.items()}
        table = pd.DataFrame({name: along(values) for name, values in (columns | self.details).items()})
        table.insert(1 + bool(self.ages), "is_upper_bound", self.is_upper_bound)
        table["beta_is_upper_bound"] = self.beta_is_upper_bound
        return table

    def sweep_table(self) -> "pd.DataFrame":
        """One row for each swept value and age."""
        tables = [
            pd.DataFrame(
                {"variable": sweep.variable, "parameter": sweep.parameter, "value": sweep.value}
                | ({"service_life": sweep.service_life, "age": self.ages} if self.ages else {})
                | {name: along(values) for name, values in sweep.columns().items()}
            )
            for sweep in self.sweeps
        ]
        return pd.concat(tables, ignore_index=True)

    def _repr_html_(self) -> str:
        lines = (
            [f"Service life at a failure probability of {self.acceptable_probability:g}: {life_text(self, self)}."]
            if self.ages
            else []
        )
        table = self.table()
        rows = np.unique(np.linspace(0, len(table) - 1, SHOWN_ROWS - 1).round().astype(int))
        shown = table.iloc[rows].filter(regex="^(age|failure_probability.*|beta|.*is_upper_bound|standard_error)$")
        title = f"{self.study}, by {METHODS[self.method].label}"
        return card(title, [*lines, *self.problems, *self.warnings], shown, converged=self.converged)


def _years(life: float | None, last: float) -> str:
    return f"over {last:g}" if life is None else f"{life:.0f}" if life >= 20 else f"{life:.2g}"


def life_text(outlook: Outlook, result: Assessment) -> str:
    last = (result.ages or [0])[-1]
    if outlook.service_life is None and np.isnan(along(outlook.failure_probability)).any():
        return "not known"
    text = f"{_years(outlook.service_life, last)} years"
    if outlook.banded and outlook.service_life_low is not None:
        ends = f"{_years(outlook.service_life_low, last)} to {_years(outlook.service_life_high, last)}"
        return f"{text} ({result.interval:.0%} interval {ends})"
    return text
