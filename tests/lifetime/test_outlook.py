"""Break rates over decades, a network's shared winters and the budgets, against closed forms on made-up draws."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayespipe.lifetime.forecast import Prediction, predict
from bayespipe.lifetime.outlook import Rates, outlook_of, simulate_outlook
from bayespipe.renewal.budgets import _Jobs, compare_budgets
from bayespipe.report.fit.rates import when_passing, yearly_rates
from tests.lifetime.test_forecasts import RATE, counts_of, made_up, network, prospects, read

PER_100_KM = 100_000 / 6


@pytest.fixture(scope="module")
def records():
    pipes, breaks = network(np.random.default_rng(0))
    return read(pipes.assign(installed=np.where(pipes["diameter_mm"] == 150, 1952, 1972)), breaks)


def growing(records, level=1e-3, growth=0.03, **more):
    """Like pipes, whose breaks in the year from age t are level exp(growth t)."""
    return made_up(records, lambda age: level * np.expm1(growth * age) / np.expm1(growth), frailty_cov=0.0, **more)


def test_the_rate_and_the_year_that_it_passes_a_limit(records):
    draws, rng = growing(records), np.random.default_rng(0)
    coming = predict(draws, 5, rng)
    found = outlook_of([simulate_outlook(draws, coming.pipes, rng)], 200.0)
    for group, age in zip(found.groups, (60, 40), strict=True):
        assert group.rates.mean == pytest.approx(PER_100_KM * 1e-3 * np.exp(0.03 * (age + np.arange(51))), rel=1e-3)
        assert group.passes_limit.year == 2012 + np.ceil(np.log(200 / (PER_100_KM * 1e-3)) / 0.03 - age)
    assert [(group.decade, group.diameter_mm) for group in found.groups] == [(1950, (150, 150)), (1970, (300, 300))]
    assert sum(group.share for group in found.groups) == pytest.approx(1)
    assert coming.forecast.rate == pytest.approx(np.mean(found.rates.mean[:5]), rel=1e-4)
    assert coming.forecast.rate == pytest.approx(coming.forecast.breaks / 5 / records.summary["length_km"] * 100)


def test_the_rates_interval_widens_with_the_drift_and_has_no_weather(records):
    draws, rng = growing(records, growth=1e-9, year_effect_sd=1e-6, year_drift_sd=0.05), np.random.default_rng(0)
    rates = outlook_of([simulate_outlook(draws, predict(draws, 1, rng).pipes, rng)], 1.0).rates
    assert np.log(rates.high[24] / rates.low[24]) == pytest.approx(2 * stats.norm.ppf(0.95) * 0.05 * 5, rel=0.06)


def test_the_rate_that_was_seen(records):
    seen = (records.breaks["date"].dt.year == 2005).sum()
    assert yearly_rates(records)[2005] == pytest.approx(100 * seen / records.summary["length_km"])


def test_materials_share_their_winters():
    """With lognormal winters, the total's variance has the square of the materials' sum, not the sum of squares."""
    pipes, breaks = network(np.random.default_rng(1), 600)
    halves = [read(half, breaks[breaks["pipe_id"].isin(half["pipe_id"])]) for half in (pipes[:300], pipes[300:])]
    parts = [made_up(half, frailty_cov=0.0, year_effect_sd=0.3) for half in halves]
    each = [
        predict(draws, 1, np.random.default_rng(at), shared=7).as_one_cohort(str(at)) for at, draws in enumerate(parts)
    ]
    found, mean = Prediction.joined(each), RATE * pipes["length_m"].sum() / 6
    assert found.forecast.breaks == pytest.approx(mean) == sum(one.breaks for one in found.by_cohort.values())
    assert counts_of(found).var() == pytest.approx(mean + mean**2 * np.expm1(0.3**2), rel=0.08)
    assert found.pipes["rank"].tolist() == list(range(1, 601))


def test_the_budgets_match_a_sum_by_hand():
    """The older pipes go first, at a steady length a year. They are short, so that no money is left over."""
    pipes, breaks = network(np.random.default_rng(0), 2000)
    records = read(pipes.assign(installed=np.where(pipes["diameter_mm"] == 150, 1952, 1972), length_m=10.0), breaks)
    own = prospects(growing(records), records, budget=100_000, new_break_rate=0.02)
    found = compare_budgets([own], np.arange(len(own.pipes)), own.pipes["renewal_cost"].to_numpy(), 2012, 0)
    ahead, (old, young) = np.arange(26), records.pipes.groupby("diameter_mm")["length_m"].sum()

    def by_hand(budget):
        renewed = budget / 500 * (ahead + 1)
        first, then = np.minimum(renewed, old), (renewed - old).clip(0)
        left = ((old - first) * np.exp(0.03 * 60) + (young - then) * np.exp(0.03 * 40)) * np.exp(0.03 * ahead)
        return (PER_100_KM * 1e-3 * left + 2 * renewed) / (old + young)

    for path in found.paths:
        assert path.rates.mean == pytest.approx(by_hand(path.budget), rel=0.01)
        assert path.rates.high == pytest.approx(path.rates.mean, rel=2e-3)
    least = next(
        budget for budget in range(0, 10**7, 1000) if max(by_hand(budget).mean(), by_hand(budget)[-1]) <= by_hand(0)[0]
    )
    assert found.holding_budget == pytest.approx(least, rel=0.08)
    assert found.paths[-1].rates.mean[-1] <= found.paths[0].rates.mean[0]


def test_one_early_rise_that_passes_calls_for_no_budget():
    means = np.tile(np.append([1.0, 1.03], np.full(24, 0.98)), (100, 1))
    assert _Jobs.from_pipes(means, np.zeros(100), np.full(100, 1e4), np.arange(100)).holding_budget() == 0


@pytest.mark.parametrize(("growth", "new_rate", "budget"), [(-0.01, 0.0, 0), (0.03, 50.0, None)])
def test_a_rate_that_holds_by_itself_or_never(records, growth, new_rate, budget):
    own = prospects(growing(records, growth=growth), records, new_break_rate=new_rate)
    assert (
        compare_budgets([own], np.arange(len(own.pipes)), own.pipes["renewal_cost"].to_numpy(), 2012, 0).holding_budget
        == budget
    )


@pytest.mark.parametrize(
    ("limit", "spread", "said"),
    [
        (5, 1.1, "Already over it"),
        (9.5, 1.1, "Probably over it now"),
        (30.5, 1.1, "2021 (2018 to 2024)"),
        (30.5, 2.0, "Cannot tell, but not before 2006"),
        (15, 3.0, "Cannot tell: it may be over it now"),
        (99, 1.1, "Not by 2050"),
    ],
)
def test_a_life_is_given_only_where_the_records_tell(limit, spread, said):
    mean = pd.Series(10.0 + np.arange(51))
    assert when_passing(Rates(first_year=2000, mean=mean, low=mean / spread, high=mean * spread), limit) == said
