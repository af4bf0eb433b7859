"""What a plan was asked for."""

import numpy as np
from pydantic import Field

from bayespipe.renewal.actions import DEFAULT_ACTIONS, Action
from bayespipe.support.arrays import Floats
from bayespipe.support.outcome import Outcome
from bayespipe.support.works import REPLACE


class PlanTerms(Outcome):
    """The terms of a plan. Money is in any one currency, at today's prices."""

    budget: float
    """For each year, or the mean of the `budgets`. What a year leaves unspent is lost."""
    years: int
    appraisal_years: int
    """How long breaks are counted for."""
    discount_rate: float
    repair_cost: float | None
    failure_cost: float | None
    """Of a break, beyond its repair: lost water, damage and disruption."""
    renewal_cost: float | None
    """For a metre."""
    job_cost: float | None
    """For each pipe renewed, whatever its length."""
    costs_file: str | None
    """Whose costs took the place of those four."""
    new_break_rate: float
    """Of renewed pipe, per km and year."""
    new_material: str | None = None
    """The network's newest material, if that rate is its."""
    min_job_length: float | None = None
    """In m. Neighbouring pipes are then joined into jobs, and `job_cost` is for each job."""
    street: str | None = None
    """These three name columns of the inventory."""
    weight: str | None = None
    criticality: str | None = None
    whole_streets: bool = False
    budgets: list[float] = Field(default_factory=list)
    """By year, if they differ."""
    start_year: int | None = None
    """None for the year after the records."""
    currency: str = ""
    actions: list[Action] = Field(default_factory=lambda: [DEFAULT_ACTIONS[REPLACE]])
    """Replacing comes first."""
    paving_saving: float = 0.0
    """The share of a cost that is saved in the year that its street is repaved."""
    where: dict[str, list[str]] = Field(default_factory=dict)
    """These two choose the pipes to plan for, by columns of the inventory."""
    exclude: dict[str, list[str]] = Field(default_factory=dict)

    @property
    def has_jobs(self) -> bool:
        """Whether pipes are joined. Otherwise each is a job."""
        return self.whole_streets or self.min_job_length is not None

    @property
    def yearly_budgets(self) -> Floats:
        """That of each year of the plan."""
        return np.array(self.budgets or [self.budget] * self.years, dtype=float)

    @property
    def discount(self) -> Floats:
        """The discount factor at the start of each year."""
        return (1 + self.discount_rate) ** -np.arange(float(self.appraisal_years))

    @property
    def break_discount(self) -> Floats:
        """The discount factor in the middle of each year."""
        return self.discount * (1 + self.discount_rate) ** -0.5
