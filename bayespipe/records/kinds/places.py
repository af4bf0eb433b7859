"""Where on its pipe each reading was taken. Readings of one place are of one pit, at one visit after another."""

import numpy as np
import pandas as pd

from bayespipe.records.account import Account
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.values.measures import MEASURES, header_unit
from bayespipe.records.values.unit_names import unit_among
from bayespipe.support.terminal import counted, quoted

STRETCH_M = 6.0
"""An in-line run is read as the deepest pit in each stretch of about this length."""
MOST_STRETCHES, MOST_RUNS = 150_000, 20
PILED_ROWS, PILED_SHARE = 5, 0.02  # so many readings at a run's least depth show that it reports no less
SAME_PIT = 1.6
"""Assumed: two digs whose depths differ by more than this factor, beyond steady growth, found different pits."""


def read_extent(sheet: Sheet) -> None:
    """Read any columns that give each row's in-line run, its position along the pipe and the length inspected."""
    if column := sheet.find("run"):
        sheet.rows["run"] = sheet.cells(column).str.removesuffix(".0")
        if sheet.rows["run"].nunique() > MOST_RUNS:
            raise sheet.error(
                f'"{column}" names {sheet.rows["run"].nunique():,} in-line runs, and the most is {MOST_RUNS}. '
                f"If those are not runs, give {sheet.column_flag('run', 'none')}."
            )
    for role in ("inspected", "position"):
        if column := sheet.find(role):
            metres = _in_metres(sheet, column)
            sheet.rows[f"{role}_m"] = metres.where(metres > 0) if role == "inspected" else metres


def _in_metres(sheet: Sheet, column: str) -> pd.Series:
    factors, numbers = MEASURES["length"].factors | {"in": 0.0254}, sheet.numbers(column)
    unit = header_unit("length", column) or header_unit("wall", column) or sheet.options.units.get("length")
    if unit is None and (numbers["unit"] == "").any():
        unit = "ft" if sheet.account.length_unit == "ft" else "m"
        sheet.account.assumed.append(f'"{column}" is taken to be in {unit}. Any other unit can go in its header.')
    known = {
        text: factors.get(unit_among(factors, text) or "" if text else str(unit)) for text in numbers["unit"].unique()
    }
    return (numbers["value"] * numbers["unit"].map(known).astype(float)).round(6)


def keep_deepest(sheet: Sheet, listed_lengths: pd.Series | None) -> None:
    """Keep one reading for each place and visit. `listed_lengths` are those of the rows' pipes in the inventory."""
    in_run = _in_run(sheet.rows)
    if in_run.any():
        _mark_least_depths(sheet, in_run)
        _divide_into_stretches(sheet.rows, in_run, listed_lengths)
    rows = sheet.rows.assign(place=_by_position(sheet.rows)).sort_values("depth_mm", ascending=False, kind="stable")
    lesser = rows.duplicated(list(rows.filter(["pipe_id", "place", "age", "run"]))) & (rows["pipe_id"] != "")
    sheet.leave_out(lesser.reindex(sheet.rows.index), "not the deepest reading of its pipe at that age")
    if in_run.any():
        sheet.rows = _with_empty_stretches(sheet)


def _in_run(rows: pd.DataFrame) -> pd.Series:
    return rows["run"].fillna("") != "" if "run" in rows else pd.Series(False, rows.index)


def _mark_least_depths(sheet: Sheet, in_run: pd.Series) -> None:
    """Give each row of a run that run's least depth as its limit."""
    rows = sheet.rows
    limits = rows.get("limit_mm", pd.Series(np.nan, rows.index))
    least = rows["depth_mm"].where(rows["depth_mm"] > 0).fillna(limits).groupby(rows["run"]).transform("min")
    at_least = in_run & (rows["depth_mm"] > 0) & (rows["depth_mm"] <= 1.001 * least)
    by_run = at_least.groupby(rows["run"])
    piled = at_least & (by_run.transform("sum") >= PILED_ROWS) & (by_run.transform("mean") >= PILED_SHARE)
    rows["depth_mm"], rows["limit_mm"] = rows["depth_mm"].mask(piled, 0.0), limits.fillna(least.where(in_run))
    said = ", ".join(
        f"{depth:.3g} mm in {quoted([run])}" for run, depth in least[in_run].groupby(rows["run"]).min().items()
    )
    sheet.account.assumed.append(
        f"Each in-line run has its own bias, and its own least depth: {said}. A pipe that a run does not list is taken "
        "as not inspected by it."
    )


def _divide_into_stretches(rows: pd.DataFrame, in_run: pd.Series, listed_lengths: pd.Series | None) -> None:
    """Move each row of a run to the middle of its stretch. Give it that length, and its pipe's count of them."""
    runs = rows[in_run & (rows["pipe_id"] != "")].reindex(columns=["pipe_id", "run", "position_m", "inspected_m"])
    position, pipe = runs["position_m"], runs["pipe_id"]
    length = runs["inspected_m"].groupby(pipe).transform("median")
    first, last = (position.groupby([pipe, runs["run"]]).transform(end) for end in ("min", "max"))
    length = length if listed_lengths is None else length.fillna(listed_lengths)
    length = length.fillna((last - first).groupby(pipe).transform("max").clip(lower=STRETCH_M))
    count = (length / STRETCH_M).round().clip(lower=1).where(position.notna().groupby(pipe).transform("all"), 1)
    # A position is from the start of its pipe, unless it cannot be. Then it is an odometer's.
    along = position - first.where((first < 0) | (last > 1.05 * length), 0)
    stretch = length / count
    index = np.minimum((along / stretch).fillna(0) // 1, count - 1)
    for name, values in (("position_m", (index + 0.5) * stretch), ("inspected_m", stretch), ("stretches", count)):
        rows[name] = rows.get(name, np.nan)
        rows.loc[runs.index, name] = values.round(3)


def _with_empty_stretches(sheet: Sheet) -> pd.DataFrame:
    """A run lists only what it found, so a stretch with no row was under its least depth."""
    rows, visit = sheet.rows, ["pipe_id", "run", "age"]
    visits = rows[rows["stretches"] > 1].drop_duplicates(visit)
    if visits["stretches"].sum() > MOST_STRETCHES:
        raise sheet.error(
            f"its runs cover over {MOST_STRETCHES * STRETCH_M / 1000:,.0f} km in all. If the lengths are in their "
            "right unit, split the line and fit each part."
        )
    every = visits.loc[visits.index.repeat(visits["stretches"].astype(int))]
    every = every.assign(position_m=((every.groupby(level=0).cumcount() + 0.5) * every["inspected_m"]), depth_mm=0.0)
    both = pd.concat([rows, every], ignore_index=True)
    stretch = (both["position_m"] / both["inspected_m"]) // 1
    again = both[visit].assign(stretch=stretch).duplicated() & (both.index >= len(rows))
    both["limit_mm"] = both["limit_mm"].where(both["depth_mm"] == 0)
    return both[~again].drop(columns="stretches").round({"position_m": 3})


def _by_position(rows: pd.DataFrame) -> np.ndarray:
    """Number each pipe's places from 1. The rows with no position share place 0."""
    if "position_m" not in rows:
        return np.zeros(len(rows), int)
    table = rows.reindex(columns=["pipe_id", "position_m", "inspected_m"]).reset_index(drop=True)
    table["inspected_m"] = table["inspected_m"].fillna(STRETCH_M) * np.where(_in_run(rows), 0.6, 1)
    place, last_pipe, end, number = np.zeros(len(rows), int), None, 0.0, 0
    for row, pipe, position, reach in table.dropna().sort_values(["pipe_id", "position_m"]).itertuples():
        if pipe != last_pipe or position > end:
            number, last_pipe, end = number + 1 if pipe == last_pipe else 1, pipe, position + reach
        place[row] = number
    return place


def with_places(rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Return the inspections with the `place` of each on its pipe, unless every pipe has only one."""
    table = rows.drop(columns="place", errors="ignore").reset_index(drop=True)
    place = pd.Series(_by_position(table))
    digs = table.assign(place=place)[~_in_run(table) & (table["pipe_id"] != "")].sort_values("age", kind="stable")
    digs = digs[digs.duplicated(["pipe_id", "place"], keep=False)].reindex(columns=[*digs.columns.union(["limit_mm"])])
    moved = []
    for (pipe, _), visits in digs.groupby(["pipe_id", "place"]):
        pits: dict[int, tuple[float, float, float]] = {}
        for row, age, depth, limit in visits[["age", "depth_mm", "limit_mm"]].itertuples():
            seen = (age, depth, depth or (limit if limit > 0 else np.inf))
            same = next((first for first, before in pits.items() if _may_follow(before, seen)), row)
            if same == row and pits:
                place[row] = place[table["pipe_id"] == pipe].max() + 1
                moved.append(str(pipe))
            place[row], pits[same] = place[same], seen
    if moved:
        account.assumed.append(
            f"On {counted(len(set(moved)), 'pipe')} ({quoted(dict.fromkeys(moved))}), the visits' depths are "
            "too unlike to be of one pit. They are taken as different places."
        )
    named = table["pipe_id"] != ""
    has_several = place[named].groupby(table["pipe_id"]).nunique().max() > 1
    return table.assign(place=place) if has_several else table


def _may_follow(before: tuple[float, float, float], after: tuple[float, float, float]) -> bool:
    """Each is an age, with the least and the most that the depth may have been."""
    return SAME_PIT * after[2] >= before[1] and after[1] <= SAME_PIT * before[2] * after[0] / before[0]
