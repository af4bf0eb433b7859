"""Carry the failure modes of an earlier fit's breaks through a new export."""

from collections import Counter
from dataclasses import replace

import pandas as pd

from bayespipe.records.account import FileRows
from bayespipe.records.clean import Records
from bayespipe.records.columns.pipe_ids import loose_ids, numbered_keys
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.values.mode_column import MODE, MOST_UNREAD, UNREAD_CELL, commonest, pooled, unread_counts
from bayespipe.records.values.precision import precision_of


def without_modes(records: Records) -> Records:
    """Return the records as if their log had no mode column."""
    columns = {
        file: {role: name for role, name in roles.items() if role != MODE}
        for file, roles in records.account.columns.items()
    }
    return replace(
        records,
        account=replace(records.account, columns=columns, unread_modes={}),
        breaks=records.breaks.drop(columns=MODE, errors="ignore"),
        log=records.log.drop(columns=MODE, errors="ignore"),
    )


def comparable(records: Records, earlier: Records) -> Records:
    """Return the records with their modes in the form in which to ask whether they differ from the `earlier`.

    It is no difference which of a break's rows gave a mode. Nor are modes one, if the `earlier` could not hold any.
    """
    if not earlier.account.modes_sought:
        return without_modes(records)
    return replace(records, log=pooled(records.log, [name for name in records.log if name != MODE]))


def match_modes(carried: FileRows, new: FileRows, columns: list[str]) -> None:
    """Before repeats are dropped: a new row whose file gives no modes takes those of the break that it repeats.

    Rows are one break if they share `columns` and the date. With coarse dates several may, and are paired off.
    """
    if MODE not in carried.rows:
        return
    if MODE in new.rows:  # those that agree in their modes are the first to be paired
        alike = numbered_keys(carried.rows, [*columns, MODE]).isin(numbered_keys(new.rows, [*columns, MODE]))
        carried.rows = pd.concat([carried.rows[alike], carried.rows[~alike]])
    silent = new.rows[new.rows[MODE].isna()] if MODE in new.rows else new.rows
    if silent.empty:
        return
    earlier = carried.rows
    for name in (name for name in columns if name.endswith("_id")):
        exact = (precision_of(earlier["date"]) == "day") & (earlier[name] != "")
        earlier = pooled(earlier, [loose_ids(earlier[name]), "date"], exact)
    shared = [name for name in earlier if name in silent and name != MODE]
    earlier, silent = earlier.sort_values(shared), silent.sort_values(shared)
    modes = earlier[MODE].set_axis(numbered_keys(earlier, columns)).reindex(numbered_keys(silent, columns))
    inherited = modes.set_axis(silent.index).reindex(new.rows.index)
    new.rows[MODE] = inherited.fillna(new.rows.get(MODE, ""))


def carry_account(earlier: Records, new: Sheet | None, merged: Records) -> None:
    """Complete the `merged` account with what only the `earlier` one knows: the column, and its unread cells."""
    if MODE not in earlier.log or earlier.window is None:
        return
    account, name = merged.account, earlier.account.columns.get("breaks", {}).get(MODE, MODE)
    unread, unknown = Counter(earlier.account.unread_modes), int((merged.breaks[MODE] == "").sum())
    fresh: Counter[str] = Counter()
    if new and new.mode_cells is None:
        account.columns["breaks"][MODE] = name
        account.assumed.append(
            f'{new.table.name} gives no types of break. The earlier breaks keep those from "{name}", and the new ones '
            "are of unknown type."
        )
    if new and new.mode_cells is not None:
        # The cells themselves are not stored, so those that the new file has from the earlier time stand for them.
        told = new.rows[new.rows[UNREAD_CELL].notna()]
        unread -= Counter(new.mode_cells[told.index[told["date"] < earlier.window.end]].value_counts().to_dict())
        fresh, unknown = unread_counts(told), unknown - int((told[MODE] == "").sum())
    kept = Counter({cell: min(count, unknown) for cell, count in unread.items()})
    account.unread_modes = commonest(kept + fresh, MOST_UNREAD)
