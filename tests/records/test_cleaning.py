"""Faults in the records, each as a kind, and the account of every row."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayespipe
from bayespipe import InputError
from tests import networks
from tests.left_out import KITCHENER, leaves_out
from tests.networks import assert_accounted, assert_same, read, written


def with_rows(table, *rows):
    return pd.concat([table.astype(object), pd.DataFrame(rows)], ignore_index=True)


def log_of(town, yearly, first=1990, months=range(1, 13)):
    """Breaks spread evenly through each year, on the cast-iron pipes in turn."""
    dates = [
        pd.Timestamp(first + year, months[len(months) * at // count], 2 + at % 26)
        for year, count in enumerate(yearly)
        for at in range(count)
    ]
    ids = town[0]["pipe_id"][town[0]["material"] == "CI"]
    return pd.DataFrame({"pipe_id": np.resize(ids, len(dates)), "date": dates})


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ({"type": "Service leak"}, "not a main"),
        ({"status": "Cancelled"}, "cancelled"),
        ({"date": "<Null>"}, "no date"),
        ({"date": "2091-05-05"}, "date in the future"),
        ({"date": "1984-05-05"}, "before the window"),
        ({"pipe_id": 5}, "pipe not in the inventory"),
        ({"pipe_id": None}, "no pipe id"),
        ({"pipe_id": 9001}, "before its pipe was laid"),
        ({"pipe_id": 9002}, "on a pipe that was left out"),
        ({"pipe_id": 9003}, "after its pipe was retired"),
    ],
)
@pytest.mark.leaves_out("no usable diameter")
def test_each_faulty_break_is_left_out_under_its_reason(town, row, reason):
    pipe = {"installed": "1950-02-02", "material": "CI", "diameter_mm": 150, "length_m": 10}
    pipes = with_rows(
        town[0],
        pipe | {"pipe_id": 9001, "installed": "2018-06-01", "material": "PVC"},
        pipe | {"pipe_id": 9002, "diameter_mm": 0},
        pipe | {"pipe_id": 9003, "retired": "2012-06-01"},
    )
    with leaves_out(reason):
        records = read(pipes, with_rows(town[1], {"pipe_id": 1001, "date": "2015-05-05"} | row))
    assert_accounted(records)
    assert records.account.left_out.query("file == 'breaks' and row == 152")["reason"].tolist() == [reason]
    assert len(records.breaks) == len(read(*town).breaks)


@pytest.mark.leaves_out("date of a bulk edit", "same pipe and day as another row")
def test_repeats_and_bulk_stamps(town):
    stamped = [{"pipe_id": pipe, "date": "2014-12-15 15:38:26"} for pipe in town[0]["pipe_id"][:12]]
    frost = [{"pipe_id": pipe, "date": "2014-01-07"} for pipe in town[0]["pipe_id"][:4]]
    records = read(town[0], with_rows(town[1], *stamped, *frost, *frost[:2]))
    dropped = records.summary["dropped"]["breaks"]
    assert (dropped["date of a bulk edit"], dropped["same pipe and day as another row"]) == (12, 2)
    assert len(records.breaks) == len(read(*town).breaks) + 4


def test_breaks_dated_by_year_are_whole_years_and_never_duplicates(town):
    records = read(town[0], town[1].assign(date=town[1]["date"].dt.year))
    assert len(records.breaks) == len(read(*town).breaks)
    assert (records.summary["record_start"], records.summary["record_end"]) == ("2010-01-01", "2020-01-01")


@pytest.mark.leaves_out(
    "duplicate", "part of a pipe in another row (its length is added)", "id shared by different pipes"
)
def test_rows_that_share_an_id(town):
    pipe = {"installed": "1950-02-02", "material": "CI", "diameter_mm": 150, "length_m": 10}
    pipes = with_rows(
        town[0],
        *[pipe | {"pipe_id": 1}] * 2,
        pipe | {"pipe_id": 1, "length_m": 5},
        pipe | {"pipe_id": 2},
        pipe | {"pipe_id": 2, "diameter_mm": 300},
        pipe | {"pipe_id": 3, "retired": "2014-06-01"},
        pipe | {"pipe_id": 3, "installed": "2014-06-01"},
    )
    records = read(
        pipes, with_rows(town[1], {"pipe_id": 3, "date": "2012-01-09"}, {"pipe_id": 3, "date": "2016-01-09"})
    )
    assert_accounted(records)
    lengths = records.pipes.set_index("pipe_id")["length_m"]
    assert lengths["1"] == 15
    assert "2" not in lengths
    assert {"3", "3 (laid 1950-02-02)"} <= set(records.breaks["pipe_id"])


@pytest.mark.leaves_out("pipe not in the inventory")
def test_survivor_bias_is_sized(town):
    pipes = town[0].assign(material="CI")
    breaks = town[1].assign(pipe_id=np.where(np.arange(150) % 5 == 0, 7, town[1]["pipe_id"]))
    assert "30 of 150 main breaks (20%)" in read(pipes, breaks).account.warnings[0]
    assert read(pipes, breaks).account.warnings[0].count("%") == 1
    assert not read(*town).account.warnings


@pytest.mark.parametrize(
    ("yearly", "start", "end"),
    [
        pytest.param([3, 0, 1, 0, 0, 1, 40, 45, 38, 50], 1996, 2000, marks=pytest.mark.leaves_out("before the window")),
        pytest.param([8, 9, 7, 8, 9, 60, 55, 65, 58], 1995, 1999, marks=pytest.mark.leaves_out("before the window")),
        ([20, 24, 29, 35, 42, 50, 60, 72], 1990, 1998),
        pytest.param([40, 45, 38, 0, 0, 0, 1], 1990, 1993, marks=pytest.mark.leaves_out("after the window")),
    ],
    ids=["strays", "partial record", "true growth", "late stray"],
)
def test_the_window_is_where_recording_was_complete(town, yearly, start, end):
    window = read(town[0], log_of(town, yearly)).window
    assert (window.start, window.end) == (pd.Timestamp(start, 1, 1), pd.Timestamp(end, 1, 1))


@pytest.mark.parametrize("month", [7, 10])
def test_recording_that_began_within_a_year(town, month):
    log = pd.concat([log_of(town, [5 * (13 - month)], months=range(month, 13)), log_of(town, [60] * 5, 1991)])
    assert read(town[0], log).window.start == pd.Timestamp(1990, month, 1)


def test_a_lost_year_is_not_a_quiet_one(town):
    assert read(town[0], log_of(town, [40, 45, 0, 38, 50])).window.unrecorded_years == (1992,)
    assert read(town[0], log_of(town, [2, 3, 0, 1, 2])).window.unrecorded_years == ()


@pytest.mark.leaves_out("before the window", "after the window")
def test_the_window_includes_since_and_excludes_until(town):
    first, last = read(*town).breaks["date"].iloc[[10, 18]]
    records = read(*town, since=first.date(), until=str(last.date()))
    assert len(records.breaks) == 8
    assert records.breaks["date"].min() == first
    assert "days long" in records.account.warnings[0]
    assert "after --since" in read(*town, since=1990).account.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"since": 2022}, "no breaks in the window"),
        ({"since": 2015, "until": 2012}, "must be before"),
        ({"until": "last year"}, "--until"),
        ({"material": "steel"}, r"no row.*STEEL.*CI \(50\)"),
        ({"columns": {"installed": "laid"}}, 'no column "laid"'),
        ({"columns": {"colour": "x"}}, "not a role"),
        ({"columns": {"pipe_id": "x"}}, 'has a column "x"'),
        ({"units": {"length": "psi"}}, "not a unit of length"),
    ],
)
def test_bad_options(town, options, message):
    with pytest.raises(InputError, match=message):
        read(*town, **options)


@pytest.mark.leaves_out("no word of whether it failed", "no age from 0 to 300 years", "exit before entry")
def test_lifetime_rows():
    table = pd.DataFrame(
        {"entry": [10, 20, 30, -1, 5], "time": [15.5, 32, 25, 9, 17], "event": ["yes", "0", "1", "0", ""]}
    )
    summary = bayespipe.check(lifetimes=table).summary
    assert (summary["pipes_used"], summary["breaks_used"], len(summary["dropped"]["lifetimes"])) == (2, 1, 3)
    with pytest.raises(InputError, match="no failures"):
        bayespipe.check(lifetimes=table.assign(event=0))


JUNK = st.sampled_from(
    ["", "NA", "0", "-4", "9999", "1900-01-01", "2091-01-01", "n/k", "1001", "1e400", "DI", "2015-03-03"]
)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.integers(0, 59), st.integers(0, 4), JUNK), max_size=12),
    st.lists(st.tuples(st.integers(0, 149), st.integers(0, 1), JUNK), max_size=12),
)
@pytest.mark.leaves_out(
    "no id",
    "pipe not in the inventory",
    "material unknown",
    "no date",
    "no pipe id",
    "on a pipe that was left out",
    "no usable diameter",
    "no installation date",
    "installation date in the future",
    "no usable length",
    "before its pipe was laid",
    "date in the future",
    "id shared by different pipes",
    "before the window",
)
def test_rows_used_and_left_out_add_up_to_rows_read(pipe_faults, break_faults):
    tables = [table.astype(str).assign(note="x") for table in networks.town()]
    for table, faults in zip(tables, (pipe_faults, break_faults), strict=True):
        for row, column, junk in faults:
            table.iloc[row, column] = junk
    records = read(*tables)
    assert records.summary["rows_read"] == {"pipes": 60, "breaks": 150}
    assert_accounted(records)


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(
    st.integers(0, 10_000), st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]), st.booleans(), st.booleans()
)
def test_row_order_encoding_and_units_change_nothing(tmp_path_factory, seed, encoding, imperial, european):
    pipes, breaks = networks.town(seed)
    changed = pipes.assign(note="café")
    if imperial:
        changed = changed.assign(length_ft=pipes["length_m"] / 0.3048, diameter_in=pipes["diameter_mm"] / 25.4)
        changed = changed.drop(columns=["length_m", "diameter_mm"])
    shuffled = [table.sample(frac=1, random_state=seed) for table in (changed, breaks)]
    marks = {"sep": ";", "decimal": ","} if european else {}
    found, wanted = (
        read(*written(tmp_path_factory.mktemp("files"), *shuffled, encoding=encoding, **marks)),
        read(pipes, breaks),
    )
    assert_same(found, wanted)
    pd.testing.assert_frame_equal(found.pipes, wanted.pipes)
    pd.testing.assert_frame_equal(found.breaks, wanted.breaks)


@pytest.mark.leaves_out(*KITCHENER)
def test_kitchener_reads_with_no_flags(kitchener):
    records = read(**kitchener, material="CI")
    summary = records.summary
    assert_accounted(records)
    assert (summary["columns"]["pipes"]["pipe_id"], summary["columns"]["breaks"]["pipe_id"]) == ("WATMAINID", "ASSETID")
    assert (summary["record_start"], summary["record_end"]) == ("1997-01-01", "2023-01-10")
    assert (summary["pipes_used"], summary["length_km"], summary["breaks_used"]) == pytest.approx(
        (2170, 162, 1350), rel=0.02
    )


@pytest.mark.parametrize(("name", "failures"), [("power_transformer.csv", 318), ("circuit_breaker.csv", 204)])
def test_public_lifetime_tables_read_with_no_flags(public_data, name, failures):
    path = public_data / "lifetimes" / name
    assert bayespipe.check(lifetimes=path).summary["breaks_used"] == pd.read_csv(path)["event"].sum() == failures
