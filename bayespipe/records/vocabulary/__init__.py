"""The words that utilities use, with one TOML file for each language.

Every entry is a regular expression over `words`: lower case, with no accents or punctuation. A header's words are also
run together, so "Année de pose" is "anneedepose". A new language needs only a new file.
"""

import re
import tomllib
import unicodedata
from functools import cache
from importlib.resources import files
from typing import Any


def words(name: str) -> str:
    """Return a name as lower-case words: "PipeSize_(mm)" is "pipe size mm"."""
    plain = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain).replace("#", " no ")
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


@cache
def _languages() -> list[dict[str, Any]]:
    found = sorted((path for path in files(__name__).iterdir() if path.name.endswith(".toml")), key=str)
    return [tomllib.loads(path.read_text(encoding="utf-8")) for path in found]


def lists(table: str, key: str) -> list[list[str]]:
    """Return each language's list under `key` in `table`."""
    return [language.get(table, {}).get(key, []) for language in _languages()]


@cache
def pattern(table: str, key: str) -> str:
    """Return one expression that matches any entry of those lists."""
    return f"(?:{'|'.join(entry for entries in lists(table, key) for entry in entries) or '(?!)'})"


def matches(text: str, table: str, key: str) -> bool:
    """Whether the whole text is an entry."""
    return re.fullmatch(pattern(table, key), text) is not None


def mentions(text: str, table: str, key: str) -> bool:
    """Whether some whole words of the text are an entry."""
    return re.search(rf"\b{pattern(table, key)}\b", text) is not None
