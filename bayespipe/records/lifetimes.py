"""Clean a lifetime table: one row for each length of pipe, with its ages and whether it failed."""

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records import attributes
from bayespipe.records.columns import Sheet
from bayespipe.records.join import tidy_ids

NEEDS = ("entry_age", "exit_age", "failed")
OLDEST_AGE = 300
_FAILED = {
    **dict.fromkeys(["1", "true", "t", "yes", "y", "failed", "failure", "broken"], 1.0),
    **dict.fromkeys(["0", "false", "f", "no", "n", "censored", "survived", "in service"], 0.0),
}


def clean_lifetimes(sheet: Sheet) -> str:
    """Leave `sheet.rows` with the usable lifetimes. Returns the material."""
    exit_age, failed, entry_age = sheet.need("exit_age"), sheet.need("failed"), sheet.find("entry_age")
    material = attributes.select_material(sheet)
    ids = sheet.find("pipe_id")
    sheet.rows["pipe_id"] = tidy_ids(sheet.cells(ids)) if ids else [f"row {row}" for row in sheet.rows.index]
    sheet.rows["entry_age"] = sheet.numbers(entry_age)["value"] if entry_age else 0.0
    if entry_age is None:
        sheet.account.warnings.append(
            f"{sheet.table.name} has no entry age, so every pipe is taken as watched from new. If recording "
            "began later, the lives found are too long: add an entry_age column."
        )
    sheet.rows["exit_age"] = sheet.numbers(exit_age)["value"]
    sheet.rows["failed"] = tidy_ids(sheet.cells(failed)).str.lower().map(_FAILED)
    odd = sheet.cells(failed)[sheet.rows["failed"].isna()].loc[lambda cells: cells != ""]
    if len(odd) > 0.05 * len(sheet.rows):
        raise InputError(
            f'{sheet.table.name}: "{failed}" holds "{odd.iloc[0][:40]}" (row {odd.index[0]}). '
            "Write 1 for a pipe that failed and 0 for one that did not."
        )
    sheet.leave_out(sheet.rows["failed"].isna(), "no word of whether it failed")
    sheet.rows["failed"] = sheet.rows["failed"].astype(bool)
    ages = sheet.rows[["entry_age", "exit_age"]]
    sheet.leave_out(~((ages >= 0) & (ages <= OLDEST_AGE)).all(axis=1), f"no age from 0 to {OLDEST_AGE} years")
    sheet.leave_out(sheet.rows["exit_age"] < sheet.rows["entry_age"], "exit before entry")
    if installed := sheet.find("installed"):
        attributes.read_installed(sheet, installed, material)
    for role in ("diameter", "wall", "pressure"):
        attributes.read_measure(sheet, role, sheet.find(role), needed=False)
    attributes.warn_of_losses(sheet, ("no ", "exit before", "more cells"))
    if not sheet.rows["failed"].any():
        raise InputError(f"{sheet.table.name}: there are no failures in it.{sheet.account.reasons(sheet.file)}")
    if in_whole_years(sheet.rows):
        sheet.account.assumed.append("Ages are whole years, so each failure is known only to its year.")
    if sheet.rows["failed"].all():
        sheet.account.warnings.append(
            "Every pipe in the table failed. If others survived and are not listed, the lives found are far "
            "too short: add them with failed = 0."
        )
    return material


def in_whole_years(lifetimes: pd.DataFrame) -> bool:
    return bool((lifetimes[["entry_age", "exit_age"]] % 1 == 0).all(axis=None))
