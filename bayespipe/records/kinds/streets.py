"""The inventory's streets, and their names however they are shortened."""

import pandas as pd

from bayespipe.records.clean import Records
from bayespipe.records.columns.pipe_ids import loose_ids
from bayespipe.records.columns.table_rows import translated
from bayespipe.records.vocabulary import lists, matches, words
from bayespipe.records.vocabulary.roles import name_score
from bayespipe.support.spreadsheet import COVARIATE

_SHORT = {word: forms.split()[0] for own in lists("streets", "same") for forms in own for word in forms.split()}


def street_titles(records: Records) -> list[str]:
    """Return the inventory's columns that may name each pipe's street or road segment, the surest first."""
    titles = [title.removeprefix(COVARIATE) for title in records.details.columns[1:]]
    return sorted(
        (title for title in titles if name_score(title, "street")), key=lambda one: -name_score(one, "street")
    )


def street_keys(cells: pd.Series) -> pd.Series:
    """Return one spelling for each street, so that "KING STREET W." is "King St West". It is "" for none."""
    return translated(loose_ids(cells.astype("str")), _key)


def _key(cell: str) -> str:
    text = words(cell.replace("'", "").replace("\u2019", "").casefold())
    if cell.startswith("-") or matches(text, "streets", "none"):
        return ""
    return " ".join(_SHORT.get(word, word) for word in text.split()).replace("strasse", "str").replace(" str", "str")
