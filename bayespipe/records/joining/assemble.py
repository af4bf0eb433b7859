"""Tie breaks to pipes within the window. Either may come in parts: a new file, and what an earlier fit kept."""

from collections.abc import Sequence

import pandas as pd

from bayespipe.records import cautions
from bayespipe.records.account import NOT_IN_INVENTORY, OUTLIVES, PREDATES, FileRows
from bayespipe.records.clean import Records, Window, in_order
from bayespipe.records.columns.pipe_ids import among, parts_of, spelled_as
from bayespipe.records.joining.window import keep_within
from bayespipe.records.kinds import attributes
from bayespipe.records.kinds.break_log import leave_out_follow_ups, leave_out_repeats
from bayespipe.records.kinds.stand_ins import ASSUMED, lay_before_breaks
from bayespipe.records.options import ReadOptions
from bayespipe.records.sense.time import with_unrecorded_time
from bayespipe.records.values.mode_column import MODE, MOST_UNREAD, commonest, unread_counts, with_modes_last
from bayespipe.records.values.precision import last_day_in_service, latest_day, precision_of
from bayespipe.support.spreadsheet import COVARIATE
from bayespipe.support.terminal import counted, flag
from bayespipe.support.works import WORKS

PIPE_COLUMNS = [
    "pipe_id",
    "installed",
    "material",
    "diameter_mm",
    "length_m",
    "wall_mm",
    "pressure_mpa",
    "retired",
    *WORKS,
    "listed_id",
    ASSUMED,
    "geometry",
    "link",
    "pressure_range_mpa",
]


def assemble_inventory(
    material: str,
    window: Window,
    inventories: Sequence[FileRows],
    unused: pd.DataFrame,
    logs: Sequence[FileRows],
    options: ReadOptions,
    vouched: Window | None = None,
) -> Records:
    """Pipes and breaks both have `listed_id`, the id in their file.

    `unused` is as in `Records`, and `vouched` as in `with_unrecorded_time`.
    """
    account = logs[0].account
    lay_before_breaks(inventories, logs, window)
    everything = pd.concat([part.rows for part in inventories], ignore_index=True)
    if ASSUMED in everything:  # an earlier fit's pipes may have no such column
        everything[ASSUMED] = everything[ASSUMED].fillna("")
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

    whole_log = pd.concat([log.rows.filter(["listed_id", "date", "material", MODE]) for log in logs])
    is_listed = _is_listed(whole_log["listed_id"], known)
    if "material" in whole_log:  # where an id has passed to a new pipe, a log may give that one's
        told = whole_log.pop("material").fillna("").mask(is_listed, "")
        whole_log = whole_log.assign(material=told) if (told != "").any() else whole_log
    window = with_unrecorded_time(window, whole_log, is_listed, options, account, vouched)
    for log in logs:
        keep_within(log, window)
    precision = precision_of(pd.concat({log.file: log.rows["date"] for log in logs}))
    for log in logs:
        log.leave_out(log.rows["listed_id"] == "", "no pipe id")
        attributes.warn_of_losses(log, ("no pipe id",))
        log.rows["listed_id"] = _inventory_ids(log, known, pipes)
        log.leave_out(log.rows["listed_id"].isna(), NOT_IN_INVENTORY)
        if len(log.rows):
            _tie_to_pipes(log, pipes, first_laid, other_material, precision[log.file])
        else:
            log.rows["pipe_id"] = log.rows["listed_id"]
    leave_out_follow_ups(logs, options.follow_up_days)
    breaks = with_modes_last(_used_breaks(logs).filter(["pipe_id", "date", MODE]))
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


def assemble_break_log(
    material: str, window: Window, logs: Sequence[FileRows], options: ReadOptions, vouched: Window | None = None
) -> Records:
    whole_log = with_modes_last(pd.concat([log.rows for log in logs]))
    account = logs[0].account
    window = with_unrecorded_time(window, whole_log, None, options, account, vouched)
    for log in logs:
        keep_within(log, window)
    leave_out_follow_ups(logs, options.follow_up_days)
    account.warn(
        cautions.NO_INVENTORY,
        "There is no inventory, so the pipes that never broke are unknown. A break log alone shows how breaks "
        "change with age, but not what share of pipes break. Failure probability and service life therefore "
        "rest mostly on the study's priors, and pipes cannot be ranked. Add --pipes to learn them.",
    )
    breaks = with_modes_last(_used_breaks(logs).assign(material=material))
    return Records("break-log", material, account, window, breaks=in_order(breaks), log=in_order(whole_log))


def _used_breaks(logs: Sequence[FileRows]) -> pd.DataFrame:
    breaks = pd.concat([log.rows for log in logs])
    logs[0].account.unread_modes = commonest(unread_counts(breaks), MOST_UNREAD)
    return breaks


def _is_listed(ids: pd.Series, known: pd.Series) -> pd.Series:
    """Whether the inventory has each id, or parts of it, whatever became of its row."""
    distinct = pd.Series(ids.unique())
    missing = distinct[spelled_as(known, distinct).isna()]
    return ~ids.isin(missing[parts_of(known, missing).isna()] if len(missing) else missing)


def _inventory_ids(log: FileRows, known: pd.Series, pipes: pd.DataFrame) -> pd.Series:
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


def _tie_to_pipes(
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
    log.leave_out(log.rows["date"] > last_day_in_service(log.rows["retired"]), OUTLIVES)
    leave_out_repeats(log, precision)
