import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

from bayespipe.calibration.model.hazard_grid import grid_around
from bayespipe.calibration.model.priors import stratified_z_scores
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.compiled import kernels
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.lifetime_law.monte_carlo import failure_ages
from bayespipe.lifetime_law.quadrature import dense_rule, packed
from tests import networks, referee

AGES = np.array([3.0, 5, 10, 20, 40, 80, 120])
LINEAR_PERFORATION = '[limit_state]\nname = "perforation"\n[corrosion]\nlaw = "linear"\n'


def one_class(study, diameter=150.0):
    return Cohort.from_pipes(study, pd.DataFrame({"year_laid": [1960], "diameter_mm": [diameter]}))[0]


@pytest.mark.parametrize(("diameter", "pressure"), [(150, 0.8), (600, 0.8), (900, 1.3)])
def test_the_likelihoods_curve_is_within_2_percent_of_monte_carlo_on_g(study_from, diameter, pressure):
    study = study_from(f"[variables]\npressure = {pressure}")
    pipes, breaks = networks.town(breaks=400)
    pipes = pipes.assign(diameter_mm=diameter, installed=np.linspace(1941, 2009, len(pipes)).astype(int))
    exposure = reduce_records(study, networks.read(pipes, breaks))
    cohort = exposure.cohort
    # The sparse rule and the kernel that NUTS runs on.
    rule = packed(grid_around(exposure, 0.3 * stratified_z_scores(16, len(cohort.parameters)), 1).rules[0])
    years = np.column_stack([AGES - 1, AGES]).reshape(1, -1)
    found = 1 - kernels(cohort.law).failure(cohort.means(cohort.centre), years, *rule.values())[0][0, 1::2]
    # Twenty million samples give a standard error of 0.7% at F = 0.001.
    truth = referee.DEFAULTS | {"pressure": pressure}
    wanted = referee.failed_share(
        np.random.default_rng(0), 20_000_000, diameter, referee.spun_wall(diameter), AGES, truth
    )
    print(f"{diameter} mm: worst error {np.abs(found / wanted - 1)[wanted > 1e-3].max():.2%}")
    assert (wanted > 1e-3).sum() >= 5
    np.testing.assert_allclose(found[wanted > 1e-3], wanted[wanted > 1e-3], rtol=0.02)


@pytest.mark.parametrize(
    "text",
    [
        '[corrosion]\nlaw = "power"',
        '[corrosion]\nlaw = "bilinear"',
        '[variables.long_term_rate]\ncov = 0.5\n[variables.pressure]\ndistribution = "gumbel"\ncov = 0.4',
    ],
)
def test_other_laws_and_scatters_agree_with_sampled_failure_ages(study_from, text):
    cohort, count = one_class(study_from(text), 450), 1_000_000
    sampled = failure_ages(cohort, cohort.centre, np.zeros(count, int), np.full(count, 121.0), np.random.default_rng(0))
    wanted = (sampled[:, None] <= AGES).mean(axis=0)
    found = 1 - dense_rule(cohort, 0).survival(cohort.centre[None], AGES)[0]
    assert wanted[-1] > 0.05
    assert (np.abs(found - wanted) < 4 * np.sqrt(wanted / count) + 0.005 * wanted + 1e-5).all()


def test_a_hazard_far_below_rounding_error_keeps_its_digits(study_from):
    cohort = one_class(study_from(LINEAR_PERFORATION))
    life = stats.lognorm(np.sqrt(0.25 + np.log(1.01)), scale=10.1 / np.sqrt(1.01) / 0.08)
    found = HazardCurves.from_draws(cohort, cohort.centre[None]).cumulative_hazard[0, 0, 1:4]
    assert life.cdf(1) < 1e-20
    np.testing.assert_allclose(found, life.cdf([1, 2, 3]), rtol=0.02)


def test_curves_match_the_lognormal_life_of_linear_perforation(study_from):
    cohort = one_class(study_from(LINEAR_PERFORATION))
    life = stats.lognorm(np.sqrt(0.25 + np.log(1.01)), scale=10.1 / np.sqrt(1.01) / 0.08)
    laws = HazardCurves.from_draws(cohort, np.tile(cohort.centre, (40, 1)))
    table = laws.table().set_index("age")
    for age in (40, 80, 150):
        assert table["failure_probability"][age] == pytest.approx(life.cdf(age), rel=0.005)
        assert table["hazard"][age] == pytest.approx(life.logsf(age) - life.logsf(age + 1), rel=0.005)
        assert table["remaining_life"][age] == pytest.approx(
            integrate.quad(life.sf, age, np.inf)[0] / life.sf(age), rel=0.005
        )
    assert laws.service_life(0)[0] == pytest.approx(life.ppf(0.1), rel=0.002)
    further = optimize.brentq(lambda years: life.sf(70 + years) / life.sf(70) - 0.9, 0, 100)
    assert laws.service_life(0, since=70)[0] == pytest.approx(further, rel=0.005)
