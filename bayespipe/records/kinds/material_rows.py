"""Select the rows of one material, or name the material of each."""

import re

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records import cautions
from bayespipe.records.columns.sheet import NOTABLE_SHARE, Sheet
from bayespipe.records.columns.table_rows import translated
from bayespipe.records.values.materials import (
    ALL,
    MATERIALS,
    UNKNOWN,
    is_known,
    is_material,
    material_of,
    named_material,
    resembled,
)
from bayespipe.records.values.numbers import read_numbers
from bayespipe.records.vocabulary import words
from bayespipe.records.vocabulary.roles import name_score
from bayespipe.support.terminal import counted, flag, quoted

DEFAULT_MATERIAL = "CI"
LOSS_SHARE = 0.05
"""Faults that cost more than this share of the rows get a warning."""


def select_material(sheet: Sheet, *, may_be_absent: bool = False) -> str:
    """Keep the rows of one material, and return its name. For `ALL`, keep every row, and give it its `material`."""
    named, spellings = named_material(sheet.options)
    wanted = sheet.material = named or DEFAULT_MATERIAL
    column = sheet.find("material")
    if column is None and wanted == ALL:
        raise sheet.error(
            f"--material all needs a column of materials. Name it with {sheet.column_flag('material', 'NAME')}."
        )
    if column is None:
        _take_all_as(sheet, wanted)
        return wanted
    cells, further = sheet.cells(column), {material_of(spelling) for spelling in spellings}
    meant = sheet.given_meanings("material", cells).fillna(cells)
    materials = translated(meant, lambda cell: wanted if material_of(cell) in further else material_of(cell))
    found = materials.value_counts()
    sheet.account.materials = sheet.account.materials or [name for name in found.index if name != UNKNOWN]
    strange = [name for name in found.index if not is_known(name) and name not in (wanted, UNKNOWN)]
    if wanted == ALL:
        sheet.rows["material"] = materials
        _note_own_materials(sheet, [cells[materials == name].iloc[0] for name in strange[:12]])
        return wanted
    if wanted not in found and not may_be_absent:
        listed = ", ".join(f"{name[:30]} ({count:,})" for name, count in found.head(12).items())
        code = cells[materials == strange[0]].iloc[0] if strange else "CODE"
        say = "Say" if sheet.account.is_update else "Choose one with --material, or say"
        raise sheet.error(
            f'no row of "{column}" is {wanted}. It holds {listed}. '
            f"{say} what a code means, as in {flag('value', f'material:{code}={wanted}')}."
        )
    written = sorted({cell.upper() or "a blank" for cell in cells[materials == wanted].unique()})
    if set(written) - {wanted}:
        sheet.account.assumed.append(f'{wanted} is written in "{column}" as {"; ".join(written[:12])}.')
    if not named and len(found) > 1:
        sheet.account.assumed.append("No material was named, so the cast iron is used.")
    if strange:
        _note_unknown_codes(sheet, column, materials, strange)
    if (unknown := materials == UNKNOWN).mean() > LOSS_SHARE:
        blank = cells[unknown].mode()[0] or UNKNOWN
        sheet.doubt(
            column,
            cells[unknown].unique(),
            f"{unknown.mean():.0%} of the rows could not be used ({unknown.sum():,} material unknown). If some are "
            f"{wanted}, the forecast is too low. {flag('value', f'material:{blank}={wanted}')} counts them all.",
        )
    sheet.leave_out(unknown, "material unknown")
    sheet.leave_out(materials[sheet.rows.index] != wanted, "other material")
    return wanted


def _note_own_materials(sheet: Sheet, codes: list[str]) -> None:
    if codes:
        code = next((code for code in codes if resembled(code)), codes[0])
        example = flag("value", f"material:{code}={resembled(code) or 'MATERIAL'}")
        sheet.account.assumed.append(
            f"Codes that were not recognised each count as a material with no physics: {quoted(codes, 12)}. If one is "
            f"a kind of another, say so as in {example}."
        )


def _take_all_as(sheet: Sheet, wanted: str) -> None:
    if not sheet.named("material"):
        _refuse_headings(sheet)
        for column in sheet.table.cells:
            coded = name_score(column, "material") >= 9 and sheet.sample(column).nunique() > 1
            if coded or sheet.share_of_materials(column) > 0.15 or _describes_materials(sheet, column):
                raise sheet.error(
                    f'"{column}" looks like materials ({quoted(sheet.sample(column).unique())}). '
                    f"Use it with {sheet.column_flag('material', column)}. Or take every row as {wanted}, with "
                    f"{sheet.column_flag('material', 'none')}."
                )
    if sheet.options.material:
        sheet.account.assumed.append(f"{sheet.table.name} has no material column, so it is all taken as {wanted}.")
    else:
        sheet.account.warn(
            cautions.NO_MATERIAL_COLUMN,
            f"{sheet.table.name} has no material column, so it is all taken as cast iron. If it is not, "
            "name the material with --material or the column with --column material=NAME.",
        )


def _describes_materials(sheet: Sheet, column: str) -> bool:
    """Whether a description names several, as "Water main 150 PVC" does one. "ST" may be a street."""
    named = sheet.sample(column).map(material_of) if re.search("desc|name|label|title", words(column)) else pd.Series()
    known = named[named.isin(set(MATERIALS) - {"STEEL"})]
    return len(known) > 0.3 * len(named) and known.nunique() > 1


def _refuse_headings(sheet: Sheet) -> None:
    cells = sheet.table.cells.loc[sheet.rows.index]
    alone = cells[(cells != "").sum(axis=1) == 1].head(1000).sum(axis=1)
    if len(headings := [text for text in alone.unique() if is_material(text)]) > 1:
        raise sheet.error(
            f"its rows are grouped under headings such as {quoted(headings)}. Give the material "
            "in a column of its own, in every row."
        )


def refuse_mixed_log(pipes: Sheet, breaks: Sheet) -> None:
    """An inventory with no materials is not all of one, if its breaks are of several."""
    if pipes.named("material") or pipes.suited("material") or breaks.named("material") == "none":
        return
    for column in (title for title in breaks.table.cells if breaks.share_of_materials(title) > 0.5):
        shares = breaks.sample(column).map(material_of).value_counts(normalize=True).drop(UNKNOWN, errors="ignore")
        if shares.iloc[1:].sum() > 0.1:
            raise InputError(
                f'{pipes.table.name} has no material column, but "{column}" of {breaks.table.name} shows several '
                f"({quoted(shares.index)}). Name the inventory's with {pipes.column_flag('material', 'NAME')}. Or take "
                f"every pipe as one material, with {pipes.column_flag('material', 'none')}."
            )


def _note_unknown_codes(sheet: Sheet, column: str, materials: pd.Series, strange: list[str]) -> None:
    """Unknown codes matter by their share of the length, unless they seem to be kinds of another material."""
    wanted, length = sheet.material, sheet.account.columns[sheet.file].get("length")
    weights = pd.Series(1.0, materials.index)
    if length:
        weights = read_numbers(sheet.table, length, materials.index, "point")["value"].clip(lower=0).fillna(0)
    shares = weights.groupby(materials).sum() / (weights.sum() or 1)
    shares = shares[[name for name in strange if resembled(name) in (None, wanted)]].sort_values(ascending=False)
    doubted = list(shares.index if shares.sum() > LOSS_SHARE else shares.index[shares > NOTABLE_SHARE])
    if doubted:
        codes = [sheet.cells(column)[materials == name].iloc[0] for name in doubted[:20]]
        example = resembled(doubted[0]) or "MATERIAL"
        sheet.doubt(
            column,
            codes,
            f'"{column}" holds {quoted(codes)} on {shares[doubted].sum():.0%} of the {"length" if length else "rows"}. '
            f"That is no known material, and is not counted as {wanted}. Say what each is, as in "
            f"{flag('value', f'material:{codes[0]}={example}')}.",
        )
        sheet.account.choose("values", {f"material:{code}": wanted for code in codes}, sure=False)
    if rest := [name for name in strange if name not in doubted]:
        sheet.account.assumed.append(
            f"Materials that were not recognised, and are not counted as {wanted} (--value): "
            f"{', '.join(name[:30] for name in sorted(rest[:12]))} ({counted(int(materials.isin(rest).sum()), 'row')})."
        )
