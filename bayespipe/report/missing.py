"""The page that stands in for a report that could not be written, and says why."""

from collections.abc import Iterable
from contextlib import suppress
from html import escape, unescape
from pathlib import Path

from bayespipe.results.contents import REPORT

_START = "<!doctype html><meta charset=utf-8><title>No report</title><p>"
_END = "<p>The results are in the other files of this folder. <code>bayespipe report</code> tries again."


def stand_in(faults: str) -> str:
    """Return the page."""
    return f"{_START}{escape(faults)}{_END}"


def missing_reports(folders: Iterable[Path]) -> list[str]:
    """Return a message for each of these fit folders that has that page."""
    found = []
    for folder in folders:
        with suppress(OSError, UnicodeError), (folder / REPORT).open(encoding="utf-8") as page:
            if page.read(len(_START)) == _START:
                faults = unescape(page.read().removesuffix(_END))
                found.append(f"The results are in {folder}, but its report could not be written. {faults}")
    return found
