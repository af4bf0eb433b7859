"""The reading options that a refusal or a warning advises. They are the possible answers to its question."""

import re
import shlex
from dataclasses import replace
from typing import Any, NamedTuple

from bayespipe.records.options import ReadOptions, overlaid

_TABLES = {"column": "columns", "unit": "units", "value": "values", "only": "only", "exclude": "exclude"}
_FORMS = {
    **dict.fromkeys(_TABLES, r".+=.+"),
    "date-order": "dmy|mdy|ymd",
    "decimal": "point|comma",
    "follow-up-days": r"\d+",
    "relined-after": r"\d+",
    "unrecorded": "none",
    "crs": r"EPSG:\w+",
}
_OPTION = re.compile(r"""--([a-z-]+) ("[^"]*"|(?:'[^']*'(?:"'")?)+|\S*[^\s.,;)])""")


class Advice(NamedTuple):
    """One option, as it would be typed. Its value may end in a word such as NAME or UNIT, for the user to fill in."""

    option: str
    key: str
    """What comes before the equals sign, if there is one."""
    value: str

    def applied(self, options: ReadOptions) -> ReadOptions:
        """Return the `options` with this one laid over them."""
        number = self.option in ("follow-up-days", "relined-after")
        value: Any = {self.key: self.value} if self.key else int(self.value) if number else self.value
        return overlaid(
            options, replace(ReadOptions(), **{_TABLES.get(self.option, self.option.replace("-", "_")): value})
        )


def advice_in(message: str) -> list[Advice]:
    """Return the reading options that a message advises, in its order."""
    found = []
    for option, typed in _OPTION.findall(message):
        text = typed[1:-1] if typed[0] == '"' else "".join(shlex.split(typed)) if typed[0] == "'" else typed
        if re.fullmatch(_FORMS.get(option, "(?!)"), text):
            key, _, value = (text.rpartition if option == "value" or "=" not in text else text.partition)("=")
            found.append(Advice(option, key, value))
    return list(dict.fromkeys(found))
