"""Keep the dates of past works through an update."""

from dataclasses import replace

import pandas as pd

from bayespipe.records.clean import Records
from bayespipe.records.columns.pipe_ids import spelled_as
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.options import ReadOptions
from bayespipe.support.terminal import counted
from bayespipe.support.works import WORKS


def without_works_turned_off(earlier: Records, options: ReadOptions) -> Records:
    """Return the records without the dates whose column is now given as "none"."""
    off = [key.lower().removeprefix("pipes.") for key, name in options.columns.items() if name.lower() == "none"]
    off = [role for role in WORKS if role in off]
    pipes, waiting = (table.drop(columns=off, errors="ignore") for table in (earlier.pipes, earlier.waiting))
    columns = {
        file: {role: name for role, name in roles.items() if role not in off}
        for file, roles in earlier.account.columns.items()
    }
    return replace(earlier, pipes=pipes, waiting=waiting, account=replace(earlier.account, columns=columns))


def carry_works(known: pd.DataFrame, pipes: Sheet) -> None:
    """Where the new inventory has no column for a work, give its pipes the dates that they had among those `known`."""
    for role in WORKS:
        if role not in known or role in pipes.rows or role in pipes.account.columns[pipes.file]:
            continue
        treated = known[known[role].notna()]
        dates = treated[role].groupby(spelled_as(pipes.rows["listed_id"], treated["listed_id"])).max()
        days = dates.reindex(pipes.rows["listed_id"]).set_axis(pipes.rows.index).astype("datetime64[s]")
        days = days.where(days.dt.year >= pipes.rows["installed"].dt.year)  # the id may have passed to a new pipe
        if days.notna().any():
            pipes.rows[role] = days
            pipes.account.assumed.append(
                f"{pipes.table.name} does not date any {WORKS[role]}, so the earlier dates of "
                f"{counted(int(days.count()), 'pipe')} are kept."
            )
