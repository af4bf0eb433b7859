"""Which of the breaks that find no pipe are taken to be on gone pipes. All the records are simulated."""

import numpy as np
import pandas as pd
import pytest

import bayespipe
from bayespipe.records.merging.merge import merge_records
from bayespipe.records.options import ReadOptions
from bayespipe.support.spreadsheet import read_csv, write_csv
from tests import networks, removal_referee

pytestmark = pytest.mark.leaves_out(
    "pipe not in the inventory", "no pipe id", "before its pipe was laid", "same pipe and day as another row"
)


def simulated(rule=removal_referee.each_year_by_its_breaks):
    network = removal_referee.network(np.random.default_rng(0), rule, count=1500)
    breaks = network.breaks.reset_index(drop=True)
    return network.pipes, breaks, ~breaks["pipe_id"].isin(network.pipes["pipe_id"]), network.every_pipe


def codes(records):
    return [one.code for one in records.account.cautions]


def pairs(table):
    return sorted(zip(table["pipe_id"], table["date"], strict=True))


@pytest.mark.parametrize("rule", removal_referee.RULES[1:])
def test_each_gone_pipe_has_its_history(rule):
    pipes, breaks, gone, _ = simulated(rule)
    records = networks.read(pipes, breaks)
    assert pairs(records.gone) == pairs(breaks[gone])
    assert (records.summary["gone_breaks"], codes(records)) == (gone.sum(), ["gone-pipes"])
    assert set(records.gone["gone_by"]) == {records.window.end}


@pytest.mark.parametrize("slip", ["", "0", "n/a", "999999", "X{}", "{}7", "{}"])
def test_blank_and_mistyped_ids_and_pipes_that_were_never_listed_are_not_gone(slip):
    pipes, breaks, _, _ = simulated(removal_referee.never)
    if slip == "{}":
        pipes = pipes[np.arange(len(pipes)) % 5 > 0]
    else:
        breaks.loc[::6, "pipe_id"] = breaks["pipe_id"][::6].map(slip.format)
    records = networks.read(pipes, breaks)
    assert records.gone.empty
    assert codes(records) == ["survivor-bias" if slip.startswith("{}") else "unusable-rows"]


def test_slips_are_sifted_from_the_gone_pipes():
    pipes, breaks, gone, every = simulated()
    rng = np.random.default_rng(1)
    sparse = pd.Series([f"WM{number}" for number in rng.choice(9 * 10**7, len(every), False) + 10**7], every["pipe_id"])
    pipes, breaks = (table.assign(pipe_id=table["pipe_id"].map(sparse)) for table in (pipes, breaks))
    wanted, slips = pairs(breaks[gone]), [lambda own: "", lambda own: "0", lambda own: own[1:], lambda own: own[:-1]]
    slips += [lambda own: own[:4] + own[5] + own[4] + own[6:], lambda own: own[:6] + str(9 - int(own[6])) + own[7:]]
    for at, row in enumerate(breaks[~gone].drop_duplicates("pipe_id").sample(frac=0.15, random_state=0).index):
        breaks.loc[row, "pipe_id"] = slips[at % len(slips)](breaks["pipe_id"][row])
    found = pairs(networks.read(pipes, breaks).gone)
    assert set(found) <= set(wanted) and len(found) > 0.99 * len(wanted)  # by chance, one may be near a listed id


@pytest.mark.parametrize("former", ["M9{}", "OLD-{}"])
def test_renumbered_pipes_are_not_gone(former):
    pipes, breaks, _, _ = simulated(removal_referee.never)
    changed = (breaks["date"] < "2011-05-01") & (breaks["pipe_id"].str[-1] < "3")
    breaks.loc[changed, "pipe_id"] = breaks["pipe_id"].str[1:].map(former.format)
    assert networks.read(pipes, breaks).gone.empty


@pytest.mark.parametrize("way", ["word", "status", "blank", "an id each"])
def test_gone_pipes_with_no_ids_give_their_counts(way):
    pipes, breaks, gone, _ = simulated()
    each = "M" + (5000 + breaks.index).astype(str)
    breaks["pipe_id"] = breaks["pipe_id"].mask(gone, {"word": "Abandoned", "an id each": each}.get(way, ""))
    if way == "status":
        breaks["pipe_status"] = np.where(gone, "RETIRED", "ACTIVE")
    records = networks.read(pipes, breaks)
    assert pairs(records.gone) == pairs(breaks[gone].assign(pipe_id=""))
    assert "from their counts" in " ".join(records.account.warnings)


@pytest.mark.leaves_out(
    "out of service, with no retirement date", "on a pipe that was left out", "laid after the window"
)
@pytest.mark.parametrize("way", ["successor", "status"])
def test_a_pipe_is_gone_if_its_id_has_passed_on_or_it_is_out_of_service(way):
    _, breaks, gone, every = simulated()
    went = every["retired"].notna()
    if way == "status":
        pipes = every.assign(status=np.where(went, "ABANDONED", "ACTIVE"))
    else:
        pipes = every.assign(installed=every["retired"].fillna(every["installed"]).astype(int))
        pipes["material"] = np.where(went, "PVC", "CI")
        breaks["material"] = np.where(gone, "PVC", "CI")  # that of the pipe which now has the id
    records = networks.read(pipes.drop(columns="retired"), breaks)
    assert pairs(records.gone) == pairs(breaks[gone]) and records.gone["share"].min() > 0.99


def test_gone_pipes_are_shared_among_the_materials_and_those_that_the_log_names_correct_that():
    pipes, breaks, gone, _ = simulated()
    pipes = pipes.assign(material=np.where(pipes["pipe_id"].str[-1] < "3", "DI", "CI"))
    whole = networks.read(pipes, breaks, material="all")
    shares = whole.gone.groupby("material")["share"].sum() / gone.sum()
    assert shares.to_dict() == pytest.approx({"CI": 0.7, "DI": 0.3}, abs=0.06)
    assert networks.read(pipes, breaks, material="DI").summary["gone_breaks"] / gone.sum() == pytest.approx(
        shares["DI"], abs=0.001
    )
    told = breaks.assign(material=np.where(gone & (breaks["pipe_id"].str[-1] < "5"), "Cast iron", ""))
    assert networks.read(pipes, told, material="DI").summary["gone_breaks"] < 0.03 * gone.sum()


@pytest.mark.leaves_out("after the window")
def test_the_date_by_which_they_had_gone_is_the_inventorys_and_an_update_keeps_it():
    pipes, breaks, gone, every = simulated()
    earlier = networks.read(pipes, breaks, until=2010)
    assert earlier.gone["gone_by"][0].year == 2019 and pairs(earlier.gone) == pairs(
        breaks[gone & (breaks["date"] < "2010")]
    )

    first = networks.read(every[~(every["retired"] <= 2012)].drop(columns="retired"), breaks[breaks["date"] < "2012"])
    listed = every.assign(retired=every["retired"].astype("Int64"))[~(every["retired"] <= 2012)]
    for later in (merge_records(first, ReadOptions(), ReadOptions(), pipes, breaks), networks.read(listed, breaks)):
        assert pairs(later.gone) == pairs(first.gone)
        assert abs(later.gone["gone_by"][0].year - 2012) <= 1


def test_the_ids_are_stored_as_text(tmp_path):
    pipes, breaks, _, _ = simulated()
    pipes, breaks = (table.assign(pipe_id="=" + table["pipe_id"]) for table in (pipes, breaks))
    gone = bayespipe.check(pipes=pipes, breaks=breaks).gone
    write_csv(gone, tmp_path / "gone.csv")
    assert ",=" not in (tmp_path / "gone.csv").read_text(encoding="utf-8")
    pd.testing.assert_frame_equal(read_csv(tmp_path / "gone.csv"), gone, check_dtype=False)
