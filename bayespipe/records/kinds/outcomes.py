"""Whether each pipe of a lifetime table failed."""

import re
from collections.abc import Iterable

from bayespipe.records.columns.pipe_ids import tidy_ids
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.vocabulary import matches, mentions, words
from bayespipe.records.vocabulary.roles import CENSORED, core, name_score
from bayespipe.support.terminal import flag


def _in_words(cells: Iterable[str]) -> dict[str, bool]:
    """The cells that say it themselves. F is a failure beside S (suspended) or C (censored), and otherwise false."""
    texts = {cell: words(cell) for cell in cells}
    letters = (
        {"f": True, "s": False, "c": False} if {"s", "c"} & set(texts.values()) and "t" not in texts.values() else {}
    )
    said = {cell: letters[text] for cell, text in texts.items() if text in letters}
    for key, failed in (("failed", True), ("survived", False)):
        said |= {cell: failed for cell, text in texts.items() if matches(text, "outcome", key)}
    return said


def _as_flags(cells: Iterable[str]) -> dict[str, bool]:
    return {cell: key == "yes" for key in ("yes", "no") for cell in cells if matches(cell.lower(), "flags", key)}


def _means_survived(title: str) -> bool:
    said = words(title)
    return bool(
        re.fullmatch(CENSORED, core(title))
        or mentions(said, "outcome", "survived")
        or matches(said, "status", "active")
    )


def find_outcomes(sheet: Sheet, *, needed: bool) -> str | None:
    """Return the column that says which pipes failed. With no sign of one, every row may be a failure."""
    if sheet.named("failed") == "none":
        return None
    if sheet.suited("failed"):
        return sheet.need("failed")
    for title in sheet.table.cells:
        sample = tidy_ids(sheet.sample(title))
        said = sample.map(_in_words(sample.unique()))
        if said.notna().mean() > 0.9 and said.nunique() == 2:
            sheet.account.columns[sheet.file]["failed"] = title
            return str(title)
        needed |= sample.isin(list(_as_flags(sample.unique()))).mean() > 0.9
    return sheet.need("failed") if needed or sheet.suited("status") else None


def read_outcomes(sheet: Sheet, column: str) -> None:
    """Set `failed`, and leave out the rows that do not say."""
    cells = tidy_ids(sheet.cells(column))
    flags, inverted = _as_flags(cells.unique()), _means_survived(column)
    if (
        flags
        and not inverted
        and name_score(column, "failed") < 10
        and sheet.given_meanings("failed", cells).isna().all()
    ):
        ones = [cell for cell, said in flags.items() if said] or ["1"]
        ways = [flag("value", f"failed:{cell}={'no' if said else 'yes'}") for cell, said in flags.items()]
        sheet.doubt(
            column,
            flags,
            f'"{ones[0]}" in "{column}" is taken for a pipe that failed. If it is one that did not, give '
            f"{' '.join(ways)}. "
            f"{flag('value', f'failed:{ones[0]}=yes')} confirms it.",
        )
    if inverted and flags:
        sheet.account.assumed.append(f'"{column}" is 1 or yes for a pipe that did not fail.')
    read = cells.map({cell: said != inverted for cell, said in flags.items()} | _in_words(cells.unique()))
    given = sheet.given_meanings("failed", cells)
    sheet.rows["failed"] = read.astype(object).mask(given.notna(), given == "yes")
    odd = cells[sheet.rows["failed"].isna() & (cells != "")]
    if len(odd) > 0.05 * len(sheet.rows):
        raise sheet.error(
            f'"{column}" holds "{odd.iloc[0][:40]}" ({sheet.table.place(odd.index[0])}). Write 1 '
            "for a pipe that failed and 0 for one that did not, or say what it means: "
            f"{flag('value', f'failed:{odd.iloc[0]}=yes')} or {flag('value', f'failed:{odd.iloc[0]}=no')}."
        )
    sheet.leave_out(sheet.rows["failed"].isna(), "no word of whether it failed")
    sheet.rows["failed"] = sheet.rows["failed"].astype(bool)
