"""Stretches of a log that are unrecorded, or whose ids changed."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayespipe
from bayespipe import InputError, ReadOptions
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.records.account import Account
from bayespipe.records.clean import Records
from bayespipe.records.joining.window import find_window
from bayespipe.records.merging.merge import merge_records
from bayespipe.records.sense.time import with_unrecorded_time
from tests.left_out import TWICE_IN_A_DAY
from tests.networks import read
from tests.records.logs import simulated_log

LOGS = Path(__file__).parents[1] / "fixtures" / "logs"
UNRECORDED = ("in a year that went unrecorded", "in months that went unrecorded")
pytestmark = pytest.mark.leaves_out(TWICE_IN_A_DAY, *UNRECORDED)


def case(name, **options):
    return read(LOGS / name / "pipes.csv", LOGS / name / "breaks.csv", **options)


def codes(records):
    return [caution.code for caution in records.account.cautions]


def stretches(log, listed):
    """The unrecorded stretches that the readers would find, as ISO dates."""
    account, log = Account(rows_read={"breaks": len(log)}), log.rename(columns={"pipe_id": "listed_id"})
    window = find_window(log["date"], "log", ReadOptions(), account)
    window = with_unrecorded_time(window, log, log["listed_id"].isin(listed), ReadOptions(), account)
    assert len(window.unrecorded) <= len(account.cautions)
    return [(str(start.date()), str(end.date())) for start, end in window.unrecorded]


def test_a_sound_log_draws_no_warning():
    assert (case("base").account.warnings, case("base").window.unrecorded) == ([], ())


@pytest.mark.parametrize(
    ("name", "stretch", "code", "words"),
    [
        ("gap-midyear", ["2021-04-01", "2024-04-01"], "unrecorded-years", "April 2021 to March 2024"),
        ("changeover-new-ids", ["2022-01-01", "2026-01-01"], "changed-ids", "2022 to 2025"),
    ],
)
def test_the_stretch_is_found_to_the_month_and_named_on_the_first_page(name, stretch, code, words):
    records = case(name)
    assert records.summary["unrecorded"] == [stretch]
    assert codes(records) == [code]  # and survivor bias is not blamed
    assert words in records.account.cautions[0].line


@pytest.mark.parametrize("changeover", ["2008", "2021"])
def test_the_logs_other_ids_in_the_inventory_bring_the_time_back(changeover):
    pipes, log = (pd.read_csv(LOGS / "gap-midyear" / f"{name}.csv") for name in ("pipes", "breaks"))
    changed = log.assign(pipe_id=log["pipe_id"].mask(log["date"] >= changeover, "X" + log["pipe_id"]))
    records = read(pipes.assign(OLD_ID="X" + pipes["pipe_id"]), changed)
    assert (records.window, len(records.breaks)) == (case("gap-midyear").window, len(case("gap-midyear").breaks))


def test_a_small_towns_gap_is_found():
    window = case("gap-small-town").window
    assert window.unrecorded_years == (2021, 2022, 2023)
    assert window.recorded_years > 22 - 3.5


def test_the_exposure_loses_just_the_unrecorded_months():
    study, records = bayespipe.load_study("cast-iron"), case("gap-midyear")
    exposure = reduce_records(study, records)
    watched = dict(zip(exposure.years, exposure.watched[0], strict=True))
    whole = records.breaks["date"][~records.breaks["date"].dt.year.between(2021, 2024)]
    first_quarter = ((whole.dt.month <= 3).sum() + 15) / (len(whole) + 60)
    assert (2022 in watched, 2023 in watched, watched[2020], watched[2025]) == (False, False, 1, 1)
    assert [watched[2021], watched[2024]] == pytest.approx([first_quarter, 1 - first_quarter], abs=0.01)


def test_stretches_can_be_given_or_denied():
    assert case("gap-midyear", unrecorded="none").window.unrecorded == ()
    records = case("base", unrecorded=["2010", "2015-03..2015-09", "2011-01"])
    assert records.summary["unrecorded"] == [["2010-01-01", "2011-02-01"], ["2015-03-01", "2015-10-01"]]
    dates = pd.read_csv(LOGS / "base" / "breaks.csv").drop_duplicates()["date"]
    assert len(records.breaks) == (~dates.between("2010", "2011-02") & ~dates.between("2015-03", "2015-10")).sum()
    for text in ("2015-13", "2016..2015", "spring"):
        with pytest.raises(InputError, match="--unrecorded"):
            case("base", unrecorded=text)


def test_a_denial_holds_only_for_the_time_that_it_was_made_for():
    log, saved = pd.read_csv(LOGS / "gap-midyear" / "breaks.csv"), ReadOptions(unrecorded="none")
    log = log[~log["date"].between("2010", "2012")]
    before = read(LOGS / "gap-midyear" / "pipes.csv", log[log["date"] < "2020"], unrecorded="none")
    merged = merge_records(before, saved, ReadOptions(), None, log[log["date"] >= "2020"])
    assert merged.summary["unrecorded"] == [["2021-04-01", "2024-04-01"]]


@pytest.mark.slow
@pytest.mark.leaves_out("after the window")
def test_a_cut_within_a_gap_neither_fits_nor_scores_it():
    files = {name: LOGS / "gap-midyear" / f"{name}.csv" for name in ("pipes", "breaks")}
    result = bayespipe.backtest(**files, cut=2023, draws=60, workers=1)
    assert result.observed == (case("gap-midyear").breaks["date"] >= "2023").sum()
    # Counting either part of the gap as free of breaks would move this by more than a third.
    assert sum(year.predicted.breaks for year in result.years) == pytest.approx(result.observed, rel=0.3)


@pytest.mark.slow
@pytest.mark.leaves_out("pipe not in the inventory")
def test_changed_ids_leave_the_forecast_sound_and_an_empty_list_leaves_the_report_whole(tmp_path):
    files = {name: LOGS / "changeover-new-ids" / f"{name}.csv" for name in ("pipes", "breaks")}
    fit = bayespipe.fit(**files, draws=60, out=tmp_path / "found")
    assert fit.summary.forecast.low < 281 < fit.summary.forecast.high  # the simulation's own expectation
    assert "2022 to 2025 do not find their pipes" in (tmp_path / "found" / "report.html").read_text("utf-8")
    quiet = bayespipe.fit(**files, options=ReadOptions(unrecorded="none"), draws=60, out=tmp_path / "denied")
    assert pd.read_csv(tmp_path / "denied" / "attention.csv").empty
    assert "left-out" not in [caution.code for caution in quiet.summary.coded_cautions]
    headings = [
        re.findall("<h2.*?</h2>", (tmp_path / name / "report.html").read_text("utf-8")) for name in ("found", "denied")
    ]
    assert len(headings[1]) == len(headings[0]) > 3


def test_a_stored_window_keeps_its_stretches_and_an_older_one_its_years():
    records = case("gap-midyear")
    assert Records.restored(records.summary, records.account.left_out).window == records.window
    older = {key: value for key, value in records.summary.items() if key != "unrecorded"}
    assert Records.restored(older, records.account.left_out).summary["unrecorded"] == [["2022-01-01", "2024-01-01"]]


def test_an_update_that_fills_a_gap_brings_its_time_back():
    whole = pd.read_csv(LOGS / "base" / "breaks.csv")
    missing = whole["date"].between("2021-04", "2024-04")
    before = read(LOGS / "base" / "pipes.csv", whole[~missing])
    merged = merge_records(before, ReadOptions(), ReadOptions(), None, whole[missing])
    assert before.window.unrecorded
    assert (merged.window, len(merged.breaks)) == (case("base").window, len(case("base").breaks))


@pytest.mark.parametrize("yearly", [3, 10, 40, 200, 1000])
def test_under_one_sound_log_in_fifty_draws_a_warning(yearly):
    rng, count = np.random.default_rng(yearly), 200 if yearly < 100 else 50
    alarms = sum(bool(stretches(*simulated_log(rng, yearly))) for _ in range(count))
    print(f"{yearly} breaks a year: {alarms} of {count}")
    assert alarms <= 0.02 * count


@pytest.mark.parametrize(
    ("yearly", "first", "stop", "kept"),
    [
        (15, "2014-08", "2017-11", 0),
        (60, "2019-10", "2021-03", 0),
        (100, "2012-05", "2015-02", 0.1),
        (600, "2020-03", "2020-09", 0),
        (100, "2023-07", "2026-01", 0.1),
    ],
)
def test_gaps_and_trickles_are_found_wherever_they_start(yearly, first, stop, kept):
    rng, found = np.random.default_rng(0), 0
    for _ in range(20):
        log, listed = simulated_log(rng, yearly, years=20)
        log = log[~log["date"].between(first, stop, inclusive="left") | (rng.random(len(log)) < kept)]
        months = pd.period_range(first, min(pd.Timestamp(stop), log["date"].max()), freq="M")[:-1].start_time
        covered = [months.to_series().between(*stretch, inclusive="left").mean() for stretch in stretches(log, listed)]
        found += sum(covered) > 0.85
    print(f"{found} of 20")
    assert found >= 16


@pytest.mark.parametrize(
    ("first", "stop", "share", "new"),
    [
        ("2021-06", "2026", 1, "N{}"),
        ("2006", "2013-03", 1, "N{}"),
        ("2019", "2026", 0.5, "N{}"),
        ("2024", "2026", 1, ""),
    ],
)
def test_ids_that_change_or_go_blank_are_found(first, stop, share, new):
    rng = np.random.default_rng(1)
    log, listed = simulated_log(rng, 60, years=20, gone=0.05)
    changed = log["date"].between(first, stop, inclusive="left") & (rng.random(len(log)) < share)
    ((start, end),) = stretches(
        log.assign(pipe_id=log["pipe_id"].mask(changed, log["pipe_id"].map(new.format))), listed
    )
    slack = 70 if share == 1 else 250
    assert abs(pd.Timestamp(start) - pd.Timestamp(first)).days < slack
    assert abs(pd.Timestamp(end) - pd.Timestamp(stop)).days < slack


def test_breaks_that_were_dated_in_a_batch_or_by_year_are_no_gap():
    log, listed = simulated_log(np.random.default_rng(2), 200, years=20)
    late = log["date"].mask(log["date"].between("2015-03", "2015-12"), pd.Timestamp("2015-12-14"))
    coarse = log["date"].mask(log["date"] < "2014", log["date"].dt.to_period("Y").dt.start_time)
    assert [stretches(log.assign(date=dates), listed) for dates in (late, coarse)] == [[], []]
