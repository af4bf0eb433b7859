"""Text for a terminal. Words from a user's files must not be able to steer it."""

import re
import textwrap

WIDTH = 100


def printable(text: str) -> str:
    return re.sub("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", "\ufffd", text)


def bullet(text: str, mark: str = "  - ") -> str:
    indent = " " * len(mark)
    return textwrap.fill(
        printable(text),
        WIDTH,
        initial_indent=mark,
        subsequent_indent=indent,
        break_on_hyphens=False,
        break_long_words=False,
    )
