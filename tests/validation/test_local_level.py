"""The local level against dense Gaussian conditioning, direct integration and simulated series."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayespipe
from bayespipe.calibration.reduction.yearly_counts import yearly_counts
from bayespipe.validation import local_level
from bayespipe.validation.count_rivals import CountRivals
from bayespipe.validation.local_level import LocalLevel

METRES = 1e5


def test_large_counts_give_the_level_and_the_weights_of_dense_gaussian_conditioning():
    rng, years = np.random.default_rng(0), np.array([2000, 2001, 2002, 2006, 2007, 2008, 2009, 2011])
    watched = METRES * np.array([0.3, 1, 1, 1, 1.1, 1.1, 1.2, 0.5])
    seen = rng.poisson(watched * 0.2 * np.exp(0.05 * (years - 2000) + rng.normal(0, 0.1, 8))).astype(float)
    found, since, wanted = LocalLevel.from_counts(years, seen, watched), years - 2000, []
    for step, noise in zip(found.step, found.noise, strict=True):
        levels = 1.5**2 + step**2 * np.minimum.outer(since, since)
        centre = np.log(seen.sum() / watched.sum()) - step**2 * since / 2
        both, left = levels + np.diag(noise**2 + 1 / seen), np.log(seen / watched) - centre + noise**2 / 2
        gain = np.linalg.solve(both, levels[-1])
        prior = stats.norm.logpdf(np.log([step / 0.05, noise / 0.15]), 0, 0.8).sum()
        evidence = stats.multivariate_normal(cov=both).logpdf(left)
        wanted.append([centre[-1] + gain @ left, levels[-1, -1] - gain @ levels[-1], prior + evidence])
    mean, variance, log_weights = np.transpose(wanted)
    assert found.mean == pytest.approx(mean, abs=0.001)
    assert found.variance == pytest.approx(variance, rel=0.02)
    assert found.weights == pytest.approx(special.softmax(log_weights), abs=0.001)


@pytest.mark.parametrize("seen", [[1, 0, 0, 2, 0, 1, 0, 0], [3], [0] * 10])
def test_a_few_breaks_at_a_steady_rate_give_the_rate_of_direct_integration(seen):
    """The filter keeps two moments of a skewed posterior, so it is held to a fifth of that posterior's deviation."""
    years, total = len(seen), sum(seen)
    found = LocalLevel.from_counts(np.arange(years), np.array(seen, float), np.ones(years), sizes=(1e-6, 1e-6))
    logs = np.linspace(-15, 6, 4000)
    density = stats.norm.pdf(logs, np.log(max(total, 0.5) / years), 1.5) * stats.poisson.pmf(
        total, years * np.exp(logs)
    )
    mean, square = (np.average(np.exp(power * logs), weights=density) for power in (1, 2))
    assert found.rate == pytest.approx(mean, abs=0.2 * np.sqrt(square - mean**2))


def test_the_walk_widens_a_forecast_and_does_not_raise_it():
    found = LocalLevel.from_counts(np.arange(10), np.full(10, 400.0), np.full(10, METRES), sizes=(0.15, 0.1))
    near, far = (found.totals(np.array([year]), np.array([METRES])) for year in (10, 39))
    assert [near.mean(), far.mean()] == pytest.approx([found.rate * METRES] * 2, rel=0.02)
    assert np.log(far).var() - np.log(near).var() == pytest.approx(29 * 0.15**2, rel=0.05)


@pytest.mark.parametrize(("breaks_a_year", "years"), [(150, 20), (150, 3), (4, 12)])
def test_the_five_year_totals_of_simulated_series_are_calibrated(breaks_a_year, years, monkeypatch):
    monkeypatch.setattr(local_level, "SIMULATIONS", 1000)
    rng, ranks = np.random.default_rng(0), []
    for _ in range(200):
        step, noise = rng.lognormal(np.log([0.05, 0.15]), 0.8)
        logs = rng.normal(0, step, years + 5).cumsum() + rng.normal(0, noise, years + 5)
        seen = rng.poisson(breaks_a_year * np.exp(logs))
        found = LocalLevel.from_counts(np.arange(years), seen[:years], np.ones(years))
        totals, total = found.totals(years + np.arange(5), np.ones(5)), seen[years:].sum()
        ranks.append((totals < total).mean() + rng.random() * (totals == total).mean())
    assert np.mean(np.abs(np.array(ranks) - 0.5) < 0.45) == pytest.approx(0.9, abs=0.06)
    assert np.mean(ranks) == pytest.approx(0.5, abs=0.07)


def test_part_years_and_unrecorded_years_do_not_lower_the_level():
    days = pd.date_range("2005-07-01", "2015-03-31", freq="3D")
    days = days[days.year != 2013]
    pipes = pd.DataFrame({"pipe_id": np.arange(400).astype(str), "installed": 1950 + np.arange(400) % 30})
    pipes = pipes.assign(material="CI", diameter_mm=150, length_m=250.0)
    breaks = pd.DataFrame({"pipe_id": (np.arange(len(days)) % 400).astype(str), "date": days})
    options = bayespipe.ReadOptions(since="2005-07-01", until="2015-04-01")
    records = bayespipe.check(pipes=pipes, breaks=breaks, options=options)
    assert records.window.unrecorded_years == (2013,)
    for forecast in (
        CountRivals.from_counts(*yearly_counts(records)).forecasts(np.array([2016]), np.array([METRES])).values()
    ):
        assert forecast.expected.breaks == pytest.approx(365.25 / 3, rel=0.02)
