"""Clean the pipe inventory."""

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.columns import Sheet
from bayespipe.records.formats.geospatial import GEOMETRY_LENGTH
from bayespipe.records.join import tidy_ids
from bayespipe.records.kinds import attributes
from bayespipe.records.kinds.covariates import read_covariates
from bayespipe.records.kinds.geometry import read_geometry

NEEDS = ("installed", "diameter", "length", "material")
_PART = "part of a pipe in another row (its length is added)"
_OUT_OF_SERVICE = (
    r"(abandon\w*|aband|abn|retired|removed|replaced|inactive|decommissioned|demolished|out of service"
    r"|not in (service|use)|proposed|planned|future|design)( .*)?"
)


def find_columns(sheet: Sheet) -> dict[str, str | None]:
    if GEOMETRY_LENGTH in sheet.table.cells and not sheet.named("length"):
        sheet.account.columns[sheet.file]["length"] = GEOMETRY_LENGTH
    found: dict[str, str | None] = {role: sheet.need(role) for role in ("installed", "diameter")}
    found["length"] = sheet.account.columns[sheet.file].get("length") or sheet.need("length")
    return found | {role: sheet.find(role) for role in ("retired", "wall", "pressure")}


def clean_pipes(sheet: Sheet, columns: dict[str, str | None], key: str) -> tuple[str, pd.DataFrame]:
    """Leave `sheet.rows` with one row for each usable pipe. Returns the material, and the other rows."""
    listed = sheet.rows["listed_id"] = tidy_ids(sheet.cells(key))
    material = attributes.select_material(sheet)
    attributes.keep_mains(sheet)
    sheet.leave_out(sheet.rows["listed_id"] == "", "no id")
    attributes.read_installed(sheet, str(columns["installed"]), material)
    for role in ("diameter", "length", "wall", "pressure"):
        attributes.read_measure(sheet, role, columns[role], needed=role in ("diameter", "length"))
    retired = columns["retired"]
    sheet.rows["retired"] = sheet.dates(retired)["day"] if retired else pd.Series(dtype="datetime64[s]")
    out_of_service = attributes.rows_marked(sheet, "status", _OUT_OF_SERVICE)
    sheet.leave_out(out_of_service & sheet.rows["retired"].isna(), "out of service, with no retirement date")
    sheet.leave_out(sheet.rows["retired"] <= sheet.rows["installed"], "retired before it was laid")
    _settle_shared_ids(sheet)
    attributes.warn_of_losses(sheet, ("no ", "more cells", "id shared", "installation"))
    if sheet.rows.empty:
        raise InputError(f"{sheet.table.name}: no {material} pipe can be used.{sheet.account.reasons(sheet.file)}")
    sheet.rows["material"] = material
    read_covariates(sheet)
    left_out = sheet.account.left_out
    reasons = left_out[left_out["file"] == sheet.file].set_index("row")["reason"]
    read_geometry(sheet, listed[reasons.index[reasons == _PART]])
    others = listed.index.difference(sheet.rows.index)
    laid = sheet.dates_of(str(columns["installed"]))["day"]
    # A two-digit year may have been put in the wrong century.
    laid = laid.mask(sheet.dates_of(str(columns["installed"]))["short_year"])
    unused = pd.DataFrame(
        {"listed_id": listed[others], "laid": laid[others], "reason": reasons.reindex(others).astype("str")}
    )
    return material, unused[unused["listed_id"] != ""]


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

    shared = leave_out(shared, shared.duplicated(), "duplicate")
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
