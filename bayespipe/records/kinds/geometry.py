"""Where each pipe lies, as well-known text in longitude and latitude. It serves the map and GeoJSON, not the fit."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayespipe.records.columns import Sheet
from bayespipe.records.formats.geospatial import DEGREE_DECIMALS, GEOMETRY_TEXT
from bayespipe.records.roles import words
from bayespipe.support.terminal import counted

_TITLE = re.compile(r"(the )?(geometry|geom|shape|wkt)( (wkt|geom|geometry))?")
_TEXT = r"(?i)(SRID=4326;)?(MULTI)?(POINT|LINESTRING)\b.*"


def read_geometry(sheet: Sheet, parts: pd.Series) -> None:
    """`parts` holds the id of each row whose length was added to another's."""
    titles = sorted(sheet.table.cells, key=lambda title: title != GEOMETRY_TEXT)
    named = (title for title in titles if _TITLE.fullmatch(words(title)))
    column = next((title for title in named if sheet.sample(title).str.fullmatch(_TEXT).mean() > 0.5), None)
    if column is None:
        return
    try:
        import shapely
    except ImportError:
        sheet.account.assumed.append(f'"{column}" would give a map, with the gis extra: pip install ".[gis]"')
        return
    text = sheet.table.cells[column].loc[sheet.rows.index.union(parts.index)]
    shapes = pd.Series(shapes_of(text.where(text.str.fullmatch(_TEXT), "")), text.index)
    on_earth = (np.abs(shapely.bounds(shapes.to_numpy())) <= [180, 90, 180, 90]).all(axis=1)
    if on_earth.mean() < 0.5:
        sheet.account.assumed.append(f'"{column}" is not in longitude and latitude, so there is no map.')
        return
    shapes = shapes.where(on_earth, None)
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


def shapes_of(text: pd.Series) -> Any:
    """Shapely geometries, with None where there is none."""
    import shapely

    plain = text.fillna("").str.replace(r"(?i)^SRID=4326;", "", regex=True)
    return shapely.from_wkt(np.where(plain == "", None, plain.to_numpy(dtype=object)), on_invalid="ignore")
