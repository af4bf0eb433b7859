"""What a change of pressure would save: the object that `whatif --json` prints, and its table of pipes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pandas as pd

from bayespipe.support.notebook import card
from bayespipe.support.outcome import INTERVAL, Expected, Outcome

WHATIF_FILES = PAGE, TABLE, RESULT = "whatif.html", "whatif.csv", "whatif.json"


class WhatIfSummary(Outcome):
    """Breaks are those to expect on the pipes affected, over `years` from `start`, in average weather."""

    breaks_avoided: float
    """Below 0 where the change adds breaks. `low` and `high` are the ends of its interval."""
    low: float
    high: float
    pipes: int
    """How many change their pressure."""
    length_km: float
    breaks_expected: float
    """With no change."""
    share_avoided: Expected
    so_far: list[Expected]
    """The breaks avoided by the end of each year."""
    physics_alone: Expected
    """The breaks avoided by the limit state, with no slope on pressure. It is 0 for a material with no physics."""
    from_records: float
    """The share of the doubt about the effect that the records removed. It is 0 where pipes have no pressures."""
    effect: Literal["found", "not-found", "reversed", "assumed"]
    """Whether the records show more breaks at a higher pressure, show no effect, show fewer, or cannot tell."""
    change: str
    """In words."""
    start: str
    years: int
    converged: bool
    interval: float = INTERVAL
    findings: list[str]
    cautions: list[str]
    length_unit: str
    seed: int


@dataclass(frozen=True, eq=False)
class WhatIf:
    """What a change of pressure would save.

    Attributes
    ----------
    summary
        What whatif.json holds: the breaks avoided with their interval, and what they rest on.
    pipes
        For each pipe affected, its pressures in MPa where they are known, its expected breaks, and those avoided.
    folder
        Where its files are, if it has any.
    """

    summary: WhatIfSummary = field(repr=False)
    pipes: pd.DataFrame = field(repr=False)
    folder: Path | None = None

    @property
    def converged(self) -> bool:
        """Whether the fit converged. If not, do not use the numbers."""
        return self.summary.converged

    def _repr_html_(self) -> str:
        lines = [*self.summary.findings, *self.summary.cautions]
        return card(self.summary.change, lines, self.pipes.head(10), converged=self.converged)
