"""GeoJSON, GeoPackage and shapefiles. These need the `gis` extra."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.formats.limits import check_shape
from bayespipe.records.formats.table import Table, from_frame

GEOMETRY_LENGTH, GEOMETRY_TEXT = "geometry_length_m", "geometry_wkt"
DEGREE_DECIMALS = 6  # a tenth of a metre
# The driver is named for GDAL, so that a file cannot pass itself off as a format that points elsewhere.
_DRIVERS = {".geojson": "GeoJSON", ".json": "GeoJSON", ".gpkg": "GPKG", ".shp": "ESRI Shapefile"}
_SIGNATURES = {"GPKG": b"SQLite format 3", "ESRI Shapefile": b"\x00\x00\x27\x0a"}
SUFFIXES = tuple(_DRIVERS)


def read_layers(path: Path) -> dict[str, Table]:
    try:
        import pyogrio.raw
        import pyproj  # noqa: F401
        import shapely
    except ImportError:
        raise InputError(
            f'{path.name}: GIS files need an extra. In a checkout of bayespipe, run: pip install ".[gis]"'
        ) from None
    source, tables = _source(path), {}
    try:
        for layer, _ in pyogrio.list_layers(source):
            info = pyogrio.read_info(source, layer=layer)
            check_shape(path.name, info["features"], len(info["fields"]))
            meta, _, geometry, fields = pyogrio.raw.read(source, layer=layer, datetime_as_string=True)
            frame = pd.DataFrame(dict(zip(meta["fields"], fields, strict=True)))
            lengths = None if geometry is None else _lengths_m(geometry, meta["crs"])
            if lengths is not None:
                frame[GEOMETRY_LENGTH] = lengths
            if geometry is not None and meta["crs"] and len(frame):
                frame[GEOMETRY_TEXT] = in_degrees(shapely.from_wkb(geometry, on_invalid="ignore"), meta["crs"])
            if not frame.empty:
                tables[str(layer)] = from_frame(path.name, frame)
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(f"{path.name}: cannot be read as a GIS file: {error}") from None
    if not tables:
        raise InputError(f"{path.name}: there are no features in it.")
    return tables


def in_degrees(shapes: Any, crs: Any) -> Any:
    """Well-known text in longitude and latitude. None where the system is not tied to the Earth."""
    import pyproj
    import shapely

    try:
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        return None
    moved = shapely.transform(shapes, lambda points: np.column_stack(transformer.transform(*points.T)))
    return shapely.to_wkt(moved, rounding_precision=DEGREE_DECIMALS)


def _source(path: Path) -> str:
    driver = _DRIVERS[path.suffix.lower()]
    if driver == "GeoJSON":
        _refuse_linked_crs(path)
        return f"GeoJSON:{path.resolve()}"
    with path.open("rb") as stream:
        if not stream.read(16).startswith(_SIGNATURES[driver]):
            raise InputError(f"{path.name}: its content is not that of a {path.suffix} file.")
    return str(path.resolve())


def _refuse_linked_crs(path: Path) -> None:
    """Old GeoJSON may give its coordinate system as a link, which GDAL would fetch."""

    def look(pairs: list[tuple[str, Any]]) -> Any:
        members = {key.lower(): value for key, value in pairs}
        if str(members.get("crs")).lower().startswith(("link", "url")):
            raise InputError(f"{path.name}: its coordinate system is a link. Save it again with an EPSG code.")
        return members.get("type")  # all that the enclosing object needs, so that memory stays flat

    try:
        json.loads(path.read_bytes(), object_pairs_hook=look)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name}: this is not valid GeoJSON: {error}.") from None


def _lengths_m(geometry: Any, crs: str | None) -> Any:
    """Lengths on the ellipsoid, which no projection distorts. None for points, or an unknown system."""
    import pyproj
    import shapely

    parts, feature = shapely.get_parts(shapely.from_wkb(geometry, on_invalid="ignore"), return_index=True)
    lines = shapely.get_dimensions(parts) == 1
    system = pyproj.CRS(crs) if crs else None
    if system is None or system.geodetic_crs is None or not lines.any():
        return None
    points, part = shapely.get_coordinates(parts[lines], return_index=True)
    east, north = pyproj.Transformer.from_crs(system, system.geodetic_crs, always_xy=True).transform(*points.T)
    ellipsoid = system.get_geod()
    if ellipsoid is None or np.abs(north).max() > 90:  # projected coordinates, labelled as degrees
        return None
    steps = np.asarray(ellipsoid.inv(east[:-1], north[:-1], east[1:], north[1:])[2])
    within = part[:-1] == part[1:]
    return np.bincount(feature[lines][part[1:][within]], steps[within], minlength=len(geometry)).round(3)
