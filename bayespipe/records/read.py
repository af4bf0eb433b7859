"""From a user's files to clean records."""

from dataclasses import replace

from bayespipe.errors import InputError, choices
from bayespipe.records.account import Account
from bayespipe.records.assemble import assemble_break_log, assemble_inventory
from bayespipe.records.clean import Records, in_order
from bayespipe.records.columns import Sheet
from bayespipe.records.join import find_key, tidy_ids
from bayespipe.records.kinds import break_log, inventory, lifetimes
from bayespipe.records.kinds.attributes import DEFAULT_MATERIAL
from bayespipe.records.kinds.samples import with_samples, with_yearly
from bayespipe.records.options import ReadOptions, Source, Sources
from bayespipe.records.roles import OWN_NAMES, ROLES
from bayespipe.records.values.dates import ORDERS
from bayespipe.records.values.materials import material_of
from bayespipe.records.values.numbers import DECIMAL_MARKS
from bayespipe.records.values.units import checked_units
from bayespipe.records.window import find_window

FILES = ("pipes", "breaks", "lifetimes", "inspections", "measurements")
_ROLE_OF = {name: role for role, name in OWN_NAMES.items()} | {"depth_mm": "depth"}


def read_records(sources: Sources, options: ReadOptions) -> Records:
    """Read and clean the tables, and account for every row."""
    (pipes, breaks, lifetimes, inspections, measurements, yearly), options = sources, checked_options(options)
    if all(source is None for source in (pipes, breaks, lifetimes)) and not (
        inspections is None and measurements is None
    ):
        material = material_of(options.material) if options.material else DEFAULT_MATERIAL
        records = Records("samples", material, Account())
        records.account.warnings.append(
            "There are no failure records, so nothing checks the failure probability and service life that the "
            "physics gives, and there is no forecast."
        )
    else:
        records = _read_failures(pipes, breaks, lifetimes, options)
    return with_yearly(with_samples(records, options, inspections, measurements), options, yearly)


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
    for flag, given, known in (
        ("--date-order", options.date_order, ORDERS),
        ("--decimal", options.decimal, DECIMAL_MARKS),
    ):
        if given is not None and given not in known:
            raise InputError(f'{flag}: "{given}" is not known. Choose from: {", ".join(known)}.')
    columns = {}
    for key, name in options.columns.items():
        file, dot, role = key.strip().lower().rpartition(".")
        role = _ROLE_OF.get(role, role)
        if role not in ROLES or (dot and file not in FILES):
            raise InputError(f'--column: "{key}" is not a role. {choices(role, ROLES)}')
        columns[file + dot + role] = name.strip()
    units = {_ROLE_OF.get(key.lower(), key.lower()): unit for key, unit in options.units.items()}
    return replace(options, columns=columns, units=checked_units(units))


def _read_inventory(pipes: Sheet, breaks: Sheet) -> Records:
    columns, date = inventory.find_columns(pipes), breaks.need("date")
    key, reference = find_key(pipes, breaks)
    material, unused = inventory.clean_pipes(pipes, columns, key)
    break_log.clean_breaks(breaks, date)
    breaks.rows["listed_id"] = tidy_ids(breaks.cells(reference))
    window = find_window(breaks.rows["date"], breaks.table.name, breaks.options, breaks.account)
    return assemble_inventory(material, window, [pipes], unused, [breaks])


def _read_break_log(sheet: Sheet) -> Records:
    date = sheet.need("date")
    if not sheet.candidates("installed"):
        raise InputError(
            f"{sheet.table.name}: no column gives the date or year laid (installed). Add the inventory with "
            "--pipes, or name one with --column installed=NAME."
        )
    installed = sheet.need("installed")
    break_log.clean_breaks(sheet, date)
    window = find_window(sheet.rows["date"], sheet.table.name, sheet.options, sheet.account)
    return assemble_break_log(break_log.describe_pipes(sheet, installed), window, [sheet])


def _read_lifetimes(source: Source, options: ReadOptions) -> Records:
    sheet = Sheet.open(source, "lifetimes", lifetimes.NEEDS, options, Account())
    material = lifetimes.clean_lifetimes(sheet)
    return Records(
        "lifetimes",
        material,
        sheet.account,
        lifetimes=in_order(sheet.rows, [*sheet.rows.columns[1:], "pipe_id"]),
    )
