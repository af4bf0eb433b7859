"""What the codes and descriptions of a row say: whether it is of a main, and whether it is in service or cancelled.

Only what is certain leaves a row out. `kinds.doubts` warns of the rest.
"""

import re
from collections.abc import Callable
from functools import cache

import pandas as pd

from bayespipe.records.columns.selection import chosen_columns
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.columns.table_rows import translated
from bayespipe.records.vocabulary import matches, mentions, pattern, words
from bayespipe.records.vocabulary.roles import name_score

UNREAD, EMPTY = "unread", "empty"
_FLAGS = {
    "retired_if_yes": ("retired", "active"),
    "retired_if_no": ("active", "retired"),
    "doubtful_if_no": ("active", "doubtful"),
    "cancelled_if_yes": ("cancelled", "done"),
}
# As cells these are statuses, but as titles they are of something else.
_NO_FLAG = re.compile(r"installed|commissioned|complete|current|existing|as .*|design|planned|proposed|future")


@cache
def _other_job() -> re.Pattern[str]:
    """Text that opens with another asset and what was done to it, or with another job."""
    verb, asset, part, job = (pattern("type", key) for key in ("verb", "asset", "part", "job"))
    return re.compile(rf"({verb} )+{asset}\b|{asset}( {part})+\b|{asset}$|({verb} |{asset} |main )?{job}\b")


def type_of(text: str) -> str:
    """Return "main", "other", "planned" or `UNREAD`, for the words of a type or a description."""
    if _other_job().match(text) or (matches(text, "status", "cancelled") and mentions(text, "type", "failure")):
        return "other"
    if mentions(text, "type", "job") or matches(text, "type", "planned"):
        return "planned"
    if mentions(text, "type", "main_break"):
        return "main"
    # "Main tap" and "Pump repair" hold a known word too, so short of a failure every word must be known.
    rest = re.sub(rf"\b({pattern('type', 'main')}|\d+)\b", "", text).strip()
    is_known = mentions(text, "type", "failure") or (mentions(text, "type", "main") and not rest)
    return "main" if is_known and not mentions(text, "type", "asset") else UNREAD


def status_of(text: str) -> str:
    """Return "active", "retired", "cancelled", "done" or `UNREAD`."""
    return next((name for name in ("active", "cancelled", "retired", "done") if matches(text, "status", name)), UNREAD)


def cause_of(text: str) -> str:
    """Return "suspect" for what sounds like a third party's doing, and else "natural" or `UNREAD`."""
    if mentions(text, "cause", "third_party"):
        return "suspect"
    return "natural" if mentions(text, "cause", "natural") or mentions(text, "type", "failure") else UNREAD


def lining_of(text: str) -> str:
    """Return "suspect" for what sounds like a structural liner, and else "coating", `EMPTY` or `UNREAD`."""
    if matches(text, "flags", "no"):
        return EMPTY
    if mentions(text, "lining", "structural") and not re.search("wrap|encase|sleeve", text):
        return "suspect"
    return "coating" if mentions(text, "lining", "coating") else UNREAD


_READERS: dict[str, Callable[[str], str]] = {
    "type": type_of,
    "status": status_of,
    "cause": cause_of,
    "lining": lining_of,
}


def flag_of(title: str) -> tuple[str, str] | None:
    """Return the status that a yes and a no mean, if the title is that of a flag such as ABANDONED."""
    joined = words(title).replace(" ", "")
    if meant := next((meant for key, meant in _FLAGS.items() if matches(joined, "status", key)), None):
        return meant
    for name, key in (("retired", "retired_if_yes"), ("active", "retired_if_no"), ("cancelled", "cancelled_if_yes")):
        if not _NO_FLAG.match(words(title)) and _is_only(words(title), name):
            return _FLAGS[key]
    return None


def _is_only(text: str, status: str) -> bool:
    """Whether the text is that status with no further word, as "abandoned by" has."""
    return matches(text, "status", status) and not matches(text.rpartition(" ")[0], "status", status)


def read_codes(sheet: Sheet, role: str, column: str) -> pd.Series:
    """Return the meaning of each cell: what the user said, or else what its words say."""
    cells, flag = sheet.cells(column), flag_of(column) if role == "status" else None

    def meaning(cell: str) -> str:
        text = words(cell.removesuffix(".0"))
        if flag and (said := [matches(text, "flags", "yes"), matches(text, "flags", "no")]).count(True):
            return flag[said.index(True)]
        return _READERS[role](text) if text else EMPTY

    return sheet.given_meanings(role, cells).fillna(translated(cells, meaning))


def coded_columns(sheet: Sheet, role: str) -> list[str]:
    """Return every column that may hold a type, status, cause or lining, since there are often several."""
    columns, taken = sheet.suited(role), sheet.account.columns[sheet.file]
    if role == "status" and not sheet.named(role):
        columns += [
            title
            for title in sheet.table.cells
            if flag_of(title)
            and title not in [name for other, name in taken.items() if other != role]
            and _holds_flags(sheet, title)
        ]
    if role == "type" and (not sheet.named(role) or sheet.named("description")):
        # Comments may mention a valve or a hydrant in passing, so they leave no row out.
        described = sheet.suited("description")
        columns += [
            title for title in described if sheet.named("description") or name_score(title, "description") == 10
        ]
    return [title for title in dict.fromkeys(columns) if title not in chosen_columns(sheet)]


def _holds_flags(sheet: Sheet, column: str) -> bool:
    return sheet.table.cells.loc[sheet.some_rows, column].nunique() <= 5


def rows_marked(sheet: Sheet, role: str, *meanings: str) -> pd.Series:
    """Return whether any column for the role gives each row one of these meanings."""
    marked = pd.Series(False, index=sheet.rows.index)
    for column in coded_columns(sheet, role):
        if (found := read_codes(sheet, role, column).isin(meanings)).any():
            sheet.account.columns[sheet.file].setdefault(role, column)
            marked |= found
    return marked


def keep_mains(sheet: Sheet) -> None:
    """Leave out services, hydrants, valves, and jobs that are no repair."""
    sheet.leave_out(rows_marked(sheet, "type", "other"), "not a main")
