"""Clean direct measurements, such as coupon strengths and logged pressures, into rows of variable and value."""

import re

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.columns import Sheet
from bayespipe.records.join import tidy_ids
from bayespipe.records.kinds import attributes
from bayespipe.records.kinds.covariates import read_covariates
from bayespipe.records.roles import name_score
from bayespipe.records.values.numbers import split_numbers
from bayespipe.records.values.units import MEASURES, Column, convert
from bayespipe.records.vocabulary import words
from bayespipe.support.terminal import counted

NEEDS = ("variable", "value", "strength", "pressure")
MANY_PRESSURES = 200
_VARIABLES = {"strength": "tensile_strength", "pressure": "pressure", "toughness": "fracture_toughness"}
_UNITS = r"(?: (?:in )?(?:mpa|mm|n|kpa|psi|ksi|bar|sqrt|m|0|5))+$"


def variable_named(title: str) -> tuple[str, str | None]:
    """The study's name for what a header or a cell calls it, and the role by which its unit can be found."""
    role = next((role for role in _VARIABLES if name_score(title, role)), None)
    return (_VARIABLES[role], role) if role else (re.sub(_UNITS, "", words(title)).replace(" ", "_"), None)


def clean_measurements(sheet: Sheet) -> pd.DataFrame:
    """The file has a column for each variable, or a `variable` column and a `value` column."""
    name, value = sheet.find("variable"), None
    if name:
        value = sheet.need("value")
    attributes.describe_sample(sheet)
    read_covariates(sheet, needed=False)
    ids = sheet.find("pipe_id")
    if name and value:
        titles, unit = sheet.cells(name), sheet.find("unit")
        sheet.leave_out(titles == "", "no variable")
        numbers = sheet.numbers(value)
        if unit:
            numbers["unit"] = numbers["unit"].mask(numbers["unit"] == "", sheet.cells(unit))
        parts = [(str(title), rows) for title, rows in numbers.groupby(sheet.cells(name))]
    else:
        taken = {*sheet.account.columns[sheet.file].values(), *sheet.options.covariates}
        columns = [title for title in sheet.table.cells if title not in taken and _is_measured(sheet, title)]
        parts = [(title, sheet.numbers(title)) for title in columns]
    found = []
    for title, numbers in parts:
        variable, role = variable_named(title)
        role = next((known for known in _VARIABLES if sheet.named(known) == title), role)
        variable, values = _VARIABLES.get(role or "", variable), numbers["value"]
        if role in MEASURES and (values > 0).any():
            values = convert(numbers, Column(sheet.file, title, role, sheet.options.units.get(role)), sheet.account)[0]
        if not name:
            sheet.account.columns[sheet.file][variable] = title
            if unread := int((values.isna() & (sheet.cells(title) != "")).sum()):
                sheet.account.assumed.append(f'"{title}" has {counted(unread, "cell")} with no usable number.')
        found.append(sheet.rows.loc[values.dropna().index].assign(variable=variable, value=values.dropna()))
    table = pd.concat(found) if found else pd.DataFrame()
    sheet.leave_out(~sheet.rows.index.isin(table.index), "no usable value")
    if ids and len(table):
        table = _peak_pressures(sheet, table, tidy_ids(sheet.cells(ids)))
    if table.empty:
        raise InputError(
            f"{sheet.table.name}: it has no usable measurement. Give a column of numbers for each variable, such as "
            "tensile_strength, or the two columns variable and value."
        )
    sheet.account.assumed.append("Each measurement is from another length of pipe, chosen without regard to its value.")
    if (pressures := (table["variable"] == "pressure").sum()) > MANY_PRESSURES and not ids:
        sheet.account.warnings.append(
            f"{sheet.table.name} has {pressures:,} pressures and no pipe id. If they are a log of a few places, they "
            "count for far too much: add a pipe_id column, or give the highest at each place."
        )
    return table


def _peak_pressures(sheet: Sheet, table: pd.DataFrame, ids: pd.Series) -> pd.DataFrame:
    """The model's pressure is the highest that a pipe sees, so a log of one pipe counts once."""
    rows = table.assign(place=ids[table.index].to_numpy()).sort_values("value", ascending=False, kind="stable")
    lower = rows.duplicated(["place", "variable"]) & (rows["variable"] == "pressure") & (rows["place"] != "")
    kept = rows[~lower].drop(columns="place")
    sheet.leave_out(~sheet.rows.index.isin(kept.index), "not the highest pressure of its pipe")
    return kept


def _is_measured(sheet: Sheet, title: str) -> bool:
    sample = sheet.sample(title)
    describes = any(name_score(title, role) for role in ("pipe_id", "date", "diameter", "length", "age"))
    return bool(len(sample) and not describes and (split_numbers(sample)["digits"] != "").mean() >= 0.5)
