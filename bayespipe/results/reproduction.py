"""What `reproduce` gives: each published figure beside ours."""

import pandas as pd

from bayespipe.support.notebook import card
from bayespipe.support.outcome import Outcome


def shown(value: float | str | None, digits: int = 3) -> str:
    return "none" if value is None else value if isinstance(value, str) else f"{value:.{digits}g}"


class Figure(Outcome):
    label: str
    published: float | str | None
    """None where the source gives no figure."""
    ours: float | str | None
    reason: str
    """For any gap between the two."""
    study: str
    method: str
    converged: bool


class CaseResult(Outcome):
    case: str
    title: str
    figures: list[Figure]
    warnings: list[str]

    def _repr_html_(self) -> str:
        rows = [(own.label, shown(own.published, 6), shown(own.ours), own.reason) for own in self.figures]
        table = pd.DataFrame(rows, columns=["Figure", "Published", "Ours", "Reason for any gap"])
        converged = all(own.converged for own in self.figures)
        return card(self.title, self.warnings, table, converged=converged, most_rows=len(table))


class Reproduction(Outcome):
    converged: bool
    cases: list[CaseResult]

    def _repr_html_(self) -> str:
        return "".join(case._repr_html_() for case in self.cases)
