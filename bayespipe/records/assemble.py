"""Tie breaks to pipes within the window. Either may come in parts: a new file, and what an earlier fit kept."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.account import Account, FileRows
from bayespipe.records.clean import Records, Window, in_order
from bayespipe.records.join import among, spelled_as
from bayespipe.records.kinds import attributes
from bayespipe.records.kinds.break_log import PREDATES, dated_by, leave_out_repeats
from bayespipe.records.window import keep_within
from bayespipe.support.dates import iso
from bayespipe.support.spreadsheet import COVARIATE

GONE = "pipe not in the inventory"
PIPE_COLUMNS = [
    "pipe_id",
    "installed",
    "material",
    "diameter_mm",
    "length_m",
    "wall_mm",
    "pressure_mpa",
    "retired",
    "listed_id",
    "geometry",
]


def assemble_inventory(
    material: str,
    window: Window,
    inventories: Sequence[FileRows],
    unused: pd.DataFrame,
    logs: Sequence[FileRows],
) -> Records:
    """Pipes and breaks both have `listed_id`, the id in their file. `unused` is as in `Records`."""
    account = logs[0].account
    everything = pd.concat([part.rows for part in inventories], ignore_index=True)
    for part in inventories:
        part.leave_out(part.rows["retired"] < window.start, "retired before the window")
        part.leave_out(part.rows["installed"] >= window.end, "laid after the window")
    columns = [column for column in PIPE_COLUMNS if column in everything]
    columns += [column for column in everything if column.startswith(COVARIATE)]
    outside = (everything["retired"] < window.start) | (everything["installed"] >= window.end)
    pipes = everything.loc[~outside, columns]
    known = pd.concat([everything["listed_id"], unused["listed_id"]])
    first_laid = pd.concat([everything.set_index("listed_id")["installed"], unused.set_index("listed_id")["laid"]])
    other_material = unused.loc[unused["reason"] == "other material", "listed_id"]

    whole_log, logged = pd.concat([log.rows[["listed_id", "date"]] for log in logs]), 0
    for log in logs:
        keep_within(log, window)
        log.leave_out(log.rows["listed_id"] == "", "no pipe id")
        logged += len(log.rows)
        attributes.warn_of_losses(log, ("no pipe id",))
        log.rows["listed_id"] = spelled_as(known, log.rows["listed_id"])
        log.leave_out(log.rows["listed_id"].isna(), GONE)
        _tie(log, pipes, first_laid, other_material)
    breaks = _joined(logs, material, window)[["pipe_id", "date"]]
    _warn_of_survivor_bias(account, logs, logged)
    return Records(
        "inventory",
        material,
        account,
        window,
        pipes=in_order(pipes, ["pipe_id"]),
        breaks=in_order(breaks, ["date", "pipe_id"]),
        log=in_order(whole_log),
        unused=in_order(unused),
        waiting=in_order(everything.loc[outside, columns], ["pipe_id"]),
    )


def assemble_break_log(material: str, window: Window, logs: Sequence[FileRows]) -> Records:
    whole_log = pd.concat([log.rows for log in logs])
    for log in logs:
        keep_within(log, window)
    account = logs[0].account
    account.warnings.append(
        "There is no inventory, so the pipes that never broke are unknown. A break log alone shows how breaks "
        "change with age, but not what share of pipes break. Failure probability and service life therefore "
        "rest mostly on the study's priors, and pipes cannot be ranked. Add --pipes to learn them."
    )
    breaks = _joined(logs, material, window).assign(material=material)
    return Records("break-log", material, account, window, breaks=in_order(breaks), log=in_order(whole_log))


def _joined(logs: Sequence[FileRows], material: str, window: Window) -> pd.DataFrame:
    breaks, account, file = pd.concat([log.rows for log in logs]), logs[0].account, logs[0].file
    if breaks.empty:
        raise InputError(
            f"{account.files[file]}: there are no breaks on {material} pipes in the window, {iso(window.start)} "
            f"to {iso(window.end)}.{account.reasons(file)}"
        )
    return breaks


def _tie(log: FileRows, pipes: pd.DataFrame, first_laid: pd.Series, other_material: pd.Series) -> None:
    """Give each break the `pipe_id` of the pipe that held its id on that day."""
    named = log.rows["listed_id"].unique()
    coarse = dated_by(log.rows["date"]) != "day"

    def counts_from(laid: pd.Series) -> pd.Series:
        return (laid - pd.to_timedelta(laid.dt.day_of_year - 1, unit="D")).astype(laid.dtype) if coarse else laid

    earliest = first_laid[among(first_laid.index, named)].groupby(level=0).min()
    laid = earliest.reindex(log.rows["listed_id"]).set_axis(log.rows.index)
    log.leave_out(log.rows["date"] < counts_from(laid), PREDATES)
    owners = pipes[among(pipes["listed_id"], named)].sort_values("installed")
    orphan = ~among(log.rows["listed_id"], owners["listed_id"])
    log.leave_out(orphan & among(log.rows["listed_id"], other_material), "on a pipe of other material")
    log.leave_out(~among(log.rows["listed_id"], owners["listed_id"]), "on a pipe that was left out")

    dated = log.rows[["listed_id", "date"]].rename_axis("row").reset_index().sort_values("date")
    owners = owners.assign(since=counts_from(owners["installed"]))
    tied = pd.merge_asof(dated, owners, left_on="date", right_on="since", by="listed_id").set_index("row")
    log.rows = log.rows.join(tied[["pipe_id", "retired"]])
    log.leave_out(log.rows["pipe_id"].isna(), "on a pipe that was left out")
    # The break that ends a pipe's life is often dated to the day, and its retirement only to the year.
    retired = log.rows["retired"]
    last_day = retired.mask(retired.dt.day_of_year == 1, retired + pd.DateOffset(years=1, days=-1))
    log.leave_out(log.rows["date"] > last_day, "after its pipe was retired")
    leave_out_repeats(log)


def _warn_of_survivor_bias(account: Account, logs: Sequence[FileRows], logged: int) -> None:
    dropped = account.dropped
    vanished = sum(dropped[log.file].get(reason, 0) for log in logs for reason in (GONE, PREDATES))
    if vanished < 0.05 * logged:
        return
    even, worst = vanished / (logged - vanished), vanished / sum(len(log.rows) for log in logs)
    size = f"{even:.0%} more breaks than were used"
    if not np.isclose(even, worst, atol=0.02):
        size += f" if they were spread like the rest, or {worst:.0%} more if all were of this material"
    account.warnings.append(
        f"Survivor bias: {vanished:,} of {logged:,} main breaks ({vanished / logged:.0%}) were on pipes that have "
        f"since been removed or replaced. With them the window would hold {size}. The fit describes the pipes "
        "that remain: it is too hopeful about the life of a new pipe, and may overstate how fast breaks are rising."
    )
