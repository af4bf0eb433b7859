"""A table of what may be done to pipes: each action's cost, effect and life, and the pipes that it suits."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayespipe.records.account import Account
from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.kinds.cost_columns import RENEWAL, read_cost
from bayespipe.records.options import ReadOptions, Source
from bayespipe.records.values.materials import material_of
from bayespipe.records.values.measures import header_unit
from bayespipe.records.values.money import has_currency
from bayespipe.records.vocabulary import matches, mentions, words
from bayespipe.support.lengths import MM_AN_INCH
from bayespipe.support.terminal import quoted
from bayespipe.support.works import ACTIONS

FILE = "actions"
_LEAST, _MOST = r"\b(min\w*|from|smallest|lower|least)\b", r"\b(max\w*|to|largest|upper|most)\b"
_SIZE = r"\b(dia\w*|sizes?|dn)\b"
# The first of these that a title's words hold gives its meaning.
_TITLES = {
    "job_cost": r"\b(job|mobili[sz]ation|set ?up|fixed)\b",
    "cost": r"\b(costs?|prices?|unit rate)\b",
    "reduction": r"\b(reduc\w+|fewer|avoided|effectiveness|cut)\b",
    "factor": r"\b(factor|multiplier|remain\w*)\b",
    "effect": r"\beffect\b",
    "life": r"\b(life\w*|lasts|duration|years)\b(?<!age years)",
    "materials": r"\b(materials?|suits|suitable|applies|applicable)\b",
    "min_diameter_mm": f"(?=.*{_LEAST}).*{_SIZE}",
    "max_diameter_mm": f"(?=.*{_MOST}).*{_SIZE}",
    "diameters": _SIZE,
    "min_age": rf"(?=.*{_LEAST}).*\bage\b",
    "max_age": rf"(?=.*{_MOST}).*\bage\b",
}
_NUMBER = re.compile(r"\d*[.,]?\d+")


def action_named(text: str) -> str | None:
    """Return replace, line or protect, for a text such as "Open-cut renewal", "CIPP" or "Anodes"."""
    return next((name for name in reversed(ACTIONS) if mentions(words(text), "actions", name)), None)


def read_actions(source: "Source", options: ReadOptions, notes: list[str]) -> dict[str, dict[str, Any]]:
    """Return what the table gives of each action: its `prices`, with a dict for each row, and any `factor` and `life`.

    A `factor` is the least and the most of the breaks that remain.
    """
    sheet = Sheet.open(source, FILE, ("action",), options, Account())
    if sheet.table.overlong:
        place = sheet.table.place(sheet.table.overlong[0])
        raise sheet.error(f"{place} has more cells than the header. Put quotes around a cell that has commas.")
    column = sheet.find("action") or next(iter(sheet.table.cells))
    titles, names = _titles(sheet, column, notes), sheet.cells(column).map(action_named)
    is_note = names.isna() & (sheet.table.cells.loc[sheet.rows.index, list(titles.values())] == "").all(axis=1)
    if len(odd := sheet.cells(column)[names.isna() & ~is_note]) or is_note.all():
        cell = odd.iloc[0] if len(odd) else sheet.cells(column).iloc[0]
        raise sheet.error(f'"{cell[:40]}" in "{column}" is not an action. Choose from: {", ".join(ACTIONS)}.')
    sheet.rows = sheet.rows[~is_note]
    prices, found = _prices(sheet, titles, notes), dict[str, dict[str, Any]]()
    for row in sheet.rows.index:
        action = found.setdefault(names[row], {"prices": []})
        action["prices"].append(prices[row])
        for key, value in (("factor", _factor(sheet, titles, row, notes)), ("life", _life(sheet, titles, row))):
            if value is not None and action.setdefault(key, value) != value:
                raise sheet.error(
                    f"{sheet.table.place(row)} gives another {key} for {names[row]} than an earlier row. The rows of "
                    "one action may differ in cost and in their pipes. To weigh two methods, make a plan with each."
                )
    return found


def _titles(sheet: Sheet, column: str, notes: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for title in (title for title in sheet.table.cells if title != column):
        key = next((key for key, form in _TITLES.items() if re.search(form, words(title))), None)
        key = key or ("cost" if has_currency(title) else None)
        if key in found:
            raise sheet.error(f'"{found[key]}" and "{title}" both seem to give the {key}. Keep one of them.')
        if key:
            found[key] = title
        elif len(sheet.sample(title)):
            notes.append(f'"{title}" of {sheet.table.name} is not used.')
    if len(effects := [found[key] for key in ("reduction", "factor", "effect") if key in found]) > 1:
        raise sheet.error(f"{quoted(effects)} each give the effect. Keep one of them.")
    return found


def _numbers(sheet: Sheet, title: str, row: int, most: int) -> list[float]:
    cell = sheet.table.cells.loc[row, title]
    digits = _NUMBER.findall(re.sub(r"(?<![\d.,])([1-9])[,. \u00a0\u202f](\d{3})(?!\d)", r"\1\2", cell))
    if cell and (not 1 <= len(digits) <= most or cell.startswith("-")) and not matches(words(cell), "actions", "any"):
        raise sheet.error(f'"{title}" holds "{cell[:40]}" ({sheet.table.place(row)}), which cannot be read.')
    return [float(number.replace(",", ".")) for number in digits]


def _prices(sheet: Sheet, titles: dict[str, str], notes: list[str]) -> dict[int, dict[str, Any]]:
    table = pd.DataFrame(index=sheet.rows.index)
    for key, cost, name in (("cost", RENEWAL, "per_metre"), ("job_cost", "job_cost", "per_job")):
        if key in titles:
            table[name] = read_cost(sheet, cost, titles[key], notes)
    prices = {row: table.loc[row].dropna().to_dict() for row in table.index}
    for row, price in prices.items():
        cells = sheet.table.cells.loc[row]
        if "materials" in titles and (cell := cells[titles["materials"]]):
            listed = filter(None, map(str.strip, re.split(r"[;,/|+&]|\b(?:and|or)\b", cell)))
            split = [
                part for one in listed for part in (one.split() if re.fullmatch(r"([A-Z]{2,5} ?)+", one) else [one])
            ]
            price["materials"] = [] if matches(words(cell), "actions", "any") else list(map(material_of, split))
        for key in titles.keys() & {"min_diameter_mm", "max_diameter_mm", "min_age", "max_age"}:
            if found := _numbers(sheet, titles[key], row, 1):
                price[key] = found[0] if "age" in key else _in_mm(found[0], titles[key])
        if "diameters" in titles and (found := _numbers(sheet, title := titles["diameters"], row, 2)):
            text = words(cells[title])
            is_above = len(found) == 1 and (re.search("[>\u2265+]", cells[title]) or mentions(text, "bands", "above"))
            is_below = len(found) == 1 and (
                re.search("[<\u2264]", cells[title]) or re.search("up to|under|below", text)
            )
            price |= {} if is_below else {"min_diameter_mm": _in_mm(min(found), title)}
            price |= {} if is_above else {"max_diameter_mm": _in_mm(max(found), title)}
        if price.get("min_diameter_mm", 0) > price.get("max_diameter_mm", np.inf):
            raise sheet.error(f"{sheet.table.place(row)} has a least diameter that is over its greatest.")
    return prices


def _in_mm(size: float, title: str) -> float:
    unit = header_unit("diameter", title) or ("in" if size < 49 else "mm")
    return size * {"in": MM_AN_INCH, "cm": 10, "m": 1000}.get(unit, 1)


def _factor(sheet: Sheet, titles: dict[str, str], row: int, notes: list[str]) -> tuple[float, float] | None:
    key = next((key for key in ("reduction", "factor", "effect") if key in titles), None)
    if key is None or not (numbers := _numbers(sheet, titles[key], row, 2)):
        return None
    cell = sheet.table.cells.loc[row, titles[key]]
    in_percent = "%" in cell or (max(numbers) > 1 and key != "factor") or ("%" in titles[key] and max(numbers) > 1)
    shares = np.array(numbers) / (100 if in_percent else 1)
    if shares.max() > 1:
        raise sheet.error(
            f'"{titles[key]}" holds "{cell[:40]}" ({sheet.table.place(row)}). Give the share of the breaks that remain '
            "as a factor from 0 to 1, or a reduction such as 70%."
        )
    is_reduction = key == "reduction" or (key == "effect" and (in_percent or "%" in titles[key]))
    if key == "effect":
        said = (
            f'"{titles[key]}" of {sheet.table.name} is taken as the share of the breaks that '
            f"{'are avoided' if is_reduction else 'remain'}. Title it factor or reduction to say which."
        )
        notes += [] if said in notes else [said]
    left = (1 - shares if is_reduction else shares).round(9)
    return float(left.min()), float(left.max())


def _life(sheet: Sheet, titles: dict[str, str], row: int) -> int | None:
    if "life" not in titles or not (years := _numbers(sheet, titles["life"], row, 2)):
        return None
    if not 1 <= np.mean(years) <= 500:
        raise sheet.error(f'"{titles["life"]}" must be from 1 to 500 years ({sheet.table.place(row)}).')
    return round(float(np.mean(years)))
