"""The value of tests, against plain simulation."""

import numpy as np
import pytest

from bayespipe.renewal.information import Candidates, OpenJobs, choose_tests, own_variances


def test_a_jobs_gain_and_its_chance_of_change_match_simulated_factors():
    rng = np.random.default_rng(0)
    benefits = rng.uniform(1, 10, (30, 3)) * (rng.random((30, 3)) > 0.2)
    hurdles, variances = benefits * rng.lognormal(0, 0.5, (30, 3)), rng.uniform(0.05, 1, 30)
    spread = np.sqrt(np.log1p(variances))
    factors = np.vstack([np.ones(30), rng.lognormal(-(spread**2) / 2, spread, (100_000, 30))])
    nets = np.pad(factors[..., None] * benefits - hurdles, ((0, 0), (0, 0), (1, 0)))
    jobs, rows = OpenJobs(benefits, hurdles), np.arange(30)
    assert jobs.gains(rows, 0 * variances) == pytest.approx(nets[0].max(axis=1))
    assert jobs.gains(rows, variances) == pytest.approx(nets.max(axis=2).mean(axis=0), abs=0.07)
    changed = nets.argmax(axis=2) != nets[0].argmax(axis=1)
    assert jobs.chances_of_change(rows, variances) == pytest.approx(changed.mean(axis=0), abs=0.01)


@pytest.mark.parametrize("seen", [0, 2])
def test_a_digs_effect_on_its_pipe_matches_simulated_pipes(seen):
    """The frailty is a lognormal part, which the dig reads with an error, times a gamma one."""
    rng, slope, pull, rest, count = np.random.default_rng(0), 0.5, 0.75, 0.3, 2_000_000
    score = rng.standard_normal(count)
    frailty = np.exp(slope * score - slope**2 / 2) * rng.gamma(1 / rest, rest, count)
    reading, alike = (
        pull * score + np.sqrt(1 - pull**2) * rng.standard_normal(count),
        rng.poisson(0.8 * frailty) == seen,
    )
    means = np.array([own.mean() for own in np.array_split(frailty[alike][np.argsort(reading[alike])], 100)])
    numbers = (np.array([one], float) for one in (pull, 1 - pull**2, slope))
    found = own_variances(*numbers, frailty.var(), np.array([seen]), np.array([0.8]))
    assert found[0] == pytest.approx(means.var() / means.mean() ** 2, rel=0.1)


def test_a_second_test_does_not_answer_the_first_ones_question():
    """Two cohorts each decide a job.

    Three precise tests show the first, which matters a little more, and one the second.
    """
    first, second = np.random.default_rng(0).standard_normal((2, 4000))
    jobs = OpenJobs(np.array([[12.0], [10], [0]]), np.array([[12.0], [10], [0]]))
    signals, shifts = np.array([first, first, first, second]), 0.3 * np.array([first, second])
    part = Candidates(np.zeros(4, int), np.full(4, 2), np.zeros(4), signals, np.full(4, 0.01), shifts)
    chosen = choose_tests(jobs, np.arange(2), [part], [3])
    assert [one.test for one in chosen[:2]] == [0, 3]
    assert chosen[0].by_other_jobs == pytest.approx(12 * 0.3 / np.sqrt(2 * np.pi), rel=0.05)
    assert chosen[2].by_other_jobs < 0.01 * chosen[0].by_other_jobs


def test_a_second_dig_goes_to_another_job():
    jobs = OpenJobs(np.array([[12.0], [10]]), np.array([[12.0], [10]]))
    part = Candidates(
        np.zeros(3, int), np.array([0, 0, 1]), np.full(3, 0.1), np.zeros((3, 9)), np.ones(3), np.zeros((0, 9))
    )
    assert [one.test for one in choose_tests(jobs, np.arange(0), [part], [2])] == [0, 2]
