"""From a user's files to clean records."""

import re
from dataclasses import replace

from bayespipe.errors import InputError, choices
from bayespipe.records import cautions
from bayespipe.records.account import Account
from bayespipe.records.clean import Records, in_order
from bayespipe.records.columns.meanings import BLANK, checked_values
from bayespipe.records.columns.pipe_ids import find_key, follow_former_ids, listed_ids, no_key, own_key
from bayespipe.records.columns.selection import place_selections
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.formats.geospatial import checked_crs
from bayespipe.records.gone.histories import describe_gone, with_gone_pipes
from bayespipe.records.hydraulics.pressures import with_hydraulics
from bayespipe.records.joining import snapping
from bayespipe.records.joining.assemble import assemble_break_log, assemble_inventory
from bayespipe.records.joining.window import find_window
from bayespipe.records.kinds import break_log, inventory, lifetimes
from bayespipe.records.kinds.counts import date_of_breaks
from bayespipe.records.kinds.covariates import require_covariates
from bayespipe.records.kinds.details import details_of
from bayespipe.records.kinds.doubts import doubt_log
from bayespipe.records.kinds.material_rows import DEFAULT_MATERIAL, refuse_mixed_log
from bayespipe.records.kinds.samples import with_samples, with_yearly
from bayespipe.records.options import ReadOptions, Source, Sources
from bayespipe.records.sense.review import review
from bayespipe.records.values.dates import ORDERS, parse_stretches, today
from bayespipe.records.values.materials import ALL, named_material
from bayespipe.records.values.measures import checked_units
from bayespipe.records.values.mode_column import MODE
from bayespipe.records.values.numbers import DECIMAL_MARKS
from bayespipe.records.vocabulary.roles import OWN_NAMES, ROLES, SCANNED
from bayespipe.support.dates import iso
from bayespipe.support.terminal import quoted

FILES = ("pipes", "breaks", "lifetimes", "inspections", "measurements", "sites")
PLAN_LISTS = ("commit", "hold", "paving", "actions")
_ROLE_OF = {name: role for role, name in OWN_NAMES.items()} | {"depth_mm": "depth"}


def read_records(sources: Sources, options: ReadOptions, sampled: str = DEFAULT_MATERIAL) -> Records:
    """Read and clean the tables, and account for every row. `sampled` is as in `with_samples`."""
    (pipes, breaks, lifetimes, inspections, measurements, yearly, hydraulics), options = (
        sources,
        checked_options(options),
    )
    if named_material(options)[0] == ALL and (pipes is None or breaks is None):
        raise InputError("--material all needs --pipes with --breaks. With other records, fit one material at a time.")
    has_samples = inspections is not None or measurements is not None
    if has_samples and all(source is None for source in (pipes, breaks, lifetimes)):
        records = Records("samples", named_material(options)[0] or DEFAULT_MATERIAL, Account())
        records.account.warn(
            cautions.NO_FAILURE_RECORDS,
            "There are no failure records, so nothing checks the failure probability and service life that the "
            "physics gives, and there is no forecast.",
        )
    else:
        records = _read_failures(pipes, breaks, lifetimes, options)
    records = with_hydraulics(records, hydraulics, options)
    records = with_yearly(with_samples(records, options, inspections, measurements, sampled=sampled), options, yearly)
    if records.kind == "samples" and records.measurements.empty and not (records.inspections["depth_mm"] > 0).any():
        raise InputError(f"{records.account.files['inspections']}: it has no usable depth above 0.")
    require_covariates(records, options.covariates)
    _note_options_with_no_effect(records, options)
    _note_choices(records, options)
    return records


def _read_failures(
    pipes: "Source | None", breaks: "Source | None", lifetimes: "Source | None", options: ReadOptions
) -> Records:
    if lifetimes is not None and pipes is None and breaks is None:
        return _read_lifetimes(lifetimes, options)
    if breaks is None or lifetimes is not None:
        raise InputError("Give --pipes with --breaks, or --breaks alone, or --lifetimes alone.")
    account = Account()
    if pipes is None:
        return _read_break_log(Sheet.open(breaks, "breaks", ("date", "installed"), options, account))
    return _read_inventory(
        Sheet.open(pipes, "pipes", inventory.NEEDS, options, account),
        Sheet.open(breaks, "breaks", ("date", "pipe_id"), options, account),
    )


def checked_options(options: ReadOptions) -> ReadOptions:
    """Return the options in their standard spelling, or refuse them."""
    for flag, given, known in (
        ("--date-order", options.date_order, ORDERS),
        ("--decimal", options.decimal, DECIMAL_MARKS),
    ):
        if given is not None and given not in known:
            raise InputError(f'{flag}: "{given}" is not known. Choose from: {", ".join(known)}.')
    if options.snap is not None and not 0 < options.snap <= 500:
        raise InputError(f"--snap must be above 0 and at most 500 m, not {options.snap:g}.")
    if options.follow_up_days is not None and not 0 <= options.follow_up_days <= 365:
        raise InputError(f"--follow-up-days must be from 0 to 365, not {options.follow_up_days}.")
    if options.relined_after is not None and not 1850 <= options.relined_after <= today().year:
        raise InputError(f"--relined-after must be a year in the past, such as 1990, not {options.relined_after}.")
    parse_stretches(options.unrecorded or [])
    columns = {}
    for key, name in options.columns.items():
        file, dot, role = key.strip().lower().rpartition(".")
        role = _ROLE_OF.get(role, role)
        if role not in ROLES or (dot and file not in FILES + PLAN_LISTS):
            raise InputError(f'--column: "{key}" is not a role. {choices(role, ROLES)}')
        columns[file + dot + role] = name.strip()
    units = {_ROLE_OF.get(key.lower(), key.lower()): unit for key, unit in options.units.items()}
    crs = options.crs and checked_crs(options.crs)
    return replace(options, columns=columns, units=checked_units(units), values=checked_values(options.values), crs=crs)


def _read_inventory(pipes: Sheet, breaks: Sheet) -> Records:
    columns, date = inventory.find_columns(pipes), date_of_breaks(breaks)
    key, reference = find_id_columns(pipes, breaks)
    place_selections(pipes, breaks)
    refuse_mixed_log(pipes, breaks)
    network = snapping.network_of(pipes, columns, key) if ties_by_coordinates(pipes, breaks, reference) else None
    material, unused = inventory.clean_pipes(pipes, columns, key)
    details = details_of(pipes)
    break_log.clean_breaks(breaks, date)
    breaks.rows["listed_id"] = listed_ids(breaks, reference)
    if key and reference:
        follow_former_ids(pipes, key, breaks)
    if network is not None:
        snapping.snap_breaks(breaks, network, pipes.table.crs)
    describe_gone(breaks)
    window = find_window(breaks.rows["date"], breaks.table.name, breaks.options, breaks.account)
    records = assemble_inventory(material, window, [pipes], unused, [breaks], breaks.options)
    review(records, pipes)
    records = with_gone_pipes(records, breaks.options.follow_up_days)
    doubt_log(breaks)
    return replace(records, details=details)


def find_id_columns(pipes: Sheet, breaks: Sheet) -> tuple[str | None, str | None]:
    """Return the id columns of the inventory and the log. The log has none if its coordinates must serve."""
    if found := find_key(pipes, breaks):
        return found
    if not snapping.has_coordinates(breaks):
        raise InputError(no_key(pipes, breaks))
    if not snapping.has_shapes(pipes):
        raise InputError(
            f"{breaks.table.name} has coordinates but no pipe id, so it needs a spatial join, and {pipes.table.name} "
            f"has no shapes for one. Give the inventory as a GIS file, with --pipes. {' '.join(pipes.table.warnings)}"
            f"{no_key(pipes, breaks)}"
        )
    if key := own_key(pipes):
        pipes.account.columns[pipes.file]["pipe_id"] = key
    return key, None


def ties_by_coordinates(pipes: Sheet, breaks: Sheet, reference: str | None) -> bool:
    """Whether breaks are tied by coordinates. With `--snap`, so are the rows with no id in a log that has ids."""
    asked = breaks.options.snap is not None and snapping.has_coordinates(breaks) and snapping.has_shapes(pipes)
    return reference is None or asked


def _read_break_log(sheet: Sheet) -> Records:
    date = date_of_breaks(sheet)
    if not sheet.candidates("installed"):
        raise sheet.error(
            "no column gives the date or year laid (installed). Add the inventory with "
            "--pipes, or name one with --column installed=NAME."
        )
    installed = sheet.need("installed")
    break_log.clean_breaks(sheet, date)
    window = find_window(sheet.rows["date"], sheet.table.name, sheet.options, sheet.account)
    material = break_log.describe_pipes(sheet, installed)
    records = assemble_break_log(material, window, [sheet], sheet.options)
    review(records, sheet)
    doubt_log(sheet)
    return records


def _read_lifetimes(source: Source, options: ReadOptions) -> Records:
    sheet = Sheet.open(source, "lifetimes", lifetimes.NEEDS, options, Account())
    material = lifetimes.clean_lifetimes(sheet)
    rows = in_order(sheet.rows, [*sheet.rows.columns[1:], "pipe_id"])
    records = Records("lifetimes", material, sheet.account, lifetimes=rows)
    review(records, sheet)
    return records


def _note_options_with_no_effect(records: Records, options: ReadOptions) -> None:
    account = records.account
    unmatched = [key for key in options.values if key not in account.values_used]
    # A list of codes may well have some that no break has. One that is misspelt leaves its cells unread.
    if MODE in records.breaks and (spare := [key for key in unmatched if key.startswith(f"{MODE}:")]):
        account.assumed.append(f"--value had no effect for {quoted(spare)}, which no break has.")
        unmatched = [key for key in unmatched if key not in spare]
    if unmatched:
        account.warn(
            cautions.UNSETTLED_READING,
            f"--value had no effect for {quoted(unmatched)}: no cell with that role holds it. Check the spelling, and "
            "name the column with --column.",
        )
    measured = {role for roles in account.columns.values() for role in roles}
    for quantity in sorted(options.units.keys() & {"diameter", "length", "wall", "depth"} - measured):
        account.warn(
            cautions.UNSETTLED_READING,
            f"--unit {quantity} had no effect, as no such column is used. Name it with --column.",
        )
    if options.snap is not None and not account.snapping and not account.hydraulics.get("pipes_by_place"):
        account.assumed.append("--snap had no effect, as no break was tied by its coordinates.")
    if options.unrecorded and records.window is None:
        raise InputError("--unrecorded needs a break log with dates.")
    if options.relined_after is not None and records.kind != "inventory":
        raise InputError("--relined-after needs an inventory with a break log.")
    if options.follow_up_days and "pipe_id" not in records.breaks:
        raise InputError("--follow-up-days needs a break log that says which pipe each break was on.")


def _note_choices(records: Records, options: ReadOptions) -> None:
    """Complete the account's choices for a reading file. One that drew a warning stays open."""
    account = records.account
    warnings = " ".join(doubt["warning"] for doubt in account.unread)
    for file in (file for file in account.columns if file in FILES):
        for role, column in account.columns[file].items():
            if role in ROLES:
                sure = role not in SCANNED and not re.search(rf"--column \W?(\w+\.)?{role}=", warnings)
                chosen = account.settled if sure else account.doubtful
                chosen.setdefault("columns", {})[f"{file}.{role}"] = column
    account.choose("material", records.material, sure=bool(options.material))
    if account.unread_modes:
        account.choose("values", {f"{MODE}:{cell}": BLANK for cell in account.unread_modes}, sure=False)
    if len(orders := set(account.date_orders.values())) == 1:
        account.choose("date_order", orders.pop())
    if records.window:  # a later export moves its end, and may move its start
        account.choose("since", iso(records.window.start), sure=False)
        account.choose("until", iso(records.window.end), sure=False)
    for name, value in options.given().items():
        account.settled[name] = account.settled.get(name, {}) | value if isinstance(value, dict) else value
    roles = [key for key in options.columns if "." not in key]
    for key in [key for key in account.settled.get("columns", {}) if "." in key and key not in options.columns]:
        if key.partition(".")[2] in roles and key.partition(".")[0] in FILES[:3]:
            del account.settled["columns"][key]
