"""Yearly covariates, costs, shapes, and one cohort's rows."""

import numpy as np
import pandas as pd
import pyogrio.raw
import pyproj
import pytest
import shapely

import bayespipe
from bayespipe import InputError
from bayespipe.records.kinds.costs import costs_by_pipe
from bayespipe.records.vocabulary.roles import COSTS
from tests.networks import assert_accounted, read

PIPES = pd.DataFrame({"listed_id": ["007", "8", "9"], "diameter_mm": [100.0, 200.0, 600.0]})


def written(folder, text):
    (folder / "given.csv").write_text(text, encoding="utf-8")
    return folder / "given.csv"


@pytest.mark.leaves_out("duplicate")
def test_yearly_covariates_read_as_they_were_saved(town, tmp_path):
    path = written(
        tmp_path, "Freezing days\n\nYear;Frost;Note\n2011;512,5;hard\n2010.0;300;\n2012;;\n2011;512,5;hard\n"
    )
    found = bayespipe.check(pipes=town[0], breaks=town[1], yearly=path).yearly
    assert found.to_numpy().tolist() == [[2010, "Frost", 300], [2011, "Frost", 512.5]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("year,frost\n2010/11,3", "one row for each calendar year"),
        ("year,frost\n2010,3\n2010,4", "2010 has several rows"),
        ("year,frost\n2010,3\n2011,4\n2012,mild", '"mild" .row 4'),
        ("year,winter\n2010,hard", "0 columns of numbers"),
    ],
)
def test_a_bad_yearly_file_is_named(town, tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        bayespipe.check(pipes=town[0], breaks=town[1], yearly=written(tmp_path, text))


def test_costs_go_by_pipe_then_by_diameter_then_by_flag(tmp_path):
    text = "Diameter (mm),Pipe ID,Repair cost,Renewal cost per m\n"
    text += '100,,"$8,000.00",400\n300,,12000,800\n,7,50000,\n,44,1,1\n'
    notes = []
    found = costs_by_pipe(
        PIPES, dict.fromkeys(COSTS) | {"repair_cost": 1, "job_cost": 9}, written(tmp_path, text), notes
    )
    assert found.to_numpy().tolist() == [[50_000, 0, 400, 9], [10_000, 0, 600, 9], [12_000, 0, 800, 9]]
    assert ["1 pipe" in notes[0], "1 row" in notes[1]] == [True, True]


def test_a_blank_cost_is_interpolated_with_a_note(tmp_path):
    path, notes = written(tmp_path, "diameter_mm,repair_cost,renewal_cost\n100,10,1\n200,,2\n300,30,3\n"), []
    assert costs_by_pipe(PIPES, dict.fromkeys(COSTS), path, notes)["repair_cost"][1] == 20
    assert "no repair_cost for 200 mm" in notes[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("diameter_mm,renewal cost per stick\n100,3", "no length that is known"),
        ("diameter_mm,repair cost per m\n100,3", "should be for one break"),
        ("diameter_mm,repair cost (lakh)\n100,3", "may have a unit"),
        ("diameter_mm,repair_cost\n100,12 days", "no plain amount"),
        ("diameter_mm,repair_cost,renewal_cost\n100,8000,740000", "as much as 92 repairs.*renewal_cost=km"),
        ("diameter_mm,repair_cost\n100,-5", "no plain amount"),
        pytest.param(
            "diameter_mm,repair_cost\n100,12,000\n200,5",
            "more cells",
            marks=pytest.mark.leaves_out("more cells than the header"),
        ),
        ("diameter_mm,lining cost\n100,5", "not a known cost"),
        ("diameter_mm,repair_cost\n100,5\n100,6", "other costs for 100"),
        ("pipe_id,repair_cost\nX,5", "is of a pipe in service"),
        ("pipe_id,repair_cost\n8,5", "no repair cost for 2 pipes"),
    ],
)
def test_a_bad_cost_table_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        costs_by_pipe(PIPES, dict.fromkeys(COSTS), written(tmp_path, text), [])


@pytest.mark.leaves_out("part of a pipe in another row (its length is added)")
def test_projected_shapes_come_back_in_degrees_and_parts_are_joined(town, tmp_path):
    pipes = pd.concat([town[0], town[0][:1]], ignore_index=True).drop(columns="length_m")
    degrees = [-80.5, 43.4] + np.arange(len(pipes))[:, None, None] * 0.001 + [[0, 0], [0, 0.0005]]
    degrees[-1, 1] += 0.0002
    metres = np.stack(pyproj.Transformer.from_crs(4326, 32617, always_xy=True).transform(*degrees.T)).T
    columns = [pipes[name].astype(str).to_numpy(object) for name in pipes]
    shapes = shapely.to_wkb(shapely.linestrings(metres))
    pyogrio.raw.write(
        tmp_path / "pipes.gpkg", shapes, columns, list(pipes), geometry_type="LineString", crs="EPSG:32617"
    )
    found = shapely.from_wkt(read(tmp_path / "pipes.gpkg", town[1]).pipes["geometry"].to_numpy())
    assert shapely.get_coordinates(found[1]) == pytest.approx(degrees[1], abs=1e-6)
    assert shapely.get_num_geometries(found[:2]).tolist() == [2, 1]


def test_shapes_that_are_not_degrees_give_no_map(town):
    records = read(town[0].assign(WKT="LINESTRING (540000 4800000, 540100 4800000)"), town[1])
    assert "geometry" not in records.pipes
    assert any("no map" in note for note in records.account.assumed)


@pytest.mark.leaves_out("on a pipe that was left out")
def test_only_keeps_one_cohort_and_accounts_for_the_rest(town):
    pipes = town[0].assign(Zone=np.resize(["North", "south", "South", ""], len(town[0])))
    parts = [read(pipes, town[1], only={"zone": name}) for name in ("north", "SOUTH", "unknown")]
    assert [len(own.pipes) for own in parts] == [15, 25, 10]
    assert sum(len(own.breaks) for own in parts) == len(read(*town).breaks)
    assert_accounted(parts[0])
    with pytest.raises(InputError, match='Did you mean "North"'):
        read(pipes, town[1], only={"zone": "Nort"})
