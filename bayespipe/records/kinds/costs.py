"""Costs that differ by diameter, or for some pipes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayespipe.errors import InputError, choices
from bayespipe.records.account import Account
from bayespipe.records.columns import Sheet
from bayespipe.records.join import spelled_as, tidy_ids
from bayespipe.records.options import ReadOptions, Source
from bayespipe.records.vocabulary import words
from bayespipe.support.terminal import counted

COSTS = ("repair_cost", "failure_cost", "renewal_cost", "job_cost")
_PER_METRE = ("", "per m", "per metre", "per meter", "m")


def costs_by_pipe(
    pipes: pd.DataFrame, given: Mapping[str, float | None], source: "Source | None", notes: list[str]
) -> pd.DataFrame:
    """Each of the four costs for each pipe: by its id, or else by its diameter, or else as `given`."""
    costs = pd.DataFrame({name: given[name] for name in COSTS}, pipes.index, dtype=float)
    if source is not None:
        _read(Sheet.open(source, "costs", ("diameter", "pipe_id"), ReadOptions(), Account()), pipes, costs, notes)
    for name in ("repair_cost", "renewal_cost"):
        if missing := int(costs[name].isna().sum()):
            raise InputError(
                f"There is no {name.replace('_', ' ')} for {counted(missing, 'pipe')}. "
                f"Give --{name.replace('_', '-')}, or a {name} column by diameter in --costs."
            )
    return costs.fillna(0.0)


def _read(sheet: Sheet, pipes: pd.DataFrame, costs: pd.DataFrame, notes: list[str]) -> None:
    name, size, key = sheet.table.name, sheet.find("diameter"), sheet.find("pipe_id")
    if sheet.table.overlong:
        raise InputError(
            f"{name}: row {sheet.table.overlong[0]} has more cells than the header. Leave commas out of numbers."
        )
    table = pd.DataFrame({cost: _amounts(sheet, title) for cost, title in _columns(sheet).items()})
    ids = tidy_ids(sheet.cells(key)) if key else pd.Series("", table.index)
    by_size, by_id = table[ids == ""], table[ids != ""]
    if len(by_size):
        sizes = sheet.measure("diameter", size)[by_size.index] if size else pd.Series(np.nan, by_size.index)
        if sizes.isna().any():
            raise InputError(f"{name}: row {sizes.isna().idxmax()} has no usable diameter_mm, and no pipe_id.")
        for cost, known in _once(by_size, sizes, name).sort_index().items():
            blank = known.index[known.isna()]
            if len(blank):
                how = (
                    "taken from the nearest diameters that have one"
                    if known.notna().any()
                    else "the one given as an option, if any"
                )
                notes.append(
                    f"{name} has no {cost} for {', '.join(f'{size:g}' for size in blank[:8])} mm. It is {how}."
                )
            if len(known := known.dropna()):
                costs[cost] = np.interp(pipes["diameter_mm"], known.index, known)
        if beyond := int((~pipes["diameter_mm"].between(0.95 * sizes.min(), 1.05 * sizes.max())).sum()):
            notes.append(
                f"{name} does not reach the diameter of {counted(beyond, 'pipe')}, which take its nearest row."
            )
    if len(by_id):
        listed = spelled_as(pipes["listed_id"], ids[by_id.index])
        if listed.isna().all():
            raise InputError(
                f'{name}: no id in "{key}", such as "{ids[by_id.index[0]][:40]}", is of a pipe in service.'
            )
        if unknown := int(listed.isna().sum()):
            notes.append(f"{name} has {counted(unknown, 'row')} for pipes that are not among those planned for.")
        by_pipe = _once(by_id[listed.notna()], listed.dropna(), name)
        costs.update(by_pipe.reindex(pipes["listed_id"]).set_axis(pipes.index))
    notes += sheet.account.warnings


def _columns(sheet: Sheet) -> dict[str, str]:
    found: dict[str, str] = {}
    for title in sheet.table.cells:
        kind, marker, rest = words(title).partition(" cost")
        cost = f"{kind}_cost"
        if "cost" not in words(title):
            continue
        if not marker or cost not in COSTS or cost in found:
            raise InputError(
                f'{sheet.table.name}: "{title}" is not a known cost, or is given twice. {choices(title, COSTS)}'
            )
        if rest.strip() not in (_PER_METRE if cost == "renewal_cost" else ("", "per break", "per job")):
            raise InputError(
                f'{sheet.table.name}: "{title}" may have a unit. Call it {cost}, and give whole units of the budget\'s '
                f"currency{' for one metre' * (cost == 'renewal_cost')}."
            )
        found[cost] = title
    if not found:
        raise InputError(f"{sheet.table.name}: it has none of the columns {', '.join(COSTS)}.")
    return found


def _amounts(sheet: Sheet, title: str) -> pd.Series:
    sheet.table.cells[title] = sheet.table.cells[title].str.replace("^[$£€] ?| ?[$£€]$", "", regex=True)
    numbers = sheet.numbers(title)
    usable = numbers["value"].between(0, 1e15) & (numbers["unit"] == "")
    if len(odd := sheet.cells(title)[~usable & (sheet.cells(title) != "")]):
        raise InputError(
            f'{sheet.table.name}: "{title}" holds "{odd.iloc[0][:40]}" (row {odd.index[0]}), which is no plain amount.'
        )
    return numbers["value"]


def _once(rows: pd.DataFrame, keys: pd.Series, name: str) -> pd.DataFrame:
    rows = rows.assign(key=keys).drop_duplicates()
    if (again := rows["key"].duplicated()).any():
        raise InputError(
            f"{name}: row {again.idxmax()} gives other costs for {rows['key'][again.idxmax()]} than an earlier row."
        )
    return rows.set_index("key")
