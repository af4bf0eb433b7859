"""Lists of work that is committed, streets that are held, and streets to be repaved: by pipe id or by street."""

import re
from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Literal

import numpy as np
import pandas as pd

from bayespipe.records.account import Account
from bayespipe.records.columns.pipe_ids import may_be_a_key, spelled_as, tidy_ids
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds.actions import action_named
from bayespipe.records.kinds.streets import street_keys
from bayespipe.records.options import ReadOptions, Source
from bayespipe.records.vocabulary import matches, words
from bayespipe.records.vocabulary.roles import name_score, names_a_pipe
from bayespipe.support.terminal import counted, flag, quoted

Kind = Literal["commit", "hold", "paving"]
NAMED_ROWS = 30
_YEAR = re.compile(r"(?<![\d.])(19[5-9]\d|2[01]\d\d)(?!\d)")
_SHORT_YEAR = re.compile(
    r"(?i)fy ?'?(\d\d)(?: ?[-/] ?\d\d)?|(\d\d)/\d\d|\d{1,2}[-/. ](?:\d{1,2}|[a-z]{3,9})[-/. ](\d\d)"
)
_NEW_YEAR = re.compile(r"(?i)\d{4}(\.0)?|\d{4}\W0?1\W0?1([ T].*)?|0?1\W(0?1|jan\w*)\W\d{2,4}|jan\w* (0?1,? )?\d{4}")
_EXCEL_DAYS = (36_000, 80_000)


def read_work_list(
    source: "Source",
    kind: Kind,
    ids: pd.Series,
    streets: Mapping[str, pd.Series],
    id_title: str,
    options: ReadOptions,
    notes: list[str],
) -> pd.DataFrame:
    """Return a row for each pipe that each row of the list names. `notes` gains every row that is not used.

    `ids` and the columns of `streets` are the inventory's, for the pipes in service, and `id_title` is its column of
    ids. The result has `pipe`, a label of those; `year`, which for a hold is the first that is free, or infinite;
    `action`, or ""; `by_street`; and `row`, which says in words where it comes from.
    """
    sheet = Sheet.open(source, kind, ("pipe_id", "street"), options, Account())
    keys = {title: street_keys(cells) for title, cells in streets.items()}
    _keep_a_first_row(sheet, ids, keys)
    street, theirs = _street_column(sheet, keys, id_title)
    key = _id_column(sheet, ids, id_title, street)
    if key is None and street is None:
        known = f", or names streets like those in {quoted(streets)}" if streets else ""
        way = "" if streets else " To list streets, name the inventory's column of them with --street."
        raise sheet.error(f"no column has ids of pipes in service, such as {quoted(ids, 3)}{known}.{way}")
    blank = pd.Series("", sheet.rows.index, dtype="str")
    listed, named = (sheet.cells(title) if title else blank for title in (key, street))
    years, actions = _years(sheet, kind, {key, street}, notes), _actions(sheet, kind)
    by_street, lost = listed == "", dict[str, list[str]]()
    pairs = pd.concat([_by_id(listed[~by_street], ids), _by_street(named[by_street], keys.get(theirs or "", ids[:0]))])
    for row, text in pairs.loc[pairs["pipe"].isna(), "text"].items():
        near = _nearest(text, streets[theirs]) if by_street[row] and theirs else None
        said = (f'"{text[:40]}"' if text else "no pipe or street") + (f', perhaps "{near}"' if near else "")
        lost.setdefault("they match no pipe in service", []).append(f"{sheet.table.place(row)} ({said})")
    pairs = pairs.dropna(subset="pipe")
    if pairs.empty:
        raise sheet.error(f"no row matches a pipe in service: {'; '.join(next(iter(lost.values()))[:5])}.")
    for why, unused in (("they are cancelled", _is_cancelled(sheet)), ("they have no year", years.isna())):
        if len(rows := [row for row in pairs.index.unique() if unused[row]]):
            lost[why], pairs = list(map(sheet.table.place, rows)), pairs.drop(rows)
    for why, places in lost.items():
        more = f"; and {len(places) - NAMED_ROWS:,} more" if len(places) > NAMED_ROWS else ""
        notes.append(f"Not used from {sheet.table.name}, as {why}: {'; '.join(places[:NAMED_ROWS])}{more}.")
    notes += _remarks(sheet, street if by_street.any() else None)
    sources = {row: f"{sheet.table.place(row)} of {sheet.table.name}" for row in pairs.index.unique()}
    described = pairs.assign(year=years, action=actions, by_street=by_street, row=pairs.index.map(sources))
    described["row"] = described["row"].astype("str") + ' ("' + described.pop("text").astype("str").str[:40] + '")'
    return described.astype({"pipe": int}).reset_index(drop=True)


def _nearest(name: str, streets: pd.Series) -> str | None:
    spelt = {street.casefold(): street for street in streets.unique() if not street.isdecimal()}
    return next(map(spelt.get, get_close_matches(name.casefold(), spelt, 1, 0.8)), None)


def _keep_a_first_row(sheet: Sheet, ids: pd.Series, keys: Mapping[str, pd.Series]) -> None:
    """A bare list has no header, so its first row was taken for one."""
    titles = pd.Series(list(sheet.table.cells), dtype="str")
    unnamed = titles[[not name_score(title, "pipe_id") and name_score(title, "street") < 10 for title in titles]]
    is_street = any(street_keys(unnamed).isin(own[own != ""]).any() for own in keys.values())
    if (
        len(unnamed) == len(titles)
        and sheet.table.origin is None
        and (is_street or spelled_as(ids, tidy_ids(unnamed)).notna().any())
    ):
        first = pd.DataFrame([titles.str.rstrip("'").tolist()], [sheet.table.cells.index.min() - 1], titles, "str")
        sheet.table = replace(sheet.table, cells=pd.concat([first, sheet.table.cells]))
        sheet.rows = sheet.rows.reindex([*first.index, *sheet.rows.index])


def _street_column(sheet: Sheet, keys: Mapping[str, pd.Series], id_title: str) -> tuple[str | None, str | None]:
    """The list's column of streets, and the inventory's that it matches best."""
    given = sheet.named("street")
    titles = [title for title in sheet.table.cells if words(title) != words(id_title) and given in (None, title)]
    named = [title for title in titles if name_score(title, "street") or words(title) in map(words, keys)]
    # Numbers may match those of segments by chance, so they need a title.
    worded = [title for title in titles if given or sheet.sample(title).str.contains("[A-Za-z]{3}").any()]
    found = {
        (title, theirs): (
            street_keys(sheet.cells(title)).isin(own[own != ""]).any(),
            words(title) == words(theirs),
            name_score(title, "street"),
            street_keys(sheet.cells(title)).isin(own[own != ""]).sum(),
        )
        for title in named or worded
        for theirs, own in keys.items()
    }
    best = max(found, key=found.__getitem__, default=None)
    return best if best and (found[best][0] or named) else (None, None)


def _id_column(sheet: Sheet, ids: pd.Series, id_title: str, street: str | None) -> str | None:
    """Beside a street, a column of ids must say that it is of pipes. It might number the projects."""
    if given := sheet.named("pipe_id") or sheet.title(id_title):
        return None if given == "none" else given
    titles = [title for title in sheet.table.cells if title != street and not name_score(title, "street")]
    named = [title for title in titles if names_a_pipe(title) and (name_score(title, "pipe_id") or may_be_a_key(title))]
    others = [title for title in titles if may_be_a_key(title) and not _is_of_years(sheet, title) and not street]
    found = {title: _by_id(sheet.cells(title), ids)["pipe"].count() for title in named or others}
    best = max(found, key=found.__getitem__, default=None)
    return best if best and (found[best] or name_score(best, "pipe_id") == 10) else None


def _by_id(cells: pd.Series, ids: pd.Series) -> pd.DataFrame:
    """A cell may list several ids. One that matches no pipe has a row with no `pipe`."""
    is_one = spelled_as(ids, tidy_ids(cells)).notna()
    split = cells[~is_one].str.split(r"\s*[;,|&\n]\s*|\s+and\s+|(?<=\d)\s+(?=\d)", regex=True).explode().astype("str")
    wanted = pd.concat([cells[is_one], split[split != ""]])
    found = pd.DataFrame({"text": wanted, "key": spelled_as(ids, tidy_ids(wanted.reset_index(drop=True))).array})
    return _joined(found, ids)


def _by_street(cells: pd.Series, keys: pd.Series) -> pd.DataFrame:
    return _joined(pd.DataFrame({"text": cells, "key": street_keys(cells)}), keys[keys != ""])


def _joined(found: pd.DataFrame, keys: pd.Series) -> pd.DataFrame:
    return found.join(pd.Series(keys.index, keys.to_numpy(), name="pipe", dtype=float), "key")[["text", "pipe"]]


def _year_of(cell: str) -> float:
    """The first year in a cell, which may be a date or a fiscal year."""
    if cell.isdecimal() and _EXCEL_DAYS[0] < int(cell) < _EXCEL_DAYS[1]:
        return (pd.Timestamp("1899-12-30") + pd.Timedelta(days=int(cell))).year
    if found := _YEAR.search(re.sub(r"^(2)[,. \u00a0\u202f](\d{3})$", r"\1\2", cell).replace(".", " ")):
        return int(found[1])
    return 2000 + int(next(filter(None, found.groups()))) if (found := _SHORT_YEAR.fullmatch(cell)) else np.nan


def _is_of_years(sheet: Sheet, title: str) -> bool:
    cells = sheet.sample(title)
    cells = cells[cells.str.contains(r"\d")]
    return bool(len(cells) and cells.map(_year_of).notna().mean() >= 0.8 and cells.str.len().median() <= 25)


def _years(sheet: Sheet, kind: Kind, taken: set[str | None], notes: list[str]) -> pd.Series:
    role = "until" if kind == "hold" else "year"
    titles = [title for title in sheet.table.cells if title not in taken and _is_of_years(sheet, title)]
    # With no header, a column's title is its first year.
    scores = {title: name_score(title, role) or int(_year_of(title) > 0) for title in titles}
    best = [title for title in titles if scores[title] == max(scores.values()) > 0]
    best = [given] if (given := sheet.named(role)) else best
    way = f"Name it with {flag('column', f'{kind}.{role}=' + next(iter(best or titles), 'NAME'))}."
    if len(best) > 1:
        raise sheet.error(f"{quoted(best)} may each give the year. {way}")
    if kind != "hold" and best in ([], ["none"]):
        raise sheet.error(f"no column gives the year of the work. {way}")
    if best in ([], ["none"]):
        if titles and not given:
            notes.append(
                f"{sheet.table.name} has no column until, so its holds last through the plan. Is there one? {way}"
            )
        return pd.Series(np.inf, sheet.rows.index)
    cells = sheet.cells(best[0])
    years = cells.map(_year_of).astype(float)
    if kind != "hold":
        return years
    is_first_free = name_score(best[0], role) == 10 or scores.get(best[0]) == 1
    is_year = cells.str.replace(r"^(2)\D(\d{3})$", r"\1\2", regex=True).map(_NEW_YEAR.fullmatch).notna()
    if (later := years.notna() & ~(is_year & is_first_free)).any():
        notes.append(
            f'A hold to "{cells[later].iloc[0][:40]}" in "{best[0]}" of {sheet.table.name} is taken to cover all of '
            f"{years[later].iloc[0]:.0f}, and likewise in {counted(int(later.sum()) - 1, 'other row')}."
        )
    if len(odd := cells[years.isna() & (cells != "")]):
        notes.append(f"{sheet.table.name} has {quoted(odd.unique())} for a year, so those holds last through the plan.")
    return (years + later).fillna(np.inf)


def _actions(sheet: Sheet, kind: Kind) -> pd.Series:
    column = sheet.find("action") if kind == "commit" else None
    if column is None:
        return pd.Series("", sheet.rows.index)
    cells = sheet.cells(column)
    actions = cells.map(action_named)
    if len(odd := cells[actions.isna() & (cells != "")]):
        raise sheet.error(
            f'"{odd.iloc[0][:40]}" in "{column}" ({sheet.table.place(odd.index[0])}) is not replace, line or protect. '
            f"If all of it is replacement, give {flag('column', 'commit.action=none')}."
        )
    return actions.fillna("")


def _is_cancelled(sheet: Sheet) -> pd.Series:
    cells = sheet.cells(column) if (column := sheet.find("status")) else pd.Series("", sheet.rows.index)
    return cells.map(lambda cell: matches(words(cell), "status", "cancelled"))


def _remarks(sheet: Sheet, street: str | None) -> list[str]:
    said = [*sheet.table.warnings]
    if overlong := list(map(sheet.table.place, sheet.table.overlong[:NAMED_ROWS])):
        said.append(
            f"Not used from {sheet.table.name}, as they have more cells than the header: {'; '.join(overlong)}."
        )
    ends = [title for title in sheet.table.cells if matches(words(title), "streets", "ends")]
    if street and (ends := [title for title in ends if len(sheet.sample(title)) and not _is_of_years(sheet, title)]):
        said.append(
            f'{quoted(ends)} in {sheet.table.name} cannot be placed, so each row is for all of its "{street}". '
            "For a part of one, list its pipes."
        )
    return said
