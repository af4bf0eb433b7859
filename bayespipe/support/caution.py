"""A reason to doubt a fit, as data. Each kind is declared beside the code that finds its cause."""

import re
from dataclasses import dataclass

LONGEST_LINE = 130


@dataclass(frozen=True)
class Caution:
    """One reason to doubt a fit."""

    code: str
    """It names the kind, and stays the same from one release to the next."""
    rank: int
    """The report lists the lowest first."""
    line: str
    """What is wrong, for the report's first page."""
    action: str
    """What to do about it."""
    detail: str
    """The whole account."""
    needs_detail: bool = False
    """Whether the action sends its reader to the detail."""
    material: str | None = None
    """In a whole network, whose fit it is about."""

    @property
    def text(self) -> str:
        """The detail, after any material."""
        return f"{self.material}: {self.detail}" if self.material else self.detail


@dataclass(frozen=True)
class CautionKind:
    """What the cautions of one code share. An empty `line` stands for the first sentence of the detail."""

    code: str
    rank: int
    line: str
    action: str
    needs_detail: bool = False

    def caution(self, detail: str, *values: str) -> Caution:
        """Return a caution of this kind. The `values` fill the braces in its line."""
        line = self.line.format(*values) or _first_sentence(detail)
        return Caution(self.code, self.rank, line, self.action, detail, self.needs_detail)


def plain_kind(code: str) -> CautionKind:
    """Return a kind that has no line or action of its own. It ranks after those that bias the forecast."""
    return CautionKind(code, 170, "", "Read the detail, and fit again if it matters.", needs_detail=True)


OTHER = plain_kind("other")
"""For a stored text whose code is not known."""


def _first_sentence(text: str) -> str:
    sentence = re.split(r"(?<=[.?]) (?=[A-Z-])", text, maxsplit=1)[0]
    return sentence if len(sentence) <= LONGEST_LINE else f"{sentence[:LONGEST_LINE].rpartition(' ')[0]} …"
