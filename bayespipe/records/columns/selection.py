"""Keep or leave out rows by the values of a column: `--only` and `--exclude`."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from bayespipe.errors import InputError, choices
from bayespipe.records import cautions
from bayespipe.records.columns.meanings import BLANK
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.options import ReadOptions, listed
from bayespipe.support.terminal import quoted

NOT_SELECTED = "not selected"


class Selection(NamedTuple):
    """One column of `only` or `exclude`."""

    option: str
    key: str
    values: list[str]

    @property
    def file(self) -> str | None:
        """The file that its key names."""
        file, dot, _ = self.key.partition(".")
        return file.lower() if dot and file.lower() in ("pipes", "breaks") else None

    @property
    def name(self) -> str:
        """The column that its key names."""
        return self.key.partition(".")[2] if self.file else self.key

    def matches(self, cells: pd.Series) -> pd.Series:
        """Whether each cell is one of the values, in any case. * stands for any text."""
        return cells.isin([cell for value in self.values for cell in _matching(value, cells)])

    def rejects(self, cells: pd.Series) -> pd.Series:
        """Whether it leaves each cell's row out."""
        return self.matches(cells) == (self.option == "exclude")

    def insist(self, sheet: Sheet, cells: pd.Series) -> None:
        """Refuse a selection that keeps nothing, and warn of a value that no row has."""
        absent = [value for value in self.values if not _matching(value, cells)]
        if not absent:
            return
        said = f'--{self.option}: no usable row of {sheet.table.name} has {quoted(absent)} in "{self.name}". '
        said += choices(absent[0], sorted(cell or BLANK for cell in cells.unique())[:30])
        if self.option == "only" and absent == self.values:
            raise InputError(said)
        sheet.account.warn(cautions.UNSETTLED_READING, said)


def _matching(value: str, cells: pd.Series) -> list[str]:
    form = re.compile(".*".join(map(re.escape, " ".join(value.casefold().split()).split("*"))))
    plain = {cell: " ".join(cell.casefold().split()) or BLANK for cell in cells.unique()}
    exact = [cell for cell, text in plain.items() if text == value.casefold()]
    return exact or [cell for cell, text in plain.items() if form.fullmatch(text)]


def selections(options: ReadOptions) -> Iterator[Selection]:
    """Yield those that the options hold."""
    for option in ("only", "exclude"):
        for key, values in getattr(options, option).items():
            yield Selection(option, key, listed(values))


def of_pipes(sheet: Sheet) -> list[Selection]:
    """Return the selections that are of pipes, and not of the breaks on them."""
    placed = sheet.account.selections
    return [one for one in selections(sheet.options) if (one.file or placed.get(one.key)) != "breaks"]


def place_selections(pipes: Sheet, breaks: Sheet) -> None:
    """Note the file of each selection that names none: the inventory, unless only the log has the column or value."""

    def has(sheet: Sheet, one: Selection) -> tuple[bool, bool]:
        title = sheet.title(one.name)
        return bool(title), bool(title and one.matches(sheet.cells(title)).any())

    for one in selections(pipes.options):
        pipes.account.selections[one.key] = one.file or ("breaks" if has(breaks, one) > has(pipes, one) else "pipes")


def select_breaks(sheet: Sheet, *, insist: bool) -> None:
    """Apply the selections that are of the log. A later export may well lack a value, so it need not `insist`."""
    select_rows(sheet, [one for one in selections(sheet.options) if one not in of_pipes(sheet)], insist=insist)


def select_rows(sheet: Sheet, chosen: Iterable[Selection], *, insist: bool) -> None:
    """Leave out the rows that the `chosen` selections reject. To `insist` is to object to a value that no row has."""
    for one in chosen:
        title = sheet.title(one.name)
        if title is None:
            raise InputError(
                f'--{one.option}: {sheet.table.name} has no column "{one.name}". {choices(one.name, sheet.table.cells)}'
            )
        if insist:
            one.insist(sheet, sheet.table.cells[title])
        sheet.leave_out(one.rejects(sheet.cells(title)), NOT_SELECTED)


def chosen_columns(sheet: Sheet) -> list[str]:
    """Return the columns whose wanted values the user has listed, which leaves nothing in them to doubt."""
    placed = sheet.account.selections
    own = (one for one in selections(sheet.options) if placed.get(one.key, sheet.file) == sheet.file)
    return [sheet.title(one.name) or one.name for one in own if one.option == "only"]
