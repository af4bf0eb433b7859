"""How each break failed: finding the column, reading words and codes, and keeping them through an update."""

import json

import numpy as np
import pandas as pd
import pytest

from bayespipe import InputError, ReadOptions
from bayespipe.records.clean import Records
from bayespipe.records.describe import describe_records
from bayespipe.records.merging.merge import merge_records
from bayespipe.records.values.failure_modes import ModeReader, mode_text
from bayespipe.support.spreadsheet import read_csv, write_csv
from bayespipe.workflows.update import _same
from tests import networks
from tests.left_out import BAY_AREA, CALGARY, KITCHENER
from tests.networks import assert_accounted, checked, read, suggested, written

LETTERS = {"A": "ring", "F": "ring", "B": "split", "C": "hole", "G": "hole", "D": "joint", "E": "joint", "S": "joint"}
VALUES = {f"mode:{code}": mode for code, mode in LETTERS.items()}
WORDS = {"Circumferential": "ring", "Pinhole": "hole", "": "", "Corrosion and circular": "ring+hole", "Joint": "joint"}


def typed(log, cells=tuple(WORDS), title="Failure mode"):
    return log.assign(**{title: np.resize(list(cells), len(log))})


def reading(cell, given=None):
    modes = ModeReader({code.lower(): frozenset([mode]) for code, mode in (given or {}).items()}).read(cell)
    return None if modes is None else mode_text(modes)


def merged(before, breaks=None, **options):
    return merge_records(before, ReadOptions(), ReadOptions(**options), None, breaks)


def stored(records, folder, without=()):
    """The records as they come back from a fit folder."""
    tables = {}
    for name in ("pipes", "breaks", "log", "unused", "waiting"):
        if len((table := getattr(records, name)).columns):
            write_csv(table, folder / f"{name}.csv")
            tables[name] = read_csv(folder / f"{name}.csv")
    summary = {key: value for key, value in json.loads(json.dumps(records.summary)).items() if key not in without}
    return Records.restored(summary, records.account.in_row_order(), **tables)


@pytest.fixture(params=["inventory", "log alone", "log without ids", "dated by year"])
def files(request):
    """An inventory or None, and a log with no modes."""
    pipes, log = networks.town()
    if request.param == "inventory":
        return pipes, log
    if request.param == "dated by year":
        return pipes, log.assign(date=log["date"].dt.year)
    log = log.merge(pipes.drop(columns="length_m"))
    return None, log if request.param == "log alone" else log.drop(columns="pipe_id")


@pytest.mark.parametrize(
    ("wanted", "cells"),
    [
        ("ring", ["FULL CIRCUMFERENCE BREAK", "PARTIAL CIRCUM BRK<180DEG", "Broken back", "Crack, circumferential"]),
        ("ring", ["Shear due to frost", "Casse circulaire", "Querbruch", "Rotura transversal", "Rondbreuk"]),
        ("hole", ['LARGE BLOWOUT HOLE > 1"', 'Hole 1/2"', "pin-hole", "CORROSION", "Piqûre", "Lochfraß", "Poro"]),
        ("split", ["LONGITUDINAL/SPLIT", "Split on main", "Längsriss", "Fissure longitudinale", "Lengtescheur"]),
        ("joint", ["FITTING/JOINT", "O-ring", "Ring joint", "Bell split", "Corroded saddle", "Fuga en junta"]),
        ("ring+hole", ["CORROSION AND CIRCUMFERENTIAL", "hole+ring", "Ring break w/ pitting", "Loch und Querriss"]),
        ("ring+split", ["LONGITUDINAL/CIRCUMFERENTIAL", "CIRCUMFERENTIAL & LONGITUDINAL"]),
        ("", ["", "UNKNOWN", "Other: valve, fitting", "Not recorded", "Inconnu", "Sonstiges"]),
        (None, ["SINK HOLE", "not circumferential", "Split?", "ring or split", "Circular hole", "Full circle clamp"]),
        (None, ["Valve pit", "No hole", "Leak", "A", "1", "ring, A", "Bell hole", "Non-circumferential"]),
    ],
)
def test_words(wanted, cells):
    assert {cell: reading(cell) for cell in cells} == dict.fromkeys(cells, wanted)


@pytest.mark.parametrize(
    ("wanted", "cells"),
    [
        ("ring+hole", ["AC", "CA", "ac", "A,C", "A C", "A-C", "A / C", "A2C", "ACG2", "GCA", "A and pinhole"]),
        ("hole", ["CG", "CG2", "C2G", "G10"]),
        ("ring+hole+joint", ["ACE", "ACDG"]),
        ("", ["UNKNOWN"]),
        (None, ["AP", "A,P", "BAD", "CASE", "DEAD", "GAS", "Ace", "A0", "2"]),
    ],
)
def test_letter_codes(wanted, cells):
    assert {cell: reading(cell, LETTERS) for cell in cells} == dict.fromkeys(cells, wanted)


def test_numbers_and_longer_codes():
    given = {"1": "ring", "2": "hole", "A": "split", "CB": "ring", "LS": "split"}
    wanted = {"1.0": "ring", "1,2": "ring+hole", "1/2": "ring+hole", "CBLS": "ring+split"}
    wanted |= dict.fromkeys(["12", "1.2", "A2"])
    assert {cell: reading(cell, given) for cell in wanted} == wanted
    assert reading("A2", {"A": "ring", "A1": "hole"}) is None


def test_what_the_user_says_comes_before_parts_and_words(town):
    values = VALUES | {"mode:AC": "Longitudinal + joint", "mode:corrosion": "unknown"}
    records = read(town[0], typed(town[1], ["AC", "Corrosion and circular", "CG"]), values=values)
    assert records.summary["modes"].keys() == {"split+joint", "ring", "hole"}
    assert not records.account.warnings


def test_a_meaning_that_is_no_mode_is_refused(town):
    with pytest.raises(InputError, match="ring, hole, split, joint, unknown"):
        read(*town, values={"mode:A": "frost"})


def test_modes_add_a_last_column_and_change_nothing_else(files):
    plain, records = read(*files), read(files[0], typed(files[1]))
    for name in ("breaks", "log"):
        assert list(getattr(records, name))[-1] == "mode"
        pd.testing.assert_frame_equal(getattr(records, name).drop(columns="mode"), getattr(plain, name))
    assert set(records.breaks["mode"]) == set(WORDS.values())
    assert sum(records.summary["modes"].values()) == len(plain.breaks)
    assert records.account.columns["breaks"]["mode"] == "Failure mode"
    assert (records.account.warnings, records.account.unread) == (plain.account.warnings, plain.account.unread)
    assert plain.summary["modes"] == plain.summary["unread_modes"] == {}


@pytest.mark.parametrize(
    "title",
    [
        "BREAK_NATURE",
        "Type of failure",
        "LeakType",
        "Type",
        "Type de casse",
        "Schadensart",
        "Tipo de rotura",
        "Faalwijze",
    ],
)
def test_titles(town, title):
    assert read(town[0], typed(town[1], title=title)).account.columns["breaks"]["mode"] == title


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        pytest.param("BREAK_TYPE", ["MAIN", "MAIN", "SERVICE"], marks=pytest.mark.leaves_out("not a main")),
        ("Cause", ["CORROSION"]),
        ("Failure type", ["CORROSION", "CORROSION", "FROST", "AGE"]),
        ("Failure mode", ["CORROSION", "FROST"]),
        ("Repair type", ["Sleeve", "Coupling", "Ring"]),
        ("Joint type", ["Bell", "Ring"]),
        ("Class", ["A", "B"]),
        ("Failure mode", [""]),
    ],
)
def test_columns_of_something_else(town, title, cells):
    assert "mode" not in read(town[0], typed(town[1], cells, title)).breaks


def test_the_column_can_be_named_or_turned_off(town):
    log = typed(typed(town[1]), ["Split"], "Cause")
    assert set(read(town[0], log, columns={"mode": "Cause"}).breaks["mode"]) == {"split"}
    assert "mode" not in read(town[0], log, columns={"mode": "none"}).breaks


@pytest.mark.leaves_out("not a main")
def test_one_column_may_give_both_type_and_mode(town):
    records = read(town[0], typed(town[1], ["Circular", "Hydrant", "Split"], "Break type"))
    assert records.account.columns["breaks"]["type"] == records.account.columns["breaks"]["mode"]
    assert records.account.dropped["breaks"]["not a main"] == 50
    assert records.summary["unread_modes"] == {}


@pytest.mark.parametrize("cell", ["A", 7, 'Odd "one" <= 2'])
def test_the_advice_on_unread_cells_works(town, tmp_path, cell):
    pipes, breaks = written(tmp_path, town[0], typed(town[1], [cell]))
    before = checked("--pipes", pipes, "--breaks", breaks)
    assert before.summary["unread_modes"] == {str(cell): len(before.breaks)}
    assert not before.account.warnings and "fit --modes" not in describe_records(before)
    option = next(option for option in suggested(describe_records(before)) if option[0] == "--value")
    after = checked("--pipes", pipes, "--breaks", breaks, *option)
    assert after.summary["modes"] == {"ring": len(before.breaks)}
    assert "fit --modes" in describe_records(after)
    assert "fit --modes" not in describe_records(after, suggest_modes=False)


def test_a_saved_reading_gives_the_same_modes(town, tmp_path):
    log = typed(town[1], ["A", "CG", "P"], "Break type")
    records = read(town[0], log, values=VALUES)
    records.write_reading(tmp_path / "reading.toml")
    assert '# "mode:P" = "unknown"' in (tmp_path / "reading.toml").read_text(encoding="utf-8")
    again = read(town[0], log, **ReadOptions.from_file(tmp_path / "reading.toml").given())
    assert again.fingerprint == records.fingerprint


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("days", [0, 1])
@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.leaves_out("same pipe and day as another row", "follows another order on its pipe")
def test_rows_of_one_break_pool_their_modes(town, step, days, alone):
    second = typed(town[1], ["Hole"]).assign(date=town[1]["date"] + pd.Timedelta(days=days))
    log = pd.concat([typed(town[1], ["Ring"]), second, typed(town[1], ["Zigzag"])]).iloc[::step]
    records = read(*((None, log.merge(town[0])) if alone else (town[0], log)), follow_up_days=days)
    assert records.summary["modes"].keys() == {"ring+hole"}
    assert records.summary["unread_modes"] == {}


def test_a_count_gives_its_type_to_each_break(town):
    log = typed(town[1], ["Ring", "Hole"]).assign(date=town[1]["date"].dt.year, count=np.resize([3, 1], 150))
    records = read(town[0], log)
    assert records.log["mode"].value_counts().to_dict() == {"ring": 225, "hole": 75}
    assert_accounted(records)


def test_a_row_of_several_dates_gives_its_type_to_none(town):
    log = town[1].astype("str").groupby("pipe_id", as_index=False).agg("; ".join)
    single = (~log["date"].str.contains(";")).sum()
    assert read(town[0], typed(log, ["Ring"])).log["mode"].value_counts()["ring"] == single


def test_stacked_files_may_title_the_column_differently_or_lack_it(town):
    parts = [town[1][:50], typed(town[1][50:100], ["Ring"]), typed(town[1][100:], ["Split"], "Leak type")]
    assert read(town[0], parts).log["mode"].value_counts().to_dict() == {"": 50, "ring": 50, "split": 50}


@pytest.mark.parametrize("cells", [tuple(WORDS), ["Unknown"], ["Zigzag", "Ring"]])
def test_modes_survive_storing(files, tmp_path, cells):
    log = typed(files[1], cells)
    records = read(files[0], log)
    back = stored(records, tmp_path)
    pd.testing.assert_series_equal(back.breaks["mode"], records.breaks["mode"])
    pd.testing.assert_series_equal(back.log["mode"], records.log["mode"])
    for again in (back, merged(back), merged(back, log), merged(back, files[1])):
        assert _same(back, again)
        assert again.summary["unread_modes"] == records.summary["unread_modes"]
        assert again.account.columns["breaks"]["mode"] == "Failure mode"


@pytest.mark.parametrize("first", [0, 60, 105], ids=["full export", "overlap", "new rows"])
def test_an_update_gives_what_a_fresh_reading_gives(files, first):
    log = typed(files[1], [*WORDS, "Zigzag"])
    fresh, records = read(files[0], log), merged(read(files[0], log[:105]), log[first:])
    pd.testing.assert_frame_equal(records.breaks, fresh.breaks)
    assert records.summary["unread_modes"] == fresh.summary["unread_modes"]


@pytest.mark.parametrize("first", [0, 105], ids=["full export", "new rows"])
def test_an_export_without_modes_keeps_the_earlier_ones(files, first):
    log = typed(files[1])
    records = merged(read(files[0], log[:105]), files[1][first:])
    log.loc[105:, "Failure mode"] = ""
    pd.testing.assert_frame_equal(records.breaks, read(files[0], log).breaks)


@pytest.mark.parametrize("cells", [None, ["Zigzag", "Split"]], ids=["added", "corrected"])
def test_a_new_export_adds_and_corrects_types(files, tmp_path, cells):
    before = stored(read(files[0], typed(files[1], cells) if cells else files[1]), tmp_path)
    records = merged(before, typed(files[1]))
    pd.testing.assert_frame_equal(records.breaks, read(files[0], typed(files[1])).breaks)
    assert not _same(before, records) and records.summary["unread_modes"] == {}


@pytest.mark.leaves_out("same pipe and day as another row")
def test_duplicates_keep_both_types_through_an_export_without_any(town):
    before = read(town[0], pd.concat([typed(town[1], ["Ring"]), typed(town[1], ["Hole"])]))
    assert _same(before, merged(before, town[1]))


@pytest.mark.leaves_out("same pipe and day as another row")
def test_an_empty_column_wipes_nothing(town):
    log = town[1].merge(town[0])
    before = read(None, typed(log))
    assert _same(before, merged(before, typed(pd.concat([log, log]), [""])))


def test_a_folder_from_before_modes_finds_nothing_new_in_its_own_export(files, tmp_path):
    before = stored(read(*files), tmp_path, without=("modes", "unread_modes"))
    assert before.summary["modes"] == before.summary["unread_modes"] == {}
    assert _same(before, merged(before, typed(files[1])))


@pytest.mark.leaves_out("after the window")
def test_an_earlier_end_keeps_the_modes_and_none_drops_them(town):
    before = read(town[0], typed(town[1]))
    pd.testing.assert_frame_equal(merged(before, until=2015).breaks, read(town[0], typed(town[1]), until=2015).breaks)
    assert "mode" not in merged(before, typed(town[1]), columns={"mode": "none"}).breaks


def having(modes, mode):
    return int(modes.str.contains(mode).sum())


def rows_used(records, path):
    """The file's own rows that were not left out. Its first is row 2."""
    left = records.account.left_out
    rows = pd.read_csv(path, dtype="str", keep_default_na=False)
    return rows, rows.drop(left.loc[left["file"] == "breaks", "row"] - 2)


@pytest.mark.leaves_out(*KITCHENER)
def test_kitchener(kitchener):
    records = read(**kitchener, material="CI")
    assert records.account.columns["breaks"]["mode"] == "BREAK_NATURE"
    assert records.summary["unread_modes"] == {} and records.account.unread == []
    rows, used = rows_used(records, kitchener["breaks"])
    left = records.account.left_out
    both = pd.concat([used, rows.loc[left.loc[left["reason"].str.startswith("same pipe"), "row"] - 2]])
    cells = both.groupby(["ASSETID", both["INCIDENT_DATE"].str[:10]])["BREAK_NATURE"].sum()
    cells = cells.str.replace("CORROSION - ROBAR", "")
    for mode, word in {"ring": "CIRCUMF", "hole": "CORROSION", "split": "LONGITUDINAL", "joint": "JOINT"}.items():
        assert having(records.breaks["mode"], mode) == having(cells, word)


@pytest.mark.leaves_out(*CALGARY)
def test_calgary(public_data):
    pipes, breaks = public_data / "calgary/mains.csv", public_data / "calgary/breaks.csv"
    coded = read(pipes, breaks, material="CI")
    assert coded.summary["modes"].keys() == {"unknown"} and coded.account.unread == []
    assert "--value mode:A=ring" in describe_records(coded)
    records = read(pipes, breaks, material="CI", values=VALUES)
    assert records.summary["modes"]["unknown"] < 10 and records.account.warnings == coded.account.warnings
    cells = rows_used(records, breaks)[1]["break_type"]
    repeats = records.account.dropped["breaks"].get("same pipe and day as another row", 0)
    for mode, letters in {"ring": "[AF]", "hole": "[CG]", "split": "B", "joint": "[DES]"}.items():
        assert 0 <= having(records.breaks["mode"], mode) - having(cells, letters) <= repeats


@pytest.mark.leaves_out(*BAY_AREA)
def test_bay_area(public_data):
    records = read(breaks=public_data / "bay-area/breaks.csv", material="CI")
    cells = rows_used(records, public_data / "bay-area/breaks.csv")[1]["leak_type"]
    assert {"SINK HOLE", "SPLIT (BREAK AT BELL)"} <= records.summary["unread_modes"].keys()
    cells = cells[~cells.isin(["SINK HOLE", "SPLIT (BREAK AT BELL)"])]
    names = {"ring": "CIRCUM|TRANSVERSE", "hole": "HOLE|PITTING", "split": "LONGIT|SPLIT", "joint": "JOINT|SLEEVE"}
    for mode, word in names.items():
        assert having(records.breaks["mode"], mode) == having(cells, word)
