"""Pressures from an EPANET model, and how its links find their pipes."""

import re
import sys

import numpy as np
import pandas as pd
import pytest

import bayespipe
from bayespipe import InputError, ReadOptions
from bayespipe.records.hydraulics.epanet import solve_model
from bayespipe.records.hydraulics.pressures import NO_PARTNER, OTHER_PIPE
from bayespipe.records.merging.merge import merge_records
from bayespipe.support.bundled import MODELS
from tests import pressure_referee

TOWN = MODELS.parent / "data/hill-town"
MPA_A_METRE = 0.00980665
LINE = """[JUNCTIONS]
A {a} 0
B {b} {demand} Day
C {c} 0
[RESERVOIRS]
R {head}
[PIPES]
first R A {length} {size} 100
second A B {length} {size} 100
third B C {length} {size} 100
[PATTERNS]
Day 0 1
[TIMES]
Pattern Timestep 12:00
[OPTIONS]
Units {units}
"""
METRIC = {"a": 40, "b": 20, "c": 30, "head": 100, "demand": 30, "length": 500, "size": 150, "units": "LPS"}


def line(tmp_path, more="", **changes):
    (path := tmp_path / "line.inp").write_text(LINE.format(**METRIC | changes) + more, encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def mains():
    return pd.read_csv(TOWN / "mains.csv").drop(columns="SHAPE")


@pytest.fixture(scope="module")
def links():
    return pressure_referee.links_of(TOWN / "today.inp")


def read(pipes, model=TOWN / "today.inp", **options):
    breaks = pd.DataFrame({"pipe_id": pipes["pipe_id"][:3], "date": ["2019-01-05", "2020-06-01", "2021-12-20"]})
    return bayespipe.check(pipes=pipes, breaks=breaks, hydraulics=model, options=ReadOptions(**options))


def test_pressures_are_the_static_head_and_their_range_the_hazen_williams_loss(tmp_path):
    solved = solve_model(line(tmp_path))
    loss = 10.667 * 500 * 0.03**1.852 / (100**1.852 * 0.15**4.871)
    np.testing.assert_allclose(solved.links["pressure_mpa"], np.array([60, 80, 80]) * MPA_A_METRE, atol=1e-4)
    np.testing.assert_allclose(solved.links["pressure_range_mpa"], np.array([1, 2, 2]) * loss * MPA_A_METRE, rtol=0.002)
    assert "in place of its own 0" in solved.notes[0] and not solved.warnings


def test_both_systems_of_units_give_the_same(tmp_path):
    feet = {name: METRIC[name] / 0.3048 for name in ("a", "b", "c", "head", "length")}
    metric = solve_model(line(tmp_path)).links
    imperial = solve_model(line(tmp_path, **feet, size=150 / 25.4, demand=30 * 15.8503, units="GPM")).links
    pd.testing.assert_frame_equal(imperial, metric, rtol=0.002)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_a_model_reads_the_same_however_it_was_saved(tmp_path, monkeypatch, encoding, newline):
    plain, written = solve_model(line(tmp_path)).links, tmp_path / "written.txt"
    text = (
        f"[Title]\nRéseau; nord\n{LINE.format(**METRIC).replace('[PIPES]', '[Pipes] ; é')}Hydraulics Save {written}\n"
    )
    (folder := tmp_path / "a folder").mkdir()
    (folder / "saved.inp").write_text(f"{text}[REPORT]\nFile {written}\n", encoding=encoding, newline=newline)
    monkeypatch.chdir(folder)
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    pd.testing.assert_frame_equal(solve_model("saved.inp").links.drop(columns="row"), plain.drop(columns="row"))
    assert not written.exists() and [path.name for path in folder.iterdir()] == ["saved.inp"]


def test_negative_pressures_count_as_zero_or_as_unknown(tmp_path):
    solved = solve_model(line(tmp_path, b=105, c=110))
    assert solved.links["pressure_mpa"].isna().tolist() == [False, False, True]
    assert "under 0 at some time in 2 links" in solved.warnings[0] and "In 1 of them" in solved.warnings[0]
    dipping = solve_model(line(tmp_path, demand=80)).links.loc["third"]
    assert dipping["pressure_range_mpa"] == dipping["pressure_mpa"] > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"head": 10}, "never have a pressure above 0"),
        ({"more": "[JUNCTIONS]\nAlone 0 5\n"}, "does not solve.*unconnected node"),
        ({"more": "Trials 1\nAccuracy 0.00001\nUnbalanced Stop\n"}, "does not solve.*unbalanced"),
        ({"more": "[PIPES]\nfourth C Nowhere 1 1 1\n"}, "cannot be read as an EPANET model.*Nowhere"),
        ({"length": "long"}, "cannot be read as an EPANET model"),
    ],
)
def test_a_model_that_does_not_solve_is_refused_with_its_cause(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"line.inp.*{message}"):
        solve_model(line(tmp_path, **changes))


def test_other_files_and_a_missing_extra_are_named(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="not an EPANET input file"):
        solve_model(TOWN / "mains.csv")
    with pytest.raises(InputError, match="Export"):
        solve_model(tmp_path / "town.net")
    monkeypatch.setitem(sys.modules, "wntr", None)
    with pytest.raises(InputError, match=re.escape('pip install ".[epanet]"')):
        solve_model(line(tmp_path))


def test_net6_has_the_pressures_that_wntr_reports():
    found, wanted = solve_model(pressure_referee.net6()).links, pressure_referee.links_of(pressure_referee.net6())
    assert len(found) == 3829
    np.testing.assert_allclose(found["pressure_mpa"], wanted["pressure"][found.index], rtol=0.001, atol=1e-4)


def test_wntrs_own_solver_agrees(links):
    wanted = pressure_referee.links_of(TOWN / "today.inp", "WNTRSimulator")["pressure"]
    np.testing.assert_allclose(solve_model(TOWN / "today.inp").links["pressure_mpa"], wanted, atol=3e-4)


@pytest.mark.leaves_out(NO_PARTNER, OTHER_PIPE)
def test_every_link_and_pipe_is_accounted_for(mains, links):
    pipes = mains.assign(pipe_id=mains["pipe_id"].mask(mains.index >= 640, "X" + mains["pipe_id"]).str.lower())
    pipes = pipes.assign(
        material=np.where(pipes.index % 10 == 9, "PVC", "CI"), pressure_mpa=np.where(pipes.index >= 720, 0.33, np.nan)
    )
    records = read(pipes, material="CI", covariates=("pressure_range",))
    found, counts = records.pipes.set_index("pipe_id"), records.summary["hydraulics"]
    assert records.summary["dropped"]["hydraulics"] == {NO_PARTNER: 101, OTHER_PIPE: 64}
    assert (counts["links"], counts["pipes_by_id"], counts["pipes_with_no_partner"]) == (741, 576, 90)
    linked = found[found["link"] != ""]
    np.testing.assert_allclose(linked["pressure_mpa"], links["pressure"][linked.index.str.upper()], atol=1e-4)
    assert linked["covariate:pressure_range"].astype(float).tolist() == linked["pressure_range_mpa"].tolist()
    assert found["pressure_mpa"][found["link"] == ""].value_counts().to_dict() == {0.33: 18}
    assert [caution.code for caution in records.account.cautions] == ["hydraulic-model"]
    row = records.account.left_out.query("file == 'hydraulics'")["row"].max()
    assert (TOWN / "today.inp").read_text().split("\n")[row - 1].startswith("Inlet ")


@pytest.mark.leaves_out(NO_PARTNER)
def test_another_column_may_hold_the_models_ids_and_ids_that_match_by_chance_are_refused(mains, links):
    shuffled = mains.assign(pipe_id=np.random.default_rng(0).permutation(mains["pipe_id"].tolist()))
    shuffled["length_m"] = np.random.default_rng(1).uniform(20, 400, len(mains)).round()
    with pytest.raises(InputError, match="other sizes and lengths"):
        read(shuffled)
    found = read(shuffled.assign(MODEL_REF=mains["pipe_id"])).pipes.set_index("pipe_id").loc[shuffled["pipe_id"]]
    assert found["link"].tolist() == mains["pipe_id"].tolist()


@pytest.mark.leaves_out(NO_PARTNER)
def test_pipes_with_other_ids_are_tied_by_place(mains, links):
    pyproj, own = pytest.importorskip("pyproj"), links.loc[mains["pipe_id"]]
    across = np.where(own["x"] % 180 == 500_000 % 180, 0, 90)  # half a block, for a pipe that runs east to west
    degrees = pyproj.Transformer.from_crs("EPSG:32617", "EPSG:4326", always_xy=True).transform
    ends = [degrees(own["x"] + 4 + side * across, own["y"] + 4 + side * (90 - across)) for side in (-1, 1)]
    shapes = [f"LINESTRING ({a} {b}, {c} {d})" for a, b, c, d in zip(*ends[0], *ends[1], strict=True)]
    pipes = mains.assign(pipe_id="GIS-" + mains.index.astype(str).str.zfill(3), geometry=shapes)
    records = read(pipes)
    assert records.pipes["link"].tolist() == mains["pipe_id"].tolist()
    assert (records.summary["hydraulics"]["pipes_by_place"], records.summary["hydraulics"]["crs"]) == (
        740,
        "EPSG:32617",
    )
    with pytest.raises(InputError, match="--crs"):
        read(pipes.assign(geometry=pipes["geometry"].str.replace("43.", "44.")))


@pytest.mark.leaves_out(NO_PARTNER, "listed again in the new inventory")
def test_a_new_inventory_keeps_the_pressures_covariates_and_columns_that_it_lacks(mains):
    earlier = read(mains[:-1].assign(pH=np.resize([5.5, 7.0, 8.1], 739)), covariates=("soil pH",))
    later = merge_records(
        earlier, ReadOptions(), ReadOptions(covariates=("soil pH",)), mains.drop(columns="ZONE"), None
    )
    pd.testing.assert_frame_equal(later.pipes[:-1], earlier.pipes, check_like=True)
    assert later.pipes.iloc[-1][["link", "covariate:soil pH"]].tolist() == ["", ""]
    assert later.details["covariate:ZONE"][:739].tolist() == mains["ZONE"][:739].tolist()
