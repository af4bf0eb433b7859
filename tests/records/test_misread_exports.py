"""Made-up exports, GIS files and workbooks that are easy to misread, each with its right result."""

import shlex
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from bayespipe import InputError
from bayespipe.records.account import OUT_OF_SERVICE
from bayespipe.records.kinds.costs import costs_by_pipe
from bayespipe.records.vocabulary.roles import COSTS
from tests.left_out import TWICE_IN_A_DAY
from tests.networks import checked, suggested

EXPORTS = Path(__file__).parents[1] / "fixtures" / "exports"
FILES = {"pipes": "pipes.csv", "breaks": "breaks.csv", "inspections": "pits.csv", "measurements": "coupons.csv"}
pytestmark = pytest.mark.leaves_out("not a main", OUT_OF_SERVICE, "on a pipe that was left out", TWICE_IN_A_DAY)


@pytest.fixture
def export(monkeypatch):
    def read(case, arguments=""):
        monkeypatch.chdir(EXPORTS / case)
        files = [part for role, name in FILES.items() if Path(name).exists() for part in (f"--{role}", name)]
        return checked(*files, *shlex.split(arguments))

    return read


def size(records):
    return len(records.pipes), pytest.approx(records.summary["length_km"], abs=0.006), len(records.breaks)


@pytest.mark.parametrize(
    ("case", "right"),
    [
        ("aus-fault-dttm", (24, 3.62, 30)),
        ("ckan-geojson-cells", (24, 2.95, 30)),
        ("dotnet-min-date-retired", (24, 3.04, 30)),
        ("french-raepa", (20, 3.08, 17)),
        ("melbourne-headers", (60, 8.74, 36)),
        ("uk-imperial-metric", (24, 3.73, 24)),
    ],
)
def test_it_reads_right_with_no_warning(export, case, right):
    records = export(case)
    assert (size(records), records.account.warnings) == (right, [])


def test_the_word_blank_is_no_lining_and_a_house_connection_no_main(export):
    assert export("lining-word-blank").account.warnings == []
    assert len(export("sap-pm-german").breaks) == 21


def test_ten_letter_headers_are_completed(export):
    records = export("shapefile-truncated-headers")
    assert size(records) == (24, 3.12, 30)
    assert records.pipes["wall_mm"].max() == pytest.approx(0.44 * 25.4)


def test_cast_iron_of_no_stated_kind_is_a_question(export):
    with pytest.raises(InputError, match="FONTE") as refused:
        export("french-longueur-ml")
    assert size(export("french-longueur-ml", shlex.join(suggested(str(refused.value))[-1]))) == (24, 3.76, 30)


@pytest.mark.parametrize("case", ["avg-pressure-ignored", "pressure-bare"])
def test_a_bare_pressure_in_a_metric_file_is_head_with_a_warning(export, case):
    records = export(case)
    assert records.pipes["pressure_mpa"].mean() == pytest.approx(0.46, abs=0.01)
    assert ["--unit pressure=psi" in warning for warning in records.account.warnings] == [True]


def test_a_date_in_three_columns(export):
    parts = pd.read_csv(EXPORTS / "date-in-three-columns" / "breaks.csv")
    records = export("date-in-three-columns")
    whole = pd.to_datetime(parts[["Year", "Month", "Day"]])[parts["Pipe ID"].isin(records.pipes["pipe_id"])]
    assert records.breaks["date"].tolist() == sorted(whole)


def test_a_breaks_own_year_is_not_the_year_laid(export):
    with pytest.raises(InputError, match=r'36 of 36 breaks .* by "year".* No other column gives the year laid'):
        export("log-own-year-as-laid")


def test_the_column_with_the_materials_wins(export):
    records = export("pipe-type-over-material", "--material steel")
    assert (len(records.pipes), records.account.columns["pipes"]["material"]) == (24, "PIPE_MATER")


@pytest.mark.parametrize(
    ("case", "material", "mean"), [("trunk-inches-as-mm", "steel", 1005.8), ("uk-imperial-metric", "CI", 179.9)]
)
def test_diameters(export, case, material, mean):
    assert export(case, f"--material {material}").pipes["diameter_mm"].mean() == pytest.approx(mean, abs=0.06)


@pytest.mark.parametrize("case", ["pits-german", "pits-percent", "pits-remaining-wall"])
def test_pits(export, case):
    depths = export(case).inspections["depth_mm"]
    assert (len(depths), depths.mean()) == (24, pytest.approx(4.09, abs=0.01))


def test_a_long_laboratory_table(export):
    values = export("coupons-long-lab").measurements.groupby("variable")["value"]
    assert values.size().to_dict() == {"pressure": 24, "tensile_strength": 24}
    assert values.mean().tolist() == pytest.approx([0.495, 160], rel=0.004)


def test_measurements_keep_their_units():
    head = checked("--measurements", EXPORTS / "measurement-units" / "pressure-ft.csv").measurements
    assert head["value"].mean() == pytest.approx(0.448, abs=0.001)
    long = checked("--measurements", EXPORTS / "measurement-units" / "long.csv").measurements
    assert long["value"].tolist() == pytest.approx([13.186, 9.652, 10.414, 11.176], abs=0.001)


@pytest.mark.parametrize(
    ("case", "renewal", "repair"),
    [
        ("cost-diameter-bands", [620, 740, 1250], 3000),
        ("cost-german", [620, 740, 1250], 8000),
        ("cost-per-foot", [620, 740, 1250], 11_000),
        ("cost-unit-column-lf", [620, 740, 1250], 11_000),
        ("costs-thousands", [900, 950, 1100], 1500),
    ],
)
def test_costs(case, renewal, repair):
    pipes = pd.DataFrame({"listed_id": ["a", "b", "c"], "diameter_mm": [100.0, 150.0, 300.0]})
    costs = costs_by_pipe(pipes, dict.fromkeys(COSTS), EXPORTS / case / "costs.csv", [])
    assert (costs["renewal_cost"].tolist(), costs["repair_cost"][0]) == (pytest.approx(renewal, abs=0.05), repair)


@pytest.fixture
def mapped(monkeypatch):
    monkeypatch.chdir(EXPORTS / "shapes-and-sheets")
    return lambda pipes, *more, breaks="b.csv": checked("--pipes", pipes, "--breaks", breaks, *more)


@pytest.mark.parametrize(
    "arguments", ["ft.gpkg --unit length=ft", "n.gpkg", "n2.gpkg", "e2.shp", "e2.shp --encoding cp1252", "p.shp"]
)
def test_every_pipe_of_a_gis_file_is_kept_at_its_length(mapped, arguments):
    assert size(mapped(*arguments.split())) == (60, 6.0, 80)


def test_the_shapes_that_are_there_are_kept(mapped):
    assert [(mapped(name).pipes["geometry"] != "").sum() for name in ("n.gpkg", "n2.gpkg")] == [40, 25]


def test_a_title_that_is_cut_within_its_unit(mapped):
    assert mapped("p.shp").pipes["pressure_mpa"].unique().tolist() == [0.5]


def test_two_layers_of_one_name_are_a_question(mapped):
    with pytest.raises(InputError) as refused:
        mapped("z.zip")
    _, north, south = suggested(str(refused.value))
    assert size(mapped(north[1], *south)) == (60, 6.0, 80)


def test_number_cells_have_no_decimal_mark_to_settle(mapped, tmp_path):
    assert mapped("m.xlsx", "--decimal", "comma").fingerprint == mapped("m.xlsx").fingerprint
    pipes = pd.read_csv("pp.csv")
    column = next(name for name in pipes if "len" in name.lower())
    pipes[column] = pd.Series([2.125, "101,250", *[100] * 58], dtype=object)
    pipes.to_excel(tmp_path / "both.xlsx", index=False)
    assert mapped(tmp_path / "both.xlsx", "--decimal", "comma").pipes["length_m"].agg(["min", "max"]).tolist() == [
        2.125,
        101.25,
    ]


def test_a_sheet_of_notes_is_passed_over(mapped):
    assert size(mapped("notes.xlsx", breaks="notes.xlsx")) == (60, 6.0, 80)


def test_day_numbers_from_1904(mapped, tmp_path):
    right = mapped("pp.csv").breaks["date"].tolist()
    assert mapped("pp.csv", breaks="o.xls").breaks["date"].tolist() == right
    log = pd.read_csv("b.csv")
    days = (pd.to_datetime(log.iloc[:, 1]) - pd.Timestamp("1904-01-01")).dt.days
    rows = "".join(
        "<table:table-row>"
        + f'<table:table-cell office:value-type="string"><text:p>{pipe}</text:p></table:table-cell>'
        + f'<table:table-cell office:value-type="string"><text:p>{day}</text:p></table:table-cell>'
        + "</table:table-row>"
        for pipe, day in [("pipe_id", "date"), *zip(log.iloc[:, 0], days, strict=True)]
    )
    with zipfile.ZipFile(tmp_path / "log.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr(
            "content.xml",
            '<office:spreadsheet><table:calculation-settings><table:null-date table:date-value="1904-01-01"/>'
            f'</table:calculation-settings><table:table table:name="log">{rows}</table:table></office:spreadsheet>',
        )
    assert mapped("pp.csv", breaks=tmp_path / "log.ods").breaks["date"].tolist() == right
