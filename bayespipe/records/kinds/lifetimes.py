"""Clean a lifetime table: one row for each length of pipe, with its ages and whether it failed."""

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records import cautions
from bayespipe.records.columns.pipe_ids import tidy_ids
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds import attributes
from bayespipe.records.kinds.counts import repeat_rows
from bayespipe.records.kinds.covariates import read_covariates
from bayespipe.records.kinds.material_rows import select_material
from bayespipe.records.kinds.outcomes import find_outcomes, read_outcomes
from bayespipe.records.values.dates import parse_bound
from bayespipe.records.values.measures import header_unit
from bayespipe.records.vocabulary.roles import core
from bayespipe.support.dates import decimal_years

NEEDS = ("entry_age", "exit_age", "failed")
OLDEST_AGE = 300
UNLIKELY_AGE = 150
WIDEST_INTERVAL = 10
"""In years. The middle of a wider one is too far from what is known."""


def clean_lifetimes(sheet: Sheet) -> str:
    """Leave `sheet.rows` with the usable lifetimes. Returns the material."""
    ages = _find_ages(sheet)
    failed = None if "upper_age" in ages else find_outcomes(sheet, needed="entry_age" in ages)
    ages_alone = failed is None and "upper_age" not in ages
    if not ages_alone and (sheet.options.since is not None or sheet.options.until is not None):
        raise InputError("--since and --until need dates, and a lifetime table has ages. Leave them out.")
    material = select_material(sheet)
    if count := sheet.find("count"):
        repeat_rows(sheet, count, "pipe")
    ids = sheet.find("pipe_id")
    sheet.rows["pipe_id"] = tidy_ids(sheet.cells(ids)) if ids else "row " + sheet.table.origins["row"].astype("str")
    if count:
        copy = sheet.rows.groupby("pipe_id").cumcount() + 1
        sheet.rows["pipe_id"] = sheet.rows["pipe_id"].mask(
            copy > 1, sheet.rows["pipe_id"] + " (" + copy.astype("str") + ")"
        )
    if "entry_age" not in ages and not ages_alone:
        sheet.account.warn(
            cautions.NO_ENTRY_AGE,
            f"{sheet.table.name} has no entry age, so every pipe is taken as watched from new. If recording "
            "began later, the lives found are too long: add an entry_age column.",
        )
    _read_ages(sheet, ages)
    if failed:
        read_outcomes(sheet, failed)
    read = sheet.rows[["entry_age", "exit_age"]]
    sheet.leave_out(~((read >= 0) & (read <= OLDEST_AGE)).all(axis=1), f"no age from 0 to {OLDEST_AGE} years")
    sheet.leave_out(sheet.rows["exit_age"] < sheet.rows["entry_age"], "exit before entry")
    if installed := sheet.find("installed"):
        attributes.read_installed(sheet, installed, material)
    for role in ("diameter", "wall", "pressure"):
        attributes.read_measure(sheet, role, sheet.find(role), needed=False)
    read_covariates(sheet)
    attributes.warn_of_losses(sheet, ("no ", "exit before", "more cells"))
    if not sheet.rows["failed"].any():
        raise sheet.error(f"there are no failures in it.{sheet.account.reasons(sheet.file)}")
    _doubt_lengths(sheet)
    if ages_alone:
        _truncate(sheet)
    if in_whole_years(sheet.rows):
        sheet.account.assumed.append("Ages are whole years, so each failure is known only to its year.")
    if sheet.rows["failed"].all() and not ages_alone:
        sheet.account.warn(
            cautions.NO_SURVIVORS,
            "Every pipe in the table failed. If others survived and are not listed, the lives found are far "
            "too short: add them with failed = 0.",
        )
    return material


def _find_ages(sheet: Sheet) -> dict[str, str]:
    """The columns by role: maybe an entry age, and an exit age, a duration, or the two ends of an interval."""

    def replaces_exit(role: str) -> bool:
        return bool(sheet.suited(role) and (sheet.named(role) or not sheet.suited("exit_age")))

    roles = ["exit_age"]
    if not sheet.named("exit_age"):
        if sheet.suited("lower_age") and replaces_exit("upper_age"):
            roles = ["lower_age", "upper_age"]
        elif replaces_exit("duration"):
            roles = ["duration"]
    found = {role: sheet.need(role) for role in roles}
    entry = sheet.need("entry_age") if "duration" in found else sheet.find("entry_age")
    return found | ({"entry_age": entry} if entry else {})


def _read_ages(sheet: Sheet, columns: dict[str, str]) -> None:
    units = {role: header_unit("age", column) for role, column in columns.items()}
    stated = set(filter(None, units.values()))
    shared = stated.pop() if len(stated) == 1 and "duration" not in columns else None
    ages = {role: sheet.measure(role, column, None if units[role] else shared) for role, column in columns.items()}
    sheet.account.settled.get("units", {}).pop("age", None)  # each column has its own
    sheet.rows["entry_age"], sheet.rows["exit_age"], sheet.rows["failed"] = ages.get("entry_age", 0.0), np.nan, True
    if "upper_age" in ages:
        _read_intervals(sheet, columns, ages["lower_age"], ages["upper_age"])
    elif "duration" in ages:
        sheet.rows["exit_age"] = ages["entry_age"] + ages["duration"]
        sheet.account.assumed.append(f'"{columns["duration"]}" is the time since entry.')
    else:
        since_entry = (
            "entry_age" in ages and not sheet.named("exit_age") and _is_duration(sheet, columns["exit_age"], ages)
        )
        sheet.rows["exit_age"] = ages["exit_age"] + ages["entry_age"] if since_entry else ages["exit_age"]
    if (sheet.rows["exit_age"] > UNLIKELY_AGE).mean() > 0.1 and "age" not in sheet.options.units:
        sheet.doubt(
            next(iter(columns.values())),
            [f"{sheet.rows['exit_age'].max():g}"],
            f"ages run to {sheet.rows['exit_age'].max():g} years. If they are months, give --unit age=months. "
            "--unit age=years confirms them.",
        )


def _is_duration(sheet: Sheet, column: str, ages: dict[str, pd.Series]) -> bool:
    """Beside an entry age, "duration" and "time" may be the age at exit or the time since entry."""
    shorter = (ages["exit_age"] < ages["entry_age"]).mean()
    is_duration = shorter > 0.2 and core(column).startswith(("duration", "time"))
    if is_duration or core(column).startswith("duration"):
        taken = "the time since entry, as it is often less than the entry age" if is_duration else "the age at exit"
        sheet.doubt(
            column,
            [],
            f'"{column}" is taken as {taken}. Say which it is: the time since entry with '
            f"{sheet.column_flag('duration', column)}, or the age at exit with "
            f"{sheet.column_flag('exit_age', column)}.",
        )
    if is_duration:
        used = sheet.account.columns[sheet.file]
        used["duration"] = used.pop("exit_age")
    return bool(is_duration)


def _read_intervals(sheet: Sheet, columns: dict[str, str], lower: pd.Series, upper: pd.Series) -> None:
    """A pipe was sound at its lower age, and had failed by its upper one. With none, it never failed."""
    failed, lower = upper.notna() & (upper < 999), lower.mask(lower.isna() & upper.notna(), sheet.rows["entry_age"])
    widths, between = (upper - lower)[failed], f'between "{columns["lower_age"]}" and "{columns["upper_age"]}"'
    if (widths > WIDEST_INTERVAL).mean() > 0.05:
        raise sheet.error(
            f"failures are known only to lie {between}, which are up to {widths.max():g} years "
            f"apart. Intervals over {WIDEST_INTERVAL} years cannot be used. Give the age at each failure."
        )
    sheet.rows["exit_age"], sheet.rows["failed"] = lower.mask(failed, (lower + upper) / 2).mask(upper < lower), failed
    if widths.max() > 0:
        sheet.account.warn(
            cautions.FAILURE_INTERVALS,
            f"{sheet.table.name}: each failure is known only to lie {between}, and is put at the middle. They are up "
            f"to {widths.max():g} years apart, and the fit's intervals do not allow for that.",
        )


def _doubt_lengths(sheet: Sheet) -> None:
    for column in sheet.suited("length")[:1]:
        sheet.doubt(
            column,
            sheet.sample(column).unique()[:5],
            f'"{column}" is not used, though it totals {sheet.numbers(column)["value"].sum():,.0f}. Each row counts as '
            "one unit length (unit_length_m in the study), so the lives found are those of a whole row. For pipes of "
            f"different lengths, give --pipes and --breaks. {sheet.column_flag('length', 'none')} confirms it.",
        )


def _truncate(sheet: Sheet) -> None:
    """A failure is on record only because it fell between `entry_age` and `last_age`."""
    rows, bounds = sheet.rows, {"--since": sheet.options.since, "--until": sheet.options.until}
    if any(bound is not None for bound in bounds.values()):
        if "installed" not in rows or None in bounds.values():
            raise InputError("A window for failure ages needs --since, --until and a column with the year laid.")
        start, end = decimal_years([parse_bound(str(bound), flag) for flag, bound in bounds.items()])
        laid = decimal_years(rows["installed"]).round()
        rows["entry_age"], rows["last_age"] = np.floor(start - laid).clip(0), np.ceil(end - laid)
        sheet.leave_out(~rows["exit_age"].between(rows["entry_age"], rows["last_age"]), "outside the window")
        window = "the window given"
    else:
        first, last = max(np.ceil(rows["exit_age"].min()) - 1, 0), max(np.ceil(rows["exit_age"].max()), 1)
        rows["entry_age"], rows["last_age"] = first, last
        window = f"ages {first:g} to {last:g}, which are all that it holds, and every pipe as watched throughout"
    if sheet.rows["exit_age"].nunique() < 2:
        raise sheet.error("failure ages alone need at least two different ages in their window.")
    sheet.account.warn(
        cautions.NO_SURVIVORS,
        f"{sheet.table.name} has failure ages alone, which is weak evidence. The pipes that survived are unknown, so "
        "it shows how failures change with age, but not what share of pipes fail, and gives no forecast. Failure "
        f"probability and service life rest mostly on the priors. Recording is taken to cover {window}. If some rows "
        "did not fail, name the column that says so with --column failed=NAME.",
    )


def in_whole_years(lifetimes: pd.DataFrame) -> bool:
    return bool((lifetimes[["entry_age", "exit_age"]] % 1 == 0).all(axis=None))
