"""Open a path or a DataFrame as a table."""

import stat
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from bayespipe.errors import InputError, choices
from bayespipe.records.formats import geospatial, limits
from bayespipe.records.formats.delimited import read_delimited
from bayespipe.records.formats.table import Table, from_frame
from bayespipe.records.formats.workbooks import read_workbook
from bayespipe.records.options import ReadOptions, Source
from bayespipe.records.roles import name_score
from bayespipe.support.text import file_errors


def open_table(source: Source, file: str, needs: Sequence[str], options: ReadOptions) -> Table:
    """`book.xlsx#Mains` names a sheet or layer. Otherwise it is the one whose header has the roles in `needs`."""
    if isinstance(source, pd.DataFrame):
        if getattr(source, "_geometry_column_name", None) in source.columns and source.crs:  # from GeoPandas
            text = geospatial.in_degrees(np.asarray(source.geometry), source.crs)
            source = pd.DataFrame(source.drop(columns=source.geometry.name)).assign(**{geospatial.GEOMETRY_TEXT: text})
        return from_frame(f"the {file} table", source)
    path, wanted = Path(source).expanduser(), None
    if not path.exists() and "#" in path.name:
        name, wanted = path.name.rsplit("#", 1)
        path = path.with_name(name)
    with file_errors(path):
        tables = _read(path, options)
    if wanted is not None:
        if wanted not in tables:
            raise InputError(f'{path.name}: there is no sheet or layer "{wanted}". {choices(wanted, tables)}')
    elif len(tables) == 1:
        return next(iter(tables.values()))
    else:
        found = {
            title: sum(any(name_score(name, role) >= 8 for name in table.cells) for role in needs)
            for title, table in tables.items()
        }
        wanted, *rivals = [title for title, count in found.items() if count == max(found.values())]
        if rivals:
            raise InputError(
                f"{path.name}: the {file} could be in {' or '.join([wanted, *rivals])}. "
                f'Say which, as in --{file} "{path.name}#{wanted}".'
            )
        tables[wanted].notes.append(f'The {file} are in "{wanted}" of {path.name}.')
    return replace(tables[wanted], name=f"{path.name}#{wanted}")


def _read(path: Path, options: ReadOptions) -> dict[str, Table]:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: this is {'a folder' if path.is_dir() else 'a stream'}, not a file.")
    limits.refuse_over(path.name, status.st_size, limits.MOST_BYTES, "bytes")
    with path.open("rb") as stream:
        signature = stream.read(4)
    named = list(options.columns.values())
    if path.suffix.lower() in geospatial.SUFFIXES:
        return geospatial.read_layers(path)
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
            unpacked = sum(layout.row_group(index).total_byte_size for index in range(layout.num_row_groups))
            limits.refuse_over(path.name, unpacked, limits.MOST_UNPACKED_BYTES, "bytes when unpacked")
            frame = parquet.read().to_pandas(integer_object_nulls=True)
    except pa.ArrowException as error:
        raise InputError(f"{path.name}: this Parquet file cannot be read: {error}") from None
    return from_frame(path.name, frame)
