"""Tie breaks to pipes within the window. Either may come in parts: a new file, and what an earlier fit kept."""

from collections.abc import Sequence

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.account import Account, FileRows
from bayespipe.records.clean import Records, Window, in_order
from bayespipe.records.join import among, parts_of, spelled_as
from bayespipe.records.kinds import attributes
from bayespipe.records.kinds.break_log import PREDATES, leave_out_follow_ups, leave_out_repeats
from bayespipe.records.kinds.stand_ins import ASSUMED, lay_before_breaks
from bayespipe.records.mode_column import MODE, MOST_UNREAD, commonest, unread_counts, with_modes_last
from bayespipe.records.values.precision import last_day_in_service, latest_day, precision_of
from bayespipe.records.window import keep_within
from bayespipe.support.dates import iso
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.terminal import counted, flag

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
    ASSUMED,
    "geometry",
]


def assemble_inventory(
    material: str,
    window: Window,
    inventories: Sequence[FileRows],
    unused: pd.DataFrame,
    logs: Sequence[FileRows],
    follow_up_days: int | None,
) -> Records:
    """Pipes and breaks both have `listed_id`, the id in their file. `unused` is as in `Records`."""
    account = logs[0].account
    lay_before_breaks(inventories, logs, window)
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

    whole_log, logged = pd.concat([log.rows.filter(["listed_id", "date", MODE]) for log in logs]), 0
    for log in logs:
        keep_within(log, window)
    precision = precision_of(pd.concat({log.file: log.rows["date"] for log in logs}))
    for log in logs:
        log.leave_out(log.rows["listed_id"] == "", "no pipe id")
        logged += len(log.rows)
        attributes.warn_of_losses(log, ("no pipe id",))
        log.rows["listed_id"] = _in_inventory(log, known, pipes)
        log.leave_out(log.rows["listed_id"].isna(), GONE)
        if len(log.rows):
            _tie(log, pipes, first_laid, other_material, precision[log.file])
        else:
            log.rows["pipe_id"] = log.rows["listed_id"]
    leave_out_follow_ups(logs, follow_up_days)
    breaks = with_modes_last(_joined(logs, material, window).filter(["pipe_id", "date", MODE]))
    _warn_of_survivor_bias(account, logs, logged)
    return Records(
        "inventory",
        material,
        account,
        window,
        pipes=in_order(pipes, ["pipe_id"]),
        breaks=in_order(breaks, ["date", "pipe_id", *breaks.columns[2:]]),
        log=in_order(with_modes_last(whole_log)),
        unused=in_order(unused),
        waiting=in_order(everything.loc[outside, columns], ["pipe_id"]),
    )


def assemble_break_log(material: str, window: Window, logs: Sequence[FileRows], follow_up_days: int | None) -> Records:
    whole_log = with_modes_last(pd.concat([log.rows for log in logs]))
    for log in logs:
        keep_within(log, window)
    leave_out_follow_ups(logs, follow_up_days)
    account = logs[0].account
    account.warnings.append(
        "There is no inventory, so the pipes that never broke are unknown. A break log alone shows how breaks "
        "change with age, but not what share of pipes break. Failure probability and service life therefore "
        "rest mostly on the study's priors, and pipes cannot be ranked. Add --pipes to learn them."
    )
    breaks = with_modes_last(_joined(logs, material, window).assign(material=material))
    return Records("break-log", material, account, window, breaks=in_order(breaks), log=in_order(whole_log))


def _joined(logs: Sequence[FileRows], material: str, window: Window) -> pd.DataFrame:
    breaks, account, file = pd.concat([log.rows for log in logs]), logs[0].account, logs[0].file
    if breaks.empty:
        raise InputError(
            f"{account.files[file]}: there are no breaks on {material} pipes in the window, {iso(window.start)} "
            f"to {iso(window.end)}.{account.reasons(file)}"
        )
    account.unread_modes = commonest(unread_counts(breaks), MOST_UNREAD)
    return breaks


def _in_inventory(log: FileRows, known: pd.Series, pipes: pd.DataFrame) -> pd.Series:
    """Each break's id as the inventory spells it. That of a pipe since split goes to its oldest, longest part."""
    ids = log.rows["listed_id"]
    found = spelled_as(known, ids)
    if found.notna().all():
        return found
    ranked = pipes.sort_values(["installed", "length_m", "listed_id"], ascending=[True, False, True])["listed_id"]
    split = parts_of(pd.concat([ranked, known]), ids[found.isna()]).dropna()
    if len(split):
        old, new = ids[split.index[0]], split.iloc[0]
        log.account.doubt(
            log.file,
            log.account.columns.get("breaks", {}).get("pipe_id", "pipe_id"),
            ids[split.index].unique()[:20],
            f'{counted(len(split), "break")} match split ids: "{old[:40]}" is not in the inventory, but "{new[:40]}" '
            "is. Each is tied to the oldest and longest part, whose rank may be too high. Name another part as in "
            f"{flag('value', f'pipe_id:{old}={new}')}.",
        )
    return found.fillna(split)


def _tie(
    log: FileRows, pipes: pd.DataFrame, first_laid: pd.Series, other_material: pd.Series, precision: pd.Series
) -> None:
    """Give each break the `pipe_id` of the pipe that held its id on that day."""
    named, dates = log.rows["listed_id"].unique(), log.rows["date"]
    latest = latest_day(dates, precision[dates.index])
    earliest = first_laid[among(first_laid.index, named)].groupby(level=0).min()
    laid = earliest.reindex(log.rows["listed_id"]).set_axis(log.rows.index)
    log.leave_out(latest < laid, PREDATES)
    owners = pipes[among(pipes["listed_id"], named)].sort_values("installed")
    orphan = ~among(log.rows["listed_id"], owners["listed_id"])
    log.leave_out(orphan & among(log.rows["listed_id"], other_material), "on a pipe of other material")
    log.leave_out(~among(log.rows["listed_id"], owners["listed_id"]), "on a pipe that was left out")

    dated = (
        log.rows[["listed_id"]].assign(date=latest[log.rows.index]).rename_axis("row").reset_index().sort_values("date")
    )
    owners = owners.assign(since=owners["installed"].astype("datetime64[s]"))
    tied = pd.merge_asof(dated, owners, left_on="date", right_on="since", by="listed_id").set_index("row")
    log.rows = log.rows.join(tied[["pipe_id", "retired"]])
    log.leave_out(log.rows["pipe_id"].isna(), "on a pipe that was left out")
    log.leave_out(log.rows["date"] > last_day_in_service(log.rows["retired"]), "after its pipe was retired")
    leave_out_repeats(log, precision)


def _warn_of_survivor_bias(account: Account, logs: Sequence[FileRows], logged: int) -> None:
    dropped = account.dropped
    vanished = sum(dropped[log.file].get(reason, 0) for log in logs for reason in (GONE, PREDATES))
    if vanished < 0.05 * logged:
        return
    account.warnings.append(
        f"Survivor bias: {vanished:,} of {logged:,} main breaks ({vanished / logged:.0%}), of all materials, were on "
        "pipes that have since been removed or replaced. The fit describes the pipes "
        "that remain: it is too hopeful about the life of a new pipe, and may overstate how fast breaks are rising."
    )
