"""The compiled density against the same posterior written record by record with SciPy."""

import numpy as np
import pandas as pd
import pytest
from bayespipe.calibration.shear import Shear
from bayespipe.calibration.warp import Warp
from scipy import stats

import bayespipe
from bayespipe.calibration.density import compile_density
from bayespipe.calibration.exposure import reduce_records
from bayespipe.calibration.hazard import grid_around
from bayespipe.calibration.model import build_model, model_data
from bayespipe.calibration.modes import Shape
from bayespipe.calibration.priors import plain_widths, spread_scores, values_at
from bayespipe.reliability.quadrature import dense_rule
from tests import networks, referee

pytestmark = pytest.mark.slow
TRUTH = referee.DEFAULTS | {"rate": 0.04, "early": 3.0}
WINDOW = {"since": 2010, "until": 2022}


@pytest.fixture(scope="module")
def network():
    pipes, breaks = referee.inventory(np.random.default_rng(1), 500, TRUTH)
    # Few vintages and many lengths, so that groups are large enough to be merged.
    pipes["installed"] = pipes["installed"] // 25 * 25 + 15
    pipes["installed"] = pipes["installed"].clip(1940, 1990)
    pipes["length_m"] *= np.random.default_rng(2).uniform(0.5, 1.5, len(pipes))
    return pipes, breaks


def prepared(records):
    exposure = reduce_records(bayespipe.load_study("cast-iron"), records)
    count = len(exposure.cohort.parameters)
    data = model_data(exposure, grid_around(exposure, 0.4 * spread_scores(16, count), slack=0.2))
    points = 0.3 * np.random.default_rng(3).standard_normal((4, count + len(exposure.years)))
    return exposure, compile_density(build_model(exposure, data))(data), points


def parts(exposure, point):
    """The log prior, the parameters by name, H by diameter and age, and the year multipliers."""
    cohort, count = exposure.cohort, len(exposure.cohort.parameters)
    theta = values_at(cohort.parameters, point[:count])
    named = dict(zip((parameter.name for parameter in cohort.parameters), theta, strict=True))
    cumulative = {
        diameter: -np.log(dense_rule(cohort, index).survival(theta[None], np.arange(130.0))[0])
        for index, diameter in enumerate(cohort.classes["diameter_mm"])
    }
    sd = named.get("year_effect_sd", 0)
    stretch = (1 + exposure.breaks.sum(axis=0)[: len(exposure.years)] * sd**2) ** -0.5
    years = stretch * point[count:]
    prior = stats.norm.logpdf(point[:count]).sum() + (stats.norm.logpdf(years) + np.log(stretch)).sum()
    return prior, named, cumulative, np.exp(sd * years - sd**2 / 2)


def assert_same_up_to_a_constant(density, plain, points):
    wanted = np.array([plain(point) for point in points])
    assert np.ptp(wanted) > 2
    assert np.ptp([density(point)[0] for point in points] - wanted) < 0.02 + 0.002 * np.ptp(wanted)


def assert_gradient(density, point):
    steps = 1e-5 * np.eye(len(point))
    differences = [(density(point + step)[0] - density(point - step)[0]) / 2e-5 for step in steps]
    np.testing.assert_allclose(density(point)[1], differences, rtol=1e-3, atol=2e-3)


def yearly_rates(pipe, cumulative, weather):
    return np.diff(cumulative[pipe.diameter_mm])[np.arange(2010, 2022) - pipe.installed] * weather


def test_inventory_is_a_negative_binomial_count_spread_over_the_years(network):
    pipes, breaks = network
    exposure, density, points = prepared(networks.read(pipes, breaks, **WINDOW))
    years = breaks.groupby("pipe_id")["date"].agg(lambda dates: list(dates.dt.year - 2010))

    def plain(point):
        total, named, cumulative, weather = parts(exposure, point)
        shape = named["frailty_cov"] ** -2
        for pipe in pipes.itertuples():
            rates, seen = pipe.length_m / 6 * yearly_rates(pipe, cumulative, weather), years.get(pipe.pipe_id, [])
            total += stats.nbinom.logpmf(len(seen), shape, shape / (shape + rates.sum()))
            total += np.log(rates[seen] / rates.sum()).sum()
        return total

    assert len(model_data(exposure, grid_around(exposure, points[:, :9], 4))["merged_units"]) < len(pipes) / 2
    assert_same_up_to_a_constant(density, plain, points)
    assert_gradient(density, points[0])


def test_a_break_log_alone_is_truncated_on_both_sides(network):
    log = network[1].merge(network[0]).drop(columns="length_m")
    exposure, density, points = prepared(networks.read(breaks=log, **WINDOW))

    def plain(point):
        total, _, cumulative, weather = parts(exposure, point)
        rates = [yearly_rates(row, cumulative, weather) for row in log.itertuples()]
        return total + sum(
            np.log(rate[year - 2010] / rate.sum()) for rate, year in zip(rates, log["date"].dt.year, strict=True)
        )

    assert_same_up_to_a_constant(density, plain, points)
    assert_gradient(density, points[0])


@pytest.mark.parametrize("whole_years", [False, True])
def test_lifetimes_are_left_truncated_and_censored(whole_years):
    table = referee.lifetimes(np.random.default_rng(4), 4000, TRUTH)
    if whole_years:
        table = table.assign(entry_age=table["entry_age"] // 1, exit_age=np.ceil(table["exit_age"]))
    exposure, density, points = prepared(bayespipe.check(lifetimes=table))
    failed = table["exit_age"][table["failed"]]

    def plain(point):
        total, _, cumulative, _ = parts(exposure, point)

        def alive(ages):
            return np.exp(-np.interp(ages, np.arange(130), cumulative[150]))

        step = 1 if whole_years else 1e-5
        total += (
            np.log(alive(failed - step) - alive(failed)).sum()
            + np.log(alive(table["exit_age"][~table["failed"]])).sum()
        )
        return total - np.log(alive(table["entry_age"])).sum()

    assert_same_up_to_a_constant(density, plain, points)
    assert_gradient(density, points[0])


@pytest.mark.parametrize("growth", [None, 2.0, -2.0])
def test_the_warp_keeps_the_distribution(growth):
    parameter = reduce_records(bayespipe.load_study("cast-iron"), networks.read(*networks.town())).cohort.parameters[:1]
    shape = Shape(np.array([0.2]), np.array([[0.3]]))
    warp = Warp.levelling(shape, np.array([growth])) if growth else Warp.of(shape, plain_widths(parameter))
    warped = warp.density(lambda score: (-((score[0] - 0.2) ** 2) / 0.18, -(score - 0.2) / 0.09))
    grid = np.linspace(-12, 12, 8001)[:, None]
    weights, scores = np.exp([warped(point)[0] for point in grid]), warp.scores(grid)[:, 0]
    assert np.abs(scores - grid[:, 0]).max() > 1
    assert np.average(scores, weights=weights) == pytest.approx(0.2, abs=1e-4)
    assert np.average((scores - 0.2) ** 2, weights=weights) == pytest.approx(0.09, abs=1e-4)
    assert warp.inverse(warp.scores(np.array([-0.9]))) == pytest.approx([-0.9])
    assert_gradient(warped, np.array([-0.6]))


def test_a_winter_quarter_counts_for_its_share_of_breaks(town):
    dates = [pd.Timestamp(year, month, day) for year in range(2010, 2020) for month in (1, 2) for day in range(2, 28)]
    log = pd.DataFrame({"pipe_id": town[0]["pipe_id"][0], "date": [*dates, pd.Timestamp(2020, 1, 5)]})
    exposure = reduce_records(bayespipe.load_study("cast-iron"), networks.read(town[0], log, until="2020-04-01"))
    assert exposure.watched[0, -2] == pytest.approx(1)
    assert exposure.watched[0, -1] > 0.9


@pytest.mark.parametrize(("bend", "kept"), [(0.3, True), (0.0, False)])
def test_a_second_attempt_is_sheared_only_if_the_first_was_bent(bend, kept):
    def density(point):
        height = (point[1] - bend * point[0] ** 2) / 0.1
        return -(point[0] ** 2 + height**2) / 2, np.array([20 * bend * height - 1, 0]) * point[0] - [0, 10 * height]

    along, across = np.random.default_rng(0).standard_normal((2, 2000))
    draws = np.column_stack([along, bend * along**2 + 0.1 * across])
    shear = Shear.if_it_helps(density, Shape.at_peak(density, np.zeros(2)), np.ones(2, bool), draws)
    assert bool(len(shear.loose)) == kept
    assert shear.inverse(draws)[:, 1].std() == pytest.approx(0.1, rel=0.1)


def test_the_shear_straightens_a_thin_bent_sheet_and_keeps_its_density():
    def bent(point):
        gap = (point[2] - point[0] * point[1] - 0.3 * point[0] ** 3) / 0.01
        slope = np.array([point[1] + 0.9 * point[0] ** 2, point[0], -1]) * gap / 0.01
        return -(point[0] ** 2 + point[1] ** 2 + gap**2) / 2, slope - point * [1, 1, 0]

    shear = Shear.of(bent, Shape.at_peak(bent, np.zeros(3)), np.array([True, True, False]))
    point, steps = np.array([1.2, -0.8, 0.01]), 1e-6 * np.eye(3)
    value, gradient = shear.density(bent)(point)
    assert value == pytest.approx(-(1.2**2 + 0.8**2 + 1) / 2, abs=0.1)
    differences = [
        (shear.density(bent)(point + step)[0] - shear.density(bent)(point - step)[0]) / 2e-6 for step in steps
    ]
    np.testing.assert_allclose(gradient, differences, rtol=1e-4)
    jacobian = (shear.points(point + steps) - shear.points(point - steps)) / 2e-6
    assert np.linalg.det(jacobian) == pytest.approx(1)
    np.testing.assert_allclose(shear.inverse(shear.points(point)), point, atol=1e-12)
