"""How much each parameter's posterior moves when the prior, or the likelihood, is raised to a power near 1."""

import warnings

import arviz_stats
import numpy as np
import xarray as xr

from bayespipe.calibration.posterior import Posterior, as_dataset

DRAWS_A_CHAIN = 400
NOTABLE = 0.05


def power_sensitivities(posterior: Posterior) -> dict[str, dict[str, float]]:
    """By ArviZ's psense. Only the top level of priors is scaled, and on the scale of their normal scores."""
    exposure, step = posterior.exposure, max(1, posterior.points.shape[1] // DRAWS_A_CHAIN)
    scores, thetas, parameters = posterior.scores[:, ::step], posterior.thetas[:, ::step], exposure.cohort.parameters
    likelihood = posterior.values.log_likelihood[:, ::step]
    prior = -(scores**2 @ [not parameter.pool for parameter in parameters]) / 2
    if not np.isfinite(likelihood).all() or not (thetas.std(axis=(0, 1)) > 0).all() or np.ptp(likelihood) < 1e-6:
        return {}
    draws = as_dataset(exposure, thetas)
    groups = {
        f"log_{name}": xr.Dataset({"all": (("chain", "draw"), values)}, draws.coords)
        for name, values in (("prior", prior), ("likelihood", likelihood))
    }
    tree = xr.DataTree.from_dict({"posterior": draws, **groups})
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        found = {name: arviz_stats.psense(tree, group=name) for name in ("prior", "likelihood")}
    return {
        parameter.name: {
            f"{name}_sensitivity": float(np.nan_to_num(own[parameter.name])) for name, own in found.items()
        }
        for parameter in parameters
    }
