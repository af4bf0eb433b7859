"""Keep each break's failure modes as rows are joined, repeated and counted.

While a log is being read, both columns are NaN in the rows of a file that does not give modes.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayespipe.records.values.failure_modes import mode_text
from bayespipe.support.failure_modes import MODES

MODE = "mode"
UNREAD_CELL = "unread_mode"
"""The text of a cell that was not understood, or "". Clean records keep only its counts."""
MOST_UNREAD = 20
_TEXT_OF_BITS = {
    bits: mode_text(mode for at, mode in enumerate(MODES) if bits >> at & 1) for bits in range(2 ** len(MODES))
}


def pooled(rows: pd.DataFrame, keys: Sequence[Any], among: Any = True) -> pd.DataFrame:
    """Return the rows, where all `among` them that share the `keys` have every mode that any of them gives."""
    if MODE not in rows or rows.empty:
        return rows
    groups = rows.groupby(list(keys), dropna=False, sort=False).ngroup().where(pd.Series(among, rows.index))
    groups = groups[groups.notna() & groups.duplicated(keep=False)]
    if groups.empty:
        return rows
    rows, modes = rows.copy(), rows.loc[groups.index, MODE].fillna("")
    bits: Any = sum(modes.str.contains(mode).groupby(groups).transform("any") * 2**at for at, mode in enumerate(MODES))
    told = rows.loc[groups.index, MODE].notna().groupby(groups).transform("any")
    rows.loc[groups.index, MODE] = bits.map(_TEXT_OF_BITS).astype("str").where(told)
    if UNREAD_CELL in rows:
        cells = rows.loc[groups.index, UNREAD_CELL].sort_values(ascending=False)
        rows.loc[cells.index, UNREAD_CELL] = cells.groupby(groups[cells.index]).transform("first")
    return rows


def with_modes_last(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows as clean records hold them."""
    if MODE not in rows:
        return rows
    modes = rows[MODE].astype("str").fillna("")
    return rows.drop(columns=[MODE, UNREAD_CELL], errors="ignore").assign(**{MODE: modes})


def commonest(counts: Mapping[str, int], most: int | None = None) -> dict[str, int]:
    """Return the counts above 0, the largest first, and equal ones by their text."""
    ranked = sorted(counts.items(), key=lambda entry: (-entry[1], entry[0]))
    return {text: int(count) for text, count in ranked[:most] if count > 0}


def mode_counts(breaks: pd.DataFrame) -> dict[str, int]:
    """Return how many breaks have each text of modes, with "unknown" for none."""
    if MODE not in breaks:
        return {}
    return commonest({text or "unknown": count for text, count in breaks[MODE].value_counts().items()})


def unread_counts(breaks: pd.DataFrame) -> Counter[str]:
    """Return how many breaks are of unknown type for each cell that was not understood."""
    if UNREAD_CELL not in breaks:
        return Counter()
    cells = breaks.loc[breaks[MODE] == "", UNREAD_CELL]
    return Counter(cells[cells != ""].value_counts().to_dict())
