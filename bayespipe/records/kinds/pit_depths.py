"""Read the depth of each inspection's pit, given in length, as a share of the wall, or by what is left of it."""

from contextlib import suppress

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.sense.pits import review_pits
from bayespipe.records.values.measures import header_unit
from bayespipe.records.vocabulary.roles import VAGUE_DEPTH, name_score


def find_depth(sheet: Sheet) -> tuple[str, str]:
    """Return the role, "depth" or "remaining", and the column that show how deep each pit is."""
    depths = sheet.candidates("depth")
    # Beside a remaining wall, a bare "Depth" is more likely that of the trench.
    is_vague = all(name_score(name, "depth") <= VAGUE_DEPTH and name != "depth_mm" for name in depths)
    is_wanted = sheet.named("remaining") or (is_vague and not (depths and sheet.named("depth")))
    if is_wanted and (remaining := sheet.find("remaining")):
        return "remaining", remaining
    return "depth", sheet.need("depth")


def read_depths(sheet: Sheet, role: str, column: str, listed_walls: pd.Series | None) -> pd.Series:
    """Return the depths in mm. `listed_walls` are the inventory's, for the rows that give none of their own."""
    walls = _nominal_walls(sheet)
    walls = walls if listed_walls is None else walls.fillna(listed_walls)
    zero = sheet.numbers(column)["value"] == 0
    measured = pd.Series(0.0, zero.index) if zero.all() else sheet.measure(role, column, walls=walls).mask(zero, 0.0)
    if role == "depth":
        if not zero.all() and sheet.units_read["depth"]:
            review_pits(sheet, measured, walls, min(sheet.units_read["depth"]))
            _doubt_trench(sheet, column, measured)
        return measured
    if walls.isna().all():
        raise sheet.error(
            f'"{column}" is what is left of the wall, and nothing gives the original wall. Add it to this file or to '
            f"the inventory, or name its column with {sheet.column_flag('wall', 'NAME')}."
        )
    if (measured > walls).mean() > 0.5:
        raise sheet.error(
            f'"{column}" (median {measured.median():.3g} mm) is mostly more than the original wall '
            f"({walls.median():.3g} mm). Name its unit with --unit remaining=UNIT, or the wall's with --unit wall=UNIT."
        )
    sheet.account.assumed.append(f'The depth of each pit is the original wall less "{column}".')
    return (walls - measured).clip(lower=0).round(6)


def _doubt_trench(sheet: Sheet, column: str, depths: pd.Series) -> None:
    """Pits differ severalfold from pipe to pipe, and trenches hardly do."""
    is_bare = (
        name_score(column, "depth") <= VAGUE_DEPTH and not header_unit("depth", column) and not sheet.named("depth")
    )
    low, high = depths.quantile([0.1, 0.9])
    if is_bare and depths.count() >= 8 and low >= 0.6 and high <= min(2.2 * low, 8):
        sheet.doubt(
            column,
            [],
            f'"{column}" is taken for pits in mm, but its values of about {low:.2g} to {high:.2g} are like depths of '
            f"burial in metres or feet. If they are pits, confirm with {sheet.column_flag('depth', column)}.",
        )


def _nominal_walls(sheet: Sheet) -> pd.Series:
    """A wall that cannot be read refuses nothing here, since most files of depths do not need one."""
    with suppress(*([] if sheet.named("wall") else [InputError])):
        if column := sheet.find("wall"):
            return sheet.measure("wall", column)
    sheet.account.columns[sheet.file].pop("wall", None)
    return pd.Series(np.nan, sheet.rows.index)
