"""Readings as they come, and their likelihood where a pipe has several places or a run has a bias."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayespipe
from bayespipe.records.kinds.inspections import AT_A_BREAK
from bayespipe.records.kinds.sampled_pipes import NO_PHYSICS
from tests.calibration.test_samples import assert_agrees, law, likelihood

LESSER = "not the deepest reading of its pipe at that age"


def read(**columns):
    return bayespipe.check(inspections=pd.DataFrame(columns)).inspections


def test_no_pit_and_a_depth_under_a_limit():
    rows = read(pipe_id=list("abcde"), age=50, **{"Pit depth (in)": ["No pit found", "< 0.02", "nil", "≤0.01", "0.2"]})
    assert rows["depth_mm"].tolist() == [0, 0, 0, 0, 5.08]
    assert rows["limit_mm"][:4].tolist() == pytest.approx([0.254, 0.508, 0.254, 0.254])


@pytest.mark.parametrize(
    "walls",
    [{"Measured wall (mm)": 11}, {"Remaining wall (mm)": [8, 7]}, {"Measured wall": 11, "Remaining wall": [8, 7]}],
)
def test_the_wall_beside_a_pit(walls):
    assert read(age=50, depth_mm=[3, 4], **walls)["measured_wall_mm"].tolist() == [11, 11]


@pytest.mark.leaves_out(LESSER)
def test_places_on_one_pipe():
    rows = read(pipe_id="a", age=[50, 50, 50, 60], depth_mm=[2, 3, 4, 3.3], **{"Chainage (ft)": [1, 9, 300, 5]})
    assert rows[["depth_mm", "place"]].to_numpy().tolist() == [[3, 1], [4, 2], [3.3, 1]]
    assert "place" not in read(pipe_id="a", age=[50, 60], depth_mm=[5, 4.6])
    assert read(pipe_id="a", age=[50, 51, 60], depth_mm=[9, 2, 2.2])["place"].tolist() == [0, 1, 1]


@pytest.mark.leaves_out(LESSER)
@pytest.mark.parametrize("odometer", [0, 5000])
def test_a_run_gives_the_deepest_of_each_stretch_and_its_least_depth_for_the_empty_ones(odometer):
    positions = odometer + np.array([0, 2, 17.0])
    rows = read(pipe_id="j", run="A", age=30, depth_mm=[0.4, 1, 2], position_m=positions, inspected_length_m=18)
    assert rows.sort_values("place")[["depth_mm", "inspected_m"]].to_numpy().tolist() == [[1, 6], [0, 6], [2, 6]]
    assert rows["limit_mm"].dropna().tolist() == [0.4]


def test_too_many_rows_are_refused():
    with pytest.raises(bayespipe.InputError, match="100,001 rows, and at most 100,000"):
        read(age=30, depth_mm=np.ones(100_001))


@pytest.mark.leaves_out(AT_A_BREAK, NO_PHYSICS)
def test_digs_at_breaks_and_on_plastic_are_named(town):
    pipes, breaks = town[0].replace({"material": {"DI": "PVC"}}), town[1]
    broken = breaks[breaks["pipe_id"].isin(pipes.loc[pipes["material"] == "CI", "pipe_id"])].iloc[0]
    ids = [broken["pipe_id"]] * 3 + [pipes.loc[pipes["material"] == "PVC", "pipe_id"].iloc[0]]
    dates = [str(pd.Timestamp(broken["date"]).date()), "1999-01-01", "1998-01-01", "1998-01-01"]
    reasons = ["", "Main break", "Leak detection survey", ""]
    digs = pd.DataFrame({"pipe_id": ids, "date": dates, "depth_mm": [9, 8, 2, 1], "Reason for dig": reasons})
    records = bayespipe.check(
        pipes=pipes, breaks=breaks, inspections=digs, options=bayespipe.ReadOptions(material="all")
    )
    assert records.inspections["depth_mm"].tolist() == [2]
    assert records.summary["dropped"]["inspections"] == {AT_A_BREAK: 2, NO_PHYSICS: 1}


def test_the_likelihood_of_places_and_runs_is_a_joint_normal():
    rows = pd.DataFrame(
        {
            "pipe_id": list("aaaaabbc"),
            "position_m": [3, 9, 3, 9, 3, 0, 50, 0],
            "run": ["x", "x", "y", "y", "", "", "", ""],
            "age": [40, 40, 45, 45, 50, 30, 35, 60],
            "depth_mm": [4.0, 2.5, 6.0, 3.0, 5.0, 2.0, 3.0, 7.0],
            "inspected_length_m": [12, 12, 12, 12, 6, 6, 6, 6],
        }
    )

    def plain(named):
        same_pipe, same_spot = (np.equal.outer(*[rows[name].to_numpy()] * 2) for name in ("pipe_id", "position_m"))
        ratio, errors = (
            named["pit_variance_ratio"],
            np.where(rows["run"] == "", named["depth_error"], named["run_error"]),
        )
        covariance = named["pit_scatter"] ** 2 * same_pipe * (ratio + same_spot) / (1 + ratio) + np.diag(errors**2)
        means = law(named, rows["age"]) * [named.get(f"run_{run}_bias", 1) for run in rows["run"]]
        return stats.multivariate_normal.logpdf(np.log(rows["depth_mm"]), np.log(means), covariance)

    assert_agrees(*likelihood(bayespipe.load_study("spun-iron"), inspections=rows), plain, 1e-6)
