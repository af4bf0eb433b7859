"""Give a pipe with no year laid or diameter those of its material, and mark it.

In a whole network that is done for every such pipe. In any inventory it is done for one dated by its lining, if asked.
"""

from collections.abc import Sequence

import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records import cautions
from bayespipe.records.account import FileRows
from bayespipe.records.clean import Window
from bayespipe.records.columns.pipe_ids import loose_ids
from bayespipe.records.kinds.material_rows import LOSS_SHARE
from bayespipe.records.values.dates import today
from bayespipe.records.values.materials import ALL, UNKNOWN, YEARS_LAID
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
    missing = {
        "material": rows["material"] == UNKNOWN,
        YEAR_LAID: rows["installed"].isna(),
        "diameter": rows["diameter_mm"].isna(),
    }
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
            if share > LOSS_SHARE:
                sheet.account.warn(cautions.INVENTORY_GAPS, said, name, f"{share:.1%}")
            else:
                sheet.account.assumed.append(said)


def undo_relining(sheet: FileRows, material: str, year: int) -> pd.Series:
    """Give the pipes that were "laid" after `year` the median year of the rest of their material. Return their dates.

    In a whole network, it is done for the materials that are no longer laid. The others' dates are likely to be true.
    """
    rows, laid = sheet.rows, sheet.rows["installed"].dt.year
    materials = rows.get("material", pd.Series(material, rows.index))
    ended = [name for name, (_, last) in YEARS_LAID.items() if last < today().year]
    lined = (laid > year) & (materials.isin(ended) | (material != ALL))
    if lined.all():
        raise InputError(f"--relined-after: no pipe was laid by {year}, so nothing shows how old they are.")
    dates = rows["installed"].where(lined)
    rows.loc[lined, "installed"] = _new_years(_medians(laid.mask(lined), materials)[lined])
    marks = rows.get(ASSUMED, pd.Series("", rows.index, dtype="str"))
    rows[ASSUMED] = marks.mask(lined, (f"{YEAR_LAID}, " + marks).str.removesuffix(", "))
    sheet.account.assumed.append(
        f"The dates after {year} of {counted(int(lined.sum()), 'pipe')} are those of a lining. {_RULES[YEAR_LAID]}. "
        "They keep their breaks."
    )
    return dates


def lay_before_breaks(inventories: Sequence[FileRows], logs: Sequence[FileRows], window: Window) -> None:
    """Move an assumed year laid back to that of the pipe's first break, unless an earlier pipe had its id."""
    if not any(ASSUMED in part.rows and part.rows[ASSUMED].str.contains(YEAR_LAID).any() for part in inventories):
        return
    breaks = pd.concat([log.rows.loc[log.rows["date"] < window.end, ["listed_id", "date"]] for log in logs])
    first = breaks["date"].dt.year.groupby(loose_ids(breaks["listed_id"]).to_numpy()).min()
    holders = pd.concat([part.rows["listed_id"] for part in inventories]).value_counts()
    for rows in (part.rows for part in inventories if ASSUMED in part.rows):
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
