"""The report's list of contents, made from its own headings. Users' text is escaped, so it holds no heading."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from markupsafe import Markup


class Half(NamedTuple):
    """The part of a report for one kind of reader. `sections` holds each heading's anchor and text."""

    title: str
    text: Markup
    sections: list[tuple[str, Markup]]


def with_contents(halves: Mapping[str, str]) -> list[Half]:
    """Return each half, from its HTML, with an anchor on each of its main headings."""
    found: list[Half] = []
    for title, text in halves.items():
        lead, *rest = text.split("<h2>")
        sections = [
            (f"part-{len(found) + 1}-{at}", Markup(part.partition("</h2>")[0])) for at, part in enumerate(rest, 1)
        ]
        anchored = "".join(f'<h2 id="{anchor}">{part}' for (anchor, _), part in zip(sections, rest, strict=True))
        found.append(Half(title, Markup(lead + anchored), sections))
    return found


def demoted(text: str) -> str:
    """Return HTML to go within a section: its headings are a level lower, and its sections lose their anchors."""
    return re.sub(r'<section id="[\w-]+"', "<section", re.sub("<(/?)h2>", r"<\1h3>", text))
