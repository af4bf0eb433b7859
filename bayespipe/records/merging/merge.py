"""Lay new exports over the records of an earlier fit, so that no break is lost or counted twice."""

from copy import deepcopy
from dataclasses import replace

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records import cautions
from bayespipe.records.account import Account, FileRows
from bayespipe.records.clean import Records, Window
from bayespipe.records.columns.pipe_ids import (
    among,
    find_key,
    follow_former_ids,
    listed_ids,
    loose_ids,
    no_key,
    numbered_keys,
    own_key,
    spelled_as,
)
from bayespipe.records.columns.selection import selections
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.formats.table import from_frame
from bayespipe.records.gone.histories import describe_gone, with_gone_pipes
from bayespipe.records.joining import snapping
from bayespipe.records.joining.assemble import assemble_break_log, assemble_inventory
from bayespipe.records.joining.window import find_window, record_end
from bayespipe.records.kinds import break_log, inventory
from bayespipe.records.kinds.counts import date_of_breaks
from bayespipe.records.kinds.details import details_of, with_earlier_details
from bayespipe.records.kinds.doubts import doubt_log
from bayespipe.records.merging.carried_columns import carry_columns
from bayespipe.records.merging.modes import carry_account, match_modes, without_modes
from bayespipe.records.merging.works import carry_works, without_works_turned_off
from bayespipe.records.options import ReadOptions, Source, overlaid
from bayespipe.records.read import checked_options, find_id_columns, ties_by_coordinates
from bayespipe.records.sense.review import review
from bayespipe.records.values.materials import named_material
from bayespipe.records.values.precision import precision_of
from bayespipe.records.vocabulary.roles import SCANNED
from bayespipe.study.covariates import SOIL
from bayespipe.support.dates import iso
from bayespipe.support.terminal import counted

EARLIER_PIPES, EARLIER_BREAKS = "earlier pipes", "earlier breaks"
LEAST_RELISTED_BREAKS = 0.5
LEAST_RELISTED_PIPES = 0.5
_STANDING = ("only", "exclude", "values", "follow_up_days", "snap", "crs", "unrecorded", "relined_after")
_DESCRIPTION = ["installed", "diameter_mm", "wall_mm", "pressure_mpa"]


def merge_records(
    earlier: Records,
    saved: ReadOptions,
    options: ReadOptions,
    pipes: "Source | None",
    breaks: "Source | None",
) -> Records:
    """`saved` is what was given for the earlier records, and `options` what is given now."""
    if any(key.lower() in ("mode", "breaks.mode") and name.lower() == "none" for key, name in options.columns.items()):
        earlier = without_modes(earlier)
    earlier = without_works_turned_off(earlier, options)
    if earlier.window is None:
        if pipes is None and breaks is None and options.since is None and options.until is None:
            return replace(earlier, account=deepcopy(earlier.account))
        raise InputError("This fit has no break log with dates to add to. Run fit on the new records.")
    if earlier.kind == "break-log" and pipes is not None:
        raise InputError("This fit has no inventory. To add one, run fit with --pipes and the whole break log.")
    vouched = None if options.unrecorded else earlier.window  # an earlier "none" says nothing of later time
    saved, options = checked_options(saved), checked_options(carried_over(earlier, saved, options))
    before = earlier.account
    account = Account(
        columns=deepcopy(before.columns), date_orders=dict(before.date_orders), selections=dict(before.selections)
    )
    account.length_unit, account.left_out_km, account.hydraulics = (
        before.length_unit,
        before.left_out_km,
        before.hydraulics,
    )
    sheets = {
        file: _open_as_before(source, file, needs, earlier, saved, options, account)
        for file, source, needs in (
            ("pipes", pipes, inventory.NEEDS),
            ("breaks", breaks, ("date", "pipe_id")),
        )
        if source is not None
    }
    new = sheets.get("breaks")
    date = date_of_breaks(new) if new else ""
    bounds = replace(options, since=options.since or saved.since)
    _note_new_choices(saved, options, new, account)
    if earlier.kind == "break-log":
        records = _merge_break_logs(earlier, new, date, bounds, account, vouched)
    else:
        inventories, unused = _merge_inventories(earlier, sheets.get("pipes"), new, date, account)
        details = (
            with_earlier_details(details_of(sheets["pipes"]), earlier.details) if pipes is not None else earlier.details
        )
        logs: list[FileRows] = [_earlier_rows(account, EARLIER_BREAKS, earlier.log)]
        if new:
            describe_gone(new)
            _leave_out_relisted(logs[0], new, ["listed_id"])
            logs.insert(0, new)
        window = _merged_window(earlier.window, logs, bounds, account)
        _retire_missing(inventories, logs, earlier.window)
        records = assemble_inventory(earlier.material, window, inventories, unused, logs, bounds, vouched)
        records = replace(records, details=details)
    review(records, sheets.get("pipes" if earlier.kind == "inventory" else "breaks"))
    if records.kind == "inventory":
        records = with_gone_pipes(records, options.follow_up_days, earlier)
    _warn_of_missing_export(earlier.window, records)
    carry_account(earlier, new, records)
    if new:
        doubt_log(new)
    return records


def carried_over(earlier: Records, saved: ReadOptions, options: ReadOptions) -> ReadOptions:
    """Return the options, with what was said before of which rows count and what their cells mean."""
    both = overlaid(saved, options)
    named = named_material(replace(options, values=both.values))[0]
    if both.given().get("only") != saved.given().get("only") or named not in (None, earlier.material):
        raise InputError("An update keeps its fit's --material and --only. To change them, run fit.")
    kept = {name: getattr(both, name) for name in _STANDING}
    return replace(options, material=[earlier.material, *named_material(both)[1]], **kept)


def _note_new_choices(saved: ReadOptions, options: ReadOptions, breaks: Sheet | None, account: Account) -> None:
    for one in selections(options):
        if one.key not in saved.only and one.key not in saved.exclude:
            in_log = breaks is not None and "pipes" in account.columns and breaks.title(one.name)
            account.selections[one.key] = one.file or ("breaks" if in_log else "pipes")
    if any(options.given().get(name) != saved.given().get(name) for name in ("exclude", "values", "relined_after")):
        account.warn(
            cautions.UNSETTLED_READING,
            "A new --exclude, --value or --relined-after holds only for the files given now. To apply it to all the "
            "records, give whole exports or run fit.",
        )


def _open_as_before(
    source: Source,
    file: str,
    needs: tuple[str, ...],
    earlier: Records,
    saved: ReadOptions,
    options: ReadOptions,
    account: Account,
) -> Sheet:
    """What was settled for a column holds again wherever the new file has a column of that name."""
    encoding = options.encoding or saved.encoding
    sheet = Sheet.open(source, file, needs, replace(options, encoding=encoding), account)
    same = {role: name for role, name in earlier.account.columns.get(file, {}).items() if sheet.title(name)}
    turned_off = {role: name for role, name in saved.columns.items() if name.lower() == "none"}
    given = {key.rpartition(".")[2] for key in options.columns if "." not in key or key.startswith(f"{file}.")}
    named = {
        key.rpartition(".")[2]: name for key, name in saved.columns.items() if key.rpartition(".")[0] in ("", file)
    }
    same = {role: name for role, name in named.items() if sheet.title(name)} | same
    found_afresh = {*SCANNED, *SOIL, "geometry"} - named.keys()
    columns = {f"{file}.{role}": name for role, name in same.items() if role not in given | found_afresh}
    dated_alike = bool(same.keys() & {"date", "installed"})
    sheet.options = replace(
        sheet.options,
        columns={key: name for key, name in turned_off.items() if key.rpartition(".")[2] not in given}
        | columns
        | dict(options.columns),
        units={role: unit for role, unit in saved.units.items() if role in same} | dict(options.units),
        date_order=options.date_order or (earlier.account.date_orders.get(file) if dated_alike else None),
        decimal=options.decimal or saved.decimal,
    )
    return sheet


def _earlier_rows(account: Account, file: str, rows: pd.DataFrame) -> FileRows:
    account.files[file], account.rows_read[file] = f"The {file}", len(rows)
    return FileRows(file, account, rows.set_axis(pd.RangeIndex(2, len(rows) + 2)))


def _ids_as_sheet(file: str, ids: pd.Series) -> Sheet:
    """Stands in for the file that was not given again, so that the other's key is found as usual."""
    table = from_frame(f"the earlier {file}", pd.DataFrame({"pipe_id": ids.to_numpy()}))
    options = ReadOptions(columns={f"{file}.pipe_id": "pipe_id"})
    account = Account(columns={"pipes": {}, "breaks": {}})
    return Sheet(file, account, pd.DataFrame(index=table.cells.index), table, options)


def _merge_inventories(
    earlier: Records, pipes: Sheet | None, breaks: Sheet | None, date: str, account: Account
) -> tuple[list[FileRows], pd.DataFrame]:
    """Return the parts of the inventory and its unused rows. Any new breaks are cleaned, and given their pipes' ids."""
    known = pd.concat([table for table in (earlier.pipes, earlier.waiting) if len(table)], ignore_index=True)
    carried = _earlier_rows(account, EARLIER_PIPES, known)
    all_ids = pd.concat([known["listed_id"], earlier.unused["listed_id"]]).drop_duplicates()
    columns = inventory.find_columns(pipes) if pipes else {}
    reference = (
        _log_id_column(pipes or _ids_as_sheet("pipes", all_ids), breaks, new_pipes=bool(pipes)) if breaks else None
    )
    if breaks:
        break_log.clean_breaks(breaks, date, first=False)
        breaks.rows["listed_id"] = listed_ids(breaks, reference)
    if pipes is None:
        return [carried], earlier.unused
    key = pipes.named("pipe_id") or (find_key(pipes, _ids_as_sheet("breaks", all_ids)) or [own_key(pipes)])[0]
    if key is None:
        raise pipes.error("no column holds the earlier fit's ids. Name it with --column pipes.pipe_id=NAME.")
    account.columns["pipes"]["pipe_id"] = key
    network = (
        snapping.network_of(pipes, columns, key) if breaks and ties_by_coordinates(pipes, breaks, reference) else None
    )
    _, unused = inventory.clean_pipes(pipes, columns, key)
    carry_works(known, pipes)
    carry_columns(known, pipes)
    _keep_removed_pipes(carried, pipes, unused, earlier)
    if breaks and reference:
        follow_former_ids(pipes, key, breaks)
    if breaks and network is not None:
        snapping.snap_breaks(breaks, snapping.with_earlier(network, carried.rows), pipes.table.crs)
    return [pipes, carried], unused


def _log_id_column(pipes: Sheet, breaks: Sheet, *, new_pipes: bool) -> str | None:
    """The new log's id column, or None if its coordinates must serve."""
    reference = breaks.named("pipe_id")
    if reference in (None, "none") and new_pipes:
        reference = find_id_columns(pipes, breaks)[1]
    elif reference in (None, "none"):
        if (found := find_key(pipes, breaks)) is None:
            located = "Breaks with only coordinates need the shapes of every material, so give --pipes too. "
            raise InputError((located if snapping.has_coordinates(breaks) else "") + no_key(pipes, breaks))
        reference = found[1]
    if reference:
        breaks.account.columns["breaks"]["pipe_id"] = reference
    return reference


def _keep_removed_pipes(carried: FileRows, pipes: Sheet, unused: pd.DataFrame, earlier: Records) -> None:
    """Keep, of the earlier pipes, only those that have left the new inventory or been replaced in it."""
    listed = pd.concat([pipes.rows["listed_id"], unused["listed_id"]])
    now_id = spelled_as(listed, carried.rows["listed_id"])
    in_service = carried.rows["retired"].isna()
    if now_id[in_service].notna().mean() < LEAST_RELISTED_PIPES:
        raise InputError(
            f"{pipes.table.name} has only {now_id[in_service].notna().sum():,} of the {in_service.sum():,} pipes of "
            "the earlier fit. Give the whole inventory, not just its changes, or run fit for another network."
        )
    # An id that now belongs to a pipe laid since the last window was that of a pipe that has been replaced.
    laid = pd.concat([pipes.rows.set_index("listed_id")["installed"], unused.set_index("listed_id")["laid"]])
    now_laid = laid.groupby(level=0).min().reindex(now_id).set_axis(now_id.index)
    assert earlier.window is not None
    last_seen = carried.rows["retired"].fillna(earlier.window.end)
    replaced = (now_laid.dt.year >= last_seen.dt.year - 1) & (now_laid.dt.year > carried.rows["installed"].dt.year + 1)
    gone = among(now_id, unused.loc[unused["reason"].str.startswith("out of service"), "listed_id"])
    carried.rows = carried.rows.assign(
        listed_id=now_id.fillna(carried.rows["listed_id"]), successor=now_laid.where(replaced)
    )
    carried.leave_out(now_id.notna() & ~replaced & ~gone, "listed again in the new inventory")
    ids = carried.rows["pipe_id"]
    renamed = carried.rows["successor"].notna() & (inventory.former_ids(ids) == ids)
    carried.rows.loc[renamed, "pipe_id"] = inventory.predecessor_ids(carried.rows[renamed])
    carried.rows["missing"] = carried.rows["retired"].isna()


def _retire_missing(inventories: list[FileRows], logs: list[FileRows], before: Window) -> None:
    """A pipe that has left the inventory keeps its past, or the worst pipes would drop out of the record."""
    rows = inventories[-1].rows
    if "missing" not in rows or not rows["missing"].any():
        return
    breaks = pd.concat([log.rows[["listed_id", "date"]] for log in logs])
    latest = breaks["date"].groupby(loose_ids(breaks["listed_id"]).to_numpy()).max()
    last_break = latest.reindex(loose_ids(rows["listed_id"])).set_axis(rows.index)
    last_seen = pd.concat([last_break, rows["installed"] + pd.Timedelta(days=1)], axis=1).max(axis=1)
    last_seen = last_seen.clip(lower=before.end - pd.Timedelta(days=1))
    rows["retired"] = rows["retired"].fillna(rows["successor"]).fillna(last_seen).astype("datetime64[s]")
    inventories[-1].account.assumed.append(
        f"No longer in the inventory: {counted(int(rows['missing'].sum()), 'pipe')}. Their past breaks "
        "still count. Each is taken as retired when its successor was laid, or else "
        "when it was last known to be in service."
    )


def _leave_out_relisted(carried: FileRows, new: FileRows, columns: list[str]) -> None:
    """Leave out the earlier breaks that the new file lists again, or has corrected.

    Where the new file repeats most of a year's earlier breaks, it is a full export of that time and replaces
    them. Elsewhere it only adds to them.
    """
    if new.rows.empty:
        return
    match_modes(carried, new, columns)
    old_keys, new_keys = (_matching_keys(table, columns) for table in (carried.rows, new.rows))
    repeated = pd.Series(old_keys.isin(new_keys), index=carried.rows.index)
    dates = carried.rows["date"]
    spanned = dates.between(new.rows["date"].min(), new.rows["date"].max())
    exported = repeated[spanned].groupby(dates.dt.year).agg(["mean", "sum"])
    full_years = exported.index[(exported["mean"] >= LEAST_RELISTED_BREAKS) & (exported["sum"] >= 2)]
    before = new.rows["date"].between(dates.min(), dates.max()) & ~new_keys.isin(old_keys)
    unmatched = spanned & ~repeated & ~dates.dt.year.isin(full_years)
    if before.sum() >= 20 and before.sum() > 0.5 * unmatched.sum() > 0 and unmatched.sum() > repeated.sum():
        raise InputError(
            f"{new.account.files[new.file]} has {before.sum():,} breaks from the time already fitted, but "
            "they do not match the earlier ones by pipe and date, so they might be counted twice. If ids or "
            "dates are now written differently, run fit on the whole new export."
        )
    carried.leave_out(repeated, "listed again in the new file")
    withdrawn = (spanned & dates.dt.year.isin(full_years))[carried.rows.index]
    if withdrawn.any():
        carried.account.assumed.append(
            f"The new export lacks {counted(int(withdrawn.sum()), 'earlier break')} from the time that it covers. "
            "They are taken as corrected or withdrawn."
        )
    carried.leave_out(withdrawn, "no longer in the export")


def _matching_keys(rows: pd.DataFrame, columns: list[str]) -> pd.MultiIndex:
    """Keys for matching. Where dates are coarse, equal rows are separate breaks, and are numbered apart."""
    apart = (precision_of(rows["date"]) != "day") | (not any(name.endswith("_id") for name in columns))
    return numbered_keys(rows, columns, apart)


def _merge_break_logs(
    earlier: Records, new: Sheet | None, date: str, options: ReadOptions, account: Account, vouched: Window | None
) -> Records:
    before = earlier.window
    assert before is not None
    logs: list[FileRows] = [_earlier_rows(account, EARLIER_BREAKS, earlier.log)]
    if new:
        installed = new.need("installed")
        break_log.clean_breaks(new, date, first=False)
        dates = new.rows["date"]
        break_log.describe_pipes(new, installed, may_be_absent=True)
        both = new.rows.columns.intersection(logs[0].rows.columns)
        columns = ["pipe_id"] if "pipe_id" in both else [name for name in _DESCRIPTION if name in both]
        _leave_out_relisted(logs[0], new, columns)
        logs.insert(0, new)
        # The other materials' breaks show how far the export runs.
        before = replace(before, end=max(before.end, record_end(dates))) if len(dates) else before
    window = _merged_window(before, logs, options, account)
    return assemble_break_log(earlier.material, window, logs, options, vouched)


def _merged_window(before: Window, logs: list[FileRows], options: ReadOptions, account: Account) -> Window:
    """Found afresh from all the breaks, but never shorter than before unless that is asked for."""
    dates = pd.concat([log.rows["date"] for log in logs], ignore_index=True)
    return find_window(dates, account.files[logs[0].file], options, account, at_least=before)


def _warn_of_missing_export(before: Window, records: Records) -> None:
    """A silence that starts just where the earlier records ended needs less to show it than one anywhere else."""
    assert records.window is not None
    dates = records.log["date"]
    fresh = dates[dates >= before.end]
    if fresh.empty:
        return
    silence = Window(before.end, fresh.min()).without(records.window.unrecorded).recorded_years
    if silence > 150 / 365 and silence * (dates < before.end).sum() / before.recorded_years > 15:
        records.account.warn(
            cautions.MISSING_EXPORT,
            f"There are no breaks from {iso(before.end)}, when the earlier records ended, to {iso(fresh.min())}. "
            "If an export is missing, add it, or the forecast will be too low.",
        )
