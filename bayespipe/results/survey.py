"""Where to look next: the object that `survey --json` prints, and its table of tests."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pandas as pd

from bayespipe.support.notebook import card
from bayespipe.support.outcome import Outcome

SURVEY_FILES = PAGE, TABLE, SHEET, RESULT = "survey.html", "survey.csv", "survey_sheet.xlsx", "survey.json"


class SurveyTest(Outcome):
    """A row of survey.csv."""

    pipe_id: str
    test: Literal["dig", "coupon"]
    value: float
    """What it is expected to add to the plan's net benefit, before its own cost."""
    reason: str
    chance_of_change: float
    """That it changes what is done on its own job."""
    material: str
    diameter_mm: float
    year_laid: int
    length_m: float
    street: str


class SurveySummary(Outcome):
    """The tests, best first."""

    value: float
    """Of them all."""
    tests: list[SurveyTest]
    assumed_costs: bool
    """Whether there was no plan, so that its costs and budget were assumed."""
    currency: str
    converged: bool
    findings: list[str]
    cautions: list[str]
    seed: int


@dataclass(frozen=True, eq=False)
class Survey:
    """The digs and coupons that are expected to improve a plan most.

    Attributes
    ----------
    summary
        What survey.json holds: the tests, their value in all, and the cautions.
    tests
        What survey.csv holds. A `value` is in the plan's money, at today's value.
    folder
        Where its files are, if it has any.
    """

    summary: SurveySummary = field(repr=False)
    tests: pd.DataFrame = field(repr=False)
    folder: Path | None = None

    @property
    def converged(self) -> bool:
        """Whether the fit converged. If not, do not use the numbers."""
        return self.summary.converged

    def _repr_html_(self) -> str:
        lines = [*self.summary.findings, *self.summary.cautions]
        return card("Where to dig next", lines, self.tests.iloc[:10, :4], converged=self.converged)
