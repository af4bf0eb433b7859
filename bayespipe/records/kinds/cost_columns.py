"""Find the columns of a table of costs, and read each in whole units of money, for one metre or one event."""

import re

import pandas as pd

from bayespipe.errors import choices
from bayespipe.records.columns.row_units import unit_titles
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.values.measures import MEASURES, unit_named
from bayespipe.records.values.money import CURRENCY, has_currency, scale_of, without_currency
from bayespipe.records.values.numbers import looks_like_numbers, read_numbers
from bayespipe.records.values.unit_names import unknown_unit_in_title
from bayespipe.records.vocabulary import matches, pattern, words
from bayespipe.records.vocabulary.roles import COSTS, name_score
from bayespipe.support.terminal import flag

RENEWAL = "renewal_cost"
_PER = re.compile(r"(?i)(?:/|(?<![a-z])(?:per|par|pro|por|je)(?![a-z]))[ _]*(\d+)?[ _]*([^()\[\],/]*)")
# The year of the prices, and whether they include tax.
_TERMS = re.compile(r"(?i)\b(19|20)\d\d\b|prices?|\b(ex|incl?)\w*\.? \w+|\b(ht|ttc|netto?|brutto)\b")
_EVENT = re.compile(r"(break|burst|repair|failure|event|incident|job|project|each|ea|unit|no|nr|ls|item|stk|u)?s?")


def find_costs(sheet: Sheet, notes: list[str]) -> dict[str, str]:
    """Return the column of each cost that the table has. `notes` gains any other that looks like one."""
    found = {cost: title for cost in COSTS if (title := sheet.named(cost)) and title != "none"}
    free = [title for title in sheet.table.cells if title not in found.values() and _is_money(sheet, title)]
    for cost in (cost for cost in COSTS if not sheet.named(cost)):
        titles = [title for title in free if max(COSTS, key=lambda kind: name_score(title, kind)) == cost]
        titles = [title for title in titles if name_score(title, cost)]
        if len(titles) > 1:
            raise sheet.error(
                f'the {cost} is given twice, as "{titles[0]}" and "{titles[1]}". Say which to use, as in '
                f"{flag('column', f'{cost}={titles[0]}')}."
            )
        found |= dict.fromkeys([cost], titles[0]) if titles else {}
    spare = [title for title in free if title not in found.values()]
    if RENEWAL not in found and len(spare) == 1 and not sheet.named(RENEWAL) and _is_bare_price(sheet, spare[0]):
        found[RENEWAL] = spare.pop()
    if spare and not any(map(sheet.named, COSTS)) and not {RENEWAL, "repair_cost"} <= found.keys():
        raise sheet.error(
            f'"{spare[0]}" is not a known cost. {choices(spare[0], COSTS)} Say which it is, as in '
            f"{flag('column', f'{next(cost for cost in (RENEWAL, *COSTS) if cost not in found)}={spare[0]}')}."
        )
    if not found:
        raise sheet.error(f"it has none of the columns {', '.join(COSTS)}. Name one with --column {RENEWAL}=NAME.")
    notes += [f'"{title}" of {sheet.table.name} is not used.' for title in spare]
    return found


def _is_money(sheet: Sheet, title: str) -> bool:
    cells = sheet.sample(title)
    if re.search(pattern("costs", "cost"), words(title)) and not re.search(r"\b(year|date|code|basis)\b", words(title)):
        return cells.empty or cells.str.contains(r"\d").any()
    is_priced = has_currency(title) or any(map(has_currency, cells.head(20)))
    is_named = any(name_score(title, cost) for cost in COSTS) and not re.search(r"life|year|date|time", words(title))
    return (is_priced or is_named) and looks_like_numbers(cells.map(without_currency).astype("str"))


def _is_bare_price(sheet: Sheet, title: str) -> bool:
    """Whether a column is a price by length that names no kind of work, as "Unit cost ($/m)" is."""
    kind = words(without_currency(_PER.sub("", title))).split()
    is_bare = all(matches(word, "costs", "cost") or word in ("unit", "total") or scale_of(word) > 1 for word in kind)
    return is_bare and any(_per_metre(sheet, text) for text in _bases(sheet, title, RENEWAL).unique())


def read_cost(sheet: Sheet, cost: str, title: str, notes: list[str]) -> pd.Series:
    """Return a column's amounts. A renewal's are for one metre."""
    cells, bases = sheet.cells(title), _bases(sheet, title, cost)
    heading = _PER.sub(" ", title)
    text = cells.map(lambda cell: without_currency(_PER.sub("", cell))).astype("str")
    table = sheet.table.with_cells(title, text)
    numbers = read_numbers(table, title, sheet.rows.index, sheet.options.decimal or _decimal_mark(sheet, text, heading))
    scales = numbers["unit"].map(scale_of).where(numbers["unit"] != "", scale_of(heading))
    usable = numbers["value"].between(0, 1e15) & ((numbers["unit"] == "") | (scales > 1))
    if len(odd := cells[~usable & (cells != "")]):
        raise sheet.error(
            f'"{title}" holds "{odd.iloc[0][:40]}" ({sheet.table.place(odd.index[0])}), which is no plain amount.'
        )
    remark = unknown_unit_in_title(without_currency(_TERMS.sub("", heading)))
    if remark and scale_of(heading) == 1 and not sheet.named(cost):
        raise sheet.error(
            f'"{title}" may have a unit: "{remark}" is not known. If it holds whole units of the budget\'s currency, '
            f"confirm with {flag('column', f'{cost}={title}')}."
        )
    amounts = numbers["value"] * scales.astype(float)
    if cost == RENEWAL:
        return amounts * _to_one_metre(sheet, title, bases[amounts.notna()], notes).reindex(amounts.index)
    if len(odd := bases[~bases.map(lambda basis: bool(_EVENT.fullmatch(words(basis))))]):
        raise sheet.error(f'"{title}" is for each "{odd.iloc[0][:40]}", and should be for one break or one job.')
    return amounts


def _decimal_mark(sheet: Sheet, text: pd.Series, heading: str) -> str | None:
    """Whole units of money never have three decimals, so 1,500 is fifteen hundred."""
    marked = text[text.str.contains("[.,]")]
    if scale_of(heading) == 1 and len(marked) and marked.str.fullmatch(r"\d{1,3}(,\d{3})+").all():
        return "point"
    if scale_of(heading) == 1 and sheet.table.delimiter == ";" and marked.str.fullmatch(r"\d{1,3}(\.\d{3})+").all():
        return "comma"
    return None


def _bases(sheet: Sheet, title: str, cost: str) -> pd.Series:
    """What each row's amount is for, such as "ft" or "100 m": by its cell, or else a column of units, or the title."""

    def basis(text: str) -> str:
        return " ".join(filter(None, per.groups())).strip() if (per := _PER.search(text)) else ""

    bases = sheet.cells(title).map(basis).astype("str")
    if cost != RENEWAL:
        return bases.replace("", basis(title))
    for name in unit_titles(sheet):
        cells = sheet.given_meanings("unit", sheet.cells(name)).fillna(sheet.cells(name))
        units = cells.map(lambda cell: basis(cell) or without_currency(cell)).astype("str")
        is_of_sizes = (
            name_score(re.sub(r"(?i)units?|uom", "", name), "diameter") or units.str.fullmatch('(?i)mm|in|"|').all()
        )
        bases = bases if is_of_sizes else bases.mask(bases == "", units)
    if RENEWAL in sheet.options.units:  # it comes before the title's
        return bases
    ending = re.search(r"(?i)(?:[ _]|\()(m|ft|lf|km|ml)\)?$", title)
    return bases.replace("", basis(title) or (ending[1] if ending and not CURRENCY.search(title) else ""))


def _per_metre(sheet: Sheet, basis: str) -> float | None:
    """The factor that takes a cost for a `basis` such as "100 m" to one metre, if that is a length."""
    unit = basis.lstrip("0123456789")
    count, unit = basis.removesuffix(unit), unit.strip()
    plain = re.sub(r"\b(lin(ear|eal)?|running|of|pipe|main|laid|laufende[mnr]|lineaire)\b", "", words(unit)).strip()
    known = unit_named(RENEWAL, sheet.given_meanings("unit", pd.Series([unit], dtype="str")).fillna(plain).iloc[0])
    return MEASURES[RENEWAL].factors[known] / max(int(count or 1), 1) if known else None


def _to_one_metre(sheet: Sheet, title: str, bases: pd.Series, notes: list[str]) -> pd.Series:
    given, factors = sheet.options.units.get(RENEWAL), {"": 1.0}
    for basis in bases.unique():
        if factor := _per_metre(sheet, basis) or (given and MEASURES[RENEWAL].factors[given]):
            factors[basis] = float(factor)
        elif basis:
            raise sheet.error(
                f'"{title}" is for each "{basis[:40]}", which is no length that is known. If it is one, name it with '
                f"--unit {RENEWAL}=UNIT ({', '.join(MEASURES[RENEWAL].factors)})."
            )
        elif "in" in sheet.units_read.get("diameter", ()):
            notes.append(
                f'Nothing says whether "{title}" is for a metre or a foot, and a metre was assumed. Confirm with '
                f"--unit {RENEWAL}=m or --unit {RENEWAL}=ft."
            )
    if others := [basis for basis, factor in factors.items() if basis and factor != 1]:
        notes.append(f'"{title}" is for each {" or ".join(others)}, and was converted to one metre.')
    return bases.map(factors).astype(float)
