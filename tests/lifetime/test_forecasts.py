"""Forecasts, scores and plans on a made-up posterior, against closed forms and plain simulation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayespipe
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.lifetime import pipes_in_service as outlook
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.forecast import Count, predict
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.records.clean import Window
from bayespipe.renewal.actions import DEFAULT_ACTIONS
from bayespipe.renewal.benefits import CostedPipes, Prospects
from bayespipe.renewal.choices import Choices, Offers
from bayespipe.renewal.policies import NOTHING, OLDEST, PLAN, PolicyOutcomes
from bayespipe.renewal.scheduling import NEVER
from bayespipe.renewal.terms import PlanTerms
from bayespipe.results.backtest import Backtest, Coverage
from bayespipe.study.files import load_variant
from bayespipe.validation.backtest_cut import PAST, PHYSICS, score_cut
from bayespipe.validation.capture import Bootstrap, capture
from bayespipe.validation.count_rivals import crps_of_draws
from bayespipe.validation.weibull_process import fit_weibull_process
from tests.left_out import leaves_out

DRAWS, RATE, FRAILTY = 4000, 0.004, 0.8
START, CUT, END = (pd.Timestamp(year, 1, 1) for year in (2000, 2012, 2016))


def network(rng, count=300, multipliers=(1.0,) * 16):
    """Breaks at RATE for each 6 m and year, times a gamma frailty and each year's multiplier."""
    pipes = pd.DataFrame({"pipe_id": np.arange(count).astype(str), "installed": rng.integers(1950, 1980, count)})
    pipes = pipes.assign(material="CI", diameter_mm=rng.choice([150, 300], count), length_m=rng.uniform(20, 300, count))
    sizes = pipes["length_m"].to_numpy() / 6 * rng.gamma(FRAILTY**-2, FRAILTY**2, count)
    counts = rng.poisson(RATE * np.outer(sizes, multipliers))
    pipe, year = (np.repeat(own.ravel(), counts.ravel()) for own in np.indices(counts.shape))
    dates = pd.to_datetime((2000 + year).astype(str)) + pd.to_timedelta(rng.integers(0, 365, len(year)), unit="D")
    return pipes, pd.DataFrame({"pipe_id": pipe.astype(str), "date": dates}).drop_duplicates()


def made_up(records, cumulative=lambda age: RATE * age, effects=0.0, by=None, **levels):
    fixed = {"frailty_cov": FRAILTY, "year_effect_sd": 0.0} | levels
    changes = {"variables": {name: {"mean": mean, "prior": False} for name, mean in fixed.items()}}
    changes["free_terms"] = [term for term in ("drift", "trend") if f"year_{term}_sd" in levels]
    exposure, ages = reduce_records(load_variant("spun-iron", changes | {"by": by}), records), np.arange(250.0)
    cohort = exposure.cohort
    laws = HazardCurves(cohort, ages, 249, np.tile(cumulative(ages), (DRAWS, len(cohort.classes), 1)))
    years = {"year_effect": effects + np.zeros((DRAWS, len(exposure.years)))}
    return Draws(exposure, np.arange(DRAWS), np.tile(cohort.centre, (DRAWS, 1)), years, laws)


def counts_of(prediction):
    """One replicate of the simulated breaks, by draw and year."""
    return np.concatenate(prediction.simulated["counts"].sum("cohort")[0].to_numpy())


@leaves_out("after the window")
def read(pipes, breaks, until=CUT, **more):
    options = bayespipe.ReadOptions(since=2000, until=until.year, covariates=("diameter",))
    return bayespipe.check(pipes=pipes, breaks=breaks, options=options, **more)


@pytest.fixture(scope="module")
def town():
    pipes, breaks = network(np.random.default_rng(0))
    records = read(pipes, breaks)
    seen, units = records.breaks["pipe_id"].value_counts(), records.pipes["length_m"].to_numpy() / 6
    shape = FRAILTY**-2 + seen.reindex(records.pipes["pipe_id"], fill_value=0).to_numpy()
    return records, breaks[breaks["date"] >= CUT], shape, units / (FRAILTY**-2 + units * RATE * 12)


@pytest.mark.parametrize("most_cells", [10**8, 300 * 500])
def test_each_cohorts_forecast_holds_frailty_years_and_counts(town, monkeypatch, most_cells):
    monkeypatch.setattr(outlook, "MOST_DRAWS_BY_PIPES", most_cells)
    (records, _, shape, scale), rng = town, np.random.default_rng(1)
    found = predict(made_up(records, by="diameter", year_effect_sd=0.3), 3, rng)
    weather = rng.lognormal(-0.045, 0.3, (20_000, 3))
    for name, forecast in found.by_cohort.items():
        mine = (records.pipes["diameter_mm"] == float(name)).to_numpy()
        sizes = rng.gamma(shape[mine], scale[mine], (20_000, mine.sum())).sum(axis=1, keepdims=True)
        counts = rng.poisson(RATE * sizes * weather)
        assert forecast.breaks == pytest.approx(3 * RATE * shape[mine] @ scale[mine])
        for own, drawn in ((forecast, counts.sum(axis=1)), (forecast.by_year[2], counts[:, 2])):
            assert [own.low, own.high] == pytest.approx(np.quantile(drawn, [0.05, 0.95]), abs=2)
    assert sum(own.breaks for own in found.by_cohort.values()) == pytest.approx(found.forecast.breaks)
    assert counts_of(found).shape == (min(DRAWS, most_cells // 300), 3)


def test_a_trial_matches_the_negative_binomial(town):
    records, later, shape, scale = town
    trial = score_cut({PHYSICS: [made_up(records)]}, records, later, Window(CUT, END), 0, problems=[], notes=[])
    result = Backtest.from_cuts([trial], [], "", "CI", 0)
    seen = later["pipe_id"].value_counts().reindex(records.pipes["pipe_id"], fill_value=0).to_numpy()
    scores = {own.model: own for own in result.models}
    assert scores[PHYSICS].log_score == pytest.approx(
        stats.nbinom.logpmf(seen, shape, 1 / (1 + 4 * RATE * scale)).sum()
    )
    assert scores[PHYSICS].breaks == pytest.approx(4 * RATE * shape @ scale)
    assert scores[PAST].breaks == pytest.approx(len(records.breaks) / 3) == trial.total.poisson.breaks
    assert [year.observed for year in result.years] == later["date"].dt.year.value_counts().sort_index().tolist()
    assert sum(own.observed for own in result.deciles) == len(later)
    assert result.deciles[0].breaks > 2 * result.deciles[-1].breaks
    # Age has no effect here, so the oldest first is a random order.
    assert scores["Oldest first"].area == pytest.approx(0.5, abs=0.06)
    assert any("better than" in line and "Oldest first" in line and "no better" not in line for line in result.findings)


@pytest.mark.parametrize(("surprises", "said"), [((30, 20, 45, 25, 30), True), ((30, -20, 45, -25, -10), False)])
def test_forecasts_that_keep_running_low_are_said_to(town, surprises, said):
    records, later = town[:2]
    trial = score_cut({PHYSICS: [made_up(records)]}, records, later, Window(CUT, END), 0, problems=[], notes=[])
    totals = [trial.total.model_copy(update={"observed": round(trial.total.predicted.breaks) + n}) for n in surprises]
    result = Backtest.from_cuts([trial.model_copy(update={"total": total}) for total in totals], [], "", "CI", 0)
    assert any("too low, which is more than chance" in line for line in result.findings) == said


def test_a_model_that_loses_is_said_to(town):
    records, later = town[:2]
    models = {PHYSICS: [made_up(records, lambda age: 1e-12 * age**5.5, frailty_cov=0.01)], "Rival": [made_up(records)]}
    trial = score_cut(models, records, later, Window(CUT, END), 0, problems=["it diverged"], notes=[])
    result = Backtest.from_cuts([trial], [], "", "CI", 0)
    assert 'The physics predicts each pipe\'s breaks worse than "Rival".' in result.findings
    assert not result.converged


def test_a_retirement_after_the_cut_ends_the_score_but_not_the_rank():
    pipes, breaks = network(np.random.default_rng(0))
    breaks, found = breaks[breaks["date"] < "2014"], []
    for retired in (None, np.where(np.arange(len(pipes)) % 2, "2014-01-01", "")):
        records = read(pipes.assign(retired=retired), breaks)
        later = breaks[breaks["date"] >= CUT]
        found.append(
            score_cut({PHYSICS: [made_up(records)]}, records, later, Window(CUT, END), 0, problems=[], notes=[])
        )
    assert found[0].sums[PHYSICS]["area"] == found[1].sums[PHYSICS]["area"]
    assert found[1].years[1].predicted.breaks == pytest.approx(found[0].years[1].predicted.breaks)
    assert found[1].years[2].predicted.breaks == pytest.approx(found[0].years[2].predicted.breaks / 2, rel=0.15)


@pytest.mark.parametrize("count", [400, 6000])
def test_the_capture_area_is_the_chance_that_a_break_outranks_a_metre(count):
    rng = np.random.default_rng(2)
    risk, lengths = rng.normal(size=count).round(1 if count < 1000 else 9), rng.gamma(2, 30, count)
    breaks = rng.poisson(np.exp(risk) * lengths / 200)

    def area(rows):
        order = np.argsort(risk[rows])
        below = np.append(0, lengths[rows][order].cumsum())
        ends = sum(below[np.searchsorted(risk[rows][order], risk[rows], side)] for side in ("left", "right"))
        return breaks[rows] @ ends / 2 / below[-1] / breaks[rows].sum()

    bootstrap = Bootstrap.from_ids(pd.Series(np.arange(count).astype(str)), 0)
    found = capture(risk, lengths, breaks, bootstrap)[1]["area"] / bootstrap.totals(breaks)[:, 0]
    assert found[0] == pytest.approx(area(np.arange(count)), abs=1e-4)
    assert found[1:].std() == pytest.approx(
        np.std([area(rng.integers(count, size=count)) for _ in range(400)]), rel=0.2
    )


def test_the_interval_score():
    found = Coverage.from_counts([Count(breaks=15, low=10, high=20)] * 3, [20, 23, 8])
    assert (found.inside, found.mean_width) == (1, 10)
    assert found.interval_score == pytest.approx(10 + 20 * (3 + 2) / 3)


def prospects(draws, records, **changes):
    terms = {"budget": 1, "years": 3, "appraisal_years": 30, "discount_rate": 0.05, "new_break_rate": 0.0} | changes
    terms |= dict.fromkeys(["repair_cost", "failure_cost", "renewal_cost", "job_cost", "costs_file"])
    pipes = records.pipes.assign(renewal_cost=500 * records.pipes["length_m"])
    pipes["break_cost"] = np.where(pipes["diameter_mm"] > 200, 60_000, 20_000)
    coming = Prospects.from_pipes(outlook.PipesInService.from_draws(draws), 0, terms["appraisal_years"], 0)
    return CostedPipes.from_prospects(coming, PlanTerms(**terms), pipes)


def each_alone(own):
    """Each pipe is a job, and each action costs its share of the renewal."""
    prices = np.outer(own.pipes["renewal_cost"], [action.cost_share for action in own.terms.actions])
    offers = Offers(prices, prices > 0, np.zeros(len(prices), int), np.full(len(prices), NEVER))
    return Choices.from_offers([own], np.arange(len(prices)), offers)


def test_the_economic_age_is_that_of_shamir_and_howard(town):
    """With breaks of N exp(A t), renewal is due at t = ln(C ln(1 + R) / (c N)) / A."""
    records, growth, level = town[0], 0.04, 1e-4
    draws = made_up(records, lambda age: level * np.expm1(growth * age) / growth, frailty_cov=0.0)
    own = prospects(draws, records, appraisal_years=100)
    due = np.log(500 * 6 * np.log(1.05) / (own.pipes["break_cost"] * level)) / growth
    assert np.abs(2012 - records.pipes["installed"].dt.year + each_alone(own).best_years[:, 0] - due).max() < 0.6


@pytest.mark.parametrize("factor", [(0.2, 0.8), (0.3, 1.5)])
def test_the_policies_match_a_plain_simulation(town, factor):
    """Some pipes are replaced, and others protected for 20 years, with an effect that is unsure or may be harmful."""
    (records, _, shape, scale), rng = town, np.random.default_rng(3)
    actions = [DEFAULT_ACTIONS["replace"], DEFAULT_ACTIONS["protect"].model_copy(update={"factor": factor})]
    own = prospects(made_up(records, year_effect_sd=0.2), records, new_break_rate=0.05, actions=actions)
    choices, ahead, count = each_alone(own), np.arange(30), len(shape)
    schedules = {
        name: choices.works(rng.choice([NEVER, 0, 1, 2], count, p=[0.7, 0.1, 0.1, 0.1]), rng.integers(2, size=count))
        for name in (PLAN, OLDEST)
    }
    ledger = PolicyOutcomes.from_schedules([own], schedules, 2012 + ahead, rng)
    cost, price, lengths = (own.pipes[name].to_numpy() for name in ("break_cost", "renewal_cost", "length_m"))
    found = {name: [] for name in schedules}
    for _ in range(3000):
        rates, left = RATE * np.outer(rng.gamma(shape, scale), rng.lognormal(-0.02, 0.2, 30)), rng.uniform(*factor)
        old = rng.poisson(rates)
        stopped = rng.binomial(old, 1 - left) if left < 1 else -rng.poisson(rates * (left - 1))
        for name, (year, action, _) in schedules.items():
            since, is_new = np.where(year[:, None] == NEVER, -1, ahead - year[:, None]), action[:, None] == 0
            saved = np.where(is_new, old - 0.05 * lengths[:, None] / 1000, stopped * (since < 20)) * (since >= 0)
            spent = price * np.where(action, 0.15, 1) @ (1.05**-year * (year != NEVER))
            found[name].append([saved.sum(), cost @ saved @ 1.05 ** -(ahead + 0.5) - spent, (old - saved)[:, :3].sum()])
    for name in schedules:
        policy = ledger.policy(name)
        for ours, drawn in zip(
            (policy.breaks_avoided, policy.net_benefit, policy.breaks), np.array(found[name]).T, strict=True
        ):
            wanted = [drawn.mean(), *np.quantile(drawn, [0.05, 0.95])]
            assert [ours.value, ours.low, ours.high] == pytest.approx(wanted, abs=0.2 * drawn.std())
    gain = np.subtract(found[PLAN], found[OLDEST])[:, 1]
    assert (ledger.benefit(PLAN) - ledger.benefit(OLDEST)).std() == pytest.approx(gain.std(), rel=0.12)
    assert ledger.policy(NOTHING).net_benefit.high == 0
    (year, action, _), chosen = schedules[PLAN], schedules[PLAN].year != NEVER
    assert choices.values[chosen, action[chosen], year[chosen]].sum() == pytest.approx(
        ledger.policy(PLAN).net_benefit.value
    )
    chosen &= action == 0
    # A pipe's renewal pays if its gamma-distributed size is over the one that breaks even.
    worth = np.array([(1.05 ** -(ahead[year:] + 0.5)).sum() for year in year[chosen]])
    even = (price[chosen] * 1.05 ** -year[chosen] / cost[chosen] / worth + 0.05 * lengths[chosen] / 1000) / RATE
    assert ledger.pays[chosen] == pytest.approx(stats.gamma.sf(even, shape[chosen], scale=scale[chosen]), abs=0.04)


def test_a_drift_is_carried_on_as_a_kalman_filter_would(town):
    sd, step, effects = 0.1, 0.06, np.linspace(-0.3, 0.3, 12) + 0.05 * np.cos(np.arange(12) * 2)
    effects -= effects.mean()
    draws = made_up(town[0], effects=effects - sd**2 / 2, year_effect_sd=sd, year_drift_sd=step)
    level, variance = 0.0, 1e9
    for seen in effects:
        gain = (variance + step**2) / (variance + step**2 + sd**2)
        level, variance = level + gain * (seen - level), gain * sd**2
    variance -= sd**2 / 12  # the filter has to find the years' mean, which here is 0 by definition
    weather = draws.coming_years(np.array([2012, 2021]), np.random.default_rng(0))
    assert np.log(weather.expected).mean() == pytest.approx(level, abs=0.004)
    assert np.log(weather.drawn).var(axis=(0, 1)) == pytest.approx(
        variance + sd**2 + step**2 * np.array([1, 10]), rel=0.05
    )
    assert weather.drawn.mean(axis=(0, 1)) == pytest.approx(weather.expected.mean(axis=0), rel=0.01)


def fading_slope(size, step, parts=20):
    """The matrices of a year of a level and its slope, which fades over 15 years. They are built up in short steps."""
    short, move, noise = np.array([[1, 1 / parts], [0, np.exp(-1 / (15 * parts))]]), np.eye(2), np.zeros((2, 2))
    for _ in range(parts):
        move, noise = (
            short @ move,
            short @ noise @ short.T + np.diag([step**2 / parts, size**2 * (1 - short[1, 1] ** 2)]),
        )
    return move, noise


def test_a_trend_is_carried_on_and_fades_as_a_kalman_filter_would_and_its_spread_leaves_the_mean(town):
    sd, step, size, effects = 0.05, 0.02, 0.03, np.linspace(0.2, -0.2, 12)
    sizes = {"year_effect_sd": sd, "year_drift_sd": step, "year_trend_sd": size}
    draws, (move, noise) = made_up(town[0], effects=effects - sd**2 / 2, **sizes), fading_slope(size, step)
    state, covariance, means, variances = np.zeros(2), np.diag([1e6, size**2]), [], []
    for seen in [*effects, *[None] * 40]:
        state, covariance = move @ state, move @ covariance @ move.T + noise
        if seen is None:
            means, variances = [*means, state[0]], [*variances, covariance[0, 0]]
        else:
            gain = covariance[0] / (covariance[0, 0] + sd**2)
            state, covariance = state + gain * (seen - state[0]), covariance - np.outer(gain, covariance[0])
    coming = draws.coming_years(2012 + np.arange(40), np.random.default_rng(0))
    assert means[-1] < means[4] - 0.2 and abs(means[-1] - means[-2]) < 0.1 * abs(means[1] - means[0])
    assert np.log(coming.expected[0]) == pytest.approx(means, abs=0.003)
    assert np.log(coming.drawn).var(axis=(0, 1)) == pytest.approx(np.array(variances) + sd**2, rel=0.06)
    assert coming.drawn.mean(axis=(0, 1)) == pytest.approx(np.exp(means), rel=0.03)


@pytest.mark.parametrize(("step", "size"), [(0.04, 0.015), (0.015, 0.047), (0.11, 0.005)])
def test_the_prior_of_the_years_is_nearly_that_of_a_walk_with_a_fading_slope(town, step, size):
    term = made_up(town[0], year_drift_sd=step, year_trend_sd=size).exposure.year_term
    (move, noise), rng, paths = fading_slope(size, step), np.random.default_rng(0), []
    state = rng.normal(0, [0, size], (200_000, 2))
    for _ in range(12):
        state = state @ move.T + rng.multivariate_normal([0, 0], noise, len(state))
        paths.append(state[:, 0])
    exact, (shares, axes) = np.cov(paths - np.mean(paths, axis=0)) + 0.1**2 * np.eye(12), term.prior_axes
    ratios = np.linalg.eigvals(np.linalg.solve(axes * (np.array([0.1, step, size]) ** 2 @ shares) @ axes.T, exact)).real
    assert (ratios - 1 - np.log(ratios)).sum() / 2 < 0.05  # the Kullback-Leibler divergence


def test_a_large_networks_forecast_lines_up_with_its_draws(town, monkeypatch):
    monkeypatch.setattr(outlook, "MOST_DRAWS_BY_PIPES", 300 * 200)
    draws, growth = made_up(town[0], frailty_cov=0.0), np.random.default_rng(0).uniform(1, 300, DRAWS)
    laws = replace(draws.curves, cumulative_hazard=draws.curves.cumulative_hazard * growth[:, None, None])
    found = predict(replace(draws, kept=3 * np.arange(DRAWS // 4), curves=laws), 2, np.random.default_rng(0))
    assert counts_of(found).shape == (200, 2)
    kept = found.simulated["draw"].to_numpy()
    assert np.corrcoef(counts_of(found).sum(axis=1), growth.reshape(4, -1)[:, kept // 3].ravel())[0, 1] > 0.99


def test_the_rival_is_the_mean_and_scatter_of_the_last_ten_years():
    pipes, breaks = network(np.random.default_rng(0), 1000, multipliers=(3, 3, *[0.6, 1.4] * 7))
    records, later = read(pipes, breaks), breaks[breaks["date"] >= CUT]
    year = Window(CUT, pd.Timestamp(2013, 1, 1))
    trial = score_cut(
        {PHYSICS: [made_up(records)]}, records, later, year, 0, problems=[], notes=[], five_years=Window(CUT, END)
    )
    past = records.breaks["date"].dt.year.value_counts().loc[range(2002, 2012)]
    for period, years in ((trial.years[0], 1), (trial.five_years, 4)):
        mean, variance = years * past.mean(), past.var() * (years + years**2 / 10)
        law = stats.nbinom(mean**2 / (variance - mean), mean / variance)
        assert period.observed == (later["date"].dt.year < 2012 + years).sum()
        assert list(dict(period.recent_mean).values()) == pytest.approx([mean, *law.ppf([0.05, 0.95])])
        one, other = law.rvs((2, 400_000), random_state=0)
        wanted = np.abs(one - period.observed).mean() - np.abs(one - other).mean() / 2
        assert period.crps["recent_mean"] == pytest.approx(wanted, rel=0.02)
        assert crps_of_draws(one, period.observed) == pytest.approx(wanted, rel=0.02)
    result = Backtest.from_cuts([trial], [], "", "CI", 0)
    count = trial.five_years.predicted
    assert count.breaks == pytest.approx(4 * trial.total.predicted.breaks)
    assert result.five_year_coverage.inside == (count.low <= trial.five_years.observed <= count.high)


def test_the_local_level_follows_a_fall_and_the_errors_are_pooled_by_years_ahead():
    pipes, breaks = network(np.random.default_rng(0), 1000, multipliers=(*[2.0] * 7, *[1.0] * 9))
    trials, cuts = [], (CUT, pd.Timestamp(2013, 1, 1), pd.Timestamp(2013, 7, 1))
    for cut in cuts:
        with leaves_out("after the window"):
            options = bayespipe.ReadOptions(since=2000, until=str(cut.date()))
            records = bayespipe.check(pipes=pipes, breaks=breaks, options=options)
        scored, later = Window(cut, cut + pd.DateOffset(months=6)), breaks[breaks["date"] >= cut]
        models = {PHYSICS: [made_up(records)]}
        trials.append(score_cut(models, records, later, scored, 0, problems=[], notes=[], ahead=Window(cut, END)))
    result, seen = Backtest.from_cuts(trials, [], "", "CI", 0), breaks["date"].dt.year.value_counts()
    assert [(one.ahead, one.cuts) for one in result.years_ahead] == [(1, 3), (2, 3), (3, 2), (4, 1)]
    assert [one.observed for one in result.years_ahead[:2]] == [
        seen[[2012, 2013, 2014]].sum(),
        seen[[2013, 2014, 2015]].sum(),
    ]
    first = result.years_ahead[0]
    assert first.breaks["local_level"] == pytest.approx(first.observed, rel=0.15)
    assert first.breaks["recent_mean"] > 1.3 * first.observed
    assert result.local_level_coverage.crps < result.recent_mean_coverage.crps
    assert not result.five_years and list(result.tables()["ahead"]["ahead"]) == [1, 2, 3, 4]


def test_a_yearly_covariate_is_recovered_and_used_where_it_is_given():
    rng = np.random.default_rng(4)
    frost = pd.DataFrame({"year": np.arange(2000, 2017), "frost": [*rng.normal(600, 150, 16), 1000]})
    pipes, breaks = network(rng, 2000, np.exp(0.002 * (frost["frost"][:16] - 600)))
    exposure = reduce_records(load_variant("spun-iron", {"free_terms": []}), read(pipes, breaks, END, yearly=frost))
    draws = Draws.from_posterior(fit_weibull_process(exposure, 0).posterior, 0)
    slopes = np.log(draws.thetas[:, -1]) / frost["frost"][:16].std()
    assert abs(slopes.mean() - 0.002) < 3 * slopes.std() < 0.001
    weather = draws.coming_years(np.array([2016, 2017]), rng)
    factors = np.exp(0.002 * frost["frost"].to_numpy())
    assert weather.expected.mean(axis=0) == pytest.approx([factors[16] / factors[:16].mean(), 1], rel=0.12)
    given, open_ = np.log(weather.drawn).std(axis=(0, 1))
    assert given < 0.5 * open_
