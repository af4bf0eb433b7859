"""Judge columns by their values alone, whatever their titles say."""

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.columns.meanings import DATED
from bayespipe.records.columns.rivals import values_of
from bayespipe.records.columns.table_rows import TableRows
from bayespipe.records.values.dates import looks_like_dates, today
from bayespipe.records.values.measures import MEASURES
from bayespipe.records.values.numbers import looks_like_numbers
from bayespipe.records.vocabulary.roles import OWN_NAMES, name_score
from bayespipe.support.works import WORKS

_INCHES = [2, 3, 4, 6, 8, 10, 12, 14, 15, 16, 18, 20, 24, 30, 36, 42, 48, 54, 60]
_MM = [
    50,
    63,
    75,
    80,
    90,
    100,
    110,
    125,
    150,
    160,
    180,
    200,
    225,
    250,
    300,
    315,
    350,
    375,
    400,
    450,
    500,
    600,
    750,
    900,
]
_NOMINAL_SIZES = np.array([*_INCHES, *_MM])


def sample_values(sheet: TableRows, role: str, column: str) -> pd.Series:
    """Return some rows of a column as the role's days or positive numbers, or none if they cannot be read so."""
    try:
        return values_of(sheet, role, [column])[column]
    except InputError:
        return pd.Series(dtype="datetime64[s]" if role in DATED else float)


def looks_like(sheet: TableRows, role: str, column: str) -> bool:
    """Whether a column's values are like those of the role in a real network."""
    if not (looks_like_dates if role in DATED else looks_like_numbers)(sheet.sample(column).head(200)):
        return False
    values = sample_values(sheet, role, column).dropna()
    if values.empty:
        return False
    if role in DATED:
        years = values.dt.year
        spread = years.quantile(0.9) - years.quantile(0.1)
        is_past = (years <= today().year).mean() > 0.95
        return bool(is_past and (spread >= 5 if role == "installed" else years.median() > 1950))
    if role == "diameter":
        nominal = (np.abs(values.to_numpy()[:, None] / _NOMINAL_SIZES - 1) < 0.02).any(axis=1)
        return bool(nominal.mean() > 0.8 and values.nunique() > 1)
    if role == "length":  # ids and years are whole numbers that lie close together
        return bool(values.nunique() > min(0.3 * len(values), 50) and values.quantile(0.9) > 2 * values.quantile(0.1))
    measure = MEASURES[role]
    return any(
        measure.usual[0] <= values.median() * measure.factors[unit] <= measure.usual[1] for unit in measure.guesses
    )


def lookalikes(sheet: TableRows, role: str) -> list[str]:
    """Return the columns that seem to have no other role, and whose values are like this date's or measure's."""
    if role not in (*DATED, *OWN_NAMES, "depth"):
        return []
    taken = sheet.account.columns[sheet.file].values()
    others = [
        other for other in ("pipe_id", "lining", "retired", "pressure", "wall", "x", "y", *WORKS) if other != role
    ]
    free = [
        name for name in sheet.table.cells if name not in taken and not any(name_score(name, other) for other in others)
    ]
    return [name for name in free if looks_like(sheet, role, name)]
