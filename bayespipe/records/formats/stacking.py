"""Stack several files or sheets into one table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.formats.limits import check_shape
from bayespipe.records.formats.table import Table
from bayespipe.records.vocabulary import words
from bayespipe.records.vocabulary.roles import OWN_NAMES, name_score

# A column with one of these roles may change its name from file to file. A measure may not, as its unit might too.
_RENAMED = ("pipe_id", "date", "installed", "material")


def stacked(tables: Sequence[Table]) -> Table:
    """Return the tables one under another, with the first one's titles."""
    if len(tables) == 1:
        return tables[0]
    first, name = tables[0], " + ".join(table.name for table in tables)
    if len({table.counts_from_1904 for table in tables}) > 1:
        raise InputError(f"{name}: only some of these count their days from 1904. Save them as CSV.")
    titles = [_titles_as_in(first, table) for table in tables]
    parts = [table.cells.rename(columns=renamed) for table, renamed in zip(tables, titles, strict=True)]
    cells = pd.concat(parts, ignore_index=True).fillna("").astype("str")
    check_shape(name, *cells.shape)
    shapes = [pd.Series([None] * len(table.cells)) if table.shapes is None else table.shapes for table in tables]
    return Table(
        name,
        cells,
        overlong=np.flatnonzero(np.concatenate([table.cells.index.isin(table.overlong) for table in tables])).tolist(),
        delimiter=first.delimiter,
        typed=set.intersection(*(set(table.typed) for table in tables)),
        notes=[note for table in tables for note in table.notes],
        warnings=[warning for table in tables for warning in table.warnings],
        counts_from_1904=first.counts_from_1904,
        shapes=pd.concat(shapes, ignore_index=True) if any(table.shapes is not None for table in tables) else None,
        crs=first.crs,
        origin=pd.concat([_origin(table, tables[:at]) for at, table in enumerate(tables)], ignore_index=True),
    )


def _origin(table: Table, before: Sequence[Table]) -> pd.DataFrame:
    """Files in different folders may share a name."""
    same_name = sum(other.name == table.name for other in before)
    return table.origins.assign(source=f"{table.name} ({same_name + 1})" if same_name else table.name)


def _titles_as_in(first: Table, table: Table) -> dict[str, str]:
    """Return the first table's title for each of another's columns that it has too."""
    by_words = {words(title): title for title in first.cells}
    titles = {title: title if title in first.cells else by_words.get(words(title)) for title in table.cells}
    for role in (*_RENAMED, *OWN_NAMES):
        lacking = [title for title in first.cells if title not in titles.values() and name_score(title, role) >= 8]
        spare = [title for title, known in titles.items() if known is None and name_score(title, role) >= 8]
        if lacking and spare and (role in OWN_NAMES or len(lacking + spare) > 2):
            raise InputError(
                f'{first.name} has "{lacking[0]}" where {table.name} has "{spare[0]}". To stack them, give both the '
                "same header and unit."
            )
        titles |= dict(zip(spare, lacking, strict=False))
    return {title: known for title, known in titles.items() if known}


def repeats_earlier_file(table: Table) -> pd.Series:
    """Whether each row is a copy of one in an earlier file, as where two exports overlap."""
    if table.origin is None:
        return pd.Series(False, table.cells.index)
    rows = pd.util.hash_pandas_object(table.cells, index=False)
    return pd.DataFrame({"row": rows, "nth": rows.groupby([table.origin["source"], rows]).cumcount()}).duplicated()
