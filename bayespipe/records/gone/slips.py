"""Tell the ids that never named a pipe from those that once may have."""

import numpy as np
import pandas as pd

from bayespipe.records.columns.pipe_ids import among, loose_ids

RETIRED = "retired"
"""The id of a break that is known to have been on a gone pipe, but not on which."""
PLACEHOLDER = r"(?:0+|9{4,}|-\d+|\D*)"
FEW_FORMS, IN_FEW_FORMS = 20, 0.99  # unless so few hold this share of the listed ids, a new one is no surprise
MOST_NEAR_BY_CHANCE = 0.2
COMPARED_IDS = 300
LONGEST_ID = 40


def are_slips(ids: pd.Series, known: pd.Series) -> pd.Series:
    """Whether each break's id, which is not among the `known`, is blank, a placeholder or mistyped."""
    ids, known = loose_ids(ids), loose_ids(known.drop_duplicates())
    numbered = known.str.contains(r"\d").mean() > 0.9
    slips = ids.str.fullmatch(PLACEHOLDER) if numbered else ids == ""
    forms = _forms(known).value_counts()
    if forms.head(FEW_FORMS).sum() >= IN_FEW_FORMS * len(known):
        slips |= ~among(_forms(ids), forms.index)
    # The same slip is seldom made twice. Where ids run in sequence, every id is one slip from another.
    if len(lone := ids[~slips & ~ids.duplicated(keep=False)]):
        compared = known.iloc[:: len(known) // COMPARED_IDS + 1]
        near = _near_another(pd.concat([lone, compared]), known)
        if near[len(lone) :].mean() < MOST_NEAR_BY_CHANCE:
            slips[lone.index] = near[: len(lone)]
    return slips


def _forms(ids: pd.Series) -> pd.Series:
    return ids.str.replace(r"\d+", "9", regex=True)


def _near_another(ids: pd.Series, known: pd.Series) -> np.ndarray:
    """Whether each is another of the `known` with a character changed, added, left out or moved."""

    def shortened(whole: pd.Series) -> pd.DataFrame:
        places = range(min(int(whole.str.len().max()), LONGEST_ID) + 1)
        keys = [whole.str.slice(stop=at) + whole.str.slice(at + 1) for at in places]
        return pd.DataFrame({"key": pd.concat(keys).array, "id": pd.concat([whole] * len(keys)).array})

    wanted, listed = shortened(ids), shortened(known)
    pairs = wanted.merge(listed[among(listed["key"], wanted["key"])], on="key", suffixes=("", "_listed"))
    return among(ids, pairs.loc[pairs["id"] != pairs["id_listed"], "id"])
