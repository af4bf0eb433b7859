"""Text for a terminal. Words from a user's files must not be able to steer it."""

import re
import shlex
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence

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


def columns(table: Mapping[str, Sequence[str]], *, names: bool = False) -> str:
    """Cells by heading, set to the right. With `names`, the first column is set to the left."""
    filled = []
    for index, (heading, cells) in enumerate(table.items()):
        width = max(map(len, [heading, *cells]))
        filled.append([cell.ljust(width) if names and not index else cell.rjust(width) for cell in [heading, *cells]])
    return "\n".join("   ".join(row).rstrip() for row in zip(*filled, strict=True))


def progress_printer(progress: bool) -> Callable[[str], None]:
    """Tells the user what is going on, on standard error."""
    return (lambda message: print(message, file=sys.stderr, flush=True)) if progress else (lambda message: None)


def counted(count: int, noun: str) -> str:
    """Return a count with its noun: "1 pipe", "2,000 pipes"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(values: Iterable[str], most: int = 5) -> str:
    """Return the first few values in quotation marks, each cut short if it is long."""
    listed = list(values)
    more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(f'"{value[:40]}"' for value in listed[:most]) + more


def flag(name: str, value: str) -> str:
    """Return an option as it can be typed into a shell, whatever a user's file put into its value."""
    if re.fullmatch(r"[\w.:=/+-]+", value):
        return f"--{name} {value}"
    return f'--{name} "{value}"' if not re.search(r'["$`\\!]', value) else f"--{name} {shlex.quote(value)}"
