"""Dates of lining and of cathodic protection in an inventory."""

import numpy as np
import pandas as pd
import pytest

import bayespipe
from bayespipe import InputError, ReadOptions
from bayespipe.records.describe import describe_records
from bayespipe.records.merging.merge import merge_records
from bayespipe.support.spreadsheet import read_csv, write_csv

PIPES = pd.DataFrame({"pipe_id": [f"P{at:02}" for at in range(40)], "installed": 1940 + np.arange(40)})
PIPES = PIPES.assign(material="CI", diameter_mm=150, length_m=100.0 + np.arange(40))
BREAKS = pd.DataFrame(
    {"pipe_id": np.resize(PIPES["pipe_id"], 90), "date": pd.date_range("2005-01-05", None, 90, "60D")}
)
DAYS = ["2012-05-14", "2015-10-20"]


def column(*cells):
    return [*cells, *[""] * (40 - len(cells))]


def read(pipes, **options):
    return bayespipe.check(pipes=pipes, breaks=BREAKS, options=ReadOptions(**options))


def dates(records, name):
    return list(records.pipes[name].dropna().dt.strftime("%Y-%m-%d")) if name in records.pipes else []


@pytest.mark.parametrize(
    ("role", "titles"),
    [
        ("lined", "LINED_DATE|Year lined|RelineDate|LINING_INSTALL_DATE|REHAB_YR|Sanierungsjahr|Année de chemisage"),
        ("protected", "ANODE_YEAR|CP_INSTALL_DATE|CP_YEAR|Cathodic protection installed|KKS seit|Fecha de ánodos"),
    ],
)
def test_a_date_of_work_is_found_and_is_never_the_date_laid(role, titles):
    for title in titles.split("|"):
        records = read(PIPES.assign(**{title: column(*DAYS)}))
        assert (dates(records, role), records.account.warnings) == (DAYS, []), title
        with pytest.raises(InputError, match="no column gives the date or year laid"):
            read(PIPES.rename(columns={"installed": title}))


def test_other_columns_are_not_taken_for_works():
    titles = ("PIPELINE_DATE", "ONLINE_DATE", "CP_TEST_DATE", "ANODE_REMOVED_DATE", "LINING_PLANNED_YEAR")
    pipes = PIPES.assign(**dict.fromkeys(titles, column(*DAYS)), ANODES=column("2", "3"), CP=column("Y", "N"))
    assert read(pipes).fingerprint == read(PIPES).fingerprint


def test_a_column_can_be_named_or_turned_off():
    pipes = PIPES.assign(LINED_DATE=column(*DAYS), INSTALLED_2=column("2011-03-15"), CP=column("Y", "N"))
    records = read(pipes, columns={"lined": "none", "protected": "INSTALLED_2"})
    assert (dates(records, "lined"), dates(records, "protected")) == ([], ["2011-03-15"])
    assert "1 pipe protected in 2011" in describe_records(records)
    assert "and no date" in read(pipes, columns={"protected": "CP"}).account.warnings[0]


def test_columns_that_disagree_or_cannot_be_read_are_questioned_and_not_used():
    for pipes, way in (
        (PIPES.assign(ANODE_DATE=column(*DAYS), CP_DATE=column("2001-03-15")), "protected=CP_DATE"),
        (PIPES.assign(ANODE_DATE=column("03/04/2012")), "--date-order"),
    ):
        records = read(pipes)
        assert dates(records, "protected") == [] and way in records.account.warnings[0]
    british = PIPES.assign(installed="25/06/" + PIPES["installed"].astype(str), ANODE_DATE=column("03/04/2012"))
    assert dates(read(british), "protected") == ["2012-04-03"]


def test_placeholders_plans_and_dates_before_the_pipe_are_no_work_and_a_bare_year_counts_from_its_end():
    records = read(PIPES.assign(ANODE_YEAR=column("2012", "2014", "0", "1900", "9999", "2090", "1930", "N/A")))
    assert dates(records, "protected") == ["2012-12-31", "2014-12-31"] and len(records.pipes) == 40
    said = " ".join(records.account.assumed)
    assert all(words in said for words in ("before the pipe was laid", "in the future", "from the end of that year"))


def test_a_lining_is_questioned_only_if_it_is_undated_or_sounds_structural():
    dated = PIPES.assign(LINED=column("Y", "Y"), LINED_DATE=column(*DAYS))
    assert read(dated).account.warnings == []
    assert "they count as unlined" in read(dated.drop(columns="LINED_DATE")).account.warnings[0]
    assert "effect is fitted" in read(dated.assign(LINER=column("CIPP", "CIPP"))).account.warnings[0]


@pytest.mark.leaves_out("part of a pipe in another row (its length is added)")
def test_the_parts_of_a_pipe_stay_one_pipe():
    pipes = PIPES.assign(LINED_DATE=column(*DAYS))
    records = read(pd.concat([pipes, pipes.head(2).assign(length_m=[10, 500], LINED_DATE="")]))
    assert (len(records.pipes), len(records.breaks), dates(records, "lined")) == (40, 90, DAYS[:1])


def test_the_dates_last_through_storing_and_updates(tmp_path):
    earlier, none = read(PIPES.assign(ANODE_DATE=column(*DAYS))), ReadOptions()
    write_csv(earlier.pipes, tmp_path / "pipes.csv")
    assert read_csv(tmp_path / "pipes.csv")["protected"].equals(earlier.pipes["protected"])
    more = PIPES.assign(ANODE_DATE=column(*DAYS, "2018-02-20"))
    off = ReadOptions(columns={"protected": "none"})
    for pipes, options, wanted in (
        (None, none, DAYS),
        (PIPES, none, DAYS),
        (more, none, [*DAYS, "2018-02-20"]),
        (more, off, []),
        (None, off, []),
    ):
        assert dates(merge_records(earlier, none, options, pipes, None), "protected") == wanted
