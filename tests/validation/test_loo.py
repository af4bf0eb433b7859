import arviz_stats
import numpy as np
import pytest
import xarray as xr

from bayespipe.validation.loo import PointwiseElpd


# At the smaller spread, most rows have weights so even that they are not smoothed.
@pytest.mark.parametrize(("spread", "tolerance"), [(0.1, 2e-3), (0.2, 5e-3)])
def test_draws_that_repeat_are_scored_as_by_plain_importance_sampling(spread, tolerance):
    rng, weights = np.random.default_rng(0), np.append(300.0, np.ones(3999))
    draws = rng.normal(-2, spread, (4000, 300))[rng.choice(4000, 1000, p=weights / weights.sum())]
    found = PointwiseElpd.from_log_likelihood(draws[None], converged=True).elpd
    np.testing.assert_allclose(found, -np.log(np.exp(-draws).mean(axis=0)), atol=tolerance)


def test_rows_with_even_weights_score_as_in_arviz():
    draws = np.random.default_rng(1).normal(-2, np.geomspace(0.001, 1, 60), (4, 500, 60))
    values = xr.Dataset({"rows": (("chain", "draw", "row"), draws)})
    wanted = arviz_stats.loo(
        xr.DataTree.from_dict({"posterior": values, "log_likelihood": values}), pointwise=True, reff=1.0
    )
    np.testing.assert_allclose(PointwiseElpd.from_log_likelihood(draws, converged=True).elpd, wanted.elpd_i, atol=3e-4)
