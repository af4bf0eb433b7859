"""One figure of a report's first page."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Card:
    """Its `title`, the figure itself, and a few sentences."""

    title: str
    figure: str
    detail: str
