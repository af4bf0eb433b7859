"""What any file may say about a pipe: its material, when it was laid, its size, and what kind of row it is."""

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.account import FileRows
from bayespipe.records.columns import Sheet
from bayespipe.records.roles import OWN_NAMES, words
from bayespipe.records.values.dates import today
from bayespipe.records.values.materials import UNKNOWN, is_known, material_of, read_materials
from bayespipe.support.terminal import counted

DEFAULT_MATERIAL = "CI"
_SUMMARY = r"(?i)((grand |sub-?)?totals?|sum|mean|average|avg|median|std?\.? ?dev\w*|min(imum)?|max(imum)?):?"
_NOT_A_MAIN = (
    r"(water |private |customer |domestic |fire )?(services?|svc|hydrants?|hyd|valves?|meters?|laterals?|curb ?stop)"
    r"( (line|lead|leak|pipe|break|connection|repair|lateral|box|failure))*"
)


def select_material(sheet: Sheet, *, may_be_absent: bool = False) -> str:
    """Keep the rows of one material, and return its name."""
    wanted = material_of(sheet.options.material) if sheet.options.material else DEFAULT_MATERIAL
    column = sheet.find("material")
    if column is None:
        if sheet.options.material:
            sheet.account.assumed.append(f"{sheet.table.name} has no material column, so it is all taken as {wanted}.")
        else:
            sheet.account.warnings.append(
                f"{sheet.table.name} has no material column, so it is all taken as cast iron. If it is not, "
                "name the material with --material or the column with --column material=NAME."
            )
        return wanted
    materials = read_materials(sheet.cells(column))
    found = materials.value_counts()
    if wanted not in found and not may_be_absent:
        listed = ", ".join(f"{name[:30]} ({count:,})" for name, count in found.head(12).items())
        raise InputError(
            f'{sheet.table.name}: no row of "{column}" is {wanted}. It holds {listed}. Choose one with --material.'
        )
    spellings = sorted({cell.upper() for cell in sheet.cells(column)[materials == wanted].unique()})
    if set(spellings) - {wanted}:
        sheet.account.assumed.append(f'{wanted} is written in "{column}" as {"; ".join(spellings[:12])}.')
    if not sheet.options.material and len(found) > 1:
        sheet.account.assumed.append("No material was named, so the cast iron is used.")
    if strange := [name for name in found.index if not is_known(name) and name not in (wanted, UNKNOWN)]:
        sheet.account.assumed.append(
            f"Materials that were not recognised, and are not counted as {wanted}: "
            f"{', '.join(name[:30] for name in sorted(strange[:12]))} ({counted(int(found[strange].sum()), 'row')})."
        )
    sheet.leave_out(materials == UNKNOWN, "material unknown")
    sheet.leave_out(materials[sheet.rows.index] != wanted, "other material")
    return wanted


def read_installed(sheet: Sheet, column: str, material: str) -> None:
    laid = sheet.dates(column)
    # Cast iron has not been laid this century, so in its case 15 is 1915.
    earlier = laid["short_year"] & (laid["day"].dt.year >= 2000) & (material == "CI")
    if earlier.any():
        sheet.account.assumed.append(f'Cast iron with a two-digit year in "{column}" was laid before 2000.')
    sheet.rows["installed"] = laid["day"].mask(earlier, laid["day"] - pd.DateOffset(years=100))
    sheet.leave_out(sheet.rows["installed"].isna(), "no installation date")
    sheet.leave_out(sheet.rows["installed"] > today(), "installation date in the future")


def describe_sample(sheet: Sheet) -> None:
    """For a file of inspections or tests, which need not say: the material, the diameter, and when it was laid."""
    labels = [sheet.cells(name).str.fullmatch(_SUMMARY) for name in sheet.table.cells.columns[:2]]
    sheet.leave_out(pd.concat(labels, axis=1).any(axis=1), "a total or an average")
    if sheet.candidates("material"):
        select_material(sheet)
    read_measure(sheet, "diameter", sheet.find("diameter"), needed=False)
    # A bare "year" is as likely to be that of the test.
    sure = sheet.named("installed") or any(words(name) not in ("year", "yr") for name in sheet.candidates("installed"))
    if sure and (column := sheet.find("installed")):
        sheet.rows["installed"] = sheet.dates(column)["day"]


def read_measure(sheet: Sheet, role: str, column: str | None, *, needed: bool) -> None:
    """Rows without a `needed` measure are left out. Otherwise the study's value stands in."""
    if column is None:
        return
    name = OWN_NAMES[role]
    sheet.rows[name] = sheet.measure(role, column)
    if role == "wall" and "diameter_mm" in sheet.rows:
        sheet.rows[name] = sheet.rows[name].mask(2 * sheet.rows[name] >= sheet.rows["diameter_mm"])
    missing = sheet.rows[name].isna()
    if needed:
        sheet.leave_out(missing, f"no usable {role}")
    elif missing.any():
        sheet.account.assumed.append(
            f'The study gives the {role} for {counted(int(missing.sum()), "row")} with no usable "{column}".'
        )


def rows_marked(sheet: Sheet, role: str, pattern: str) -> pd.Series:
    """The rows whose status or type, in any column for it, is a phrase that matches `pattern`."""
    marked = pd.Series(False, index=sheet.rows.index)
    for column in sheet.candidates(role):
        cells = sheet.cells(column)
        values = pd.Series(cells.unique())
        matching = values[values.map(words).astype("str").str.fullmatch(pattern)]
        if len(matching):
            sheet.account.columns[sheet.file].setdefault(role, column)
            marked |= cells.isin(matching)
    return marked


def keep_mains(sheet: Sheet) -> None:
    sheet.leave_out(rows_marked(sheet, "type", _NOT_A_MAIN), "not a main")


def warn_of_losses(sheet: FileRows, reasons: tuple[str, ...]) -> None:
    """Warn when faults, as against deliberate selection, have cost more than a few of the rows."""
    dropped = sheet.account.dropped[sheet.file]
    lost = {reason: count for reason, count in dropped.items() if reason.startswith(reasons)}
    share = sum(lost.values()) / max(sum(lost.values()) + len(sheet.rows), 1)
    if share > 0.05:
        sheet.account.warnings.append(
            f"{share:.0%} of the rows of {sheet.account.files[sheet.file]} that should have counted could not be used "
            f"({', '.join(f'{count:,} {reason}' for reason, count in lost.items())}). The forecast leaves "
            "them out, so it is too low for the whole network."
        )
