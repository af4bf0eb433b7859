"""Following a message gives the right result. test_dressed_tables.py does the same for the habits that it has."""

import re

import pandas as pd
import pytest

import bayespipe
from bayespipe import InputError, ReadOptions
from bayespipe.records.merging.merge import merge_records
from tests import networks
from tests.left_out import CALGARY, KITCHENER, leaves_out
from tests.networks import assert_same, checked, read, suggested, written


def refusal(*arguments):
    with pytest.raises(InputError) as refused:
        checked(*arguments)
    return str(refused.value)


def early_days(log):
    return log.assign(date=log["date"].map(lambda day: day.replace(day=1 + day.day % 12)))


# Each gives the dressed pipes and breaks, the options to take from the message, and the words to put in them.
REFUSALS = {
    "day and month": (lambda p, b: (p, b.assign(date=b["date"].dt.strftime("%d/%m/%Y"))), "dmy", []),
    "decimal mark": (
        lambda p, b: (p.assign(length_m=p["length_m"].map("{:.3f}".format).str.replace(".", ",")), b),
        "comma",
        [],
    ),
    "a strange unit": (lambda p, b: (p.assign(length=p.pop("length_m") / 1000), b), "--unit", ["km"]),
    "one unit for all": (lambda p, b: (p.assign(length=p.pop("length_m"), length_units="Q"), b), "--unit", ["m"]),
    "no year laid": (lambda p, b: (p.rename(columns={"installed": "Q"}), b), "installed", ["Q"]),
    "two years laid": (lambda p, b: (p.assign(laid=1901), b), "installed", []),
    "a serial key": (
        lambda p, b: (p, b.drop_duplicates("pipe_id").rename(columns={"pipe_id": "ID"})),
        "pipe_id",
        ["pipe_id", "ID"],
    ),
    "two keys": (lambda p, b: (p.assign(asset_id=p["pipe_id"][::-1].to_numpy()), b), "pipe_id", ["pipe_id", "pipe_id"]),
    "no materials after all": (
        lambda p, b: (p[p.pop("material") == "CI"].assign(material_group=p["pipe_id"] % 2), b),
        "none",
        [],
    ),
    "materials in the log": (
        lambda p, b: (
            p.rename(columns={"material": "Q"}).replace({"Q": {"CI": "1", "DI": "2"}}),
            b.assign(material=["CI", "DI"] * 75),
        ),
        "=NAME|material:",
        ["Q"],
    ),
    "a count beside each pipe": (lambda p, b: (p, b.drop_duplicates("pipe_id").assign(n_breaks=3)), "count", []),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_the_advice_of_a_refusal_gives_the_plain_records(name, tmp_path):
    (dress, wanted, fill), (pipes, breaks) = REFUSALS[name], networks.town()
    pipes["length_m"] = pipes["length_m"].clip(upper=900)
    pipes["diameter_mm"] = pipes["diameter_mm"].round().astype(int)
    breaks = early_days(breaks) if name == "day and month" else breaks
    files = written(tmp_path, *(tables := dress(pipes.copy(), breaks)))
    arguments, words = ["--pipes", files[0], "--breaks", files[1]], iter(fill)
    for _ in range(2 if "|" in wanted else 1):
        for flag, value in suggested(refusal(*arguments)):
            if re.search(wanted, f"{flag} {value}"):
                arguments += [flag, re.sub("(?<==)(NAME|UNIT)$", lambda _: next(words), value)]
    # A log of each pipe's first break dries up, which would be taken for unrecorded time.
    with leaves_out(*(["pipe not in the inventory"] if len(tables[0]) < len(pipes) else [])):
        found = checked(*arguments, "--unrecorded", "none")
    assert_same(found, read(pipes, breaks.loc[tables[1].index], unrecorded="none"))


def test_sheets_are_named_or_stacked_as_advised(town, tmp_path):
    pipes = written(tmp_path, *town)[0]
    with pd.ExcelWriter(book := tmp_path / "my log.xlsx") as writer:
        town[1][:80].to_excel(writer, sheet_name="North", index=False)
        town[1][80:].to_excel(writer, sheet_name="South", index=False)
    one, *both = suggested(refusal("--pipes", pipes, "--breaks", book))
    assert_same(checked("--pipes", pipes, *one), read(town[0], town[1][:80]))
    stacked = checked("--pipes", pipes, *both[0], *both[1])
    assert_same(stacked, read(*town))
    assert set(stacked.account.in_row_order().query("file == 'breaks'")["source"]) == {
        "my log.xlsx#North",
        "my log.xlsx#South",
    }


@pytest.mark.parametrize(
    ("columns", "wanted", "word"),
    [
        ({"exit_age": [30, 41.5, 52], "event": ["P", "0", "0"]}, "=yes", ""),
        ({"exit_age": [30, 41.5, 52], "Q": [1, 0, 0]}, "failed", "Q"),
        ({"exit_age": [360, 498, 624], "event": [1, 0, 0]}, "--unit", "months"),
        ({"exit_age": [30, 41.5, 52], "event": [1, 0, 0], "n": [0.5, 2, 3]}, "count", ""),
        ({"Q": [30, 41.5, 52], "event": [1, 0, 0]}, "exit_age", "Q"),
    ],
)
def test_the_advice_for_a_lifetime_table(columns, wanted, word, tmp_path):
    pd.DataFrame(columns).to_csv(path := tmp_path / "lives.csv", index=False)
    flag, value = next(option for option in suggested(refusal("--lifetimes", path)) if wanted in " ".join(option))
    table = checked("--lifetimes", path, flag, re.sub("(?<==)(NAME|UNIT)$", word, value)).lifetimes
    assert (table["exit_age"].tolist(), table["failed"].tolist()) == ([30, 41.5, 52], [True, False, False])


def test_failures_known_to_an_interval():
    table = pd.DataFrame({"age_lower": [30, 40, 50], "age_upper": [34, 40, None]})
    records = bayespipe.check(lifetimes=table)
    assert records.lifetimes[["exit_age", "failed"]].to_numpy().tolist() == [[32, True], [40, True], [50, False]]
    assert any("put at the middle" in warning for warning in records.account.warnings)
    with pytest.raises(InputError, match="up to 40 years apart"):
        bayespipe.check(lifetimes=table.assign(age_upper=[70, 40, None]))


@pytest.mark.leaves_out("no installation date", "on a pipe that was left out")
def test_a_default_year_is_left_out_or_confirmed(town):
    pipes = town[0].assign(installed=town[0]["installed"].dt.year.mask(town[0].index < 15, 1901))
    (doubt,) = read(pipes, town[1]).summary["unread"]
    unknown, known = (dict([value.split("=")]) for _, value in suggested(doubt["warning"]))
    assert (len(read(pipes, town[1], values=unknown).pipes), read(pipes, town[1], values=known).summary["unread"]) == (
        37,
        [],
    )


@pytest.mark.leaves_out("after its pipe was retired")
def test_a_structural_liner_ends_the_record_of_its_pipe(town):
    lined = town[0].assign(LINER=["CIPP", "Cement", ""] * 20, LINED_DATE=["2015-06-01", "1990-01-01", ""] * 20)
    retired = town[0].assign(retired=["2015-06-01", "", ""] * 20, lined=["", "1990-01-01", ""] * 20)
    assert read(lined, town[1], values={"lining:cipp": "structural"}).fingerprint == read(retired, town[1]).fingerprint


def test_counts_by_year_in_rows_or_in_columns(town):
    by_year = town[1].assign(date=town[1]["date"].dt.year)
    counts = by_year.groupby(["pipe_id", "date"]).size()
    for log in (counts.rename("No. of bursts").reset_index(), counts.unstack().add_prefix("Breaks ").reset_index()):
        assert_same(read(town[0], log), read(town[0], by_year))
    totals = by_year.assign(total_breaks=by_year.groupby("pipe_id")["date"].transform("size"))
    assert_same(read(town[0], totals), read(town[0], by_year))


@pytest.mark.leaves_out("same pipe and day as another row")
def test_precision_that_changes_along_a_log(town):
    log = pd.concat([town[1], town[1][::5]]).assign(date=lambda rows: rows["date"] - pd.DateOffset(years=42))
    coarse = log["date"] < "1974"
    log["date"] = log["date"].mask(coarse, log["date"].dt.to_period("M").dt.start_time)
    records = read(town[0].assign(installed="1930-01-01", material="CI"), log)
    assert len(records.breaks) == coarse.sum() + len(log[~coarse].drop_duplicates())
    assert (records.breaks["date"] == "1970-01-01").any()


@pytest.mark.leaves_out("on a pipe that was left out", "pipe not in the inventory")
def test_selections_add_up_on_either_file(town, tmp_path):
    pipes, breaks = town[0].assign(zone=["N", "S", "E"] * 20), town[1].assign(crew=["a1", "a2", "b"] * 50, zone="x")
    files = written(tmp_path, pipes, breaks)
    found = checked(
        "--pipes", files[0], "--breaks", files[1], "--only", "zone=n", "--only", "zone=S", "--exclude", "crew=a*"
    )
    assert_same(found, read(town[0][pipes["zone"] != "E"], town[1][breaks["crew"] == "b"]))
    assert found.summary["selections"] == {"zone": "pipes", "crew": "breaks"}
    assert 'has "c" in "crew"' in read(pipes, breaks, exclude={"breaks.crew": "c"}).account.warnings[0]
    assert "--value had no effect" in read(pipes, breaks, values={"status:Q": "retired"}).account.warnings[0]


@pytest.mark.leaves_out("not a main")
def test_an_update_reads_new_files_as_the_first_were_read(town):
    pipes = town[0].replace({"material": {"CI": "K1"}})
    log = town[1].assign(crew=["a", "b", "c"] * 50, job=["W1", "W1", "W1", "W2", "W1"] * 30)
    options = {
        "material": "CI,K1",
        "exclude": {"crew": "b"},
        "values": {"type:W2": "other", "type:W1": "main"},
        "columns": {"breaks.type": "job"},
    }
    before = read(pipes, log[:90], **options)
    saved = ReadOptions(**ReadOptions(**options).given())
    assert_same(merge_records(before, saved, ReadOptions(), pipes, log[90:]), read(pipes, log, **options))
    with pytest.raises(InputError, match="keeps its fit's --material and --only"):
        merge_records(before, saved, ReadOptions(only={"crew": "a"}), None, log[90:])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("colour = 1", 'no key "colour"'),
        ("snap = true", "snap cannot be"),
        ("[units]\nlength = ['m']", "one value"),
        ("[values]\n'status:X' = 'pink'", '"pink" is not a meaning'),
        ("[values]\nX = 'DI'", "ROLE:TEXT=MEANING"),
        ("crs = 'UTM 17'", "not the code of a coordinate system"),
    ],
)
def test_a_faulty_reading_file(town, tmp_path, text, cause):
    (path := tmp_path / "reading.toml").write_text(text)
    files = written(tmp_path, *town)
    assert cause in refusal("--pipes", files[0], "--breaks", files[1], "--reading", path)


@pytest.mark.parametrize(
    ("city", "pipes", "breaks"),
    [
        pytest.param("kitchener", "Water_Mains.csv", "Water_Main_Breaks.csv", marks=pytest.mark.leaves_out(*KITCHENER)),
        pytest.param("calgary", "mains.csv", "breaks.csv", marks=pytest.mark.leaves_out(*CALGARY)),
    ],
)
def test_both_cities_cast_iron_leaves_nothing_unread(public_data, city, pipes, breaks):
    records = read(public_data / city / pipes, public_data / city / breaks, material="CI")
    assert records.summary["unread"] == []
    assert "no date" not in records.summary["dropped"]["breaks"]


@pytest.mark.parametrize("title", ["Censuré", "Still in service", "Q"])
def test_a_column_that_is_1_for_survivors(title):
    table, options = pd.DataFrame({"exit_age": [30, 41.5, 52], title: [0, 1, 1]}), {"columns": {"failed": title}}
    for doubt in bayespipe.check(lifetimes=table, options=ReadOptions(**options)).summary["unread"]:
        options["values"] = dict(value.split("=") for _, value in suggested(doubt["warning"])[:2])
    assert bayespipe.check(lifetimes=table, options=ReadOptions(**options)).lifetimes["failed"].tolist() == [
        True,
        False,
        False,
    ]


def test_dates_listed_in_a_cell_and_former_ids(town):
    listed = town[1].astype(str).groupby("pipe_id")["date"].agg("; ".join).reset_index()
    assert_same(read(town[0], listed), read(*town))
    renamed = (
        town[0]
        .assign(LEGACY_ID=town[0]["pipe_id"].where(town[0].index < 9))
        .assign(pipe_id=town[0]["pipe_id"] + (town[0].index < 9))
    )
    records = read(renamed, town[1])
    assert len(records.breaks) == len(read(*town).breaks)
    assert ["LEGACY_ID" in warning for warning in records.account.warnings] == [True]
