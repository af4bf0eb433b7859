"""Read the depth of each inspection's pit, given in length, as a share of the wall, or by what is left of it."""

from contextlib import suppress

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.sense.pits import review_pits
from bayespipe.records.values.measures import header_unit
from bayespipe.records.vocabulary import matches, words
from bayespipe.records.vocabulary.roles import VAGUE_DEPTH, name_score
from bayespipe.support.pits import UNSEEN_MM
from bayespipe.support.terminal import counted

_UNDER = r"(?i)^(?:[<≤]=?|under|less than) ?"


def mark_unseen(sheet: Sheet) -> dict[str, pd.Series]:
    """Put numbers in place of "no pit found" and "<0.5" in any column that may hold the depths.

    Return for each such column which cells said "none", and which said "under".
    """
    said = {}
    for title in sheet.table.cells:
        is_depth = name_score(title, "depth") > 0 or title == sheet.named("depth")
        if is_depth or name_score(title, "remaining") or title == sheet.named("remaining"):
            cells = sheet.table.cells[title].str.normalize("NFKC")
            none = cells.isin([text for text in cells.unique() if matches(words(text), "digs", "no_pit")])
            under = cells.str.match(_UNDER + r"([\d.,]|(lod|m?dl|loq)$)") & is_depth
            if (none | under).any():
                numbers = (
                    sheet.table.cells[title].mask(under, cells.str.replace(_UNDER, "", regex=True)).mask(none, "0")
                )
                sheet.table = sheet.table.with_cells(title, numbers)
                said[title] = pd.Series(np.select([none, under], ["none", "under"], ""), cells.index)
    return said


def find_depth(sheet: Sheet) -> tuple[str, str]:
    """Return the role, "depth" or "remaining", and the column that show how deep each pit is."""
    depths = sheet.candidates("depth")
    # Beside a remaining wall, a bare "Depth" is more likely that of the trench.
    is_vague = all(name_score(name, "depth") <= VAGUE_DEPTH and name != "depth_mm" for name in depths)
    is_wanted = sheet.named("remaining") or (is_vague and not (depths and sheet.named("depth")))
    if is_wanted and (remaining := sheet.find("remaining")):
        return "remaining", remaining
    return "depth", sheet.need("depth")


def read_depths(
    sheet: Sheet, role: str, column: str, unseen: dict[str, pd.Series], listed_walls: pd.Series | None
) -> None:
    """Give the rows their depth_mm, with any limit_mm, wall_mm and measured_wall_mm.

    `unseen` is from `mark_unseen`. `listed_walls` are the inventory's, for the rows that give none of their own.
    """
    rows, nominal = sheet.rows, _nominal_walls(sheet)
    sound = _sound_walls(sheet, column) if role == "depth" else pd.Series(np.nan, rows.index)
    walls = sound.fillna(nominal)
    depths = _depths(sheet, role, column, walls if listed_walls is None else walls.fillna(listed_walls))
    said = unseen.get(column, pd.Series("", rows.index))[rows.index]
    rows["depth_mm"] = depths.mask(said != "", 0.0)
    limit = np.fmin(UNSEEN_MM, depths[(said != "none") & (depths > 0)].min())
    if count := int((said == "none").sum()):
        sheet.account.assumed.append(f"Where no pit was found ({counted(count, 'row')}), any is under {limit:.3g} mm.")
    limits = depths.where(said == "under").mask(said == "none", limit)
    sound = sound.fillna(depths + _left(sheet, column)) if role == "depth" else sound
    for name, values in (("limit_mm", limits), ("wall_mm", nominal), ("measured_wall_mm", sound)):
        if (values > 0).any():
            rows[name] = values.where(values > 0).round(6)


def _other_walls(sheet: Sheet, depth: str, *, remaining: bool) -> list[str]:
    """The columns beside the `depth` that give the wall under the pit, or else one that was measured."""
    titles = [title for title in sheet.suited("remaining") if title != depth and header_unit("depth", title) != "%"]
    return [title for title in titles if (name_score(title, "remaining") == 10) == remaining]


def _sound_walls(sheet: Sheet, depth: str) -> pd.Series:
    """Beside a pit's depth, a "measured wall" is the wall around the pit."""
    for title in _other_walls(sheet, depth, remaining=False):
        with suppress(InputError):
            walls = sheet.measure("wall", title)
            if header_unit("depth", depth) == "%" or not (sheet.measure("depth", depth, walls=walls) > walls).any():
                sheet.account.columns[sheet.file]["measured wall"] = title
                return walls
        sheet.account.assumed.append(f'"{title}" is not used, as it cannot be the wall around each pit.')
    return pd.Series(np.nan, sheet.rows.index)


def _left(sheet: Sheet, depth: str) -> pd.Series:
    """The wall that remains under each pit, which with its depth gives the whole wall."""
    for title in _other_walls(sheet, depth, remaining=True):
        with suppress(InputError):
            left = sheet.measure("remaining", title)
            sheet.account.columns[sheet.file]["wall under the pit"] = title
            return left
    return pd.Series(np.nan, sheet.rows.index)


def _depths(sheet: Sheet, role: str, column: str, walls: pd.Series) -> pd.Series:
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
