"""Costs that differ by diameter, or for some pipes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.account import Account
from bayespipe.records.columns.pipe_ids import spelled_as, tidy_ids
from bayespipe.records.columns.selection import select_rows, selections
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds.cost_columns import RENEWAL, find_costs, read_cost
from bayespipe.records.kinds.size_bands import NOMINAL, read_bands
from bayespipe.records.options import ReadOptions, Source
from bayespipe.records.sense.costs import IMPOSSIBLE_REPAIRS_A_METRE, repairs_a_metre, unlikely_costs
from bayespipe.records.vocabulary.roles import COSTS
from bayespipe.support.arrays import Floats
from bayespipe.support.terminal import counted


def costs_by_pipe(
    pipes: pd.DataFrame,
    given: Mapping[str, pd.Series | float | None],
    source: "Source | None",
    notes: list[str],
    options: ReadOptions | None = None,
) -> pd.DataFrame:
    """Each of the four costs for each pipe: by its id, or else by its diameter, or else as `given`.

    `options` are for the table in `source`. `notes` gains what was assumed about it, and what is unlikely.
    """
    costs = pd.DataFrame({name: given[name] for name in COSTS}, pipes.index, dtype=float)
    options, titles = options or ReadOptions(), dict[str, str]()
    if source is not None:
        sheet = Sheet.open(source, "costs", ("diameter", "pipe_id"), options, Account())
        titles = _read(sheet, pipes, costs, notes)
    for name in ("repair_cost", "renewal_cost"):
        if missing := int(costs[name].isna().sum()):
            raise InputError(
                f"There is no {name.replace('_', ' ')} for {counted(missing, 'pipe')}. "
                f"Give --{name.replace('_', '-')}, or a {name} column by diameter in --costs."
            )
    if (
        RENEWAL in titles
        and RENEWAL not in options.units
        and (ratio := repairs_a_metre(costs)) > IMPOSSIBLE_REPAIRS_A_METRE
    ):
        raise sheet.error(
            f'by "{titles[RENEWAL]}", renewing one metre costs as much as {ratio:,.0f} repairs. Name the length '
            f"that it is for, as in --unit {RENEWAL}=km. If the repairs are in thousands, say so in their header."
        )
    notes += unlikely_costs(costs, pipes["diameter_mm"])
    return costs.fillna(0.0)


def _read(sheet: Sheet, pipes: pd.DataFrame, costs: pd.DataFrame, notes: list[str]) -> dict[str, str]:
    """Lay the table over the `costs`, and return the column of each cost that it has."""
    if sheet.table.overlong:
        place = sheet.table.place(sheet.table.overlong[0])
        raise sheet.error(f"{place} has more cells than the header. Leave commas out of numbers.")
    select_rows(sheet, selections(sheet.options), insist=True)
    name, titles, key = sheet.table.name, find_costs(sheet, notes), sheet.find("pipe_id")
    sheet.account.columns[sheet.file] |= titles
    ids = tidy_ids(sheet.cells(key)) if key else pd.Series("", sheet.rows.index)
    bands, sizes = read_bands(sheet) if (ids == "").any() else None, pd.Series(np.nan, ids.index)
    if bands is None and (ids == "").any() and (column := sheet.find("diameter")):
        sizes = sheet.measure("diameter", column)
    table = pd.DataFrame({cost: read_cost(sheet, cost, title, notes) for cost, title in titles.items()})
    sizes = sizes if bands is None else bands
    is_note = table.isna().all(axis=1) & sizes.isna()
    by_size, by_id = table[(ids == "") & ~is_note], table[ids != ""]
    if len(by_size):
        if (sizes := sizes[by_size.index]).isna().any():
            raise sheet.error(
                f"{sheet.table.place(sizes.isna().idxmax())} has no usable diameter_mm, and no pipe_id. If another "
                "column has them, name it with --column diameter=NAME."
            )
        _by_diameter(name, _one_row_per_key(sheet, by_size, sizes).sort_index(), bands is not None, pipes, costs, notes)
    if len(by_id):
        listed = spelled_as(pipes["listed_id"], ids[by_id.index])
        if listed.isna().all():
            raise sheet.error(f'no id in "{key}", such as "{ids[by_id.index[0]][:40]}", is of a pipe in service.')
        if unknown := int(listed.isna().sum()):
            notes.append(f"{name} has {counted(unknown, 'row')} for pipes that are not among those planned for.")
        by_pipe = _one_row_per_key(sheet, by_id[listed.notna()], listed.dropna())
        costs.update(by_pipe.reindex(pipes["listed_id"]).set_axis(pipes.index))
    notes += sheet.account.warnings
    return titles


def _by_diameter(
    name: str, table: pd.DataFrame, is_banded: bool, pipes: pd.DataFrame, costs: pd.DataFrame, notes: list[str]
) -> None:
    """Lay a table whose index is diameters over the `costs`. They are interpolated, or else the upper ends of bands."""
    diameters = pipes["diameter_mm"]
    for cost, known in table.items():
        if len(blank := known.index[known.isna()]):
            how = (
                "taken from the nearest diameters that have one"
                if known.notna().any()
                else "the one given as an option, if any"
            )
            which = counted(len(blank), "band") if is_banded else f"{', '.join(f'{size:g}' for size in blank[:8])} mm"
            notes.append(f"{name} has no {cost} for {which}. It is {how}.")
        if len(known := known.dropna()) and is_banded:
            costs[cost] = known.to_numpy()[np.searchsorted(known.index, diameters).clip(max=len(known) - 1)]
        elif len(known):
            costs[cost] = np.interp(_at_nominal_size(diameters, known.index), known.index, known)
    smallest, largest = (0, table.index.max()) if is_banded else (0.95 * table.index.min(), 1.05 * table.index.max())
    if beyond := int((~diameters.between(smallest, largest)).sum()):
        notes.append(f"{name} does not reach the diameter of {counted(beyond, 'pipe')}, which take its nearest row.")


def _at_nominal_size(diameters: pd.Series, listed: pd.Index) -> Floats:
    """A pipe of 150 mm takes the row for 6 inches as it stands."""
    sizes = listed.to_numpy(dtype=float)
    nearest = sizes[listed.get_indexer(diameters.astype(float), method="nearest")]
    return np.where(np.abs(np.log(nearest / diameters)) <= np.log(NOMINAL), nearest, diameters)


def _one_row_per_key(sheet: Sheet, rows: pd.DataFrame, keys: pd.Series) -> pd.DataFrame:
    rows = rows.assign(key=keys).drop_duplicates()
    if (again := rows["key"].duplicated()).any():
        raise sheet.error(
            f"{sheet.table.place(again.idxmax())} gives other costs for {rows['key'][again.idxmax()]} than an earlier "
            "row. If the table is by material or surface too, keep the rows that apply with --only COLUMN=VALUE."
        )
    return rows.set_index("key")
