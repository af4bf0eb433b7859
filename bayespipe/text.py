"""Read a user's text file, however it was saved."""

import codecs
from pathlib import Path
from typing import NamedTuple

from bayespipe.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BINARY = {b"PK\x03\x04": "a workbook or a zip archive", b"\xd0\xcf\x11\xe0": "a workbook", b"PAR1": "Parquet"}


class Decoded(NamedTuple):
    text: str
    guessed: bool
    """True where nothing marked the encoding and it was not Unicode."""


def read_text(path: Path) -> Decoded:
    """The file's text, with every line ending as a newline."""
    try:
        raw = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if raw[:4] in _BINARY:
        raise InputError(f"{path.name}: this is {_BINARY[raw[:4]]}, not text. Save it as CSV.")
    guessed = False
    try:
        text = raw.decode(_unicode_form(raw))
    except UnicodeDecodeError:
        text, guessed = raw.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise InputError(f"{path.name}: this is not a text file.")
    return Decoded(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), guessed)


def _unicode_form(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"
