"""Reading every material at once, and saying what one material leaves out."""

import numpy as np
import pandas as pd
import pytest

import bayespipe
from bayespipe import InputError, ReadOptions
from bayespipe.records.describe import coverage
from bayespipe.records.merging.merge import merge_records
from tests import networks


@pytest.fixture
def mixed(town):
    pipes, breaks = town
    return pipes.assign(material=np.resize(["CI", "Cast iron", "PVC", "uPVC", "DI", "XQ"], len(pipes))), breaks


def test_every_material_is_kept_under_its_own_name(mixed):
    records = networks.read(*mixed, material="all")
    assert records.pipes["material"].value_counts().to_dict() == {"CI": 20, "PVC": 20, "DI": 10, "XQ": 10}
    assert len(records.breaks) == sum(
        len(networks.read(*mixed, material=own).breaks) for own in ("CI", "PVC", "DI", "XQ")
    )
    assert (records.summary["left_out_km"], coverage(records)) == (0, "")
    assert any('"XQ"' in line for line in records.account.assumed)
    networks.assert_accounted(records)


@pytest.mark.leaves_out(
    "before its pipe was laid",
    "material unknown",
    "no installation date",
    "no usable diameter",
    "on a pipe that was left out",
)
def test_a_pipe_with_gaps_takes_its_materials_values_and_is_marked(mixed):
    pipes, breaks = mixed
    pipes.loc[pipes["material"] == "DI", ["installed", "diameter_mm"]] = pd.Timestamp("2015-05-01"), 250
    pipes.loc[[4, 10], "installed"], pipes.loc[[10, 16], "diameter_mm"], pipes.loc[0, "material"] = pd.NaT, 0, ""
    breaks = breaks[~breaks["pipe_id"].isin(pipes["pipe_id"][[4, 10]])]
    breaks = pd.concat([breaks, pd.DataFrame({"pipe_id": [pipes["pipe_id"][10]], "date": pd.Timestamp("2012-03-04")})])
    records = networks.read(pipes, breaks, material="all")
    found = records.pipes.set_index("pipe_id").loc[pipes["pipe_id"][[0, 4, 10, 16]].astype(str)]
    assert found["assumed"].tolist() == ["material", "year laid", "year laid, diameter", "diameter"]
    assert found["installed"].dt.year.tolist()[1:] == [2015, 2012, 2015]
    assert (found["material"].iloc[0], set(found["diameter_mm"][1:])) == ("unknown", {250})
    assert (len(records.pipes), (records.pipes["assumed"] != "").sum()) == (len(pipes), 4)
    assert found.index[2] in set(records.breaks["pipe_id"])
    assert len(networks.read(pipes, breaks, material="DI").pipes) == 7


def test_a_large_gap_is_a_warning(mixed):
    mixed[0].loc[:20, "installed"] = pd.NaT
    warnings = networks.read(*mixed, material="all").account.warnings
    assert any("no year laid for 21 pipes" in warning for warning in warnings)


@pytest.mark.leaves_out("out of service, with no retirement date", "on a pipe that was left out")
def test_one_material_says_how_much_of_the_mains_in_service_it_leaves_out(mixed):
    pipes, breaks = mixed
    pipes = pipes.assign(status=np.where(pipes.index < 12, "Abandoned", "Active"), type="Main")
    pipes.loc[[14, 15], "type"] = "Service"
    mains = pipes[(pipes["status"] == "Active") & (pipes["type"] == "Main")]
    others = mains["length_m"][~mains["material"].isin(["CI", "Cast iron"])].sum()
    records = networks.read(pipes, breaks)
    assert records.summary["left_out_km"] == pytest.approx(others / 1000)
    assert f"leaves out {others / mains['length_m'].sum():.0%} of the network" in coverage(records)
    in_feet = networks.read(pipes.assign(length_ft=pipes["length_m"] / 0.3048).drop(columns="length_m"), breaks)
    assert f"({others / 1609.344:,.1f} miles)" in coverage(in_feet)
    later = merge_records(in_feet, ReadOptions(), ReadOptions(), None, breaks.tail(3))
    assert coverage(later) == coverage(in_feet)


def test_new_breaks_join_a_whole_network(mixed):
    pipes, breaks = mixed
    early, saved = breaks["date"] < "2018", ReadOptions(material="all")
    merged = merge_records(
        networks.read(pipes, breaks[early], material="all"), saved, ReadOptions(), pipes, breaks[~early]
    )
    whole = networks.read(pipes, breaks, material="all")
    networks.assert_same(merged, whole)
    assert merged.pipes[["material", "assumed"]].equals(whole.pipes[["material", "assumed"]])


@pytest.mark.leaves_out("on a material with no model of corrosion")
def test_pit_depths_in_a_network_go_to_each_metal(mixed):
    pipes, breaks = mixed
    pits = pd.DataFrame({"pipe_id": pipes["pipe_id"][:6], "date": "2019-06-01", "depth_mm": 2.0})
    records = bayespipe.check(pipes=pipes, breaks=breaks, inspections=pits, options=ReadOptions(material="all"))
    listed = records.pipes.set_index("pipe_id")["material"]
    metals = listed[pits["pipe_id"].astype(str)].loc[lambda found: found.isin(["CI", "DI"])]
    assert set(metals) == {"CI", "DI"}
    assert records.inspections.set_index("pipe_id")["material"].to_dict() == metals.to_dict()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda given: given | {"pipes": None}, "needs --pipes with --breaks"),
        (lambda given: given | {"pipes": given["pipes"].drop(columns="material")}, "needs a column of materials"),
        (lambda given: given | {"options": ReadOptions(material="all,CI")}, "give no other"),
        (lambda given: given | {"physics_only": True}, "for one material"),
        (lambda given: given | {"study": "mild-steel", "by": "diameter"}, "STEEL, which has no breaks"),
        (lambda given: given | {"rate_limit": 0}, "--rate-limit"),
        (lambda given: given | {"options": None, "workers": 2}, "need --each or --material all"),
    ],
)
def test_what_a_network_cannot_take_is_named(mixed, tmp_path, change, cause):
    given = {"pipes": mixed[0], "breaks": mixed[1], "options": ReadOptions(material="all"), "out": tmp_path / "fit"}
    with pytest.raises(InputError, match=cause):
        bayespipe.fit(**change(given))
    assert not (tmp_path / "fit").exists()
