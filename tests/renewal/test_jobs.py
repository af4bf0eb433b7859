"""Jobs of neighbouring pipes, and the columns that a plan reads."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bayespipe import InputError, ReadOptions
from bayespipe.records.joining.neighbours import meeting_pairs
from bayespipe.records.kinds.plan_columns import weights_of, with_columns
from bayespipe.renewal.jobs import along_streets, form_jobs


def chain(count):
    return np.stack([np.arange(count - 1), np.arange(1, count)])


@pytest.mark.parametrize("seed", range(5))
def test_every_pipe_has_a_job_and_every_job_is_connected(seed):
    rng = np.random.default_rng(seed)
    links, lengths, values = rng.integers(400, size=(2, 450)), rng.uniform(1, 120, 400), rng.normal(size=400)
    job = form_jobs(links, lengths, values, lengths, 150)
    graph = sparse.csr_array((np.ones(450), tuple(links)), (400, 400))
    for members in (np.flatnonzero(job == one) for one in range(job.max() + 1)):
        assert connected_components(graph[members][:, members], directed=False)[0] == 1
    assert job.min() == 0 and (np.bincount(job, lengths) >= 150).sum() > 50


def test_a_job_takes_the_better_neighbour_and_a_worthless_stub_stays_out():
    values, lengths = np.array([-1.0, 5, 9, 1, 2, 3]), np.full(6, 50.0)
    assert form_jobs(chain(6), lengths, values, lengths, 100).tolist() == [2, 0, 0, 0, 1, 1]


def test_a_block_just_short_of_a_job_is_not_burdened_with_a_long_sound_neighbour():
    lengths = np.array([98.8, 300.0])
    assert form_jobs(chain(2), lengths, np.array([80.0, -200.0]), lengths, 100).tolist() == [0, 1]


def test_streets_link_their_own_pipes_alone():
    streets = pd.Series(["King St", "", "Queen St", "King St", "", "King St"])
    assert along_streets(streets, np.array([1.0, 0, 0, 3, 0, 2])).T.tolist() == [[3, 5], [5, 0]]


def test_pipes_meet_at_an_end_and_not_where_they_cross():
    metres = [
        [(0, 0), (100, 0)],
        [(101, 0), (200, 0)],
        [(50, 1), (50, 80)],
        [(150, -50), (150, 50)],
        [(205, 0), (300, 0)],
    ]
    degrees = np.array(metres) / [111_320 * np.cos(np.radians(60)), 111_320] + [10, 60]
    pairs = meeting_pairs(pd.Series([*shapely.to_wkt(shapely.linestrings(degrees), 9), ""]))
    assert {tuple(sorted(pair)) for pair in pairs.T.tolist()} == {(0, 1), (0, 2)}


def test_a_column_is_read_by_id_and_a_gap_takes_the_median(town):
    listed = town[0].assign(Risk=[-1, None, *range(1, 59)]).iloc[::-1]
    pipes, notes = pd.DataFrame({"listed_id": town[0]["pipe_id"].astype(str)}), []
    weights = weights_of(with_columns(pipes, ["risk"], listed, "pipe_id", ReadOptions(), notes), "risk", notes)
    assert weights.tolist() == [29.5, 29.5, *range(1, 59)]
    assert "2 pipes" in notes[0]


@pytest.mark.parametrize(
    ("name", "rows", "cause"),
    [
        ("material", 60, "must hold numbers"),
        ("riks", 60, 'no column "riks"'),
        ("length_m", 9, "lists only 9"),
    ],
)
def test_a_column_that_cannot_serve_is_named(town, name, rows, cause):
    pipes = pd.DataFrame({"listed_id": town[0]["pipe_id"].astype(str)})
    with pytest.raises(InputError, match=cause):
        weights_of(with_columns(pipes, [name], town[0].head(rows), "pipe_id", ReadOptions(), []), name, [])


def test_a_guessed_encoding_of_the_streets_is_told(tmp_path):
    (tmp_path / "mains.csv").write_bytes("pipe_id,installed,length_m,street\nA,1960,5,Königstraße\n".encode("cp1252"))
    pipes, notes = pd.DataFrame({"listed_id": ["A"]}), []
    found = with_columns(pipes, ["street"], tmp_path / "mains.csv", "pipe_id", ReadOptions(), notes)
    assert found.iloc[0, -1] == "Königstraße"
    assert notes == ["mains.csv is not Unicode, and was read as cp1252."]
