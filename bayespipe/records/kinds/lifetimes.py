"""Clean a lifetime table: one row for each length of pipe, with its ages and whether it failed."""

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.columns import Sheet
from bayespipe.records.join import tidy_ids
from bayespipe.records.kinds import attributes
from bayespipe.records.kinds.covariates import read_covariates
from bayespipe.records.values.dates import parse_bound
from bayespipe.support.dates import decimal_years

NEEDS = ("entry_age", "exit_age", "failed")
OLDEST_AGE = 300
_FAILED = {
    **dict.fromkeys(["1", "true", "t", "yes", "y", "failed", "failure", "broken"], 1.0),
    **dict.fromkeys(["0", "false", "f", "no", "n", "censored", "survived", "in service"], 0.0),
}


def clean_lifetimes(sheet: Sheet) -> str:
    """Leave `sheet.rows` with the usable lifetimes. Returns the material."""
    exit_age, entry_age = sheet.need("exit_age"), sheet.find("entry_age")
    failed = None if _has_ages_alone(sheet, entry_age) else sheet.need("failed")
    material = attributes.select_material(sheet)
    ids = sheet.find("pipe_id")
    sheet.rows["pipe_id"] = tidy_ids(sheet.cells(ids)) if ids else [f"row {row}" for row in sheet.rows.index]
    sheet.rows["entry_age"] = sheet.numbers(entry_age)["value"] if entry_age else 0.0
    if entry_age is None and failed:
        sheet.account.warnings.append(
            f"{sheet.table.name} has no entry age, so every pipe is taken as watched from new. If recording "
            "began later, the lives found are too long: add an entry_age column."
        )
    sheet.rows["exit_age"] = sheet.numbers(exit_age)["value"]
    sheet.rows["failed"] = True
    if failed:
        _read_outcomes(sheet, failed)
    ages = sheet.rows[["entry_age", "exit_age"]]
    sheet.leave_out(~((ages >= 0) & (ages <= OLDEST_AGE)).all(axis=1), f"no age from 0 to {OLDEST_AGE} years")
    sheet.leave_out(sheet.rows["exit_age"] < sheet.rows["entry_age"], "exit before entry")
    if installed := sheet.find("installed"):
        attributes.read_installed(sheet, installed, material)
    for role in ("diameter", "wall", "pressure"):
        attributes.read_measure(sheet, role, sheet.find(role), needed=False)
    read_covariates(sheet)
    attributes.warn_of_losses(sheet, ("no ", "exit before", "more cells"))
    if not sheet.rows["failed"].any():
        raise InputError(f"{sheet.table.name}: there are no failures in it.{sheet.account.reasons(sheet.file)}")
    if failed is None:
        _truncate(sheet)
    if in_whole_years(sheet.rows):
        sheet.account.assumed.append("Ages are whole years, so each failure is known only to its year.")
    if sheet.rows["failed"].all() and failed:
        sheet.account.warnings.append(
            "Every pipe in the table failed. If others survived and are not listed, the lives found are far "
            "too short: add them with failed = 0."
        )
    return material


def _read_outcomes(sheet: Sheet, failed: str) -> None:
    sheet.rows["failed"] = tidy_ids(sheet.cells(failed)).str.lower().map(_FAILED)
    odd = sheet.cells(failed)[sheet.rows["failed"].isna()].loc[lambda cells: cells != ""]
    if len(odd) > 0.05 * len(sheet.rows):
        raise InputError(
            f'{sheet.table.name}: "{failed}" holds "{odd.iloc[0][:40]}" (row {odd.index[0]}). '
            "Write 1 for a pipe that failed and 0 for one that did not."
        )
    sheet.leave_out(sheet.rows["failed"].isna(), "no word of whether it failed")
    sheet.rows["failed"] = sheet.rows["failed"].astype(bool)


def _has_ages_alone(sheet: Sheet, entry_age: str | None) -> bool:
    """With no column that could say which pipes survived, every row is a failure."""
    if sheet.named("failed") == "none":
        return True
    known = (tidy_ids(sheet.sample(name)).str.lower().isin(list(_FAILED)).mean() > 0.9 for name in sheet.table.cells)
    alone = entry_age is None and not sheet.candidates("failed") and not any(known) and not sheet.candidates("status")
    if not alone and (sheet.options.since is not None or sheet.options.until is not None):
        raise InputError("--since and --until need dates, and a lifetime table has ages. Leave them out.")
    return alone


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
        raise InputError(f"{sheet.table.name}: failure ages alone need at least two different ages in their window.")
    sheet.account.warnings.append(
        f"{sheet.table.name} has failure ages alone, which is weak evidence. The pipes that survived are unknown, so "
        "it shows how failures change with age, but not what share of pipes fail, and gives no forecast. Failure "
        f"probability and service life rest mostly on the priors. Recording is taken to cover {window}. If some rows "
        "did not fail, name the column that says so with --column failed=NAME."
    )


def in_whole_years(lifetimes: pd.DataFrame) -> bool:
    return bool((lifetimes[["entry_age", "exit_age"]] % 1 == 0).all(axis=None))
