"""One file being read: find each role's column by its name and its values, and read it."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from bayespipe.errors import InputError, choices
from bayespipe.records import cautions
from bayespipe.records.account import Account
from bayespipe.records.columns.lookalikes import lookalikes, looks_like
from bayespipe.records.columns.meanings import BLANK, DATED
from bayespipe.records.columns.rivals import choose_column
from bayespipe.records.columns.row_units import units_by_row
from bayespipe.records.columns.table_rows import TableRows
from bayespipe.records.formats.geospatial import GEOMETRY_LENGTH
from bayespipe.records.formats.limits import check_shape
from bayespipe.records.formats.sources import open_table
from bayespipe.records.formats.stacking import repeats_earlier_file
from bayespipe.records.options import ReadOptions, Source
from bayespipe.records.values.dates import looks_like_dates, read_dates
from bayespipe.records.values.materials import MATERIALS, is_material, material_of, share_naming_materials
from bayespipe.records.values.measures import header_unit
from bayespipe.records.values.numbers import looks_like_numbers, read_numbers
from bayespipe.records.values.units import Column, convert
from bayespipe.records.vocabulary import words
from bayespipe.records.vocabulary.roles import OWN_NAMES, described, name_score
from bayespipe.support.terminal import counted, flag, quoted

NOTABLE_SHARE = 0.02
"""What was not understood gets a warning if it is on more than this share of the rows, or of the length."""
_TOTAL = r"(?i)(grand |sub-?)?(totals?|sum|count)\b.*|\(?\d[\d,]* (rows?|records?)\b.*"
_AGES = ("entry_age", "exit_age", "age", "duration", "lower_age", "upper_age")
_VALUES_SUIT: dict[str, Callable[[pd.Series], bool]] = {
    **dict.fromkeys(DATED, looks_like_dates),
    **dict.fromkeys([*OWN_NAMES, *_AGES, "depth", "remaining", "value", "count", "x", "y"], looks_like_numbers),
    **dict.fromkeys(["position", "inspected"], looks_like_numbers),
    "upper_age": lambda sample: looks_like_numbers(sample.replace(r"(?i)^\+?inf\w*$", "999", regex=True)),
}
_LOOSELY_NAMED = {"installed": 8, "length": 8, "diameter": 9, "wall": 10, "pressure": 10}
"""The least score at which a name is enough."""
_USEFUL = ("installed", "material", "depth", *OWN_NAMES, "lined", "protected")


@dataclass
class Sheet(TableRows):
    """A table whose columns are found by their roles, and read as dates, numbers and measures."""

    material: str | None = None
    """Once it has been selected."""
    units_read: dict[str, frozenset[str]] = field(default_factory=dict)
    """By role, those that a tenth or more of the rows were in."""
    lists_dates: bool = False
    """Whether a row of the file may give the dates of several breaks."""
    mode_cells: pd.Series | None = None
    """The text that gives each row's failure modes, once it has been read."""
    _dates: dict[str, pd.DataFrame] = field(default_factory=dict)

    @classmethod
    def open(cls, source: Source, file: str, needs: Sequence[str], options: ReadOptions, account: Account) -> "Sheet":
        """Open the table that has the roles in `needs`, and leave out the rows that are no records."""
        table = open_table(source, file, needs, options)
        cells = table.cells
        filled = sum((cells[name] != "").astype(int) for name in cells)
        sheet = cls(file, account, pd.DataFrame(index=cells.index[filled > 0]), table, options)
        account.files[file], account.rows_read[file], account.columns[file] = table.name, len(sheet.rows), {}
        account.assumed += table.notes
        account.cautions += map(cautions.INCOMPLETE_FILE.caution, table.warnings)
        if table.origin is not None:
            account.origins[file] = table.origin
        account.left_out = account.left_out[account.left_out["file"] != file]  # those of a file that this one follows
        sheet.leave_out(sheet.rows.index.isin(table.overlong), "more cells than the header")
        labels = [cells[name].str.fullmatch(_TOTAL) for name in cells.columns[:3]]
        totals = pd.concat(labels, axis=1).any(axis=1) & (filled < cells.shape[1])
        repeats = pd.concat([cells[name] == name for name in cells.columns[:2]], axis=1).all(axis=1)
        sheet.leave_out((totals | repeats)[sheet.rows.index], "a total or a repeated header")
        if file in ("pipes", "breaks"):  # in the other tables, equal rows are common and are different pipes
            sheet.leave_out(repeats_earlier_file(table)[sheet.rows.index], "also in an earlier file")
        return sheet

    def add_rows(self, copies: pd.Index, changes: dict[str, Iterable[str]] | None = None) -> None:
        """Add a copy of each of these rows, with `changes` to some columns. It is for a row that stands for several."""
        table = self.table
        check_shape(table.name, len(table.cells) + len(copies), table.cells.shape[1])
        labels = pd.RangeIndex(len(copies)) + table.cells.index.max() + 1

        def extended(rows: pd.DataFrame) -> pd.DataFrame:
            return pd.concat([rows, rows.loc[copies].set_axis(labels)]) if len(copies) else rows

        cells = extended(table.cells)
        for column, values in (changes or {}).items():
            cells.loc[labels, column] = list(values)
        shapes = None if table.shapes is None else extended(table.shapes)
        self.table = replace(table, cells=cells, origin=extended(table.origins), shapes=shapes)
        self.rows, self._dates = extended(self.rows), {}
        self.account.origins[self.file] = self.table.origins
        self.account.rows_read[self.file] += len(copies)

    def title(self, name: str) -> str | None:
        """Return the column of this name, or else of the same words."""
        titles = list(self.table.cells)
        return name if name in titles else next((title for title in titles if words(title) == words(name)), None)

    def no_column(self, name: str) -> InputError:
        """Return the error for a name that is no `title`."""
        return self.error(f'there is no column "{name}". {choices(name, self.table.cells)}')

    def named(self, role: str) -> str | None:
        """Return the column that the user gave for a role, or "none". An unprefixed role may be for the other file."""
        wanted = self.options.columns.get(f"{self.file}.{role}")
        name = wanted or self.options.columns.get(role)
        if name is None:
            return None
        if (found := self.title(name)) or name.lower() == "none":
            return found or "none"
        if wanted or role != "pipe_id":
            raise self.no_column(name)
        return None

    def suited(self, role: str) -> list[str]:
        """Return every free column that suits a role by name and by values, or only the one that was given."""
        if given := self.named(role):
            return [] if given == "none" else [given]
        shared = (role, "mode", {"description": "type", "lining": "lined"}.get(role))  # a description gives a type
        taken = [name for other, name in self.account.columns[self.file].items() if other not in shared]
        free = [name for name in self.table.cells if name not in taken]
        suits = _VALUES_SUIT.get(role, lambda sample: True)
        samples = {name: self.sample(name) for name in free if name_score(name, role)}
        suited = [name for name, sample in samples.items() if len(sample) and suits(sample)]
        if role in _LOOSELY_NAMED:  # such a name may be of something else, so the values must bear it out
            suited = [
                name
                for name in suited
                if name_score(name, role) >= _LOOSELY_NAMED[role] or looks_like(self, role, name)
            ]
        if role == "depth":  # no pit is measured in metres or feet, and every trench is
            suited = [name for name in suited if header_unit(role, name) not in ("m", "ft")]
        if role == "material":
            shares = {name: share_naming_materials(samples[name]) for name in suited}
            known = [name for name in suited if shares[name] > 0.5 * max(shares.values())]
            suited = known or [name for name in suited if name_score(name, role) == 10]
            suited = suited or [name for name in free if self.share_of_materials(name) > 0.8]
        return suited

    def candidates(self, role: str) -> list[str]:
        """Return those of them whose names suit it best."""
        return _best_named(self.suited(role), role)

    def find(self, role: str) -> str | None:
        """Choose a role's column, if there is one, and note it in the account."""
        if not (suited := self.suited(role)):
            self._name_unused(role)
            return None
        best = _best_named(suited, role)
        if role in ("wall", "pressure") and len(best) > 1 and name_score(best[0], role) < 10:
            ways = " or ".join(self.column_flag(role, name) for name in best[:3])
            self.doubt(best[0], [], f"{quoted(best)} may give the {role}, and none is used. Choose with {ways}.")
            return None
        column = suited[0] if self.named(role) else choose_column(self, role, best, suited)
        self.account.columns[self.file][role] = column
        if role in _USEFUL and (others := [name for name in suited if name != column]):
            self.account.assumed.append(f'For {described(role)}, "{column}" is used and not {quoted(others)}.')
        return column

    def _name_unused(self, role: str) -> None:
        """A column in psi or bar holds pressures, and so may one that is titled so. They may be ratings or zones."""
        if role != "pressure" or self.named(role):
            return
        titles = [
            title
            for title in self.table.cells
            if "pres" in title.lower() or header_unit(role, title) in ("psi", "kPa", "bar")
        ]
        if titles := [title for title in titles if looks_like(self, role, title)]:
            self.account.assumed.append(
                f"{quoted(titles)} is not used. If it is each pipe's working pressure, give "
                f"{self.column_flag(role, titles[0])}."
            )

    def need(self, role: str) -> str:
        """Choose a role's column, or refuse the file."""
        if column := self.find(role):
            self._need_in_each_part(column)
            return column
        named = [name for name in self.table.cells if name_score(name, role) == 10]
        example = next(iter(self.sample(named[0])), None) if named else None
        if named and len(self.rows):
            holds = f'holds values like "{example[:40]}"' if example else "is empty"
            detail = f'"{named[0]}" {holds}'
        else:
            detail = f"Its columns are {', '.join(title[:40] for title in self.table.cells.columns[:40])}"
        what = "the date of each inspection" if (role, self.file) == ("date", "inspections") else described(role)
        if likely := lookalikes(self, role):
            detail += f". By the values, it could be {quoted(likely, 3)}"
        raise self.error(
            f"no column gives {what} ({OWN_NAMES.get(role, role)}). {detail}. "
            f"Name one with {self.column_flag(role, 'NAME')}."
        )

    def _need_in_each_part(self, column: str) -> None:
        if self.table.origin is not None:
            filled = (self.cells(column) != "").groupby(self.table.origin["source"]).any()
            if len(filled) > 1 and not filled.all():
                raise InputError(
                    f'{filled.idxmin()} has nothing under "{column}". Give all the files the same headers.'
                )

    def dates_of(self, role: str, column: str) -> pd.DataFrame:
        """Return the dates of every row, since those left out are evidence for the order of day and month too."""
        if column not in self._dates:
            table, cells = self.table, self.table.cells[column]
            meant = self.given_meanings(role, cells)
            cells = cells.mask(meant.notna() & (meant != "known"), meant.replace(BLANK, ""))
            read = read_dates(
                cells, table.name, self.options.date_order, from_1904=table.counts_from_1904, place=table.place
            )
            self._dates[column] = read.dates
            self.account.assumed += read.assumed
            for examples, warning in read.doubts:
                self.doubt(column, examples, warning)
            if read.order:
                self.account.date_orders[self.file] = read.order
        return self._dates[column]

    def dates(self, role: str, column: str) -> pd.DataFrame:
        """Return the dates of the rows in use. A rough year will do only for when a pipe was laid."""
        dates = self.dates_of(role, column).loc[self.rows.index]
        rough, cells = dates["rough"], self.cells(column)
        if role == "installed" and rough.any():
            self.account.assumed.append(
                f'"{column}" has a rough year in {counted(int(rough.sum()), "row")}, such as '
                f"{quoted(cells[rough].value_counts().index, 3)}. Each is taken at its middle."
            )
        unread = dates["unread"] | (rough & (role != "installed"))
        if unread.mean() > NOTABLE_SHARE:
            examples = list(cells[unread].value_counts().index[:20])
            self.doubt(
                column,
                examples,
                f'"{column}" holds {quoted(examples)} in {counted(int(unread.sum()), "row")}, which could not be read '
                f"as a date. Give one, as in {flag('value', f'{role}:{examples[0]}=YEAR')}.",
            )
        return dates.assign(day=dates["day"].mask(unread))

    def numbers(self, column: str) -> pd.DataFrame:
        """Return the `value` and `unit` of each row in use."""
        return read_numbers(self.table, column, self.rows.index, self.options.decimal)

    def measure(self, role: str, column: str, unit: str | None = None, walls: pd.Series | None = None) -> pd.Series:
        """Return a measured column in the project's unit. `unit` holds if the user gave none.

        `walls` are in mm, for a column that may be a percentage of them.
        """
        numbers = self.numbers(column)
        if column == GEOMETRY_LENGTH:  # it was measured here, so nothing that is said of the file's units holds for it
            self.units_read[role] = frozenset([self.options.units.get(role, "m")])
            return numbers["value"].where(numbers["value"] > 0)
        if (by_row := units_by_row(self, role, "age" if role in _AGES else role, column)) is not None:
            numbers["unit"] = numbers["unit"].mask(numbers["unit"] == "", by_row)
        return self.converted(role, column, numbers, unit, walls)

    def converted(
        self, role: str, title: str, numbers: pd.DataFrame, unit: str | None = None, walls: pd.Series | None = None
    ) -> pd.Series:
        """As `measure`, for `numbers` that have been read. The `title` may state their unit."""
        quantity = "age" if role in _AGES else role
        hint = self.units_read.get("wall") if quantity in ("depth", "remaining") else None
        hint = hint or self.units_read.get("diameter", frozenset())
        given, materials = self.options.units.get(quantity, unit), self.rows.get("material")
        known = Column(self.file, title, quantity, given, self.material, hint, walls, materials)
        values, self.units_read[role] = convert(self.with_units_explained(numbers), known, self.account)
        return values

    def with_units_explained(self, numbers: pd.DataFrame) -> pd.DataFrame:
        """Return the `numbers` with any unit that the user explained in place of its code."""
        meant = self.given_meanings("unit", numbers["unit"][numbers["unit"] != ""]).dropna()
        return numbers.assign(unit=meant.reindex(numbers.index).fillna(numbers["unit"])) if len(meant) else numbers

    def share_of_materials(self, column: str) -> float:
        """Return the share of a column's cells that name a material. One about linings or repairs has none."""
        if re.search(r"\blin|repair|new|coat|surface|bed|fill|joint|casing|soil|road|pave", words(column)):
            return 0.0
        common = self.sample(column).value_counts(normalize=True).head(20)
        named = [spelling for spelling in common.index if is_material(spelling)]
        # By themselves, "ST" is more likely a street, "clay" a soil and "concrete" a road.
        telling = {material_of(name) for name in named if words(name) != "st"} & (set(MATERIALS) - {"CONCRETE"})
        return float(common[named].sum()) if telling else 0.0


def _best_named(names: list[str], role: str) -> list[str]:
    return [name for name in names if name_score(name, role) == max(name_score(other, role) for other in names)]
