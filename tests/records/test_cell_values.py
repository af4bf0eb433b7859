"""Headers, ids, dates, units and materials as utilities write them."""

import numpy as np
import pandas as pd
import pytest

from bayespipe import InputError
from bayespipe.records.values.dates import read_dates
from bayespipe.records.values.materials import material_of
from tests.networks import assert_same, read


@pytest.mark.parametrize(
    ("pipe_names", "break_names"),
    [
        ("FACILITYID,YR_INST,MATL,DIAM,Shape_Leng", "MAIN_ID,BRK_DATE"),
        ("Asset number,Year laid,Pipe material,Nominal diameter (mm),Length (m)", "Asset,Date of repair"),
        ("UnitID,InstallDate,Mat,PipeSize,SHAPE.STLength()", "AssetRef,ReportedDate"),
        ("Main #,Date installed,Type,Size,Pipe length", "Main #,Failure date"),
        ("GISKEY,In service date,MATERIAL_CD,DN,LEN", "REF,OCCURRED_ON"),
    ],
)
def test_headers(town, pipe_names, break_names):
    pipes, breaks = town[0].set_axis(pipe_names.split(","), axis=1), town[1].set_axis(break_names.split(","), axis=1)
    assert_same(read(pipes, breaks), read(*town))


def test_look_alike_columns_are_passed_over(town):
    road = np.arange(60) // 3
    pipes = town[0].rename(columns={"pipe_id": "WATMAINID"})
    pipes = pipes.assign(
        OBJECTID=np.arange(1, 61), ROADSEGMENTID=road, LINED_MATERIAL="PVC", INSTALLED_BY="Acme", OVERSIZED=1
    )
    breaks = town[1].rename(columns={"pipe_id": "ASSETID"})
    breaks = breaks.assign(
        OBJECTID=np.arange(1, 151), ROADSEGMENTID=road[(breaks["ASSETID"] - 1001) // 7], STATUS_DATE="2021-01-01"
    )
    assert_same(read(pipes, breaks), read(*town))


def test_a_row_counter_named_id_is_not_the_key(town):
    pipes = town[0].assign(pipe_id=np.arange(1, 61)).rename(columns={"pipe_id": "id"})
    breaks = (
        town[1]
        .head(40)
        .assign(id=np.arange(1, 41), on_main=lambda log: (log["pipe_id"] - 994) // 7)
        .drop(columns="pipe_id")
    )
    with pytest.raises(InputError, match=r"pipes\.pipe_id=NAME"):
        read(pipes, breaks)
    assert read(pipes, breaks, columns={"breaks.pipe_id": "on_main"}).summary["breaks_used"] > 25


def test_two_candidates_are_asked_about_unless_they_agree(town):
    pipes, breaks = town
    assert_same(read(pipes.assign(year_laid=pipes["installed"].dt.year), breaks), read(*town))
    rivals = pipes.assign(year_laid=pipes["installed"].dt.year + 9)
    with pytest.raises(InputError, match=r'"installed" or "year_laid".*--column'):
        read(rivals, breaks)
    assert_same(read(rivals, breaks, columns={"installed": "Installed"}), read(*town))


@pytest.mark.parametrize("form", ["{}.0", "0{}", " {} ", "{:,}", '="{}"'])
def test_ids(town, form):
    assert_same(read(town[0], town[1].assign(pipe_id=town[1]["pipe_id"].map(form.format))), read(*town))


def test_ids_that_differ_only_in_zeros_stay_apart(town):
    pipes = pd.concat([town[0], town[0].head(1).assign(pipe_id="01001", length_m=9)])
    records = read(pipes, town[1])
    assert {"1001", "01001"} <= set(records.pipes["pipe_id"])
    assert "01001" not in set(records.breaks["pipe_id"])


@pytest.mark.parametrize(
    "form",
    [
        "%Y/%m/%d 23:30:00+00",
        "%Y-%m-%dT00:10:00.000-05:00",
        "%d/%m/%Y",
        "%m/%d/%Y 11:05:00 PM",
        "%d-%b-%y",
        "%m/%d/%y",
        "%A, %B %d, %Y",
        "%a %b %d 08:00:00 EST %Y",
        "%Y%m%d",
        "excel",
        "epoch",
    ],
)
def test_dates(town, form):
    def spelt(dates):
        if form == "excel":
            return (dates - pd.Timestamp("1899-12-30")).dt.days + 0.4
        return (dates - pd.Timestamp("1970-01-01")).dt.days * 86_400_000 if form == "epoch" else dates.dt.strftime(form)

    pipes, breaks = town[0].assign(installed=spelt(town[0]["installed"])), town[1].assign(date=spelt(town[1]["date"]))
    assert_same(read(pipes, breaks), read(*town))


def days(cells, order=None):
    return read_dates(
        pd.Series(cells, index=range(2, len(cells) + 2), name="Repaired", dtype="str"), "breaks.csv", order
    ).dates["day"]


def test_day_and_month_are_settled_for_the_whole_column():
    assert days(["03/04/2019", "25/04/2019"])[2] == pd.Timestamp("2019-04-03")
    assert days(["03/04/2019", "04/25/2019"])[2] == pd.Timestamp("2019-03-04")
    assert days(["01/01/1950", "01/01/1960"])[3] == pd.Timestamp("1960-01-01")
    assert days(["03/04/2019"], "mdy")[2] == pd.Timestamp("2019-03-04")
    with pytest.raises(InputError, match=r'"Repaired".*03/04/2019, row 2.*--date-order dmy'):
        days(["03/04/2019", "05/06/2019"])
    with pytest.raises(InputError, match="different orders"):
        days(["25/04/2019", "04/25/2019"])


def test_placeholders_are_no_dates():
    cells = ["1900-01-01", "1970-01-01", "0", "9999", "", "9999-12-31", "1899-12-30 00:00", "soon", "2019-02-30"]
    assert list(days([*cells, "1955-06-02"]).notna()) == [False] * len(cells) + [True]


def test_1970_is_a_date_where_every_pipe_is_dated_to_new_year():
    ordinary = [f"{year}-01-01" for year in range(1960, 1980)] * 3
    assert days(ordinary).notna().all()
    assert days(ordinary + ["1970-01-01"] * 40).isna().sum() == 43


def test_cast_iron_with_a_two_digit_year_is_old(town):
    pipes = town[0].assign(installed=["25/03/15"] + ["25/03/55"] * 59)
    assert read(pipes, town[1]).pipes["installed"].min() == pd.Timestamp("1915-03-25")


@pytest.mark.parametrize(
    ("name", "spelt"),
    [
        ("diameter", lambda size: round(size / 25.4)),
        ("diameter", lambda size: f'{size / 25.4:.0f}"'),
        ("diameter", lambda size: f"{size / 25.4:.0f} in" if size > 200 else f"DN{size}"),
        ("DIAM_IN", lambda size: round(size / 25.4)),
        ("diameter", lambda size: size / 1000),
        ("Diameter (cm)", lambda size: size / 10),
    ],
)
def test_diameter_units(town, name, spelt):
    pipes = town[0].assign(**{name: town[0]["diameter_mm"].map(spelt)}).drop(columns="diameter_mm")
    assert_same(read(pipes, town[1]), read(*town), rtol=1e-6)


def test_full_width_digits(town):
    wide = str.maketrans("0123456789", "".join(map(chr, range(0xFF10, 0xFF1A))))
    pipes = town[0].assign(diameter_mm=town[0]["diameter_mm"].astype(str).str.translate(wide))
    assert_same(read(pipes, town[1]), read(*town))


def test_feet_by_header_flag_or_a_warned_guess(town):
    feet = town[0].assign(length=town[0]["length_m"] / 0.3048).drop(columns="length_m")
    assert_same(read(feet.rename(columns={"length": "Length (ft)"}), town[1]), read(*town), rtol=1e-6)
    assert_same(read(feet, town[1], units={"length": "feet"}), read(*town), rtol=1e-6)
    guessed = read(feet.assign(size=feet["diameter_mm"] / 25.4).drop(columns="diameter_mm"), town[1])
    assert_same(guessed, read(*town), rtol=1e-6)
    assert "feet were assumed" in guessed.account.warnings[0]


def test_a_header_that_the_values_contradict_is_warned_of(town):
    records = read(town[0].assign(diameter_mm=town[0]["diameter_mm"] / 25.4), town[1])
    assert_same(records, read(*town), rtol=1e-6)
    assert "says mm" in records.account.warnings[0]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("pressure", 0.5),
        ("pressure", 5),
        ("pressure", 72.519),
        ("pressure", 500),
        ("PRESS_KPA", 500),
        ("pressure", "5 bar"),
    ],
)
def test_pressure_units(town, name, value):
    records = read(town[0].assign(**{name: value}), town[1])
    assert records.pipes["pressure_mpa"].to_numpy() == pytest.approx(0.5, rel=1e-4)
    assert any(name in note for note in records.account.assumed)


@pytest.mark.parametrize(
    ("material", "spellings"),
    [
        (
            "CI",
            "CI|C.I.|c i|CIP|CICL|Cast Iron|CAST-IRON|CastIron|grey|Gray iron|spun|Pit cast|Cast iron, cement lined",
        ),
        ("DI", "DI|D.I.|DIP|DICL|Ductile|ductile cast iron|Cast Iron (Ductile)|spun ductile iron|CI/DI|SG iron"),
        ("STEEL", "steel|ST|MSCL|Galvanized steel"),
        ("PE", "HDPE IN CI|PE100"),
        ("CIPP", "CIPP|Cured in place"),
        ("CONCRETE", "precast concrete|spun concrete"),
    ],
)
def test_materials(material, spellings):
    assert {material_of(spelling) for spelling in spellings.split("|")} == {material}
