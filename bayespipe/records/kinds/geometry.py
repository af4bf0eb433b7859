"""Where each pipe lies, as well-known text in longitude and latitude. It serves the map and GeoJSON, not the fit."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayespipe.records.columns.sheet import Sheet
from bayespipe.records.formats.geospatial import (
    DEGREE_DECIMALS,
    DEGREES,
    lengths_m,
    mostly_on_earth,
    on_earth,
    transformed,
)
from bayespipe.records.vocabulary import words
from bayespipe.support.terminal import counted

_TITLE = re.compile(
    r"(the )?(geometry|geom|shape|wkt|point|location|(multi ?)?line ?string)( (wkt|geom|geometry|json))?|geo ?json"
)
_TEXT = r"""(?is)(SRID=\d+;)?(MULTI)?(POINT|LINESTRING)\b.*|\{.*["']coordinates["'].*\}"""  # or GeoJSON


def text_column(sheet: Sheet) -> str | None:
    """Return the column of well-known text or GeoJSON, if there is one."""
    named = (title for title in sheet.table.cells if _TITLE.fullmatch(words(title)))
    return next((title for title in named if sheet.sample(title).str.fullmatch(_TEXT).mean() > 0.5), None)


def written_shapes(sheet: Sheet, column: str, rows: pd.Index) -> tuple[Any, str | None]:
    """Return the shapes of a column of well-known text, and the coordinate system that they name."""
    text = sheet.table.cells.loc[rows, column]
    named = re.match(r"(?i)SRID=(\d+);", next(iter(sheet.sample(column)), ""))
    return shapes_of(text.where(text.str.fullmatch(_TEXT), "")), named and f"EPSG:{named[1]}"


def shapes_in_degrees(sheet: Sheet, rows: pd.Index) -> pd.Series | None:
    """Return the shapes of these rows, or None if there are none or their coordinate system is unknown."""
    if sheet.table.shapes is not None:
        return sheet.table.shapes[rows]
    if (column := text_column(sheet)) is None:
        return None
    shapes, crs = written_shapes(sheet, column, rows)
    if (crs or not mostly_on_earth(shapes)) and (crs := crs or sheet.options.crs):
        shapes = transformed(shapes, crs, DEGREES)
    if shapes is None or not mostly_on_earth(shapes):
        return None
    return pd.Series(np.where(on_earth(shapes), shapes, None), rows)


def read_geometry(sheet: Sheet, parts: pd.Series) -> None:
    """`parts` holds the id of each row whose length was added to another's."""
    column = "geometry_wkt" if sheet.table.shapes is not None else text_column(sheet)
    if column is None:
        return
    try:
        import shapely
    except ImportError:
        sheet.account.assumed.append(f'"{column}" would give a map, with the gis extra: pip install ".[gis]"')
        return
    if (shapes := shapes_in_degrees(sheet, sheet.rows.index.union(parts.index))) is None:
        sheet.account.assumed.append(f'"{column}" is not in longitude and latitude, so there is no map (--crs).')
        return
    if len(parts):
        owners = pd.Series(sheet.rows.index, sheet.rows["listed_id"]).groupby(level=0).last()
        for listed, rows in parts.groupby(parts).groups.items():
            if listed in owners:
                shapes[owners[listed]] = shapely.union_all(shapes[[owners[listed], *rows]].to_numpy())
    written = shapely.to_wkt(shapes[sheet.rows.index].to_numpy(), DEGREE_DECIMALS, output_dimension=2)
    sheet.rows["geometry"] = pd.Series(written, sheet.rows.index, dtype="str").fillna("")
    sheet.account.columns[sheet.file]["geometry"] = column
    if missing := int((sheet.rows["geometry"] == "").sum()):
        sheet.account.assumed.append(
            f'"{column}" has no usable shape for {counted(missing, "pipe")}. They still count.'
        )


def drawn_lengths(sheet: Sheet) -> pd.Series | None:
    """Return the lengths in m of some rows' shapes, once `read_geometry` has run."""
    lengths = lengths_m(shapes_of(sheet.rows.loc[sheet.some_rows, "geometry"])) if "geometry" in sheet.rows else None
    return None if lengths is None else pd.Series(lengths, sheet.some_rows).where(lengths > 0)


def shapes_of(text: pd.Series) -> Any:
    """Return Shapely geometries, with None where there is none."""
    import shapely

    plain = text.fillna("").str.replace(r"(?i)^SRID=\d+;", "", regex=True)
    is_json = plain.str.startswith("{").to_numpy()
    cells: Any = np.where(plain == "", None, plain.to_numpy(dtype=object))
    shapes = shapely.from_wkt(np.where(is_json, None, cells), on_invalid="ignore")
    if is_json.any():
        shapes[is_json] = shapely.from_geojson([cell.replace("'", '"') for cell in cells[is_json]], on_invalid="ignore")
    return shapes
