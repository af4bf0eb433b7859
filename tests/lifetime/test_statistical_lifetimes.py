import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import bayespipe
from bayespipe.lifetime.statistical import kaplan_meier
from bayespipe.lifetime.weibull import Weibull, curve_weibull, fit_weibull


def table(law, count, seed=0):
    rng = np.random.default_rng(seed)
    entry, life = rng.uniform(0, 40, count), law.rvs(count, random_state=rng)
    rows = pd.DataFrame({"entry_age": entry, "exit_age": np.minimum(life, entry + 30), "failed": life < entry + 30})
    return rows[life > entry]


def log_likelihood(rows, shape, scale, location=0.0):
    law, leave = stats.weibull_min(shape, location, scale), rows["exit_age"].to_numpy()
    ending = np.where(rows["failed"], law.logpdf(leave), law.logsf(leave))
    return (ending - law.logsf(rows["entry_age"].to_numpy())).sum(axis=-1)


def fitted(rows, located=False):
    return fit_weibull(rows, 0.1, np.random.default_rng(0), located=located)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("power_transformer", (3.46597, 81.4433, -1698.2428)), ("circuit_breaker", (3.72675, 81.1473, -1244.8610))],
)
def test_public_tables_give_lifelines_values(public_data, name, expected):
    found = fitted(bayespipe.check(lifetimes=public_data / "lifetimes" / f"{name}.csv").lifetimes)
    assert (found.shape, found.scale, found.log_likelihood) == pytest.approx(expected, rel=1e-5)


def test_three_parameters_maximise_scipys_likelihood():
    rows = table(stats.weibull_min(2.5, 15, 40), 3000)
    found = fitted(rows, located=True)
    best = optimize.minimize(lambda point: -log_likelihood(rows, *point), [2.5, 40, 14], method="Nelder-Mead", tol=1e-9)
    assert (found.shape, found.scale, found.location) == pytest.approx(best.x, rel=1e-4)
    assert found.log_likelihood == pytest.approx(-best.fun)
    assert found.posterior["location"].low < found.location < found.posterior["location"].high


def test_the_posterior_is_that_of_a_plain_grid():
    rows = table(stats.weibull_min(3, 0, 60), 60)
    shapes, scales = np.geomspace(0.5, 15, 90), np.geomspace(30, 250, 120)
    logp = log_likelihood(rows, shapes[:, None, None], scales[:, None])
    weights = np.exp(logp - logp.max()) * stats.norm.pdf(np.log(shapes), 0.7, 1)[:, None]
    found = fitted(rows).posterior
    for name, values, own in (("shape", shapes, weights.sum(axis=1)), ("scale", scales, weights.sum(axis=0))):
        expected = np.interp([0.05, 0.5, 0.95], (own.cumsum() - own / 2) / own.sum(), values)
        assert [found[name].low, found[name].median, found[name].high] == pytest.approx(expected, rel=0.025)


def test_too_few_failures_give_no_weibull():
    assert fitted(pd.DataFrame({"entry_age": 0.0, "exit_age": [5.0, 9.0], "failed": [True, False]})) is None


def test_mean_remaining_life():
    weibull = Weibull(location=0.0232, shape=3.65, scale=54.17)
    assert [weibull.mean_remaining_life(age) for age in (30, 50, 80)] == pytest.approx(
        [21.9887, 11.5078, 4.6042], abs=1e-4
    )
    far = integrate.quad(lambda wait: np.exp((400 / 54.17) ** 3.65 - ((400 + wait) / 54.17) ** 3.65), 0, 3)[0]
    assert weibull.mean_remaining_life(400.0232) == pytest.approx(far, rel=1e-4)


def test_a_weibull_curve_is_given_back():
    ages = np.arange(200.0)
    found = curve_weibull(ages, stats.weibull_min(2.2, 12, 150).cdf(ages))
    assert (found.shape, found.scale, found.location, found.r_squared) == pytest.approx((2.2, 150, 12, 1), rel=1e-3)


def test_kaplan_meier_is_scipys_without_delayed_entry():
    rows = table(stats.weibull_min(3, 0, 40), 200).assign(entry_age=0.0).round(0)
    data = stats.CensoredData(rows["exit_age"][rows["failed"]], right=rows["exit_age"][~rows["failed"]])
    found, peer = kaplan_meier(rows), stats.ecdf(data).sf
    np.testing.assert_allclose(found.survival, peer.evaluate(found.ages))
    low = peer.confidence_interval(0.9, method="log-log").low.evaluate([30, 45])
    np.testing.assert_allclose([found.low[30], found.low[45]], low)


def test_kaplan_meier_allows_for_delayed_entry():
    law = stats.weibull_min(2, 0, 30)
    found = kaplan_meier(table(law, 40_000))
    np.testing.assert_allclose(found.survival, law.sf(found.ages) / law.sf(found.start), atol=0.012)
