"""Breaks that have only coordinates. The made-up mains run east, 100 m apart, in UTM zone 17."""

import numpy as np
import pandas as pd
import pyogrio.raw
import pyproj
import pytest
import shapely

from bayespipe import InputError, ReadOptions
from bayespipe.records.merging.merge import merge_records
from tests.networks import assert_accounted, assert_same, read

UTM, EAST, NORTH = "EPSG:26917", 540_000, 4_810_000


def lines(pipes, northings):
    return [
        f"LINESTRING ({EAST} {y}, {EAST + length} {y})"
        for y, length in zip(NORTH + northings, pipes["length_m"], strict=True)
    ]


@pytest.fixture
def mapped(town):
    pipes, breaks = town
    at, rng = (breaks["pipe_id"].to_numpy() - 1001) // 7, np.random.default_rng(1)
    along, aside = rng.uniform(0, pipes["length_m"].to_numpy()[at]), rng.uniform(-10, 10, len(at))
    log = pd.DataFrame({"date": breaks["date"], "X": EAST + along, "Y": NORTH + 100 * at + aside})
    return pipes.assign(wkt=lines(pipes, 100 * np.arange(60))), log, aside


def moved(log, crs):
    x, y = pyproj.Transformer.from_crs(UTM, crs, always_xy=True).transform(log["X"], log["Y"])
    return log.assign(X=x, Y=y)


def layer(path, table, shapes):
    fields = [table[name].astype(str).to_numpy(dtype=object) for name in table]
    pyogrio.raw.write(path, shapely.to_wkb(shapes), fields, list(table), geometry_type="Unknown", crs=UTM)
    return path


@pytest.mark.parametrize("form", ["as the pipes", "degrees", "swapped", "web", "text", "layer"])
def test_breaks_go_to_their_pipes_in_any_coordinates(town, mapped, tmp_path, form):
    pipes, log, aside = mapped
    degrees = moved(log, "EPSG:4326")
    logs = {
        "as the pipes": log,
        "degrees": degrees.rename(columns={"X": "Longitude", "Y": "Latitude"}),
        "swapped": degrees.rename(columns={"X": "Y", "Y": "X"}),
        "web": moved(log, "EPSG:3857"),
        "text": log[["date"]].assign(point=shapely.to_wkt(shapely.points(degrees["X"], degrees["Y"]), 8)),
        "layer": layer(tmp_path / "breaks.gpkg", log[["date"]], shapely.points(log["X"], log["Y"])),
    }
    records = read(layer(tmp_path / "mains.gpkg", town[0], shapely.from_wkt(pipes["wkt"])), logs[form])
    assert_same(records, read(*town), rtol=1e-3)
    assert records.summary["snapping"]["median_distance_m"] == pytest.approx(np.median(np.abs(aside)), abs=0.02)
    assert ["--crs EPSG:3857" in warning for warning in records.account.warnings] == [True] * (form == "web")


def test_an_unknown_coordinate_system_is_asked_for(town, mapped, tmp_path):
    with pytest.raises(InputError, match=r"pipes table: its shapes .* --crs"):
        read(*mapped[:2])
    assert_same(read(*mapped[:2], crs="26917"), read(*town))
    mains, log = layer(tmp_path / "m.gpkg", town[0], shapely.from_wkt(mapped[0]["wkt"])), moved(mapped[1], "EPSG:3161")
    with pytest.raises(InputError, match=r"do not lie near the pipes.*--crs"):
        read(mains, log)
    assert_same(read(mains, log, crs="EPSG:3161"), read(*town), rtol=1e-3)


def test_a_missing_prj_is_named(town, mapped, tmp_path):
    shapes = layer(
        tmp_path / "mains.shp",
        town[0].drop(columns="length_m").rename(columns={"diameter_mm": "diam_mm"}),
        shapely.from_wkt(mapped[0]["wkt"]),
    )
    shapes.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"mains\.prj is missing.*--crs"):
        read(shapes, town[1])
    assert_same(read(shapes, town[1], crs=UTM), read(*town), rtol=1e-3)


@pytest.mark.leaves_out("not a main", "no coordinates", "no pipe within --snap", "before its pipe was laid")
def test_only_a_main_that_was_in_the_ground_can_have_broken(mapped):
    pipe = {
        "installed": pd.Timestamp("1950-01-01"),
        "material": "CI",
        "diameter_mm": 150,
        "length_m": 100,
        "type": "Main",
    }
    more = pd.DataFrame(
        [
            pipe | {"pipe_id": 1, "retired": "2015-06-01"},
            pipe | {"pipe_id": 2, "installed": pd.Timestamp("2015-06-01")},
            pipe | {"pipe_id": 3, "type": "Service"},
            pipe | {"pipe_id": 4, "installed": pd.Timestamp("2018-06-01")},
            pipe | {"pipe_id": 5},
            pipe | {"pipe_id": 6, "material": "PVC"},
        ]
    )
    pipes = pd.concat([mapped[0], more.assign(wkt=lines(more, np.array([-500, -504, -502, -600, -700, -703])))])
    points = [
        ("2013-02-03", -503),
        ("2017-02-03", -501),
        ("2013-02-03", -600),
        ("2014-02-03", -701),
        ("2014-02-04", -704),
        ("2014-02-05", -820),
    ]
    added = pd.DataFrame([{"date": pd.Timestamp(day), "X": EAST + 50, "Y": NORTH + y} for day, y in points])
    log = pd.concat([added, added[:1].assign(X=0, Y=0), mapped[1]], ignore_index=True)
    records = read(pipes, log, crs=UTM)
    assert_accounted(records)
    assert records.breaks.query("pipe_id.str.len() == 1")["pipe_id"].tolist() == ["1", "5", "2"]
    assert records.account.in_row_order().query("file == 'breaks' and row < 9").set_index("row")[
        "reason"
    ].to_dict() == {
        4: "before its pipe was laid",
        6: "on a pipe of other material",
        7: "no pipe within --snap",
        8: "no coordinates",
    }
    assert records.summary["snapping"]["ambiguous_rows"] == [5]
    assert (
        read(pipes, log, crs=UTM, snap=5).summary["dropped"]["breaks"]["no pipe within --snap"]
        == 1 + (abs(mapped[2]) > 5).sum()
    )


def test_an_update_ties_new_points(town, mapped):
    pipes, log, _ = mapped
    before, saved = read(pipes, log[:100], crs=UTM), ReadOptions(crs=UTM)
    assert_same(merge_records(before, saved, ReadOptions(), pipes, log[80:]), read(*town))
    with pytest.raises(InputError, match="give --pipes too"):
        merge_records(before, saved, ReadOptions(), None, log[100:])


def test_snapped_breaks_keep_their_modes(town, mapped):
    modes = np.resize(["Circular", "Split", ""], len(town[1]))
    records = read(mapped[0], mapped[1].assign(failure_mode=modes), crs=UTM)
    pd.testing.assert_frame_equal(records.breaks, read(town[0], town[1].assign(failure_mode=modes)).breaks)
