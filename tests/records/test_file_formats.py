"""However a file was saved, it reads as the clean one does."""

import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from bayespipe import InputError
from bayespipe.records.formats import limits
from tests.networks import assert_accounted, assert_same, read, written


@pytest.mark.parametrize(
    "arguments",
    [
        {"encoding": "utf-8-sig"},
        {"encoding": "utf-16"},
        {"encoding": "utf-16-le"},
        {"encoding": "cp1252", "lineterminator": "\r\n"},
        {"sep": "\t"},
        {"sep": "|", "lineterminator": "\r", "quoting": 2},  # or the line feed in a cell may go unquoted
        {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"},
        {"quoting": 1, "decimal": ","},
    ],
)
def test_encodings_and_delimiters(town, tmp_path, arguments):
    pipes = town[0].assign(street="Königstraße, 5\nrear")
    assert_same(read(*written(tmp_path, pipes, town[1], **arguments)), read(*town))


@pytest.mark.leaves_out("a total or a repeated header")
def test_titles_blanks_totals_case_and_spaces(town, tmp_path):
    pipes, breaks = written(tmp_path, *town)
    header, *rows = pipes.read_text().lower().replace(",", " , ").splitlines()
    lines = [
        "Water mains",
        "Exported on,2020-01-05",
        "",
        header.upper(),
        *rows[:9],
        ",,,,",
        header.upper(),
        *rows[9:],
        "",
        "Total,,,,4100.5",
    ]
    pipes.write_text("\n".join(lines))
    records = read(pipes, breaks)
    assert_same(records, read(*town))
    assert_accounted(records)
    left_out = records.account.left_out
    assert list(left_out["row"][left_out["reason"].str.contains("total")]) == [15, len(lines)]


@pytest.mark.parametrize(("marks", "sep"), [(",.", ","), (".,", ";"), (" ,", ";"), ("'.", ",")])
def test_thousands_separators(town, tmp_path, marks, sep):
    lengths = [f"{length:,.2f}".translate(str.maketrans(",.", marks)) for length in town[0]["length_m"]]
    assert_same(read(*written(tmp_path, town[0].assign(length_m=lengths), town[1], sep=sep)), read(*town))


def test_an_open_decimal_mark_is_asked_about(town, tmp_path):
    pipes = town[0].assign(length_m=["1.250", "800"] * 30, diameter_mm=150)
    paths = written(tmp_path, pipes, town[1], sep=";")
    with pytest.raises(InputError, match=r"1\.250 \(row 2\).*--decimal"):
        read(*paths)
    assert read(*paths, decimal="comma").pipes["length_m"].max() == 1250


@pytest.mark.leaves_out("more cells than the header")
def test_a_row_with_a_stray_delimiter_is_left_out_not_misread(town, tmp_path):
    pipes, breaks = written(tmp_path, *town)
    pipes.write_text(pipes.read_text() + "77,1950-05-01,CI,150,1,200.5\n")
    assert read(pipes, breaks).summary["dropped"]["pipes"]["more cells than the header"] == 1


def test_an_unclosed_quote_is_refused(town, tmp_path):
    pipes, breaks = written(tmp_path, *town)
    pipes.write_text(pipes.read_text().replace(",CI,", ',"CI,', 1))
    with pytest.raises(InputError, match="quotation mark in row 2"):
        read(pipes, breaks)


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_one_workbook_with_both_sheets(town, tmp_path, suffix):
    book = tmp_path / f"network.{suffix}"
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame({"Notes": ["made up", "for a test"]}).to_excel(writer, sheet_name="About", index=False)
        town[0].to_excel(writer, sheet_name="Mains", index=False, startrow=2, startcol=1)
        town[1].to_excel(writer, sheet_name="Repairs", index=False)
    assert_same(read(book, book), read(*town))
    assert read(f"{book}#Mains", f"{book}#Repairs").account.left_out["row"].min() == 3 + 6  # the sixth pipe is DI
    with pytest.raises(InputError, match='no sheet or layer "Main"'):
        read(f"{book}#Main", book)


def test_old_excel(town, tmp_path):
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("Mains"), xlwt.easyxf(num_format_str="dd/mm/yyyy")
    for row, values in enumerate([list(town[0]), *town[0].itertuples(index=False)]):
        for column, value in enumerate(values):
            sheet.write(row, column, value, *[dated] * isinstance(value, pd.Timestamp))
    book.save(tmp_path / "mains.xls")
    assert_same(read(tmp_path / "mains.xls", town[1]), read(*town))


def test_parquet_with_time_zones_and_an_index(town, tmp_path):
    town[0].set_index("pipe_id").assign(shape=b"\xff\x00").to_parquet(tmp_path / "pipes.parquet")
    town[1].assign(date=town[1]["date"].dt.tz_localize("Australia/Sydney")).to_parquet(tmp_path / "breaks.parquet")
    assert_same(read(tmp_path / "pipes.parquet", tmp_path / "breaks.parquet"), read(*town))


@pytest.mark.parametrize(("name", "crs"), [("m.geojson", "EPSG:4326"), ("m.gpkg", "EPSG:3857"), ("m.shp", "EPSG:2263")])
def test_length_comes_from_the_geometry_whatever_its_projection(town, tmp_path, name, crs):
    raw, pyproj, shapely = (pytest.importorskip(module) for module in ("pyogrio.raw", "pyproj", "shapely"))
    pipes, project = town[0], pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    # Due north from 40.7 degrees, where a degree of latitude is 111,048 m.
    lines = [
        shapely.LineString([project(-74, 40.7), project(-74, 40.7 + length / 111_048)]) for length in pipes["length_m"]
    ]
    fields = {
        "ASSET_ID": pipes["pipe_id"].to_numpy(),
        "INST_DATE": pipes["installed"].to_numpy().astype("datetime64[D]"),
        "MATL": pipes["material"].to_numpy(dtype=object),
        "DIAM": pipes["diameter_mm"].to_numpy(),
        "Shape_Leng": shapely.length(lines),
    }
    raw.write(
        str(tmp_path / name),
        shapely.to_wkb(lines),
        list(fields.values()),
        list(fields),
        geometry_type="LineString",
        crs=crs,
    )
    assert_same(read(tmp_path / name, town[1]), read(*town), rtol=2e-3)


def test_geojson_that_points_elsewhere_is_refused(town, tmp_path):
    pytest.importorskip("pyogrio")
    link = {"type": "link", "properties": {"href": "local.prj"}}
    (tmp_path / "m.geojson").write_text(json.dumps({"type": "FeatureCollection", "crs": link, "features": []}))
    with pytest.raises(InputError, match="is a link"):
        read(tmp_path / "m.geojson", town[1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "nothing in it"),
        (b"pipe_id,installed\n", "no rows under its header"),
        (np.random.default_rng(0).bytes(4000), "not a text file"),
        (b"PK\x03\x04 broken", "workbook cannot be read"),
        (b"PAR1 broken", "Parquet file cannot be read"),
    ],
    ids=["empty", "header", "binary", "zip", "parquet"],
)
def test_unreadable_files(town, tmp_path, content, message):
    (tmp_path / "pipes.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "pipes.csv", town[1])


def test_limits_on_bytes_and_rows(town, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(InputError, match="limit of 1,000,000,000 bytes"):
        read(tmp_path / "huge.csv", town[1])
    monkeypatch.setattr(limits, "MOST_ROWS", 100)
    with pytest.raises(InputError, match=r"breaks\.csv: over the limit of 100 rows"):
        read(*written(tmp_path, *town))


def test_limits_on_workbooks(town, tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["ZZ1000000"] = "pipe_id", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="cells"):
        read(tmp_path / "far.xlsx", town[1])
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 1_000_000)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2_000_000)
    with pytest.raises(InputError, match="when unpacked"):
        read(tmp_path / "packed.xlsx", town[1])
