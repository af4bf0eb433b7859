"""From a user's files to clean records."""

from dataclasses import replace

import pandas as pd

from bayespipe.errors import InputError, choices
from bayespipe.records import attributes, break_log, inventory, lifetimes
from bayespipe.records.account import Account
from bayespipe.records.clean import Records, Window, iso
from bayespipe.records.columns import Sheet
from bayespipe.records.dates import ORDERS
from bayespipe.records.join import find_key, loose_ids, spelled_as, tidy_ids
from bayespipe.records.numbers import DECIMAL_MARKS
from bayespipe.records.options import ReadOptions, Source
from bayespipe.records.roles import OWN_NAMES, ROLES
from bayespipe.records.units import checked_units
from bayespipe.records.window import apply_window

FILES = ("pipes", "breaks", "lifetimes")
_ROLE_OF = {name: role for role, name in OWN_NAMES.items()}


def check(
    *,
    pipes: "Source | None" = None,
    breaks: "Source | None" = None,
    lifetimes: "Source | None" = None,
    options: ReadOptions | None = None,
) -> Records:
    """Read and clean records without fitting them.

    Give `pipes` with `breaks`, `breaks` alone, or `lifetimes`, each as a path or a DataFrame.
    """
    options = _checked(options or ReadOptions())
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


def _checked(options: ReadOptions) -> ReadOptions:
    for flag, given, known in (("--date-order", options.date_order, ORDERS), ("--decimal", options.decimal, DECIMAL_MARKS)):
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
    account = pipes.account
    columns, date = inventory.find_columns(pipes), breaks.need("date")
    key, reference = find_key(pipes, breaks)
    listed = pipes.rows["listed_id"] = tidy_ids(pipes.cells(key))
    material = inventory.clean_pipes(pipes, columns)

    break_log.clean_breaks(breaks, date)
    window = apply_window(breaks)
    pipes.leave_out(pipes.rows["retired"] < window.start, "retired before the window")
    pipes.leave_out(pipes.rows["installed"] >= window.end, "laid after the window")
    breaks.leave_out(breaks.cells(reference) == "", "no pipe id")
    attributes.warn_of_losses(breaks, ("no pipe id",))
    breaks.rows["listed_id"] = spelled_as(listed, breaks.cells(reference))
    unused = listed[~listed.index.isin(pipes.rows.index) & listed.isin(breaks.rows["listed_id"].unique())]
    reasons = account.left_out[account.left_out["file"] == "pipes"].set_index("row")["reason"]
    laid = pipes.dates_of(str(columns["installed"]))["day"]
    break_log.tie_to_pipes(breaks, pipes.rows, pd.DataFrame({"listed_id": unused, "laid": laid, "reason": reasons}, index=unused.index))
    _need_breaks(breaks, material, window)

    used = pipes.rows.drop(columns="listed_id").assign(material=material)
    order = ["pipe_id", "installed", "material", "diameter_mm", "length_m", "wall_mm", "pressure_mpa", "retired"]
    return Records(
        "inventory",
        material,
        account,
        window,
        pipes=_sorted(used[[column for column in order if column in used]]),
        breaks=_sorted(breaks.rows[["date", "pipe_id"]])[["pipe_id", "date"]],
    )


def _read_break_log(sheet: Sheet) -> Records:
    date = sheet.need("date")
    if not sheet.candidates("installed"):
        raise InputError(
            f"{sheet.table.name}: no column gives the date or year laid (installed). Add the inventory with "
            "--pipes, or name one with --column installed=NAME."
        )
    installed = sheet.need("installed")
    break_log.clean_breaks(sheet, date)
    window = apply_window(sheet)
    material = attributes.select_material(sheet)
    attributes.read_installed(sheet, installed, material)
    sheet.leave_out(sheet.rows["date"].dt.year < sheet.rows["installed"].dt.year, break_log.PREDATES)
    for role in ("diameter", "wall", "pressure"):
        attributes.read_measure(sheet, role, sheet.find(role), needed=False)
    if sheet.candidates("pipe_id") and (ids := sheet.find("pipe_id")):
        named = loose_ids(sheet.cells(ids))
        sheet.rows["pipe_id"] = named.mask(named == "", "row " + named.index.astype("str").to_series(index=named.index))
        break_log.leave_out_repeats(sheet, ["pipe_id"])
    attributes.warn_of_losses(sheet, ("no installation", "installation", "material unknown"))
    _need_breaks(sheet, material, window)
    sheet.account.warnings.append(
        "There is no inventory, so the pipes that never broke are unknown. A break log alone shows how breaks "
        "change with age, but not what share of pipes break. Failure probability and service life therefore "
        "rest mostly on the study's priors, and pipes cannot be ranked. Add --pipes to learn them."
    )
    used = sheet.rows.drop(columns="pipe_id", errors="ignore").assign(material=material)
    return Records("break-log", material, sheet.account, window, breaks=_sorted(used))


def _read_lifetimes(source: Source, options: ReadOptions) -> Records:
    if options.since is not None or options.until is not None:
        raise InputError("--since and --until need dates, and a lifetime table has ages. Leave them out.")
    sheet = Sheet.open(source, "lifetimes", lifetimes.NEEDS, options, Account())
    material = lifetimes.clean_lifetimes(sheet)
    return Records("lifetimes", material, sheet.account, lifetimes=sheet.rows.reset_index(drop=True))


def _need_breaks(sheet: Sheet, material: str, window: Window) -> None:
    if sheet.rows.empty:
        raise InputError(
            f"{sheet.table.name}: there are no breaks on {material} pipes in the window, {iso(window.start)} to "
            f"{iso(window.end)}.{sheet.account.reasons(sheet.file)}"
        )


def _sorted(rows: pd.DataFrame) -> pd.DataFrame:
    """In an order that does not depend on the file's, so that a seed gives one result."""
    keys = ["pipe_id"] if rows.columns[0] == "pipe_id" else list(rows.columns)
    return rows.sort_values(keys, ignore_index=True)
