"""Ages and sizes that no network has are refused, and unlikely ones draw a warning. The advice mends each."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayespipe
from bayespipe import InputError, ReadOptions
from bayespipe.records.account import NEVER_IN_SERVICE, OUTLIVES, PREDATES
from bayespipe.records.advice import advice_in
from bayespipe.records.describe import describe_records
from bayespipe.records.merging.merge import merge_records
from tests.left_out import BAY_AREA, CALGARY, KITCHENER, TWICE_IN_A_DAY
from tests.networks import assert_same, read

RELINED = Path(__file__).parents[1] / "fixtures" / "logs" / "relined-new-date"
SENSE = {"unlikely-ages", "unlikely-sizes", "unrecorded-years", "changed-ids"}
pytestmark = pytest.mark.leaves_out(
    PREDATES,
    OUTLIVES,
    NEVER_IN_SERVICE,
    TWICE_IN_A_DAY,
    "retired before the window",
    "laid after the window",
    "on a pipe that was left out",
)


def unlikely(records):
    return [caution.detail for caution in records.account.cautions if caution.code in SENSE]


def spread(first, days, count=60):
    return pd.Timestamp(first) + pd.to_timedelta(np.arange(count) * days // count, unit="D")


def moved(pipes, column, to, instead):
    """The true column under a title that says nothing, and other values under its own."""
    return pipes.rename(columns={column: to}).assign(**{column: instead})


IMPOSSIBLE = {
    "the date of the row": (lambda pipes: moved(pipes, "installed", "Q", spread("2018", 400)), "installed=Q"),
    "a later date than cast iron": (lambda pipes: moved(pipes, "installed", "Q", spread("1998", 3000)), "installed=Q"),
    "a default for never retired": (lambda pipes: pipes.assign(retired="1980-01-01"), "retired:1980-01-01=unknown"),
    "a default before any was laid": (lambda pipes: pipes.assign(retired="1901-01-01"), "retired:1901-01-01=unknown"),
    "a book life": (lambda pipes: pipes.assign(retired=spread("1985", 9000)), "retired=none"),
    "kilometres": (lambda pipes: pipes.assign(length=pipes.pop("length_m") / 1000 + 1), "length=km"),
}


@pytest.mark.parametrize("name", IMPOSSIBLE)
def test_what_is_impossible_is_refused_and_the_advice_mends_it(town, name):
    (dress, wanted), (pipes, breaks) = IMPOSSIBLE[name], town
    dressed = dress(pipes.copy())
    with pytest.raises(InputError, match=re.escape(wanted)) as refused:
        read(dressed, breaks)
    options = advice_in(str(refused.value))[0].applied(ReadOptions())
    right = pipes.assign(length_m=pipes["length_m"] + 1000 * (name == "kilometres"))
    assert_same(bayespipe.check(pipes=dressed, breaks=breaks, options=options), read(right, breaks))


def test_with_no_better_column_none_is_advised(town):
    with pytest.raises(InputError, match="No other column gives the year laid") as refused:
        read(town[0].assign(installed=spread("2021", 400)), town[1])
    assert advice_in(str(refused.value)) == []


def test_an_update_is_reviewed_too(town):
    with pytest.raises(InputError, match="after their pipe was retired"):
        merge_records(read(*town), ReadOptions(), ReadOptions(), town[0].assign(retired="1980-01-01"), None)


UNLIKELY = {
    "ductile iron before its time": (lambda pipes: pipes.assign(material="DI"), "hardly laid before 1948"),
    "lengths in two units": (
        lambda pipes: pipes.assign(length_m=pipes["length_m"].mask(pipes.index < 20, pipes["length_m"] / 1000)),
        "may hold km or miles",
    ),
    "a total among the lengths": (
        lambda pipes: pipes.assign(length_m=pipes["length_m"].mask(pipes.index == 0, 45_000)),
        "may be totals",
    ),
    "tenths of a millimetre": (lambda pipes: pipes.assign(diameter_mm=[1000, 1500] * 30), "only trunk mains"),
    "a wall class": (lambda pipes: pipes.assign(wall_mm=52), "over a fifth of the diameter"),
    "a lining for a wall": (lambda pipes: pipes.assign(wall_mm=3), "thinner than such iron"),
    "pressures in two units": (lambda pipes: pipes.assign(pressure_bar=[4.5, 5, 60] * 20), "far from the rest"),
}


@pytest.mark.parametrize("name", UNLIKELY)
def test_what_is_unlikely_is_a_warning_above_the_assumptions(town, name):
    dress, wanted = UNLIKELY[name]
    pipes = dress(town[0])
    records = read(pipes, town[1], material=pipes["material"][0])
    assert [wanted in text for text in unlikely(records)] == [True]
    assert unlikely(read(*town)) == []
    printed = describe_records(records)
    assert printed.index("What was read:") < printed.index("Warnings:") < printed.index("Assumed:")


def test_pipes_dated_by_their_lining_are_questioned_and_keep_their_history():
    files = RELINED / "pipes.csv", RELINED / "breaks.csv"
    (warning,) = read(*files).account.warnings  # they are not called gone
    assert "108 of its 1,200 pipes" in warning
    (advice,) = advice_in(warning)
    records = bayespipe.check(pipes=files[0], breaks=files[1], options=advice.applied(ReadOptions()))
    assert (len(records.breaks), records.account.warnings) == (len(pd.read_csv(files[1]).drop_duplicates()), [])
    assert (records.pipes["assumed"] == "year laid").sum() == 108
    assert records.pipes["installed"].dt.year.max() < 1975
    assert records.pipes["lined"].count() == 108 and records.pipes["lined"].dt.year.min() > 1975


@pytest.mark.parametrize(
    "never", ["0001-01-01T00:00:00", "1/1/0001 12:00:00 AM", "0000-00-00", "01-Jan-0001", "00010101"]
)
def test_the_least_date_of_a_database_is_none(town, never):
    assert_same(read(town[0].assign(retired=never), town[1]), read(*town))


@pytest.mark.leaves_out("no usable diameter")
def test_a_row_of_nines_is_no_size(town):
    pipes = town[0].assign(diameter_mm=town[0]["diameter_mm"].mask(town[0].index < 2, 999))
    assert len(read(pipes, town[1]).pipes) == len(read(*town).pipes) - 2


@pytest.mark.parametrize(
    ("sizes", "mm", "warned"),
    [([54, 60, 72], 60 * 25.4, True), ([10, 15, 25], 150, True), ([4, 6, 150], 150, False), ([4, 6, 63], 101.6, True)],
)
def test_diameters_that_could_be_in_another_unit(town, sizes, mm, warned):
    pipes = town[0].drop(columns="diameter_mm").assign(size=sizes * 20, material="CI")
    records = read(pipes, town[1])
    assert (records.pipes["diameter_mm"].median(), bool(records.account.unread)) == (pytest.approx(mm), warned)


def test_small_copper_pipes_stay_in_mm(town):
    pipes = town[0].assign(material=["CI", "CI", "CU"] * 20, diameter_mm=[100, 150, 15] * 20)
    records = read(pipes, town[1], material="all")
    assert (sorted(records.pipes["diameter_mm"].unique()), records.account.unread) == ([15, 100, 150], [])


@pytest.mark.parametrize(
    ("title", "value", "column", "right"),
    [
        ("Length (mm)", 120_000, "length_m", 120),
        ("Longueur (ml)", 120, "length_m", 120),
        ("Miles", None, "length_m", None),
        ("Operating Pressure (kPa)", 450, "pressure_mpa", 0.45),
        ("Druck [mWS]", 50, "pressure_mpa", 0.4903),
        ("Presión (kgf/cm²)", 5, "pressure_mpa", 0.4903),
        ("Static head (ft)", 150, "pressure_mpa", 0.4484),
        ("STATIC_PSI", 60, "pressure_mpa", 0.4137),
        ("Wall (mils)", 400, "wall_mm", 10.16),
    ],
)
def test_a_stated_unit_is_kept(town, title, value, column, right):
    pipes = town[0].drop(columns=column, errors="ignore").assign(**{title: value or town[0]["length_m"] / 1609.344})
    records = read(pipes, town[1])
    assert records.pipes[column].mean() == pytest.approx(right or read(*town).pipes[column].mean(), rel=1e-3)
    assert records.account.warnings == []


def test_an_unknown_unit_is_a_question_and_a_remark_is_none(town):
    with pytest.raises(InputError, match='"chains" is no unit of length'):
        read(town[0].rename(columns={"length_m": "Length (chains)"}), town[1])
    assert_same(read(town[0].rename(columns={"length_m": "Length (as built)"}), town[1]), read(*town))


def test_columns_that_look_useful_and_are_not_used_are_named(town):
    records = read(town[0].assign(**{"Low pressure (m)": 30, "High pressure (m)": 55, "Outer diameter": 170}), town[1])
    assert "pressure_mpa" not in records.pipes
    assert "High pressure" in records.account.warnings[0]
    assert any('not "Outer diameter"' in note for note in records.account.assumed)
    assert any("TEST_PSI" in note for note in read(town[0].assign(TEST_PSI=200), town[1]).account.assumed)


@pytest.mark.parametrize(
    "title", ["PRESSURE_Z", "PRESS_ZN", "PRESSUREZO", "PRESSURE_R", "PRESS_CLAS", "Asphalt thickness"]
)
def test_a_zone_or_a_rating_is_no_pressure_and_a_road_no_wall(town, title):
    assert read(town[0].assign(**{title: [3, 4, 6] * 20}), town[1]).fingerprint == read(*town).fingerprint


def test_ids_that_differ_by_a_prefix_are_tied_with_a_warning(town):
    records = read(town[0].assign(pipe_id="WM-" + town[0]["pipe_id"].astype(str)), town[1])
    assert_same(records, read(*town))
    assert ["only by their digits" in warning for warning in records.account.warnings] == [True]


@pytest.mark.leaves_out("not a main")
def test_a_description_that_leaves_some_rows_out_is_still_doubted_for_the_rest(town):
    log = town[1].assign(
        Description=["Main break", "Main break", "Flush main", "Install new tap", "No leak found"] * 30
    )
    records = read(town[0].assign(material="CI"), log)
    assert len(records.breaks) == 90
    assert ["Install new tap" in warning for warning in records.account.warnings] == [True]


@pytest.mark.leaves_out(*KITCHENER, *CALGARY, *BAY_AREA, "not the deepest reading of its pipe at that age")
@pytest.mark.parametrize(
    ("material", "files"),
    [
        ("all", {"pipes": "kitchener/Water_Mains.csv", "breaks": "kitchener/Water_Main_Breaks.csv"}),
        ("all", {"pipes": "calgary/mains.csv", "breaks": "calgary/breaks.csv"}),
        ("CI", {"breaks": "bay-area/breaks.csv"}),
        ("steel", {"breaks": "gas-transmission/corrosion_incidents.csv"}),
        ("steel", {"inspections": "pit-depths/digs.csv"}),
        ("steel", {"inspections": "inline-runs/anomalies.csv", "measurements": "burst-tests/steel.csv"}),
    ],
)
def test_no_false_alarm_on_public_records(public_data, material, files):
    records = bayespipe.check(
        **{role: public_data / name for role, name in files.items()}, options=ReadOptions(material=material)
    )
    assert unlikely(records) == []
    assert not [doubt for doubt in records.account.unread if doubt["column"] != "material"]
