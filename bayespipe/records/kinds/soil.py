"""Find the columns that describe the soil, and give each in one unit, whichever file it comes from."""

import re

import pandas as pd

from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.vocabulary import mentions, words
from bayespipe.study.covariates import SOIL
from bayespipe.support.terminal import counted, quoted

HIGHEST_OHM_M = 500  # a median above this is in ohm cm
POSSIBLE = {"soil pH": (2, 12), "soil water content": (0, 100), "soil clay content": (0, 100)}


def soil_title(sheet: Sheet, name: str) -> str | None:
    """Return the column that gives one of the `SOIL` properties, unless it has a role or is a covariate already."""
    taken: set[str | None] = {title for role, title in sheet.account.columns[sheet.file].items() if role not in SOIL}
    taken |= set(map(sheet.title, set(sheet.options.covariates) - SOIL.keys()))
    titles = [title for title in sheet.table.cells if title not in taken and _property_of(title) == name]
    titles = sorted(titles, key=lambda title: -len(sheet.sample(title)))
    if len(titles) > 1:
        sheet.account.assumed.append(f'For the {name}, "{titles[0]}" is used and not {quoted(titles[1:])}.')
    return next(iter(titles), None)


def _property_of(title: str) -> str | None:
    """The first that it mentions. The soil's type comes last, as the word "soil" alone is enough for it."""
    text = " ".join(words(title.replace("pH", "ph")).split())
    if mentions(text, "soil", "other things"):
        return None
    return next((name for name in SOIL if mentions(text, "soil", name.removeprefix("soil "))), None)


def in_soil_unit(sheet: Sheet, name: str, title: str, values: pd.Series) -> pd.Series:
    """Return the numbers of a property in its unit. One that no soil can have is a blank."""
    header, middle, factor = words(title.replace("Ω", " ohm ")), values[values != 0].abs().median(), 1.0
    if name == "soil resistivity":
        stated = re.search(r"(k ?)?ohms? ?(cm|m)\b", header)
        in_cm = stated[2] == "cm" if stated else middle > HIGHEST_OHM_M
        factor = (1000 if stated and stated[1] else 1) / (100 if in_cm else 1)
        if not stated:
            sheet.account.assumed.append(f'"{title}" is in ohm {"cm" if in_cm else "m"}, from its values.')
        values = values.where(values > 0)
    elif SOIL[name].unit in ("V", "mV"):
        factor = (1 if middle > 5 else 1000) / (1000 if SOIL[name].unit == "V" else 1)
    elif SOIL[name].unit == "%":
        factor = 100 if values.max() <= 1 else 1
    elif SOIL[name].unit == "g/ml":
        factor = 0.001 if middle > 500 else 0.01602 if middle > 30 else 1  # from kg/m³ or lb/ft³
    elif SOIL[name].kind == "log":  # none was detected, so it was under the least that was
        values = values.where(values >= 0).replace(0, values[values > 0].min() / 2)
    values = values * factor
    if name in POSSIBLE and (impossible := values.notna() & ~values.between(*POSSIBLE[name])).any():
        sheet.account.assumed.append(
            f'"{title}" is outside {" to ".join(map(str, POSSIBLE[name]))} in {counted(int(impossible.sum()), "row")}, '
            "which count as blank."
        )
        return values.mask(impossible)
    return values
