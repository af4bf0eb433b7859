"""The made-up exports in tests/fixtures/exports, each with its right result."""

import shlex
from pathlib import Path

import pandas as pd
import pytest

from bayespipe import InputError
from bayespipe.records.account import OUT_OF_SERVICE
from tests.left_out import leaves_out
from tests.networks import checked

EXPORTS = Path(__file__).parents[1] / "fixtures" / "exports"
WHOLE, HALF, IN_SERVICE = (40, 4.56, 36), (20, 2.5, 20), (30, 3.39, 36)
BASE_PIPES, BASE_BREAKS = (pd.read_csv(EXPORTS / "base" / name) for name in ("pipes.csv", "breaks.csv"))
# The rows that an export should lose, as counted in its files. Any other reason fails the test that reads it.
LOST = {
    "abandoned-flag": {OUT_OF_SERVICE: 10},
    "esri-activeflag": {OUT_OF_SERVICE: 10},
    "equal-parts": {"part of a pipe in another row (its length is added)": 10},
    "long-headers": {"not a main": 9, "cancelled": 6},
    "workorders-description": {"not a main": 24},
    "maximo": {"cancelled": 9},
    "workorders-followup": {"follows another order on its pipe": 24},
    "wide-breaks": {"no break": 10},
    "breaks-count-rows": {"a count of 0": 9},
    "material-blank-half": {"material unknown": 20, "on a pipe that was left out": 18},
    "esri-cas": {"material unknown": 4, "on a pipe that was left out": 3},
    "approx-years": {"no installation date": 4, "on a pipe that was left out": 3},
}


@pytest.fixture
def export(monkeypatch):
    def read(case, arguments=""):
        monkeypatch.chdir(EXPORTS / case)
        files = [(path.stem.rstrip("23"), path.name) for path in sorted(Path().iterdir())]
        given = [
            part for role, name in files if role in ("pipes", "breaks", "lifetimes") for part in (f"--{role}", name)
        ]
        material = [] if "--material" in arguments else ["--material", "CI"]
        with leaves_out(*LOST.get(case, ())):
            return checked(*given, *shlex.split(arguments), *material)

    return read


def in_file(case, name="pipes.csv"):
    return pd.read_csv(EXPORTS / case / name)


def listed(breaks):
    """Each break's pipe and ISO date, in order."""
    return sorted(zip(breaks["pipe_id"], breaks["date"].astype(str), strict=True))


def size(records):
    summary = records.summary
    return summary["pipes_used"], pytest.approx(summary["length_km"], abs=0.012), summary["breaks_used"]


@pytest.mark.parametrize(
    ("case", "arguments", "right"),
    [
        *((case, "", WHOLE) for case in ["base", "length-unit-column", "units-row", "uk-spun-iron", "merged-material"]),
        *((case, "", WHOLE) for case in ["yearly-files", "yearly-sheets", "retire-year-estimate", "equal-parts"]),
        *(
            (case, "", WHOLE)
            for case in ["merged-header", "fiscal-2014-15", "cityworks-closed-date", "mixed-inches-mm"]
        ),
        *((case, "", HALF) for case in ("french", "german", "spanish")),
        ("uk-spun-iron", "--material CI,SI", WHOLE),
        ("workorders-description", "", (40, 4.56, 12)),
        ("workorders-description", "--only 'DESCRIPTION=Main break'", (40, 4.56, 12)),
        ("long-headers", "", (40, 4.56, 21)),
        ("maximo", "--exclude WORKTYPE=PM", (40, 4.56, 18)),
        ("third-party", "--only CAUSE=Corrosion", (40, 4.56, 18)),
        ("workorders-followup", "--follow-up-days 1", (40, 4.56, 24)),
        ("breaks-count-rows", "", (40, 4.56, 54)),
        ("abandoned-flag", "", IN_SERVICE),
        ("esri-activeflag", "--unit length=ft", IN_SERVICE),
        ("two-lengths", "--unit length=ft", WHOLE),
        ("wide-breaks", "--breaks pipes.csv", WHOLE),
        ("wide-breaks", "--breaks pipes.csv --column date=break1_date", WHOLE),
    ],
)
def test_an_export_reads_right_with_no_warning(export, case, arguments, right):
    records = export(case, arguments)
    assert size(records) == right
    assert records.account.warnings == []


@pytest.mark.parametrize(
    ("case", "pipes", "breaks", "quoted"),
    [
        ("mercator", 40, 36, "Web Mercator"),
        ("maximo", 40, 27, '"PM" for 9 breaks'),
        ("third-party", 40, 36, '"Contractor hit" for 18 breaks'),
        ("workorders-followup", 40, 48, "24 of 48 breaks follow another on the same pipe within 1 day"),
        ("material-blank-half", 20, 18, "50% of the rows"),
        ("relined", 40, 36, "10 pipes (26% of the length) have been lined"),
        ("year-in-date-cell", 40, 36, "years typed into date cells"),
        ("default-year-1901", 40, 36, "looks like a default"),
        ("xlsx-half-swapped", 40, 36, "swapped day and month in 11 dates"),
        ("uk-mixed-marked", 40, 36, "metres were assumed"),
        ("split-ids", 46, 36, "8 breaks match split ids"),
        ("esri-cas", 24, 22, "4 material unknown"),
        ("size-header-cm", 0, 36, '"Size (cm)" says cm'),
        ("lt-length", 40, 10, "totals 4,560"),
        ("lt-duration", 40, 10, "the time since entry with --column"),
        ("lt-duration-old", 40, 10, "taken as the time since entry"),
    ],
)
def test_an_export_warns_of_its_cause(export, case, pipes, breaks, quoted):
    summary = export(case).summary
    assert summary["pipes_used"] == pipes
    assert summary["breaks_used"] == breaks
    (warning,) = (entry["warning"] for entry in summary["unread"] if quoted in entry["warning"])
    assert warning in summary["warnings"]


@pytest.mark.parametrize(
    ("case", "arguments", "cause"),
    [
        ("event-id-as-key", "", 'no pipe id: "ID" seems to number its own rows'),
        ("coordinates-only", "", "coordinates but no pipe id, so it needs a spatial join"),
        ("last-break-date", "--breaks pipes.csv", '"num_breaks" adds up to 36'),
        ("count-column", "--breaks pipes.csv", "counts 36 breaks.*cannot be used without dates"),
        ("gis-and-workbooks", "--pipes dur2.xlsx --breaks b.csv", "dur2.xlsx: a cell .* far out of range"),
    ],
)
def test_an_export_is_refused_for_its_cause(export, case, arguments, cause):
    with pytest.raises(InputError, match=cause):
        export(case, arguments)


@pytest.mark.parametrize("case", LOST)
def test_an_export_loses_as_many_rows_as_its_files_show(export, case):
    arguments = {"workorders-followup": "--follow-up-days 1", "wide-breaks": "--breaks pipes.csv"}.get(case, "")
    counts = export(case, arguments).account.left_out["reason"].value_counts()
    assert counts.drop(["other material", "on a pipe of other material"], errors="ignore").to_dict() == LOST[case]


@pytest.mark.parametrize(
    "case",
    [
        *("base", "units-row", "merged-header", "merged-material", "equal-parts", "uk-spun-iron", "relined"),
        *("yearly-files", "yearly-sheets", "xlsx-half-swapped", "cityworks-closed-date", "year-in-date-cell"),
        *("retire-year-estimate", "third-party", "length-unit-column", "french", "german", "spanish"),
    ],
)
def test_an_export_gives_each_pipe_and_break_of_the_plain_files(export, case):
    records = export(case)
    pipes = BASE_PIPES[BASE_PIPES.index % 4 < 2] if case in ("french", "german", "spanish") else BASE_PIPES
    assert records.pipes["pipe_id"].tolist() == pipes["pipe_id"].tolist()
    assert records.pipes["installed"].dt.year.tolist() == pipes["installed"].tolist()
    assert records.pipes["diameter_mm"].tolist() == pipes["diameter_mm"].tolist()
    assert records.pipes["length_m"].tolist() == pytest.approx(pipes["length_m"].tolist(), abs=0.016)  # 0.05 ft
    assert records.pipes["retired"].isna().all()
    assert listed(records.breaks) == listed(BASE_BREAKS[BASE_BREAKS["pipe_id"].isin(pipes["pipe_id"])])


@pytest.mark.parametrize(
    ("case", "arguments", "column", "unit", "metres"),
    [
        ("two-lengths", "--unit length=ft", "Shape_Length", "ft", 0.3048),
        ("uk-mixed-marked", "", "Length", "m", 1),
        ("uk-mixed-marked", "--unit length=ft", "Length", "ft", 0.3048),
        ("mercator", "", "Shape__Length", "m", 1),
    ],
)
def test_lengths_are_those_of_the_file_in_metres(export, case, arguments, column, unit, metres):
    records = export(case, arguments)
    assert records.pipes["length_m"].tolist() == pytest.approx((metres * in_file(case)[column]).tolist())
    assert records.summary["length_unit"] == unit


def test_lengths_take_the_unit_of_their_row(export):
    feet = in_file("length-unit-column")["Length"]
    assert export("length-unit-column").pipes["length_m"].tolist() == pytest.approx((0.3048 * feet).tolist())


def test_an_inventory_whose_rows_say_feet_is_reported_in_feet(export):
    assert export("length-unit-column").summary["length_unit"] == "ft"


def test_each_diameter_takes_its_own_mark(export):
    cells = in_file("uk-mixed-marked")["Diameter"]
    sizes = [25.4 * float(cell[:-1]) if cell.endswith('"') else float(cell.removesuffix("mm")) for cell in cells]
    assert export("uk-mixed-marked").pipes["diameter_mm"].tolist() == pytest.approx(sizes)


@pytest.mark.parametrize(
    ("case", "column", "form"),
    [("default-year-1901", "Date Laid", "%d/%m/%Y"), ("two-lengths", "INSTALLDATE", "%m/%d/%Y %H:%M")],
)
def test_dates_laid_keep_their_day_and_month(export, case, column, form):
    assert export(case).pipes["installed"].tolist() == pd.to_datetime(in_file(case)[column], format=form).tolist()


@pytest.mark.parametrize(
    ("case", "arguments", "kept"),
    [
        ("workorders-description", "", "DESCRIPTION == 'Main break'"),
        ("maximo", "--exclude WORKTYPE=PM", "WORKTYPE != 'PM' and STATUS != 'CAN'"),
        ("third-party", "--only CAUSE=Corrosion", "CAUSE == 'Corrosion'"),
        ("long-headers", "", "`Type of asset that broke` == 'MAIN' and `Current status of the job` != 'CANCELLED'"),
    ],
)
def test_the_orders_kept_are_the_main_breaks_on_the_day_they_were_reported(export, case, arguments, kept):
    rows = in_file(case, "breaks.csv").query(kept).index  # these logs list the plain one's breaks, in its order
    assert listed(export(case, arguments).breaks) == listed(BASE_BREAKS.loc[rows])


def test_breaks_in_columns_as_counts_and_on_split_pipes(export):
    assert listed(export("wide-breaks", "--breaks pipes.csv").breaks) == listed(BASE_BREAKS)
    counts = in_file("breaks-count-rows", "breaks.csv").itertuples(index=False)
    each = [(pipe, f"{year}-01-01") for pipe, year, count in counts for _ in range(count)]
    assert listed(export("breaks-count-rows").breaks) == sorted(each)
    parts = set(in_file("split-ids")["pipe_id"])
    moved = [(pipe if pipe in parts else f"{pipe}-A", day) for pipe, day in listed(BASE_BREAKS)]
    assert listed(export("split-ids").breaks) == moved


def test_a_fiscal_year_counts_as_that_in_which_it_began(export):
    years = [int(cell[:4]) for cell in in_file("fiscal-2014-15", "breaks.csv")["Year"]]
    assert export("fiscal-2014-15").breaks["date"].dt.year.tolist() == sorted(years)


def test_sizes_dates_and_shares(export):
    base = export("base")
    assert set(export("size-header-cm").breaks["diameter_mm"]) == set(base.pipes["diameter_mm"])
    sizes = export("mixed-inches-mm").pipes["diameter_mm"].value_counts().to_dict()
    assert sizes == {101.6: 16, 152.4: 8, 100: 8, 150: 8}
    assert export("units-row").summary["rows_read"]["pipes"] == 40
    assert export("date-beside-year").breaks["date"].tolist() == base.breaks["date"].tolist()
    assert export("sp-steel", "--material steel").summary["pipes_used"] == 15
    assert size(export("esri-cas", "--material CAS")) == (24, 2.84, 22)
    with leaves_out("material unknown"):
        warning = export("loss-warning-share", "--material DI").account.warnings[0]
    assert "8% of the rows could not be used (3 material unknown)" in warning  # of 36
    rough = export("approx-years")
    assert len(rough.pipes) == 36
    assert rough.summary["unread"][0]["values"] == ["pre-1940"]
    years = rough.pipes.set_index("pipe_id")["installed"].dt.year
    assert years[["M101", "M103", "M105", "M109"]].tolist() == [1955, 1950, 1952, 1950]  # 1950s, c.1950, 1950-55, 1950?


@pytest.mark.parametrize(
    ("case", "arguments", "lifetimes"),
    [
        ("lt-censored", "", 40),
        ("lt-censored", "--column failed=censored", 40),
        ("lt-quantity", "", 1510),
        ("lt-f-s", "", 40),
        ("lt-f-c-state", "", 40),
    ],
)
def test_lifetime_tables(export, case, arguments, lifetimes):
    table = export(case, arguments).lifetimes
    assert (len(table), table["failed"].sum()) == (lifetimes, 10)
    given = in_file(case, "lifetimes.csv").rename(columns={"time": "exit_age"})
    given = given.loc[given.index.repeat(given.get("quantity", 1))]
    failed = given.index % 4 == 0  # in each of these files, however it is written
    assert sorted(zip(table["exit_age"], table["failed"], strict=True)) == sorted(
        zip(given["exit_age"], failed, strict=True)
    )


def test_ages_in_months_and_durations(export):
    assert export("lt-months").lifetimes["exit_age"].agg(["min", "max"]).tolist() == pytest.approx([136 / 12, 254 / 12])
    pd.testing.assert_frame_equal(export("lt-duration-old").lifetimes, export("lt-f-s").lifetimes)


@pytest.mark.parametrize(
    ("pipes", "breaks"),
    [
        *((name, "bn.csv") for name in ("key.gpkg", "idn.geojson")),
        *((name, "b.csv") for name in ("mains.zip", "m.gdb", "esri.json", "grad.gpkg", "neg.csv")),
        ("p.csv", "b1904general.xlsx"),
    ],
)
def test_gis_files_and_workbooks(export, pipes, breaks):
    records = export("gis-and-workbooks", f"--pipes {pipes} --breaks {breaks}")
    assert (len(records.pipes), len(records.breaks), records.account.warnings) == (120, 200, [])
    assert records.pipes["length_m"].tolist() == pytest.approx([100] * 120, rel=0.005)
    log = in_file("gis-and-workbooks", "bn.csv" if breaks == "bn.csv" else "b.csv")
    assert listed(records.breaks) == listed(log.astype(str))
    if pipes == "neg.csv":
        assert records.pipes["installed"].dt.year.agg(["min", "max"]).tolist() == [1880, 1939]
