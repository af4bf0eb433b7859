"""Open a path or a DataFrame as a table."""

import re
import stat
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from bayespipe.errors import InputError, choices
from bayespipe.records.formats import geospatial, limits
from bayespipe.records.formats.archives import is_archive, unpacked
from bayespipe.records.formats.delimited import read_delimited
from bayespipe.records.formats.stacking import stacked
from bayespipe.records.formats.table import Table, from_frame
from bayespipe.records.formats.workbooks import read_workbook
from bayespipe.records.options import ReadOptions, Source
from bayespipe.records.vocabulary.roles import name_score
from bayespipe.support.terminal import flag, quoted
from bayespipe.support.text import file_errors


def open_table(source: Source, file: str, needs: Sequence[str], options: ReadOptions) -> Table:
    """Open one source, or stack several.

    `book.xlsx#Mains` names a sheet or layer. Otherwise it is the one whose header has the roles in `needs`.
    """
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError(f"--{file}: the list of files is empty.")
    labels = [f"the {file} table {at + 1}" if len(sources) > 1 else f"the {file} table" for at in range(len(sources))]
    return stacked(
        [table for pair in zip(sources, labels, strict=True) for table in _open(*pair, file, needs, options)]
    )


def _open(source: Any, label: str, file: str, needs: Sequence[str], options: ReadOptions) -> list[Table]:
    if isinstance(source, pd.DataFrame):
        if getattr(source, "_geometry_column_name", None) in source.columns:  # from GeoPandas
            frame = pd.DataFrame(source.drop(columns=source.geometry.name))
            return [geospatial.with_shapes(label, frame, np.asarray(source.geometry), source.crs, options.crs)]
        return [from_frame(label, source)]
    path, wanted = Path(source).expanduser(), None
    if not path.exists() and "#" in path.name:
        name, wanted = path.name.rsplit("#", 1)
        path = path.with_name(name)
    with file_errors(path):
        tables = _read(path, path.name, options)
    if wanted is not None and wanted not in tables:
        raise InputError(f'{path.name}: there is no sheet or layer "{wanted}". {choices(wanted, tables)}')
    if wanted is None and len(tables) == 1:
        return list(tables.values())
    titles = [wanted] if wanted is not None else _sheets_for(path, tables, file, needs)
    return [replace(tables[title], name=f"{path.name}#{title}") for title in titles]


def _sheets_for(path: Path, tables: dict[str, Table], file: str, needs: Sequence[str]) -> list[str]:
    """The sheet that has the most of the roles needed, or several with one header that are named for their years."""
    found = {
        title: sum(any(name_score(name, role) >= 8 for name in table.cells) for role in needs)
        for title, table in tables.items()
    }
    titles = [title for title, count in found.items() if count == max(found.values())]
    by_year = all(re.search(r"(?<!\d)(19|20)\d\d|(?i:fy) ?\d\d", title) for title in titles)
    if len(titles) > 1 and not (by_year and file == "breaks"):
        each = [flag(file, f"{path}#{title}") for title in titles]
        raise InputError(
            f"{path.name}: the {file} could be in {' or '.join(titles)}. Say which, as in {each[0]}. If they are parts "
            f"of one table, stack them: {' '.join(each)}"
        )
    tables[titles[0]].notes.append(f"The {file} are in {quoted(titles)} of {path.name}.")
    return titles


def _read(path: Path, name: str, options: ReadOptions) -> dict[str, Table]:
    status = path.stat()
    if path.is_dir() and path.suffix.lower() == ".gdb":
        return geospatial.read_layers(path, name, options)
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: this is {'a folder' if path.is_dir() else 'a stream'}, not a file.")
    limits.refuse_over(name, status.st_size, limits.MOST_BYTES, "bytes")
    with path.open("rb") as stream:
        signature = stream.read(4)
    named = list(options.columns.values())
    if path.suffix.lower() in geospatial.SUFFIXES:
        return geospatial.read_layers(path, name, options)
    if signature == b"PK\x03\x04" and is_archive(path):
        with unpacked(path) as members:
            read = {member: _read(member, name, options) for member in members}
        layers = [(member, title or member.stem, table) for member in read for title, table in read[member].items()]
        names = Counter(title for _, title, _ in layers)
        return {title if names[title] == 1 else f"{member.name}:{title}": table for member, title, table in layers}
    if signature in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return read_workbook(path, named)
    if signature == b"PAR1":
        return {"": _read_parquet(path)}
    return {"": read_delimited(path, named, options.encoding)}


def _read_parquet(path: Path) -> Table:
    try:
        with pq.ParquetFile(path) as parquet:
            layout = parquet.metadata
            limits.check_shape(path.name, layout.num_rows, layout.num_columns)
            size = sum(layout.row_group(index).total_byte_size for index in range(layout.num_row_groups))
            limits.refuse_over(path.name, size, limits.MOST_UNPACKED_BYTES, "bytes when unpacked")
            frame = parquet.read().to_pandas(integer_object_nulls=True)
    except pa.ArrowException as error:
        raise InputError(f"{path.name}: this Parquet file cannot be read: {error}") from None
    return from_frame(path.name, frame)
