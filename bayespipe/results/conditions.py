"""The condition of single pipes: the object that `assess --json` prints, and what each pipe's page shows."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from bayespipe.study.assumptions import Assumption
from bayespipe.support.arrays import Floats
from bayespipe.support.notebook import card
from bayespipe.support.outcome import INTERVAL, Estimate, Outcome

CONDITION_FILES = PAGE, TABLE, RESULT = "assessment.html", "assessment.csv", "assessment.json"
LONGEST_LIFE = 100


class PipeCondition(Outcome):
    """A row of assessment.csv. Up to `inspect_by`, it is of the inspected lengths, or of a unit length if none was."""

    pipe_id: str
    depth_mm: float
    """The median of the deepest pit now. The next two are the ends of its interval."""
    depth_low: float
    depth_high: float
    leak_probability: float | None
    """These three are over the horizon, given that it has held until now. None where a wall is needed to tell."""
    burst_probability: float | None
    failure_probability: float | None
    remaining_life: float | None
    """The years until the chance of failure reaches the `risk`, up to `LONGEST_LIFE`."""
    inspect_by: int | None
    """The year in which half of that has passed."""
    pipe_failure_probability: float | None
    """Of a failure anywhere on the pipe over the horizon. None where its length is not known."""
    expected_breaks: float | None
    """Likewise. Only a listed pipe has them."""
    growth_mm_per_year: float
    material: str
    age: float
    diameter_mm: float | None
    wall_mm: float | None
    readings: int
    assessed_m: float
    risk: float
    assumed: str
    """Which of the wall, the diameter and the pressure were not given, and "priors" if there is no fit."""


class ConditionSummary(Outcome):
    """All the pipes that were assessed."""

    as_of: str
    horizon_years: int
    from_priors: bool
    """Whether any pipe has no fit behind it."""
    converged: bool
    interval: float = INTERVAL
    pipes: list[PipeCondition]
    cautions: list[str]
    notes: list[str]
    """How the new files were read, and which of their rows were not used."""
    seed: int


@dataclass(frozen=True)
class PipeDetail:
    """What one pipe's page shows beyond its row. The curves are at the `ages`, which start now."""

    row: PipeCondition
    ages: Floats
    depths: Floats
    """The 5%, 50% and 95% points in mm, as rows. `depths_before` are those of a like pipe with no readings."""
    depths_before: Floats
    failure: Floats
    failure_before: Floats
    critical: Estimate
    """The depth in mm at which a pit fails."""
    readings: pd.DataFrame
    facts: list[tuple[str, str, str]]
    """A name, a value, and where that comes from."""
    changes: list[tuple[str, float, float]]
    """What might be otherwise, with the failure probability and the remaining life that it would give."""
    cautions: list[str]


@dataclass(frozen=True, eq=False)
class PipeConditions:
    """The condition of single pipes.

    Attributes
    ----------
    summary
        What assessment.json holds: each pipe's figures, the date and horizon that they are for, and the cautions.
    pipes
        What assessment.csv holds. Depths are in mm, and lives in years.
    folder
        Where its files are, if it has any.
    """

    summary: ConditionSummary = field(repr=False)
    pipes: pd.DataFrame = field(repr=False)
    folder: Path | None = None

    @property
    def converged(self) -> bool:
        """Whether the fit converged. If not, do not use the numbers."""
        return self.summary.converged

    def _repr_html_(self) -> str:
        title = f"The condition of single pipes on {self.summary.as_of}"
        return card(title, self.summary.cautions, self.pipes.iloc[:10, :9], converged=self.converged)


Assumptions = dict[str, list[Assumption]]
"""By material, what its study takes as given."""
