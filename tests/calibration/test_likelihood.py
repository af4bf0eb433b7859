"""The sampled density against the same posterior written record by record with SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayespipe
from bayespipe.calibration.model.priors import stratified_z_scores
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling.posterior import Initialisation
from bayespipe.lifetime_law.quadrature import dense_rule
from bayespipe.study.files import load_variant
from tests import networks, referee
from tests.fit_kinds import model_around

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


def prepared(records, study="cast-iron"):
    exposure = reduce_records(bayespipe.load_study(study) if isinstance(study, str) else study, records)
    start = Initialisation.from_exposure(exposure)
    points = start.posterior_modes[0] + 0.5 * np.random.default_rng(3).standard_normal((4, start.density.size))
    around = np.resize(start.density.values(points).z_scores, (16, len(exposure.cohort.parameters)))
    model = model_around(exposure, around + 0.1 * stratified_z_scores(*around.shape), 0.05)
    return exposure, model.density(model.first_grid), points


def parts(exposure, values):
    """The parameters by name, H by diameter and age, and the year multipliers."""
    cohort = exposure.cohort
    named = dict(zip((parameter.name for parameter in cohort.parameters), values.thetas, strict=True))
    cumulative = {
        diameter: -np.log(dense_rule(cohort, index).survival(values.thetas[None], np.arange(130.0))[0])
        for index, diameter in enumerate(cohort.classes["diameter_mm"])
    }
    return named, cumulative, np.exp(values.effects.get("year_effect", 0))


def assert_same_up_to_a_constant(density, plain, points):
    found = [density.values(point) for point in points]
    wanted = np.array([plain(values) for values in found])
    assert np.ptp(wanted) > 0.5
    assert np.ptp([values.log_likelihood for values in found] - wanted) < 0.02 + 0.002 * np.ptp(wanted)


def assert_gradient(density, point):
    steps = 1e-5 * np.eye(len(point))
    differences = [(density(point + step)[0] - density(point - step)[0]) / 2e-5 for step in steps]
    np.testing.assert_allclose(density(point)[1], differences, rtol=1e-3, atol=2e-3)


def yearly_rates(pipe, cumulative, weather):
    return np.diff(cumulative[pipe.diameter_mm])[np.arange(2010, 2022) - pipe.installed] * weather


@pytest.mark.parametrize("free", [False, True])
def test_inventory_is_a_negative_binomial_count_spread_over_the_years(network, free):
    pipes, breaks = network
    study = load_variant("cast-iron", {} if free else {"free_terms": []})
    exposure, density, points = prepared(networks.read(pipes, breaks, **WINDOW), study)
    typical_diameter = np.exp(np.average(np.log(pipes["diameter_mm"]), weights=pipes["length_m"]))
    years = breaks.groupby("pipe_id")["date"].agg(lambda dates: list(dates.dt.year - 2010))

    def plain(values):
        total, (named, cumulative, weather) = 0.0, parts(exposure, values)
        shape = named["frailty_cov"] ** -2
        for pipe in pipes.itertuples():
            rates, seen = pipe.length_m / 6 * yearly_rates(pipe, cumulative, weather), years.get(pipe.pipe_id, [])
            if free:
                rates *= named["hazard_level"] * np.exp(
                    values.effects["year_laid_effect"][(pipe.installed - 1940) // 25]
                )
                rates *= named["hazard_diameter_factor"] ** np.log2(pipe.diameter_mm / typical_diameter)
            total += stats.nbinom.logpmf(len(seen), shape, shape / (shape + rates.sum()))
            total += np.log(rates[seen] / rates.sum()).sum()
        return total

    assert len(exposure.merged_lengths) < len(pipes) / 2
    assert_same_up_to_a_constant(density, plain, points)
    assert_gradient(density, points[0])


def test_a_break_log_alone_is_truncated_on_both_sides(network):
    log = network[1].merge(network[0]).drop(columns="length_m")
    exposure, density, points = prepared(networks.read(breaks=log, **WINDOW))

    def plain(values):
        _, cumulative, weather = parts(exposure, values)
        rates = [yearly_rates(row, cumulative, weather) for row in log.itertuples()]
        return sum(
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

    def plain(values):
        total, cumulative = 0.0, parts(exposure, values)[1]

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


def test_the_shifted_coordinates_keep_the_priors(network):
    """The density of the free vector is that of the priors as they are stated, times the Jacobian of the map."""
    pipes = network[0].assign(zone=np.resize(["a", "b", "c"], 500), traffic=np.resize([1, 2, 3, 5], 500))
    changes = {"covariates": [{"column": "traffic", "acts_on": "hazard"}], "by": "zone"}
    study = load_variant("cast-iron", changes | {"free_terms": ["level", "diameter", "year_laid", "drift"]})
    records = networks.read(pipes, network[1], covariates=("zone", "traffic"), **WINDOW)
    exposure, density, points = prepared(records, study)
    names = [parameter.name for parameter in exposure.cohort.parameters]

    def centred_walk(years, weights):
        centring = np.eye(len(years)) - weights / weights.sum()
        return centring @ np.minimum.outer(years - years[0], years - years[0]) @ centring.T

    def stated(point):
        """The last step of year laid follows from the others, which average 0."""
        values = density.values(point)
        return np.concatenate([values.z_scores, values.effects["year_effect"], values.effects["year_laid_effect"][:-1]])

    def plain(point):
        values = density.values(point)
        named = dict(zip(names, values.thetas, strict=True))
        sd, lengths = named["year_effect_sd"], pipes.groupby("installed")["length_m"].sum()
        years = sd**2 * np.eye(12) + named["year_drift_sd"] ** 2 * centred_walk(np.arange(12), np.ones(12))
        laid = named["year_laid_sd"] ** 2 * centred_walk(lengths.index.to_numpy(), lengths.to_numpy())
        assert values.effects["year_laid_effect"] @ lengths == pytest.approx(0, abs=0.01)
        jacobian = np.array([stated(point + step) - stated(point - step) for step in 1e-5 * np.eye(len(point))]) / 2e-5
        # One direction of the free vector moves nothing, and is standard normal.
        directions, sizes, _ = np.linalg.svd(jacobian)
        return (
            stats.norm.logpdf(values.z_scores).sum()
            + stats.multivariate_normal.logpdf(values.effects["year_effect"] + sd**2 / 2, cov=years)
            + stats.multivariate_normal.logpdf(values.effects["year_laid_effect"][:-1], cov=laid[:-1, :-1])
            + np.log(sizes).sum()
            + stats.norm.logpdf(directions[:, -1] @ point)
        )

    for point in points:
        assert -np.diff(density.parts(point)).item() == pytest.approx(plain(point), abs=1e-3)
    assert_gradient(density, points[0])


def test_a_winter_quarter_counts_for_its_share_of_breaks(town):
    dates = [pd.Timestamp(year, month, day) for year in range(2010, 2020) for month in (1, 2) for day in range(2, 28)]
    log = pd.DataFrame({"pipe_id": town[0]["pipe_id"][0], "date": [*dates, pd.Timestamp(2020, 1, 5)]})
    exposure = reduce_records(
        bayespipe.load_study("cast-iron"), networks.read(town[0], log, until="2020-04-01", unrecorded="none")
    )
    assert exposure.watched[0, -2] == pytest.approx(1)
    assert exposure.watched[0, -1] > 0.9
