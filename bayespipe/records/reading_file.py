"""The reading file: every choice that was made in reading some records, as TOML to edit and use again."""

import json
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from bayespipe.errors import InputError, choices
from bayespipe.support.terminal import printable
from bayespipe.support.text import read_toml

_TYPES: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(("material", "unrecorded"), (str, list)),
    **dict.fromkeys(("since", "until"), (str, int, date)),
    **dict.fromkeys(("date_order", "decimal", "encoding", "crs"), (str,)),
    **dict.fromkeys(("follow_up_days", "relined_after"), (int,)),
    "snap": (int, float),
    **dict.fromkeys(("columns", "units", "values", "only", "exclude"), (dict,)),
}
_HEADING = """\
# How some records were read. Edit it, and pass it to any command as --reading.
# A line that starts with # is a guess or an open question. Check it, and remove the # to settle it.
"""


def read_reading(path: Path) -> dict[str, Any]:
    """Return the arguments of `ReadOptions` that a reading file gives, or the table `reading` of a study file."""
    table = read_toml(path)
    return checked_reading(table["reading"] if isinstance(table.get("reading"), dict) else table, path.name)


def checked_reading(given: Mapping[str, Any], origin: str) -> dict[str, Any]:
    """Return a TOML table as the arguments of `ReadOptions`, or refuse it. `origin` is for messages."""
    table = dict(given)
    for key, value in table.items():
        if key not in _TYPES:
            raise InputError(f'{origin}: there is no key "{key}". {choices(key, _TYPES)}')
        if not isinstance(value, _TYPES[key]) or isinstance(value, bool):
            raise InputError(f"{origin}: {key} cannot be {value!r}.")
        if isinstance(value, dict):
            table[key] = {name: _text(f"{origin}: {key}", name, entry) for name, entry in _flat(value).items()}
    return table


def _flat(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads pipes.length without quotes as a table within a table."""
    flat: dict[str, Any] = {}
    for name, entry in table.items():
        flat |= _flat(entry, f"{prefix}{name}.") if isinstance(entry, dict) else {prefix + name: entry}
    return flat


def _text(where: str, name: str, entry: Any) -> str | list[str]:
    if not isinstance(entry, list):
        return str(entry)
    if not where.endswith(("only", "exclude")):
        raise InputError(f'{where}: "{name}" takes one value, not a list.')
    return [str(value) for value in entry]


def reading_text(settled: Mapping[str, Any], doubtful: Mapping[str, Any]) -> str:
    """Return the file's text. Both arguments hold keys of `ReadOptions`, and the `doubtful` ones become comments."""

    def lines(chosen: Mapping[str, Any], open_: Mapping[str, Any], *, quoted: bool) -> list[str]:
        entries = [("", *entry) for entry in chosen.items()]
        entries += [("# ", key, value) for key, value in open_.items() if key not in chosen]
        return [f"{mark}{_toml(key) if quoted else key} = {_toml(value)}" for mark, key, value in entries]

    tables = [key for key, types in _TYPES.items() if types == (dict,)]
    plain = ({key: given[key] for key in given if key not in tables} for given in (settled, doubtful))
    parts = [_HEADING, *lines(*plain, quoted=False)]
    for name in tables:
        parts += ["", f"[{name}]", *lines(settled.get(name, {}), doubtful.get(name, {}), quoted=True)]
    return "\n".join(parts) + "\n"


def _toml(value: Any) -> str:
    """Text, numbers and lists are written alike in JSON and TOML."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(char if printable(char) == char else f"\\u{ord(char):04x}" for char in text)
