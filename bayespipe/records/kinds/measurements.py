"""Clean direct measurements, such as coupon strengths and logged pressures, into rows of variable and value."""

import re

import pandas as pd

from bayespipe.records import cautions
from bayespipe.records.clean import Records
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds.sampled_pipes import describe_sampled
from bayespipe.records.values.measures import MEASURES
from bayespipe.records.values.numbers import looks_like_numbers
from bayespipe.records.values.unit_names import unit_among, unit_in_title, unknown_unit_in_title, without_brackets
from bayespipe.records.vocabulary import words
from bayespipe.records.vocabulary.roles import name_score
from bayespipe.study.quantities import QUANTITIES
from bayespipe.support.terminal import counted, flag, quoted

NEEDS = ("variable", "value", "strength", "pressure")
MANY_PRESSURES = 200
_VARIABLES = {"strength": "tensile_strength", "pressure": "pressure", "toughness": "fracture_toughness"}
_UNITS = r"(?: (?:in )?(?:mpa|mm|n|kpa|psi|ksi|bar|sqrt|m|0|5|in|ft|cm))+$"
# The measure whose units serve each of the studies' other variables, by the studies' own unit.
_MEASURE_OF = {"mm": "wall", "MPa": "strength", "years": "age", "mm/year": "corrosion_rate"}


def _variable_named(sheet: Sheet, title: str) -> tuple[str, str | None]:
    """The study's name for what a header or a cell calls it, and its role if it has one."""
    meant = sheet.given_meanings("variable", pd.Series([title], dtype="str")).fillna(title).iloc[0]
    own = re.sub(_UNITS, "", words(without_brackets(meant))).replace(" ", "_")
    suited = max(_VARIABLES, key=lambda role: name_score(meant, role))
    is_suited = name_score(meant, suited) and (own not in QUANTITIES or own in _VARIABLES.values())
    role = next((role for role in _VARIABLES if sheet.named(role) == title), suited if is_suited else None)
    return (_VARIABLES[role], role) if role else (own, None)


def _column_of_variables(sheet: Sheet) -> str | None:
    """Return the column that says what each row measures. Whatever its title, its cells name known variables."""
    if (column := sheet.find("variable")) or sheet.named("variable"):
        return column
    for title in (title for title in sheet.table.cells if not name_score(title, "unit")):  # "m head" names no test
        shares = sheet.sample(title).value_counts(normalize=True).head(20)
        if sum(share for cell, share in shares.items() if _variable_named(sheet, str(cell))[0] in QUANTITIES) >= 0.4:
            sheet.account.columns[sheet.file]["variable"] = title
            return str(title)
    return None


def _in_study_units(sheet: Sheet, title: str, variable: str, numbers: pd.DataFrame) -> pd.Series:
    """Return the values of a variable that has no role. Any unit that the file states is converted, or refused."""
    wanted = QUANTITIES[variable].unit if variable in QUANTITIES else ""
    if not wanted:
        return numbers["value"]
    factors = MEASURES[_MEASURE_OF[wanted]].factors if wanted in _MEASURE_OF else {wanted: 1}
    in_title = unit_in_title(factors, title) or unknown_unit_in_title(title) or wanted
    stated = sheet.with_units_explained(numbers.assign(unit=numbers["unit"].replace("", in_title)))["unit"]
    units = {text: unit_among(factors, text) for text in stated[numbers["value"].notna()].unique()}
    if strange := [text for text, unit in units.items() if unit is None]:
        way = f" Say what it stands for, as in {flag('value', f'unit:{strange[0]}=UNIT')}." if len(factors) > 1 else ""
        raise sheet.error(f'"{title}" is in "{strange[0][:40]}", which cannot be converted to {wanted}.{way}')
    values = numbers["value"] * stated.map({text: factors[str(unit)] for text, unit in units.items()}).astype(float)
    if set(units.values()) != {wanted}:
        sheet.account.assumed.append(f'"{title}" is in {", ".join(sorted(map(str, set(units.values()))))}.')
    return values.round(9)


def clean_measurements(sheet: Sheet, records: Records, sampled: str) -> pd.DataFrame:
    """The file has a column for each variable, or a `variable` column and a `value` column.

    `sampled` is the material of a row that nothing gives one.
    """
    name = _column_of_variables(sheet)
    value = sheet.need("value") if name else None
    describe_sampled(sheet, records, sampled)
    ids = sheet.account.columns[sheet.file].get("pipe_id")
    sheet.rows = sheet.rows if ids else sheet.rows.drop(columns="pipe_id")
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
        parts = [(title, sheet.numbers(title)) for title in _one_for_each_variable(sheet, columns)]
    found = []
    for title, numbers in parts:
        (variable, role), values = _variable_named(sheet, title), numbers["value"]
        if role and (values > 0).any():
            values = sheet.converted(role, title, numbers) if name else sheet.measure(role, title)
        elif values.notna().any():
            values = _in_study_units(sheet, title, variable, numbers)
        if not name:
            sheet.account.columns[sheet.file][variable] = title
            if unread := int((values.isna() & (sheet.cells(title) != "")).sum()):
                sheet.account.assumed.append(f'"{title}" has {counted(unread, "cell")} with no usable number.')
        found.append(sheet.rows.loc[values.dropna().index].assign(variable=variable, value=values.dropna()))
    table = pd.concat(found) if found else pd.DataFrame()
    sheet.leave_out(~sheet.rows.index.isin(table.index), "no usable value")
    if ids and len(table):
        table = _peak_pressures(sheet, table, sheet.rows["pipe_id"])
    if table.empty:
        raise sheet.error(
            "it has no usable measurement. Give a column of numbers for each variable, such as "
            "tensile_strength, or the two columns variable and value."
        )
    _note_unknown_variables(sheet, [title for title, _ in parts], is_long=bool(name))
    sheet.account.assumed.append("Each measurement is from another length of pipe, chosen without regard to its value.")
    if (pressures := (table["variable"] == "pressure").sum()) > MANY_PRESSURES and not ids:
        sheet.account.warn(
            cautions.PRESSURE_LOG,
            f"{sheet.table.name} has {pressures:,} pressures and no pipe id. If they are a log of a few places, they "
            "count for far too much: add a pipe_id column, or give the highest at each place.",
        )
    return table


def _one_for_each_variable(sheet: Sheet, columns: list[str]) -> list[str]:
    """Two columns of one variable, such as a strength in two units, are not twice the evidence."""
    kept = list(columns)
    for role in _VARIABLES:
        rivals = [title for title in columns if _variable_named(sheet, title)[1] == role]
        if len(rivals) > 1 and ((sheet.table.cells.loc[sheet.rows.index, rivals] != "").sum(axis=1) > 1).any():
            best = max(rivals, key=lambda title: (sheet.named(role) == title, name_score(title, role)))
            others = [title for title in rivals if title != best]
            kept = [title for title in kept if title not in others]
            if not sheet.named(role):
                way = sheet.column_flag(role, others[0])
                sheet.doubt(best, [], f'"{best}" gives the {role}, and not {quoted(others)}. {way} uses that.')
    return kept


def _note_unknown_variables(sheet: Sheet, titles: list[str], *, is_long: bool) -> None:
    if not (unknown := [title for title in titles if _variable_named(sheet, title)[0] not in QUANTITIES]):
        return
    said = f"No bundled study has a variable {quoted(unknown)}, so only a study of your own can use it."
    if len(unknown) < len(titles):
        sheet.account.assumed.append(said)
        return
    way = (
        flag("value", f"variable:{unknown[0]}=tensile_strength")
        if is_long
        else sheet.column_flag("strength", unknown[0])
    )
    sheet.doubt(unknown[0], unknown, f"{said} Or say what it is, as in {way}.")


def _peak_pressures(sheet: Sheet, table: pd.DataFrame, ids: pd.Series) -> pd.DataFrame:
    """The model's pressure is the highest that a pipe sees, so a log of one pipe counts once."""
    rows = table.assign(place=ids[table.index].to_numpy()).sort_values("value", ascending=False, kind="stable")
    lower = rows.duplicated(["place", "variable"]) & (rows["variable"] == "pressure") & (rows["place"] != "")
    kept = rows[~lower].drop(columns="place")
    sheet.leave_out(~sheet.rows.index.isin(kept.index), "not the highest pressure of its pipe")
    return kept


def _is_measured(sheet: Sheet, title: str) -> bool:
    describes = any(name_score(title, role) for role in ("pipe_id", "date", "length", "age"))
    describes = (describes or name_score(title, "diameter") >= 9) and not any(
        sheet.named(role) == title for role in _VARIABLES
    )
    return not describes and looks_like_numbers(sheet.sample(title))
