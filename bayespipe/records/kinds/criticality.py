"""What a break costs in each class of criticality, from a column of classes or scores."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayespipe.errors import InputError, choices
from bayespipe.records.vocabulary import matches, words
from bayespipe.support.terminal import flag, quoted

SPAN = 10.0
"""Assumed: a break in the highest class does so many times the damage of one in the lowest."""
MOST_CLASSES, BANDS = 12, 5
NO_CLASS = "no class"
_LEVELS = ("lowest", "low", "medium", "high", "highest")


def class_costs(
    cells: pd.Series, name: str, failure_costs: pd.Series, breaks: pd.Series, given: Mapping[str, float]
) -> tuple[pd.Series, pd.Series]:
    """Return each pipe's class, as an ordered category, and its failure cost.

    A class that is not `given` a cost multiplies the `failure_costs`. The factors rise by equal ratios with the score,
    and average 1 over the expected `breaks`. A pipe with no class has a factor of 1.
    """
    scores = cells.map({cell: _score(cell) for cell in cells.unique()}).astype(float)
    is_blank = (cells == "") | (scores < 0) | cells.map(lambda cell: matches(words(cell), "mode", "unknown"))
    classes, scores = cells.mask(is_blank, NO_CLASS), scores.mask(is_blank)
    if is_blank.all():
        raise InputError(f'--criticality: "{name}" is blank or negative for every pipe.')
    if scores.nunique() > MOST_CLASSES and scores[~is_blank].notna().all():
        band = (BANDS * (scores.rank(method="min") - 1) / scores.count()) // 1
        ends = scores.groupby(band).agg(["min", "max"])
        classes, scores = band.map(ends.apply("{0[min]:g} to {0[max]:g}".format, axis=1)).fillna(NO_CLASS), band
    spelt, stated = {one.casefold(): one for one in classes.unique()}, {}
    for key, cost in given.items():
        if key.casefold() not in spelt:
            raise InputError(f'--class-cost: "{name}" has no class "{key}". {choices(key, list(spelt.values())[:30])}')
        stated[spelt[key.casefold()]] = cost
    if len(odd := classes[scores.isna() & ~is_blank & ~classes.isin(stated)].unique()):
        raise InputError(
            f'--criticality: the order of {quoted(odd)} in "{name}" is not known. Give the failure cost of a break in '
            f"each, as in {flag('class-cost', f'{odd[0]}=50000')}."
        )
    factors = SPAN ** ((scores - scores.min()) / max(scores.max() - scores.min(), 1e-300))
    if (scored := factors.notna()).any():
        factors /= np.average(factors[scored], weights=breaks[scored] + 1e-12)
    if not failure_costs[~classes.isin(stated)].any() and not classes[~is_blank].isin(stated).all():
        raise InputError("--criticality scales the cost of failure, so give --failure-cost, for the average break.")
    costs = classes.map(stated).astype(float).fillna(failure_costs * factors.fillna(1.0))
    order = pd.DataFrame({"score": scores, "cost": costs}).groupby(classes).mean().sort_values(["score", "cost"]).index
    return classes.astype(pd.CategoricalDtype(order, ordered=True)), costs


def _score(cell: str) -> float:
    """A number, one that leads its words, or the rank of a word such as "high"."""
    if number := re.match(r"(?i)(?:class |level |category |cat )?(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)(?![\d,])", cell):
        return float(number[1])
    ranks = (rank for rank, level in enumerate(_LEVELS) if matches(words(cell), "criticality", level))
    return next(ranks, np.nan)
