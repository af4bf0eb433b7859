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
    agrees: bool | None = None
    """Whether ours meets the `criterion`. None where nothing was published, or an input was fitted to it."""
    criterion: str = ""

    @property
    def verdict(self) -> str:
        """`agrees` in a word."""
        return {True: "agrees", False: "differs", None: "no test"}[self.agrees]


class CaseResult(Outcome):
    case: str
    title: str
    figures: list[Figure]
    warnings: list[str]

    def _repr_html_(self) -> str:
        rows = [
            (figure.label, shown(figure.published, 6), shown(figure.ours), figure.verdict, figure.reason)
            for figure in self.figures
        ]
        table = pd.DataFrame(rows, columns=["Figure", "Published", "Ours", "Verdict", "Remark"])
        converged = all(figure.converged for figure in self.figures)
        return card(self.title, self.warnings, table, converged=converged, most_rows=len(table))


class Reproduction(Outcome):
    """The published cases, run again.

    Attributes
    ----------
    converged
        Whether every run did.
    cases
        Each has a `title`, `warnings`, and `figures` with their `published` value, `ours`, and whether that `agrees`.
    """

    converged: bool
    cases: list[CaseResult]

    def _repr_html_(self) -> str:
        return "".join(case._repr_html_() for case in self.cases)
