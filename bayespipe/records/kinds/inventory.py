"""Clean the pipe inventory."""

import re

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.columns.pipe_ids import tidy_ids
from bayespipe.records.columns.sheet import NOTABLE_SHARE, Sheet
from bayespipe.records.formats.geospatial import GEOMETRY_LENGTH
from bayespipe.records.kinds import attributes, codes
from bayespipe.records.kinds.covariates import read_covariates
from bayespipe.records.kinds.doubts import doubt_inventory
from bayespipe.records.kinds.geometry import drawn_lengths, read_geometry, text_column
from bayespipe.records.kinds.material_rows import select_material
from bayespipe.records.kinds.rest_of_network import left_out_km
from bayespipe.records.kinds.service import find_retired, read_retired
from bayespipe.records.kinds.stand_ins import fill_in, undo_relining
from bayespipe.records.kinds.works import add_linings, find_works, read_work_dates, settle_works
from bayespipe.records.values.materials import ALL
from bayespipe.records.values.numbers import read_numbers
from bayespipe.records.vocabulary.roles import name_score
from bayespipe.support.terminal import counted

NEEDS = ("installed", "diameter", "length", "material")
_PART = "part of a pipe in another row (its length is added)"


def find_columns(sheet: Sheet) -> dict[str, str | None]:
    """Return the column of each role but the id and the material."""
    if GEOMETRY_LENGTH in sheet.table.cells and not sheet.named("length"):
        sheet.account.columns[sheet.file]["length"] = GEOMETRY_LENGTH
    if sheet.account.columns[sheet.file].get("length", sheet.named("length")) == GEOMETRY_LENGTH:
        _fill_in_undrawn(sheet)
    find_works(sheet, named=True)  # so that no other role takes them
    found: dict[str, str | None] = {role: sheet.need(role) for role in ("installed", "diameter")}
    found["length"] = sheet.account.columns[sheet.file].get("length") or _need_length(sheet)
    found |= {"retired": find_retired(sheet)} | {role: sheet.find(role) for role in ("wall", "pressure")}
    find_works(sheet, named=False)
    return found


def _fill_in_undrawn(sheet: Sheet) -> None:
    """A row with no shape takes a listed length. The rows that have both show what that is in metres."""
    drawn = sheet.numbers(GEOMETRY_LENGTH)["value"].where(lambda lengths: lengths > 0)
    if drawn.notna().all():
        return
    for column in sorted(sheet.table.cells.columns.drop(GEOMETRY_LENGTH), key=lambda name: -name_score(name, "length")):
        if not name_score(column, "length"):
            return
        listed = read_numbers(sheet.table, column, drawn.index, sheet.options.decimal or "point")["value"]
        ratios = (drawn / listed.where(listed > 0)).dropna()
        filled = (listed * ratios.median()).where(drawn.isna() & (listed > 0)).dropna()
        if len(filled) and (ratios / ratios.median() - 1).abs().median() < 0.1:
            text = sheet.table.cells[GEOMETRY_LENGTH].copy()
            text[filled.index] = filled.round(3).astype("str")
            sheet.table = sheet.table.with_cells(GEOMETRY_LENGTH, text)
            sheet.account.assumed.append(
                f'"{column}" gives the length for {counted(len(filled), "row")} with no shape. It is scaled to the '
                f"shapes of the others, at {ratios.median():.3g} m for each of its units."
            )
            return


def _need_length(sheet: Sheet) -> str:
    try:
        return sheet.need("length")
    except InputError as error:
        raise InputError(" ".join([*sheet.table.warnings, str(error)])) from None  # a missing .prj may be why


def pipe_ids(sheet: Sheet, key: str | None) -> pd.Series:
    """Return the id of every row of the table. With no `key`, it is the row's number."""
    cells = sheet.table.cells
    return tidy_ids(cells[key]) if key else "row " + cells.index.to_series().astype("str")


def clean_pipes(sheet: Sheet, columns: dict[str, str | None], key: str | None) -> tuple[str, pd.DataFrame]:
    """Leave `sheet.rows` with one row for each usable pipe. Returns the material, and the other rows."""
    listed = sheet.rows["listed_id"] = pipe_ids(sheet, key)[sheet.rows.index]
    material = select_material(sheet)
    codes.keep_mains(sheet)
    sheet.leave_out(sheet.rows["listed_id"] == "", "no id")
    attributes.read_installed(sheet, str(columns["installed"]), material)
    for role in ("diameter", "length", "wall", "pressure"):
        attributes.read_measure(sheet, role, columns[role], needed=role in ("diameter", "length"))
    read_work_dates(sheet)
    read_retired(sheet, columns["retired"])
    settle_works(sheet)
    if material == ALL:
        fill_in(sheet)
    if sheet.options.relined_after is not None:
        add_linings(sheet, undo_relining(sheet, material, sheet.options.relined_after))
    _settle_shared_ids(sheet)
    attributes.warn_of_losses(sheet, ("no ", "more cells", "id shared", "installation"))
    if sheet.rows.empty:
        why = " ".join([sheet.account.reasons(sheet.file), *(doubt["warning"] for doubt in sheet.account.unread)])
        raise sheet.error(f"no {material} pipe can be used.{why}")
    sheet.rows["material"] = sheet.rows.get("material", material)
    read_covariates(sheet)
    account, left_out = sheet.account, sheet.account.left_out
    reasons = left_out[left_out["file"] == sheet.file].set_index("row")["reason"]
    read_geometry(sheet, listed[reasons.index[reasons == _PART]])
    doubt_inventory(sheet)
    account.crs = sheet.table.crs
    account.length_unit = min(sheet.units_read["length"], default="m")
    account.left_out_km = left_out_km(sheet, columns, reasons, listed)
    _doubt_lengths(sheet, str(columns["length"]))
    others = listed.index.difference(sheet.rows.index)
    laid = known_laid(sheet, str(columns["installed"]))
    unused = pd.DataFrame(
        {"listed_id": listed[others], "laid": laid[others], "reason": reasons.reindex(others).astype("str")}
    )
    return material, unused[unused["listed_id"] != ""]


def known_laid(sheet: Sheet, column: str) -> pd.Series:
    """Return when every row of the table was laid. A two-digit year may be of either century, so it is not known."""
    dates = sheet.dates_of("installed", column)
    return dates["day"].mask(dates["short_year"])


def _doubt_lengths(sheet: Sheet, column: str) -> None:
    """Web Mercator stretches lengths by 1 / cos(latitude), and servers that write Shape__Length often use it."""
    if column == GEOMETRY_LENGTH or "length" in sheet.options.units:
        return
    lengths, drawn = sheet.rows.loc[sheet.some_rows, "length_m"], drawn_lengths(sheet)
    if drawn is not None:
        if not abs(np.log(ratio := (lengths / drawn).median())) > 0.1:
            return
        doubt = (
            f'The lengths in "{column}" are {ratio:.2f} times those of its shapes on the ground. They may be in '
            "another unit, or stretched by a projection such as Web Mercator."
        )
    elif re.fullmatch(r"(?i)shape__len(gth?)?", column) and not _is_repeated(sheet, column):
        doubt = (
            f'"{column}" is a projected length, and may be stretched: in Web Mercator, by 1.3 times at 40° of latitude '
            "and 1.6 at 51°."
        )
    else:
        return
    unit = sheet.account.settled.get("units", {}).pop("length", "m")
    sheet.account.choose("units", {"length": unit}, sure=False)
    sheet.doubt(
        column,
        [],
        f"{doubt} A GIS file as --pipes is measured on the ground. If they are true, say so with --unit length={unit}.",
    )


def _is_repeated(sheet: Sheet, column: str) -> bool:
    """Whether another column, such as a label, opens with the same lengths."""
    cells = sheet.table.cells.loc[sheet.some_rows[:: len(sheet.some_rows) // 200 + 1]]
    leading = cells.apply(lambda text: text.str.extract(r"^(\d+(?:\.\d+)?)")[0].astype(float))
    return bool(((leading.drop(columns=column).div(leading[column], axis=0) - 1).abs() < 0.03).mean().max() > 0.7)


def predecessor_ids(pipes: pd.DataFrame) -> pd.Series:
    """Ids for pipes whose own have passed to their replacements."""
    return pipes["listed_id"] + " (laid " + pipes["installed"].dt.strftime("%Y-%m-%d").astype("str") + ")"


def former_ids(ids: pd.Series) -> pd.Series:
    """The inverse of `predecessor_ids`. Other ids stay as they are."""
    return ids.astype("str").str.replace(r" \(laid [\d-]+\)$", "", regex=True)


def _settle_shared_ids(sheet: Sheet) -> None:
    """Rows with one id may be copies, parts of one pipe, or a retired pipe and its successor."""
    sheet.rows["pipe_id"] = sheet.rows["listed_id"]
    shared = sheet.rows[sheet.rows["listed_id"].duplicated(keep=False)]
    if shared.empty:
        return

    def leave_out(rows: pd.DataFrame, faulty: pd.Series, reason: str) -> pd.DataFrame:
        sheet.leave_out(sheet.rows.index.isin(rows.index[faulty]), reason)
        return rows[~faulty]

    shared = leave_out(shared, _copies(sheet, shared), "duplicate")
    same_pipe = [column for column in shared if column != "length_m"]
    whole = shared.groupby(same_pipe, dropna=False)["length_m"].transform("sum").round(6)
    sheet.rows.loc[shared.index, "length_m"] = whole
    shared = leave_out(shared, shared.duplicated(same_pipe), _PART)
    shared = shared.sort_values("installed")
    successor = shared.groupby("listed_id")["installed"].shift(-1)
    # Bare years put a replacement at 1 January, before its predecessor's last day.
    overlaps = successor.notna() & ~(shared["retired"].dt.year <= successor.dt.year)
    shared = leave_out(shared, overlaps.groupby(shared["listed_id"]).transform("any"), "id shared by different pipes")
    replaced = shared[successor[shared.index].notna()]
    if len(replaced):
        sheet.rows.loc[replaced.index, "pipe_id"] = predecessor_ids(replaced)
        sheet.rows.loc[replaced.index, "retired"] = np.minimum(replaced["retired"], successor[replaced.index])


def _copies(sheet: Sheet, shared: pd.DataFrame) -> pd.Series:
    """Equal rows are copies, unless their nodes or shapes show them to be parts of equal length."""
    cells = sheet.table.cells.loc[shared.index]
    telling = [*sheet.suited("part"), *filter(None, [text_column(sheet)])]
    marks = [shared, cells[telling].add_prefix("cell ")]
    if sheet.table.shapes is not None:
        marks.append(
            sheet.table.shapes[shared.index].map(lambda shape: shape and shape.normalize().wkb).rename("shape")
        )
    copies = pd.concat(marks, axis=1).duplicated()
    differ = [
        name for name in cells if (copies & ~shared.assign(cell=cells[name]).duplicated()).sum() > 0.5 * copies.sum()
    ]
    share = shared["length_m"][copies].sum() / sheet.rows["length_m"].sum()
    if differ and share > NOTABLE_SHARE and not sheet.named("part") and len(marks) == 2 and not telling:
        sheet.doubt(
            differ[0],
            [],
            f"{counted(int(copies.sum()), 'row')} ({share:.0%} of the length) repeat another's id and length, and are "
            f'left out as copies. They differ in "{differ[0]}", so they may be equal parts of one pipe. Add them with '
            f"{sheet.column_flag('part', differ[0])}, or confirm with {sheet.column_flag('part', 'none')}.",
        )
    return copies
