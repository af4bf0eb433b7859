"""How much each parameter's posterior moves when the prior, or the likelihood, is raised to a power near 1."""

import warnings

import arviz_stats
import numpy as np
import xarray as xr
from scipy import stats

from bayespipe.calibration.sampling.posterior import Posterior, as_dataset

DRAWS_A_CHAIN = 400
NOTABLE = 0.05


def log_prior(posterior: Posterior) -> xr.Dataset:
    """Return the log priors to scale: those of the top level alone, each as the density of its z-score."""
    pooled = [parameter.name for parameter in posterior.exposure.cohort.parameters if parameter.pool]
    return as_dataset(posterior.exposure, stats.norm.logpdf(posterior.z_scores)).drop_vars(pooled)


def power_sensitivities(posterior: Posterior) -> dict[str, dict[str, float]]:
    """By ArviZ's psense, with the likelihood of all the records, of which posterior.nc may hold only a sample."""
    exposure, step = posterior.exposure, max(1, posterior.points.shape[1] // DRAWS_A_CHAIN)
    likelihood, thetas, parameters = posterior.values.log_likelihood, posterior.thetas, exposure.cohort.parameters
    if not np.isfinite(likelihood).all() or not (thetas.std(axis=(0, 1)) > 0).all() or np.ptp(likelihood) < 1e-6:
        return {}
    draws = as_dataset(exposure, thetas)
    groups = {
        "posterior": draws,
        "log_prior": log_prior(posterior),
        "log_likelihood": xr.Dataset({"records": (("chain", "draw"), likelihood)}, draws.coords),
    }
    tree = xr.DataTree.from_dict({name: group.thin(draw=step) for name, group in groups.items()})
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        sensitivities = {name: arviz_stats.psense(tree, group=name) for name in ("prior", "likelihood")}
    return {
        parameter.name: {
            f"{name}_sensitivity": float(np.nan_to_num(by_parameter[parameter.name]))
            for name, by_parameter in sensitivities.items()
        }
        for parameter in parameters
    }
