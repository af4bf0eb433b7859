"""Zip files of shapefiles, File Geodatabases or CSV, as portals hand them out."""

import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from bayespipe.errors import InputError
from bayespipe.records.formats import limits

_TABLES = (".shp", ".gdb", ".gpkg", ".geojson", ".csv", ".tsv")
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")


def is_archive(path: Path) -> bool:
    """Whether a zip file holds other files, and is not itself a workbook."""
    try:
        with zipfile.ZipFile(path) as archive:
            return not any(name.startswith(("xl/", "mimetype", "[Content_Types]")) for name in archive.namelist())
    except zipfile.BadZipFile:
        return False


@contextmanager
def unpacked(path: Path) -> Iterator[list[Path]]:
    """Yield the archive's tables, unpacked into a temporary folder. The folders inside it are ignored."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            _unpack(path, Path(scratch))
        except (zipfile.BadZipFile, RuntimeError, NotImplementedError, EOFError) as error:
            raise InputError(f"{path.name}: this zip file cannot be unpacked: {error}.") from None
        tables = sorted(member for member in Path(scratch).iterdir() if member.suffix.lower() in _TABLES)
        if not tables:
            raise InputError(f"{path.name}: this zip file holds none of {', '.join(_TABLES)}.")
        yield tables


def _unpack(path: Path, folder: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.refuse_over(path.name, size, limits.MOST_UNPACKED_BYTES, "bytes when unpacked")
        for member in archive.infolist():
            inner = PurePosixPath(member.filename.replace("\\", "/").replace(":", "_"))
            in_database = inner.parent.suffix.lower() == ".gdb"
            wanted = in_database or inner.suffix.lower() in (*_TABLES, *_SIDECARS)
            if member.is_dir() or inner.name.startswith(".") or not wanted:
                continue
            target = folder / inner.parent.name / inner.name if in_database else folder / inner.name
            if target.exists():
                raise InputError(f"{path.name}: it holds two files called {inner.name}. Unpack it, and give one.")
            target.parent.mkdir(exist_ok=True)
            with archive.open(member) as packed, target.open("wb") as plain:
                shutil.copyfileobj(packed, plain)
