"""Whether measured pits could be in the walls that they are said to be in."""

import pandas as pd

from bayespipe.records.cautions import UNLIKELY_SIZES
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.sense.findings import Findings
from bayespipe.records.values.measures import MEASURES
from bayespipe.support.terminal import counted

THICKEST_CASTING = 1.5
"""Assumed: the most that a real wall may be, over its nominal one."""
USUAL_WALL_MM = 25.0
"""Assumed: few metal mains have a thicker one. It stands in where the wall is not known."""


def review_pits(sheet: Sheet, depths: pd.Series, walls: pd.Series, unit: str) -> None:
    """Refuse pits that are deeper than any wall of theirs could be, and warn of those deeper than the nominal one.

    Parameters
    ----------
    depths, walls
        In mm, by row of the `sheet`. A wall that is not known is NaN.
    unit
        That in which the depths were read.
    """
    findings, known = Findings(sheet.account, sheet, sheet.file), walls.notna()
    if sheet.options.material != "CONCRETE":
        walls = walls.fillna(USUAL_WALL_MM)
    through = depths > walls * 1.001
    if not through.any():
        return
    row = (depths / walls)[through & known if (through & known).any() else through].idxmax()
    wall = f", where the wall is {walls[row]:.3g} mm" if known[row] else ""
    said = (
        f"{through.sum():,} of {counted(int(depths.count()), 'pit')} are deeper than "
        f"{'their wall' if known[row] else 'most walls'}. {findings.column('depth')} was read in {unit}, and gives "
        f"{depths[row]:.3g} mm in {sheet.table.place(row)}{wall}."
    )
    if through.sum() > 0.5 * depths.count() and (known.any() or depths.count() >= 5):
        raise findings.impossible(
            f"{said} {_what_would_fit(findings, depths / MEASURES['depth'].factors[unit], walls, unit)}"
        )
    if known[row] and depths[row] > THICKEST_CASTING * walls[row]:
        raise findings.impossible(
            f"{said} Mend or remove such rows. If the walls are wrong, give {findings.option('wall', 'none')}."
        )
    findings.unlikely(UNLIKELY_SIZES, f"{said} They are used as they stand.")


def _what_would_fit(findings: Findings, written: pd.Series, walls: pd.Series, unit: str) -> str:
    def fits(depths: pd.Series) -> bool:
        shares = (depths / walls).dropna()
        return bool(len(shares) and (shares <= 1).mean() > 0.95 and shares.median() > 0.02)

    readings = {name: written * MEASURES["depth"].factors[name] for name in ("mm", "mils")}
    ways = [f"--unit depth={name}" for name, depths in readings.items() if name != unit and fits(depths)]
    if unit != "%" and written.max() <= 100:
        ways.insert(0, "--unit depth=percent")
    by_unit = f"It would make sense with {' or '.join(ways)}." if ways else ""
    return " ".join(filter(None, [by_unit, findings.rival("depth", fits)])) or "It may be the depth of burial."
