"""The model of removal, against pipes that are simulated break by break."""

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from typer.testing import CliRunner

import bayespipe
from bayespipe.calibration.components import Component, divide
from bayespipe.calibration.model.baselines.choice import baseline_of
from bayespipe.calibration.model.builder import Model
from bayespipe.calibration.model.hazard_grid import grid_of
from bayespipe.calibration.model.likelihood.staying import Staying
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.reduction.size_bins import LONGEST_HISTORY
from bayespipe.calibration.sampling.posterior import Initialisation, sample_posterior
from bayespipe.calibration.sampling.posterior_modes import find_posterior_modes
from bayespipe.calibration.terms.term import Values
from bayespipe.cli.app import app
from bayespipe.kernels.graph_function import graph_function
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.forecast import predict
from bayespipe.lifetime.survivors import Survival
from bayespipe.lifetime_law.quadrature import dense_rules
from bayespipe.study.files import load_variant
from tests import networks, removal_referee
from tests.left_out import KITCHENER, TWICE_IN_A_DAY, leaves_out

REASONS = ("pipe not in the inventory", "before the window", "after the window", TWICE_IN_A_DAY)
pytestmark = pytest.mark.leaves_out(*REASONS)
PAST, LATER, FRAILTY = 15, 10, 0.9


def reduced(network, until=2020, **changes):
    records = networks.read(network.pipes, network.breaks, since=removal_referee.FIRST_YEAR, until=until)
    return Component.statistical(["CI"], load_variant("cast-iron", changes)).reduce(records)


@pytest.fixture(scope="module")
def network():
    return removal_referee.network(np.random.default_rng(0), removal_referee.at_the_third_break)


def coming_breaks(rng, sizes, shares, since=0.0):
    """The times of the next 40 breaks, in years. `sizes` hold the frailty, and `since` is a share that has passed."""
    arrivals = since + rng.exponential(size=(len(sizes), 40)).cumsum(axis=1) / sizes[:, None]
    return np.interp(arrivals, np.append(0, shares.cumsum()), np.arange(len(shares) + 1), right=np.inf)


def removal_times(rng, times, at_once, yearly, pace):
    """When each pipe with breaks at these `times` goes. Infinite if it stays."""
    nth, clock, years = np.minimum(np.arange(times.shape[1]), 2), np.append(0, pace.cumsum()), np.arange(len(pace) + 1)
    is_fatal = rng.exponential(size=times.shape) < at_once[nth] * pace[times.clip(max=len(pace) - 1).astype(int)]
    waited = np.interp(times, years, clock, right=np.inf) + rng.exponential(size=times.shape) / yearly[nth]
    return np.where(is_fatal, times, np.interp(waited, clock, years, right=np.inf)).min(axis=1)


def density_of(rng, periods, sizes, shares, rule):
    """Of a pipe's having these breaks, in the middles of their years, and going."""
    times, count, shape = np.array(periods) + 0.5, len(periods), FRAILTY**-2
    before = shares[: periods[-1]].sum() + shares[periods[-1]] / 2
    weights = np.prod(shares[periods] * (shape + np.arange(count))) * sizes**count * shape**shape
    weights /= (shape + sizes * before) ** (shape + count)
    later = coming_breaks(rng, sizes * rng.gamma(shape + count, 1 / (shape + sizes * before)), shares, before)
    ends = removal_times(rng, np.hstack([np.tile(times, (len(sizes), 1)), later]), *rule)
    no_more = (count == LONGEST_HISTORY) | (later[:, 0] > np.minimum(ends, PAST))
    return np.mean(weights * (ends >= times[-1]) * np.isfinite(ends) * no_more)


def test_every_chance_and_count_is_that_of_simulated_pipes(network):
    exposure = reduced(network, until=removal_referee.FIRST_YEAR + PAST)
    removals, rng, cohort = exposure.removals, np.random.default_rng(1), exposure.cohort
    bins, named = removals.bins, {"frailty_cov": FRAILTY}
    named |= {f"removal_hazard_{nth}": size for nth, size in (("first", 0.15), ("second", 0.5), ("later", 0.25))}
    named |= {f"removal_odds_{nth}": odds for nth, odds in (("first", 0.3), ("second", 2.0), ("later", 0.5))}
    theta, log_pace = (
        np.array([named.get(own.name, 1.0) for own in cohort.parameters]),
        np.array([-0.5, 0.4, 0, 0.3, -0.2]),
    )
    values = Values.from_draws(cohort, theta[None], {"removal_pace_effect": log_pace[None]})
    by_year = np.linspace(1, 2, PAST) * (1 + 0.2 * np.cos(np.arange(PAST)))
    expected = np.full((1, len(exposure.group_class)), 8.0)
    found = Survival.from_draws(exposure, values, expected, by_year[None, None])

    point = pt.dvector()
    own = Values(cohort, np.append(theta, 1) * point[0], {"removal_pace_effect": log_pace})
    staying = Staying(removals, own, pt.as_tensor(expected[0]), pt.as_tensor(by_year[None]))
    examples = [[3], [14], [2, 9], [1, 6, 12], [0, 2, 4, 7, 9, 12]]
    histories = np.array([one + [-1] * (LONGEST_HISTORY - len(one)) for one in examples])
    kept = pt.stack([staying.log_kept_until_last(histories, one) for one in np.eye(len(histories))])
    outputs = [
        staying.sizes,
        staying.log_stays,
        staying.pipes,
        staying.gone_pipes,
        staying.log_histories(histories) + kept,
        staying.given_staying(np.array([1.2])),
    ]
    sizes, log_stays, pipes, gone_pipes, log_histories, given = graph_function(point, 1, outputs, {})(np.ones(1))

    count, node = 250_000, rng.choice(pipes.size, 250_000, p=pipes.ravel() / pipes.sum())
    shares = np.append(by_year, np.full(LATER, by_year[-5:].mean())) / by_year.sum()
    rule, size_of = (*(part[0] for part in removals.hazards(values)), np.exp(log_pace).repeat(5)), sizes.ravel()[node]
    times = coming_breaks(rng, size_of * rng.gamma(FRAILTY**-2, FRAILTY**2, count), shares)
    ends = removal_times(rng, times, *rule)
    had = np.where(times <= ends[:, None], times, np.inf)
    stayed, so_far, each = np.isinf(ends), (had < PAST).sum(axis=1), pipes.sum() / count
    common = np.bincount(node) > 10_000
    assert np.exp(log_stays.ravel()[common]) == pytest.approx(
        (np.bincount(node, stayed) / np.bincount(node))[common], abs=0.01
    )
    assert gone_pipes == pytest.approx(each * (~stayed & (so_far > 0)).sum(), rel=0.01)
    by_span = np.bincount(removals.span[had[~stayed][had[~stayed] < PAST].astype(int)])
    assert found.gone_breaks[0] == pytest.approx(each * by_span, rel=0.05)

    survivors = size_of[stayed].sum() * shares[:PAST]
    factors = (
        (bins.pipes.sum(axis=0) * (bins.weights * sizes[..., 0]).sum(axis=0))
        @ found.past[0]
        / (each * survivors / shares[:PAST])
    )
    seen = np.bincount(had[stayed][had[stayed] < PAST].astype(int))
    assert (np.abs(factors * survivors - seen) < 4 * np.sqrt(seen)).all()
    assert factors @ survivors == pytest.approx(seen.sum(), rel=0.015)
    for breaks in range(3):
        alike = stayed & (so_far.clip(max=2) == breaks)
        size = size_of[alike]
        usual = (size * (FRAILTY**-2 + so_far[alike]) / (FRAILTY**-2 + size)).sum() * shares[PAST : PAST + 5].sum()
        seen = ((had[alike] >= PAST) & (had[alike] < PAST + 5)).sum()
        assert found.ahead(breaks, 2010 + np.arange(5)).mean() == pytest.approx(seen / usual, rel=0.04)

    # A series of breaks is too rare to count, so its years are given, and the chance of the rest is averaged.
    simulated = [density_of(rng, periods, size_of[:50_000], shares, rule) * pipes.sum() for periods in examples]
    assert log_histories == pytest.approx(np.log(simulated), abs=0.1)

    # Of like pipes with no break so far, the share that stay, over that of them all.
    times = coming_breaks(rng, 1.2 * rng.gamma(FRAILTY**-2, FRAILTY**2, 100_000), shares)
    stayed = np.isinf(removal_times(rng, times, *rule))
    assert np.exp(given[0].item()) == pytest.approx(stayed[times[:, 0] > PAST].mean() / stayed.mean(), rel=0.01)


@pytest.mark.parametrize("until", [2008, 2020])
def test_no_survivors_record_is_more_than_certain_far_out_in_the_priors(network, until):
    exposure = reduced(network, until=until)
    grid = baseline_of(exposure).grid(np.zeros((1, len(exposure.cohort.parameters))), 1.0)
    model, unbroken = Model(baseline_of(exposure), grid), np.flatnonzero(exposure.pipes["breaks"] == 0)
    points = 2 * np.random.default_rng(0).standard_normal((200, model.density(grid).size))
    logs = model.by_record(grid, [(model.failures, unbroken)])(points)[0]
    assert abs(logs.max()) < 0.1  # the interpolation's error


@pytest.mark.slow
@pytest.mark.leaves_out(*KITCHENER, "laid after the window")
def test_a_search_from_far_and_wide_finds_no_absurd_mode_in_a_network_with_unbroken_materials(kitchener):
    records = bayespipe.check(**kitchener, options=bayespipe.ReadOptions(material="all", until="2008-01-01"))
    pooled = divide(records, bayespipe.load_study("cast-iron"), has_rivals=False, earlier={})[0]
    density = Initialisation.from_exposure(pooled.reduce(records)).density
    modes = find_posterior_modes(density, 4 * np.random.default_rng(0).standard_normal((24, density.size)))
    assert pooled.borrows and np.abs(density.values(np.array(modes)).z_scores).max() < 4


@pytest.mark.slow
@pytest.mark.parametrize("has_ids", [True, False])
def test_the_pymc_model_has_the_density_that_is_sampled_and_that_is_on_the_fast_path(has_ids):
    network = removal_referee.network(np.random.default_rng(0), removal_referee.each_year_by_its_breaks, count=300)
    ids = network.breaks["pipe_id"]
    breaks = network.breaks.assign(pipe_id=ids.where(ids.isin(network.pipes["pipe_id"]) | has_ids, "retired"))
    exposure = reduce_records(bayespipe.load_study("cast-iron"), networks.read(network.pipes, breaks, until=2015))
    model = Model(baseline_of(exposure), grid := grid_of(exposure, dense_rules(exposure.cohort, points=64), 6))
    density, named = model.density(grid), model.in_pymc(grid)
    assert (model.exposure.removals.histories is not None, density.fallback_reason) == (has_ids, None)
    logp, start, gaps = named.compile_logp(mode=Mode("py", None)), named.initial_point(), []
    for point in 0.3 * np.random.default_rng(0).standard_normal((3, density.size)):
        parts = np.split(point, np.cumsum([value.size for value in start.values()])[:-1])
        gaps.append(
            density(point)[0]
            - logp({name: part.reshape(start[name].shape) for name, part in zip(start, parts, strict=True)})
        )
    assert np.ptp(gaps) < 1e-3
    step = 1e-6 * np.cos(np.arange(density.size))
    assert (density(point + step)[0] - density(point - step)[0]) / 2 == pytest.approx(
        density(point)[1] @ step, rel=1e-4
    )


@pytest.mark.slow
def test_the_frailty_and_the_forecast_come_back_where_the_survivors_alone_miss_them(network):
    def fitted(**changes):
        posterior = sample_posterior(reduced(network, **changes), seed=0, draws=100)
        forecast = predict(Draws.from_posterior(posterior, 5), 5, np.random.default_rng(0)).forecast
        return forecast.breaks / network.expected, np.quantile(posterior.draws["frailty_cov"], [0.005, 0.995])

    (ratio, frailty), (alone, frailty_alone) = fitted(), fitted(gone_pipes=False)
    assert frailty[0] < removal_referee.FRAILTY_COV < frailty[1] and frailty_alone[1] < 0.7
    assert 0.8 < ratio < 1.25 and alone < 0.85 * ratio  # the weather leaves a level unsure by 8%


@pytest.fixture(scope="module")
def folder(network, tmp_path_factory):
    with leaves_out(*REASONS):
        out = tmp_path_factory.mktemp("gone") / "fit"
        return bayespipe.fit(pipes=network.pipes, breaks=network.breaks, survivors_only=True, draws=50, out=out).folder


@pytest.mark.slow
@pytest.mark.long
def test_an_update_takes_them_in_when_asked_and_a_backtest_is_given_that_its_pipes_stayed(folder, network):
    alone = bayespipe.load_fit(folder)
    assert not alone.study.gone_pipes
    assert alone.summary.gone_pipes is None and [one.code for one in alone.summary.coded_warnings] == ["survivor-bias"]
    result = CliRunner().invoke(app, ["update", str(folder), "--latest-model", "--quiet"])
    assert result.exit_code in (0, 3), result.output
    fit = bayespipe.load_fit(folder)
    found, (first, _, third) = fit.summary.gone_pipes, fit.summary.gone_pipes.removed
    gone = network.breaks[~network.breaks["pipe_id"].isin(network.pipes["pipe_id"])]
    assert (found.breaks, found.pipes, len(fit.records.gone)) == (len(gone), gone["pipe_id"].nunique(), len(gone))
    assert first.high < 0.05 and third.low > 0.9 and found.finding in (folder / "report.html").read_text("utf-8")
    assert [one.code for one in fit.summary.coded_warnings] == ["gone-pipes"]
    assert not {"misfit", "removal-misfit"} & {one.code for one in fit.summary.coded_cautions}

    plan = bayespipe.plan(folder, budget=1e5, repair_cost=1e4, failure_cost=2e4, renewal_cost=500, years=5)
    nothing = max(sum(year.breaks.value for year in policy.by_year) for policy in plan.summary.policies)
    assert nothing == pytest.approx(fit.summary.forecast.breaks, rel=0.03)

    # No pipe that stayed had a third break, so those that had two before the cut must be forecast as safe.
    tested = bayespipe.backtest(folder, cut=2015, workers=1)
    assert tested.cuts[0].predicted.low <= tested.observed <= tested.cuts[0].predicted.high
    assert sum(tenth.low <= tenth.observed <= tenth.high for tenth in tested.deciles) >= 7


def test_gone_pipes_that_are_too_few_are_left_out():
    network = removal_referee.network(np.random.default_rng(0), removal_referee.never, count=600)
    pipes = network.pipes[~network.pipes["pipe_id"].isin(pd.unique(network.breaks["pipe_id"])[:3])]
    assert reduced(network._replace(pipes=pipes)).removals is None
