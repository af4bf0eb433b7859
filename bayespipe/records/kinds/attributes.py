"""What any file may say about a pipe: when it was laid, and its size."""

import pandas as pd

from bayespipe.records import cautions
from bayespipe.records.account import FileRows
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds.covariates import read_covariates
from bayespipe.records.kinds.material_rows import LOSS_SHARE, select_material
from bayespipe.records.values.dates import today
from bayespipe.records.values.materials import ALL
from bayespipe.records.values.placeholders import default_day
from bayespipe.records.vocabulary.roles import OWN_NAMES, name_score
from bayespipe.support.dates import iso
from bayespipe.support.terminal import counted, flag

_SUMMARY = r"(?i)((grand |sub-?)?totals?|sum|mean|average|avg|median|std?\.? ?dev\w*|min(imum)?|max(imum)?):?"


def read_installed(sheet: Sheet, column: str, material: str) -> None:
    """Keep the rows that say when they were laid. In a whole network, the others stay too."""
    laid = sheet.dates("installed", column)
    # Cast iron has not been laid this century, so in its case 15 is 1915.
    earlier = laid["short_year"] & (laid["day"].dt.year >= 2000) & (sheet.rows.get("material", material) == "CI")
    if earlier.any():
        sheet.account.assumed.append(f'Cast iron with a two-digit year in "{column}" was laid before 2000.')
    sheet.rows["installed"] = laid["day"].mask(earlier, laid["day"] - pd.DateOffset(years=100))
    if material != ALL:
        sheet.leave_out(sheet.rows["installed"].isna(), "no installation date")
    sheet.leave_out(sheet.rows["installed"] > today(), "installation date in the future")
    if (day := default_day(sheet.rows["installed"].dropna())) is not None:
        cells = sheet.cells(column)[sheet.rows["installed"] == day]
        if sheet.given_meanings("installed", cells).isna().any():
            said = f"installed:{cells.mode()[0]}"
            sheet.doubt(
                column,
                cells.unique(),
                f'"{column}" gives {iso(day)} for {len(cells):,} of {counted(len(sheet.rows), "row")}. That looks like '
                f"a default for an unknown date, and was taken as real. Leave them out with "
                f"{flag('value', f'{said}=unknown')}, or confirm it with {flag('value', f'{said}=known')}.",
            )


def describe_sample(sheet: Sheet) -> None:
    """For a file of inspections or tests, which need not say: the material, diameter, date laid and covariates."""
    labels = [sheet.cells(name).str.fullmatch(_SUMMARY) for name in sheet.table.cells.columns[:2]]
    sheet.leave_out(pd.concat(labels, axis=1).any(axis=1), "a total or an average")
    if sheet.candidates("material"):
        select_material(sheet)
    read_measure(sheet, "diameter", sheet.find("diameter"), needed=False)
    # A bare "year" is as likely to be that of the test.
    sure = sheet.named("installed") or any(name_score(name, "installed") >= 9 for name in sheet.candidates("installed"))
    if sure and (column := sheet.find("installed")):
        sheet.rows["installed"] = sheet.dates("installed", column)["day"]
    read_covariates(sheet, needed=False)


def read_measure(sheet: Sheet, role: str, column: str | None, *, needed: bool) -> None:
    """Rows without a `needed` measure are left out, but for a whole network's diameters. Else the study's stands in."""
    if column is None:
        return
    name = OWN_NAMES[role]
    sheet.rows[name] = sheet.measure(role, column)
    if role == "wall" and "diameter_mm" in sheet.rows:
        sheet.rows[name] = sheet.rows[name].mask(2 * sheet.rows[name] >= sheet.rows["diameter_mm"])
    missing = sheet.rows[name].isna()
    if needed and (role, sheet.material) != ("diameter", ALL):
        sheet.leave_out(missing, f"no usable {role}")
    elif missing.any() and not needed:
        giver = "The median of the others" if role == "pressure" and missing.mean() <= 0.5 else "The study"
        sheet.account.assumed.append(
            f'{giver} gives the {role} for {counted(int(missing.sum()), "row")} with no usable "{column}".'
        )


def warn_of_losses(sheet: FileRows, reasons: tuple[str, ...]) -> None:
    """Warn when faults, as against deliberate selection, have cost more than a few of the rows."""
    dropped = sheet.account.dropped[sheet.file]
    lost = {reason: count for reason, count in dropped.items() if reason.startswith(reasons)}
    share = sum(lost.values()) / max(sum(lost.values()) + len(sheet.rows), 1)
    if share > LOSS_SHARE:
        sheet.account.warn(
            cautions.UNUSABLE_ROWS,
            f"{share:.0%} of the rows of {sheet.account.files[sheet.file]} that should have counted could not be used "
            f"({', '.join(f'{count:,} {reason}' for reason, count in lost.items())}). The forecast leaves "
            "them out, so it is too low for the whole network.",
        )
