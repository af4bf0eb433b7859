"""Read a user's text file, however it was saved."""

import codecs
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayespipe.errors import InputError

MOST_TOML_BYTES = 1_000_000
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@contextmanager
def file_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from None


def read_text(path: Path, code_page: str | None = None) -> tuple[str, bool]:
    """Return the file's text, with every line ending as a newline, and whether its encoding was guessed.

    `code_page` applies if the file is not Unicode. Without one, it is guessed.
    """
    with file_errors(path):
        raw = path.read_bytes()
    guessed = False
    try:
        text = raw.decode(_unicode_form(raw))
    except UnicodeDecodeError:
        guessed = not code_page
        try:
            text = raw.removeprefix(codecs.BOM_UTF8).decode(code_page or "cp1252", "replace")
        except LookupError:
            raise InputError(f'--encoding: "{code_page}" is not an encoding. Try cp1252 or cp1251.') from None
    text = text.rstrip("\0\x1a")
    if text.count("\0") > (0 if guessed else len(text) / 20):  # a database may pad a few cells with them
        raise InputError(f"{path.name}: this is not a text file, nor another format that bayespipe reads.")
    return text.replace("\0", "").replace("\r\n", "\n").replace("\r", "\n"), guessed


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file that a person may have edited and saved in any Unicode form."""
    with file_errors(path):
        if path.stat().st_size > MOST_TOML_BYTES:
            raise InputError(f"{path.name}: over the limit of {MOST_TOML_BYTES:,} bytes for a study or reading file.")
        if not path.is_file():
            raise InputError(f"{path}: this is not a file.")
    text, guessed = read_text(path)
    if guessed:
        line = next((number for number, line in enumerate(text.split("\n"), start=1) if not line.isascii()), 1)
        raise InputError(
            f"{path.name}: it is not saved as Unicode, so the letters in line {line} cannot be told for sure. "
            "Save it again as UTF-8."
        )
    try:
        return tomllib.loads(text.replace("\u00a0", " "))  # as pasted from a web page
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path.name}: this is not valid TOML: {error}.") from None


def _unicode_form(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"
