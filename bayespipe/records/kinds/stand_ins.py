"""In a whole network, give a pipe with no year laid or diameter those of its material, and mark it."""

from collections.abc import Sequence

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.account import FileRows
from bayespipe.records.clean import Window
from bayespipe.records.join import loose_ids
from bayespipe.records.kinds.material_rows import LOSS_SHARE
from bayespipe.records.values.materials import UNKNOWN
from bayespipe.support.terminal import counted

ASSUMED = "assumed"
"""The column that lists what each pipe's row did not give."""
YEAR_LAID = "year laid"
_RULES = {
    "material": 'They are forecast together, as the material "unknown"',
    YEAR_LAID: "Each takes its material's median, or the year of its first break if that is earlier",
    "diameter": "Each takes its material's median",
}


def fill_in(sheet: FileRows) -> None:
    """Fill in the `installed` and `diameter_mm` that are missing, and add the column `ASSUMED`."""
    rows, file = sheet.rows, sheet.account.files[sheet.file]
    missing = pd.DataFrame(
        dict(
            zip(
                _RULES, (rows["material"] == UNKNOWN, rows["installed"].isna(), rows["diameter_mm"].isna()), strict=True
            )
        )
    )
    for name in (YEAR_LAID, "diameter"):
        if len(rows) and missing[name].all():
            raise InputError(f"{file}: no pipe in service has a usable {name}.")
    years = _medians(rows["installed"].dt.year, rows["material"]).clip(upper=rows["retired"].dt.year - 1)
    rows["installed"] = rows["installed"].fillna(_new_years(years[missing[YEAR_LAID]]))
    rows["diameter_mm"] = rows["diameter_mm"].fillna(_medians(rows["diameter_mm"], rows["material"]))
    marks = [missing[name].map({True: f"{name}, ", False: ""}).astype("str") for name in _RULES]
    rows[ASSUMED] = sum(marks[1:], marks[0]).str.removesuffix(", ")
    for name, rule in _RULES.items():
        if (lacks := missing[name]).any():
            share = rows["length_m"][lacks].sum() / rows["length_m"].sum()
            said = (
                f"{file} gives no {name} for {counted(int(lacks.sum()), 'pipe')} ({share:.1%} of the length). {rule}."
            )
            (sheet.account.warnings if share > LOSS_SHARE else sheet.account.assumed).append(said)


def lay_before_breaks(inventories: Sequence[FileRows], logs: Sequence[FileRows], window: Window) -> None:
    """Move an assumed year laid back to that of the pipe's first break, unless an earlier pipe had its id."""
    if not any(ASSUMED in part.rows and part.rows[ASSUMED].str.contains(YEAR_LAID).any() for part in inventories):
        return
    breaks = pd.concat([log.rows.loc[log.rows["date"] < window.end, ["listed_id", "date"]] for log in logs])
    first = breaks["date"].dt.year.groupby(loose_ids(breaks["listed_id"]).to_numpy()).min()
    holders = pd.concat([part.rows["listed_id"] for part in inventories]).value_counts()
    for rows in (part.rows for part in inventories):
        guessed = rows[rows[ASSUMED].str.contains(YEAR_LAID) & (rows["listed_id"].map(holders) == 1)]
        years = first.reindex(loose_ids(guessed["listed_id"])).set_axis(guessed.index)
        earlier = years[years < guessed["installed"].dt.year]
        rows.loc[earlier.index, "installed"] = _new_years(earlier)


def _medians(values: pd.Series, materials: pd.Series) -> pd.Series:
    """For each row, a middle value that its material really has, or else one that the network has."""
    by_material = values.dropna().groupby(materials).quantile(0.5, interpolation="lower")
    return materials.map(by_material).astype(float).fillna(values.quantile(0.5, interpolation="lower"))


def _new_years(years: pd.Series) -> pd.Series:
    return pd.to_datetime(years.astype(int).astype("str"), format="%Y").astype("datetime64[s]")
