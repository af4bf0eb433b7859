"""New exports laid over earlier records."""

import pandas as pd
import pytest

from bayespipe import InputError, ReadOptions
from bayespipe.records.merging.merge import merge_records
from tests import networks
from tests.networks import assert_same, read


@pytest.fixture
def town():
    return networks.town(breaks=300)


def earlier(town, **options):
    return read(town[0], town[1][town[1]["date"] < "2017"], **options)


def merged(before, pipes=None, breaks=None, saved=None, **options):
    return merge_records(before, saved or ReadOptions(), ReadOptions(**options), pipes, breaks)


@pytest.mark.parametrize("since", ["2000", "2015-06-01", "2017"], ids=["full export", "overlap", "new rows"])
def test_any_export_gives_what_a_fresh_reading_gives(town, since):
    new = town[1][town[1]["date"] >= since]
    once = merged(earlier(town), breaks=new)
    assert_same(once, read(*town))
    assert_same(merged(once, breaks=new), once)


def test_another_layout_and_spelling_of_the_same_breaks(town):
    new = pd.DataFrame(
        {"Asset": town[1]["pipe_id"].map("0{}".format), "Date of repair": town[1]["date"].dt.strftime("%d/%m/%Y")}
    )
    assert_same(merged(earlier(town), breaks=new), read(*town))


@pytest.mark.leaves_out("no longer in the export")
def test_a_corrected_date_is_not_a_second_break(town):
    corrected = town[1].copy()
    corrected.loc[50, "date"] += pd.Timedelta(days=3)
    assert_same(merged(earlier(town), breaks=corrected), read(town[0], corrected))


def test_a_late_entry_does_not_wipe_the_years_after_it(town):
    late = pd.DataFrame({"pipe_id": [1001], "date": [pd.Timestamp("2012-07-04")]})
    new = pd.concat([late, town[1][town[1]["date"] >= "2017"]])
    assert_same(merged(earlier(town), breaks=new), read(town[0], pd.concat([late, town[1]])))


def test_breaks_dated_by_year_are_matched_one_for_one(town):
    by_year = town[1].assign(date=town[1]["date"].dt.year)
    before = read(town[0], by_year[by_year["date"] < 2017])
    assert_same(merged(before, breaks=by_year), read(town[0], by_year))


def test_an_export_that_matches_nothing_is_refused(town):
    with pytest.raises(InputError, match="counted twice"):
        merged(earlier(town), breaks=town[1].assign(date=town[1]["date"] + pd.Timedelta(days=1)))


def test_a_few_new_rows_take_the_earlier_date_order(town):
    old = town[1][town[1]["date"] < "2017"]
    before = read(town[0], old.assign(date=old["date"].dt.strftime("%d/%m/%Y")))
    records = merged(before, breaks=pd.DataFrame({"pipe_id": [1001], "date": ["01/02/2017"]}))
    assert records.breaks["date"].max() == pd.Timestamp("2017-02-01")


def test_pipes_that_left_the_inventory_keep_their_past(town):
    pipes = town[0].drop(index=0)
    pipes.loc[1, ["installed", "material"]] = pd.Timestamp("2018-05-01"), "PVC"
    pipes.loc[2, "length_m"] = 77.0
    before = earlier(town)
    records = merged(before, pipes=pipes, breaks=town[1][town[1]["date"] >= "2017"])
    found = records.pipes.set_index("listed_id")
    assert found["retired"]["1001"] >= before.window.end - pd.Timedelta(days=1)
    assert found["retired"]["1008"] == pd.Timestamp("2018-05-01")
    assert found["length_m"]["1015"] == 77
    assert (records.breaks["date"] < "2017").sum() == len(before.breaks)
    again = merged(records, pipes=pipes)
    pd.testing.assert_frame_equal(again.pipes, records.pipes)
    pd.testing.assert_frame_equal(again.breaks, records.breaks)


@pytest.mark.leaves_out("pipe not in the inventory")
def test_breaks_wait_for_their_pipe(town):
    assert_same(merged(read(town[0].iloc[3:], town[1]), pipes=town[0]), read(*town))


def test_part_of_an_inventory_is_refused(town):
    with pytest.raises(InputError, match="whole inventory"):
        merged(earlier(town), pipes=town[0].head(5))


@pytest.mark.leaves_out("after the window")
def test_until_moves_the_end_over_records_already_given(town):
    assert_same(merged(read(*town, until=2015), until=2018), read(*town, until=2018))


def test_a_missing_export_is_noticed(town):
    assert merged(earlier(town), breaks=town[1][town[1]["date"] >= "2018"]).window.unrecorded_years == (2017,)
    part = merged(earlier(town), breaks=town[1][town[1]["date"] >= "2017-10"])
    assert part.summary["unrecorded"] == [["2017-01-01", "2017-10-01"]]
    denied = merged(earlier(town), breaks=town[1][town[1]["date"] >= "2017-10"], unrecorded="none")
    assert "export is missing" in denied.account.warnings[0]
