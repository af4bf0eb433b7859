"""The made-up exports in tests/fixtures/exports, each with its right result."""

import shlex
from pathlib import Path

import pandas as pd
import pytest

from bayespipe import InputError
from tests.networks import checked

EXPORTS = Path(__file__).parents[1] / "fixtures" / "exports"
WHOLE, HALF, IN_SERVICE = (40, 4.56, 36), (20, 2.5, 20), (30, 3.39, 36)


@pytest.fixture
def export(monkeypatch):
    def read(case, arguments=""):
        monkeypatch.chdir(EXPORTS / case)
        files = [(path.stem.rstrip("23"), path.name) for path in sorted(Path().iterdir())]
        given = [
            part for role, name in files if role in ("pipes", "breaks", "lifetimes") for part in (f"--{role}", name)
        ]
        return checked(*given, *shlex.split(arguments), *["--material", "CI"] * ("--material" not in arguments))

    return read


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
    assert summary["breaks_used"] == breaks or case == "lt-duration"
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


def test_sizes_dates_and_shares(export):
    base = export("base")
    assert set(export("size-header-cm").breaks["diameter_mm"]) == set(base.pipes["diameter_mm"])
    sizes = export("mixed-inches-mm").pipes["diameter_mm"].value_counts().to_dict()
    assert sizes == {101.6: 16, 152.4: 8, 100: 8, 150: 8}
    assert export("units-row").summary["rows_read"]["pipes"] == 40
    assert export("long-headers").summary["dropped"]["breaks"] == {"not a main": 9, "cancelled": 6}
    for case in ("cityworks-closed-date", "xlsx-half-swapped", "yearly-files", "yearly-sheets"):
        pd.testing.assert_frame_equal(export(case).breaks, base.breaks)
    assert export("year-in-date-cell").pipes["installed"].dt.year.tolist() == base.pipes["installed"].dt.year.tolist()
    assert export("date-beside-year").breaks["date"].tolist() == base.breaks["date"].tolist()
    assert export("sp-steel", "--material steel").summary["pipes_used"] == 15
    assert size(export("esri-cas", "--material CAS")) == (24, 2.84, 22)
    assert "8% of the rows" in export("loss-warning-share", "--material DI").account.warnings[0]
    rough = export("approx-years")
    assert len(rough.pipes) == 36
    assert rough.summary["unread"][0]["values"] == ["pre-1940"]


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
    assert records.breaks["date"].min() == pd.Timestamp("2005-01-02")
    if pipes == "neg.csv":
        assert records.pipes["installed"].dt.year.agg(["min", "max"]).tolist() == [1880, 1939]
