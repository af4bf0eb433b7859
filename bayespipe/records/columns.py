"""One file being read: find each role's column by its name and its values, and read it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from bayespipe.errors import InputError, choices
from bayespipe.records.account import Account, FileRows
from bayespipe.records.formats.sources import open_table
from bayespipe.records.formats.table import Table
from bayespipe.records.options import ReadOptions, Source
from bayespipe.records.roles import OWN_NAMES, name_score, words
from bayespipe.records.values.dates import looks_like_dates, read_dates
from bayespipe.records.values.materials import looks_like_materials
from bayespipe.records.values.numbers import read_numbers, split_numbers
from bayespipe.records.values.units import convert

SAMPLE_ROWS = 2000
_MEANINGS = {
    "installed": "the date or year laid",
    "date": "the date of the break",
    "length": "the length of each pipe",
    "diameter": "the diameter",
    "exit_age": "the age at failure or when last seen",
    "failed": "whether each pipe failed",
    "age": "the pipe's age at each inspection",
    "depth": "the pit depth or loss of cover",
    "value": "the measured value",
}
_TOTAL = r"(?i)(grand |sub-?)?(totals?|sum|count)\b.*|\(?\d[\d,]* (rows?|records?)\b.*"


def _numeric(sample: pd.Series) -> bool:
    return bool((split_numbers(sample)["digits"] != "").mean() >= 0.5)


_VALUES_SUIT: dict[str, Callable[[pd.Series], bool]] = {
    **dict.fromkeys(["installed", "date", "retired"], looks_like_dates),
    **dict.fromkeys([*OWN_NAMES, "entry_age", "exit_age", "age", "depth", "value"], _numeric),
}


@dataclass
class Sheet(FileRows):
    table: Table
    options: ReadOptions
    imperial: bool = False
    _dates: dict[str, pd.DataFrame] = field(default_factory=dict)

    @classmethod
    def open(cls, source: Source, file: str, needs: Sequence[str], options: ReadOptions, account: Account) -> "Sheet":
        table = open_table(source, file, needs, options)
        cells = table.cells
        filled = sum((cells[name] != "").astype(int) for name in cells)
        sheet = cls(file, account, pd.DataFrame(index=cells.index[filled > 0]), table, options)
        account.files[file], account.rows_read[file], account.columns[file] = table.name, len(sheet.rows), {}
        account.assumed += table.notes
        account.left_out = account.left_out[account.left_out["file"] != file]  # those of a file that this one follows
        sheet.leave_out(sheet.rows.index.isin(table.overlong), "more cells than the header")
        labels = [cells[name].str.fullmatch(_TOTAL) for name in cells.columns[:3]]
        totals = pd.concat(labels, axis=1).any(axis=1) & (filled < cells.shape[1])
        repeats = pd.concat([cells[name] == name for name in cells.columns[:2]], axis=1).all(axis=1)
        sheet.leave_out((totals | repeats)[sheet.rows.index], "a total or a repeated header")
        return sheet

    def cells(self, column: str) -> pd.Series:
        return self.table.cells.loc[self.rows.index, column]

    def sample(self, column: str) -> pd.Series:
        """Filled cells from all through the column."""
        filled = self.cells(column).loc[lambda cells: cells != ""]
        return filled.iloc[:: len(filled) // SAMPLE_ROWS + 1]

    def named(self, role: str) -> str | None:
        """The column that the user gave for a role, or "none". An unprefixed role may be for the other file."""
        wanted = self.options.columns.get(f"{self.file}.{role}")
        name = wanted or self.options.columns.get(role)
        if name is None:
            return None
        titles = list(self.table.cells)
        found = [title for title in titles if title == name] or [t for t in titles if words(t) == words(name)]
        if found or name.lower() == "none":
            return found[0] if found else "none"
        if wanted or role != "pipe_id":
            raise InputError(f'{self.table.name}: there is no column "{name}". {choices(name, titles)}')
        return None

    def candidates(self, role: str) -> list[str]:
        """The columns that suit a role best, by name and by values."""
        if given := self.named(role):
            return [] if given == "none" else [given]
        taken = self.account.columns[self.file].values()
        scores = {name: name_score(name, role) for name in self.table.cells if name not in taken}
        suits = _VALUES_SUIT.get(role, lambda sample: True)
        samples = {name: self.sample(name) for name, score in scores.items() if score}
        suited = [name for name, sample in samples.items() if len(sample) and suits(sample)]
        if role == "material":
            known = [name for name in suited if looks_like_materials(samples[name])]
            suited = known or [name for name in suited if scores[name] == 10]
            suited = suited or [name for name in scores if self._is_all_materials(name)]
        return [name for name in suited if scores[name] == max(scores[other] for other in suited)]

    def find(self, role: str) -> str | None:
        found = self.candidates(role)
        if not found:
            return None
        column = found[0] if len(found) == 1 else self._settle(role, found)
        self.account.columns[self.file][role] = column
        return column

    def need(self, role: str) -> str:
        if column := self.find(role):
            return column
        named = [name for name in self.table.cells if name_score(name, role) == 10]
        example = next(iter(self.sample(named[0])), None) if named else None
        if named and len(self.rows):
            holds = f'holds values like "{example[:40]}"' if example else "is empty"
            detail = f'"{named[0]}" {holds}'
        else:
            detail = f"Its columns are {', '.join(title[:40] for title in self.table.cells.columns[:40])}"
        raise InputError(
            f"{self.table.name}: no column gives {_MEANINGS[role]} ({OWN_NAMES.get(role, role)}). {detail}. "
            f"Name one with --column {role}=NAME."
        )

    def dates_of(self, column: str) -> pd.DataFrame:
        """For every row, since those left out are evidence for the order of day and month too."""
        if column not in self._dates:
            cells, order = self.table.cells[column], self.options.date_order
            self._dates[column], order = read_dates(cells, self.table.name, order, self.account.assumed)
            if order:
                self.account.date_orders[self.file] = order
        return self._dates[column]

    def dates(self, column: str) -> pd.DataFrame:
        return self.dates_of(column).loc[self.rows.index]

    def numbers(self, column: str) -> pd.DataFrame:
        return read_numbers(self.table, column, self.rows.index, self.options.decimal)

    def measure(self, role: str, column: str) -> pd.Series:
        given = self.options.units.get(role)
        values, unit = convert(self.numbers(column), role, column, given, self.imperial, self.account)
        if role == "diameter":
            self.imperial = unit == "in"
        return values

    def _is_all_materials(self, column: str) -> bool:
        common = self.sample(column).value_counts().head(20)
        known = [looks_like_materials(pd.Series([spelling])) and len(spelling) < 20 for spelling in common.index]
        return bool(common[known].sum() > 0.8 * len(self.sample(column))) and "lin" not in words(column)

    def _settle(self, role: str, rivals: list[str]) -> str:
        """Rivals that agree are no dilemma: a year beside its date, or one measure in two units."""
        fullest = sorted(rivals, key=lambda name: -(self.cells(name) != "").sum())
        some = self.rows.index[:: len(self.rows) // SAMPLE_ROWS + 1]
        cells = self.table.cells.loc[some, fullest]
        if _VALUES_SUIT.get(role) is looks_like_dates:
            order = self.options.date_order or "dmy"
            days = pd.DataFrame({name: read_dates(cells[name], self.table.name, order, [])[0]["day"] for name in cells})
            if (days.apply(lambda day: day.dt.year).nunique(axis=1) <= 1).all():
                return max(fullest, key=lambda name: (days[name].count(), days[name].nunique()))
        elif role in OWN_NAMES:
            values = pd.DataFrame({name: read_numbers(self.table, name, some, "point")["value"] for name in cells})
            ratios = values.div(values[fullest[0]], axis=0).dropna()
            if len(ratios) and ((ratios / ratios.median() - 1).abs().quantile(0.9) < 0.03).all():
                return next((name for name in fullest if name == OWN_NAMES[role]), fullest[0])
        elif (cells.nunique(axis=1) == 1).all():
            return fullest[0]
        listed = " or ".join(f'"{name}"' for name in rivals)
        raise InputError(
            f"{self.table.name}: {_MEANINGS.get(role, f'the {role} column')} could be {listed}. "
            f'Say which, as in --column "{role}={rivals[0]}".'
        )
