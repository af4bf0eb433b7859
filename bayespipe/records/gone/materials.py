"""Share the gone pipes out among the materials. A log seldom says what they were made of."""

import numpy as np
import pandas as pd
from scipy import ndimage

from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.columns.table_rows import translated
from bayespipe.records.values.materials import UNKNOWN, is_known, material_of
from bayespipe.records.vocabulary.roles import name_score
from bayespipe.support.arrays import Floats

SMOOTHING_YEARS = 2.0
MOST_BREAKS = 4  # pipes with more count as alike
PRIOR_PIPES = 10.0
LEAST_SHARE = 0.002
OTHER = "(other)"
"""The material of any pipe that is not fitted."""


def logged_materials(breaks: Sheet) -> pd.Series:
    """Return the material that the log gives each break's pipe, or a blank."""
    titles = [title for title in breaks.table.cells if name_score(title, "material")]
    column = breaks.options.columns.get("breaks.material")
    column = (
        breaks.title(column) if column else next((one for one in titles if breaks.share_of_materials(one) > 0.5), None)
    )
    if not column:
        return pd.Series("", breaks.rows.index, "str")
    cells = breaks.cells(column)
    materials = translated(breaks.given_meanings("material", cells).fillna(cells), material_of)
    return translated(materials, lambda name: name if is_known(name) and name != UNKNOWN else "")


def with_shares(gone: pd.DataFrame, listed: pd.DataFrame, *, by_history: bool) -> pd.DataFrame:
    """Return a row for each gone break and each `material` that it may be of, with its `share`, or chance.

    Both tables have a break's `pipe`, `date` and `material`, which is blank for a gone pipe where it is not known. It
    is then taken to be like the listed pipes that broke in the same years, and as often. That is corrected by any gone
    pipes whose material is known. A listed break also has the day when its pipe was `laid`.
    """
    kind, names = pd.factorize(listed["material"], sort=True)
    names = names.union([OTHER], sort=False)
    first = min(gone["date"].min(), listed["date"].min()).year
    years = max(gone["date"].max(), listed["date"].max()).year - first + 1

    def tabled(rows: np.ndarray, count: int) -> Floats:
        table = np.zeros((count, len(names)))
        np.add.at(table, (rows, kind), 1)
        return table

    def counts(breaks: pd.DataFrame) -> np.ndarray:
        return breaks.groupby("pipe")["date"].transform("size").clip(upper=MOST_BREAKS).to_numpy() * by_history

    # A material has no breaks before it is laid, so its rate is smoothed, and not its count.
    laid = tabled((listed["laid"].dt.year.fillna(first) - first).clip(0, years - 1).to_numpy(int), years).cumsum(axis=0)
    laid, seen = laid + 1e-6, tabled((listed["date"].dt.year - first).to_numpy(), years)
    by_year = _normalised(_smoothed(seen + 1e-3 * _normalised(laid)) / _smoothed(laid) * laid)
    by_count = tabled(counts(listed), MOST_BREAKS + 1) + _normalised(laid[-1:])
    year, pipes = (gone["date"].dt.year - first).to_numpy(), gone["pipe"].to_numpy()
    guess = pd.DataFrame(by_year[year] * (by_count / by_count.sum(axis=0))[counts(gone)], columns=names)
    was_laid = pd.DataFrame(laid[year], columns=names).groupby(pipes)
    guess = guess.groupby(pipes).mean() * was_laid.min() / was_laid.max()
    guess = guess.div(guess.sum(axis=1), axis=0)
    told = gone[gone["material"] != ""].groupby("pipe")["material"].first()
    known = pd.get_dummies(told.where(told.isin(names), OTHER)).reindex(columns=names, fill_value=0).astype(float)
    prior = PRIOR_PIPES * guess.mean()
    guess *= (known.sum() + prior) / (guess.loc[known.index].sum() + prior)
    guess.loc[known.index] = known
    by_pipe = (
        guess.div(guess.sum(axis=1), axis=0).round(4).drop(columns=OTHER).rename_axis(index="pipe", columns="material")
    )
    rows = by_pipe.stack().rename("share").reset_index()
    return gone.drop(columns="material").merge(rows[rows["share"] >= LEAST_SHARE], on="pipe")


def _smoothed(by_year: Floats) -> Floats:
    return np.asarray(ndimage.gaussian_filter1d(by_year, SMOOTHING_YEARS, axis=0))


def _normalised(table: Floats) -> Floats:
    return np.asarray(table / table.sum(axis=1, keepdims=True))
