"""GeoJSON, Esri JSON, GeoPackages, File Geodatabases and shapefiles. These need the `gis` extra."""

import codecs
import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayespipe.errors import InputError
from bayespipe.records.formats.limits import check_shape
from bayespipe.records.formats.table import Table, from_frame
from bayespipe.records.options import ReadOptions

GEOMETRY_LENGTH = "geometry_length_m"
DEGREES = "EPSG:4326"
DEGREE_DECIMALS = 6  # a tenth of a metre
# The driver is named for GDAL, so that a file cannot pass itself off as a format that points elsewhere.
_DRIVERS = {".geojson": "GeoJSON", ".json": "GeoJSON", ".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".gdb": "OpenFileGDB"}
_SIGNATURES = {"GPKG": b"SQLite format 3", "ESRI Shapefile": b"\x00\x00\x27\x0a"}
SUFFIXES = tuple(_DRIVERS)


def need_extra(what: str) -> None:
    """Refuse to go on with `what` unless the GIS libraries are installed."""
    try:
        import pyogrio  # noqa: F401
        import pyproj  # noqa: F401
        import shapely  # noqa: F401
    except ImportError:
        raise InputError(f'{what} need an extra. In a checkout of bayespipe, run: pip install ".[gis]"') from None


def checked_crs(given: str) -> str:
    """Return a coordinate system's code, such as EPSG:26917. A bare number is EPSG's."""
    need_extra("Coordinate systems")
    import pyproj

    found = re.fullmatch(r"(?:(EPSG|ESRI):)?(\d{3,6})", given.strip().upper())
    try:
        code = f"{found[1] or 'EPSG'}:{found[2]}" if found else ""
        pyproj.CRS(code)
    except pyproj.exceptions.CRSError:
        raise InputError(f'--crs: "{given}" is not the code of a coordinate system, as EPSG:26917 is.') from None
    return code


def read_layers(path: Path, name: str, options: ReadOptions) -> dict[str, Table]:
    """Return each layer that has features. `name` is for messages."""
    need_extra(f"{name}: GIS files")
    is_shapefile = path.suffix.lower() == ".shp"
    try:
        return _read_layers(path, name, options.crs, _first_encoding(options.encoding) if is_shapefile else None)
    except UnicodeDecodeError:
        if not is_shapefile:
            raise InputError(
                f"{name}: its text is not UTF-8, as that of such a file must be. Export it again."
            ) from None
    tables = _read_layers(path, name, options.crs, options.encoding or "cp1252")
    for table in tables.values():
        table.notes.append(f"{name} is not UTF-8, and is read as {options.encoding or 'cp1252'} (--encoding).")
    return tables


def _first_encoding(given: str | None) -> str | None:
    """As for a CSV file, the given one holds only where the text is not Unicode."""
    try:
        codecs.lookup(given or "utf-8")
    except LookupError:
        raise InputError(f'--encoding: "{given}" is not an encoding. Try cp1252 or cp1251.') from None
    return given and "utf-8"


def _read_layers(path: Path, name: str, crs: str | None, encoding: str | None) -> dict[str, Table]:
    import pyogrio.raw
    import shapely

    source, tables = _source(path, name), {}
    try:
        for layer, _ in pyogrio.list_layers(source):
            info = pyogrio.read_info(source, layer=layer, encoding=encoding)
            check_shape(name, info["features"], len(info["fields"]))
            meta, keys, geometry, fields = pyogrio.raw.read(
                source, layer=layer, encoding=encoding, datetime_as_string=True, return_fids=True
            )
            frame = _with_keys(pd.DataFrame(dict(zip(meta["fields"], fields, strict=True))), keys, info["fid_column"])
            if frame.empty:
                continue
            shapes = None if geometry is None else shapely.from_wkb(geometry, on_invalid="ignore")
            tables[str(layer)] = table = with_shapes(name, frame, shapes, meta["crs"], crs)
            if shapes is not None and not meta["crs"] and not crs:
                missing = (
                    f"{path.stem}.prj is missing" if path.suffix.lower() == ".shp" else "it names no coordinate system"
                )
                table.warnings.append(
                    f"{name}: {missing}, so its shapes give no lengths and no map. Add that, or give --crs EPSG:CODE."
                )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(f"{name}: cannot be read as a GIS file: {error}") from None
    if not tables:
        raise InputError(f"{name}: there are no features in it.")
    return tables


def with_shapes(name: str, frame: pd.DataFrame, shapes: Any, own_crs: Any, given_crs: str | None) -> Table:
    """Return the table with its shapes in degrees and their lengths, if its own or the given system can place them."""
    for crs in filter(None, (own_crs, given_crs) if shapes is not None else ()):
        if (degrees := transformed(shapes, crs, DEGREES)) is not None and mostly_on_earth(degrees):
            degrees = np.where(on_earth(degrees), degrees, None)
            lengths = lengths_m(degrees)
            table = from_frame(name, frame if lengths is None else frame.assign(**{GEOMETRY_LENGTH: lengths}))
            return replace(table, shapes=pd.Series(degrees, table.cells.index), crs=str(crs))
    table = from_frame(name, frame)
    if shapes is not None and own_crs:
        table.notes.append(
            f"The shapes of {name} do not lie on the Earth in its coordinate system (--crs gives another)."
        )
    return table


def transformed(shapes: Any, crs: Any, target: Any) -> Any:
    """Return the shapes in another coordinate system, or None where theirs is not tied to the Earth."""
    import pyproj
    import shapely

    try:
        transformer = pyproj.Transformer.from_crs(crs, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        return None
    return shapely.transform(shapes, lambda points: np.column_stack(transformer.transform(*points.T)))


def local_systems(shapes: Any) -> tuple[str, str]:
    """For shapes in degrees, return a coordinate system in metres that is centred on them, and their UTM zone."""
    import shapely

    longitude, latitude = np.nanmedian(shapely.bounds(shapes[:: len(shapes) // 1000 + 1])[:, :2], axis=0)
    zone = (32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6)
    return f"+proj=tmerc +lat_0={latitude} +lon_0={longitude} +ellps=WGS84", f"EPSG:{zone}"


def on_earth(shapes: Any) -> Any:
    """Whether each shape could be in longitude and latitude."""
    import shapely

    return (np.abs(shapely.bounds(shapes)) <= [180, 90, 180, 90]).all(axis=1)


def mostly_on_earth(shapes: Any) -> bool:
    """Whether half the shapes could be in longitude and latitude. Rows that have none do not count."""
    import shapely

    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    return bool(present.any() and on_earth(shapes[present]).mean() >= 0.5)


def lengths_m(shapes: Any) -> Any:
    """Return the lengths of shapes in degrees, on the ellipsoid, which no projection distorts. None for points."""
    import pyproj
    import shapely

    if not (shapely.get_dimensions(shapes) == 1).any():
        return None
    parts, feature = shapes, np.arange(len(shapes))
    if (shapely.get_num_geometries(shapes) > 1).any():
        parts, feature = shapely.get_parts(shapes, return_index=True)
    lines = shapely.get_dimensions(parts) == 1
    points, part = shapely.get_coordinates(parts[lines], return_index=True)
    within = np.flatnonzero(part[:-1] == part[1:])
    steps = pyproj.Geod(ellps="WGS84").inv(*points[within].T, *points[within + 1].T)[2]
    return np.bincount(feature[lines][part[within]], steps, minlength=len(shapes)).round(3)


def _with_keys(frame: pd.DataFrame, keys: Any, key_column: str) -> pd.DataFrame:
    """A layer's primary key is not among its fields. One that only counts the rows keeps a name that says so."""
    counts_rows = len(keys) == 0 or (keys[0] in (0, 1) and (np.diff(keys) == 1).all())
    name = key_column if key_column.lower() not in ("", "fid") or counts_rows else "id"
    return frame.assign(**{name: keys}) if name and name not in frame else frame


def _source(path: Path, name: str) -> str:
    driver = _DRIVERS[path.suffix.lower()]
    if driver == "GeoJSON":
        return f"{_json_driver(path, name)}:{path.resolve()}"
    if driver == "OpenFileGDB":
        if not (path / "a00000001.gdbtable").is_file():
            raise InputError(f"{name}: its content is not that of a File Geodatabase.")
        return str(path.resolve())
    with path.open("rb") as stream:
        if not stream.read(16).startswith(_SIGNATURES[driver]):
            raise InputError(f"{name}: its content is not that of a {path.suffix} file.")
    return str(path.resolve())


def _json_driver(path: Path, name: str) -> str:
    """Tell GeoJSON from Esri's. Old GeoJSON may give its coordinate system as a link, which GDAL would fetch."""
    esri = False

    def look(pairs: list[tuple[str, Any]]) -> Any:
        nonlocal esri
        members = {key.lower(): value for key, value in pairs}
        if str(members.get("crs")).lower().startswith(("link", "url")):
            raise InputError(f"{name}: its coordinate system is a link. Save it again with an EPSG code.")
        if members.get("exceededtransferlimit") is True:
            raise InputError(f"{name}: the server cut this export short (exceededTransferLimit). Download it whole.")
        esri = "features" in members and "type" not in members  # the outermost object is the last
        return members.get("type")  # all that the enclosing object needs, so that memory stays flat

    try:
        json.loads(path.read_bytes(), object_pairs_hook=look)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: this is not valid JSON: {error}.") from None
    return "ESRIJSON" if esri else "GeoJSON"
