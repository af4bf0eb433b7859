"""The PyMC model. Every number goes in as data, so that one compiled graph serves other cohorts and refits."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayespipe.calibration import likelihood
from bayespipe.calibration.exposure import Exposure
from bayespipe.calibration.hazard import HazardGrid, log_hazard
from bayespipe.calibration.priors import all_plain, from_scores, prior_table
from bayespipe.physics.tensor import Tensor


def model_data(exposure: Exposure, grid: HazardGrid) -> dict[str, np.ndarray]:
    cohort = exposure.cohort
    count = len(cohort.parameters)
    data = {
        "prior": prior_table(cohort.parameters),
        "parameter_at": np.arange(count),
        "size": np.array([count + len(exposure.years)]),
        **grid.data(cohort),
        **likelihood.likelihood_data(exposure, grid.cells(exposure), grid.spread[..., 0].size),
    }
    if exposure.kind != "lifetimes":
        base, slot = zip(*(cohort.level(name) for name in ("year_effect_sd", "frailty_cov")), strict=True)
        data |= {
            "level_base": np.array(base, dtype=float),
            "level_slot": np.array(slot),
            "year_at": count + np.arange(len(exposure.years)),
        }
    return {name: np.array(values, order="C") for name, values in data.items()}


def build_model(exposure: Exposure, arrays: dict[str, np.ndarray]) -> pm.Model:
    """A model whose one free variable, `scores`, holds the parameters' prior scores and then the years'."""
    with pm.Model(check_bounds=False) as model:
        # Indices go in as they are: pm.Data would narrow them to 32 bits.
        data = {name: pytensor.shared(values, name=name) for name, values in arrays.items()}
        scores = pm.Normal("scores", shape=(data["size"][0],))
        theta = from_scores(scores[data["parameter_at"]], data["prior"], plain=all_plain(arrays["prior"]))
        slots = pt.concatenate([theta, pt.ones(1)])
        hazard = log_hazard(exposure.cohort.study.model, slots, data)
        if exposure.kind == "lifetimes":
            logp = likelihood.lifetimes_logp(hazard, data)
        else:
            levels = data["level_base"] * slots[data["level_slot"]]
            raw = scores[data["year_at"]]
            shrink = year_shrinkage(levels[0], data["year_breaks"])
            # Swap the standard normal prior of `raw` for that of the year's own score, shrink * raw.
            pm.Potential("year_prior", (pt.log(shrink) + raw**2 * (1 - shrink**2) / 2).sum())
            effect = year_effects(levels[0], shrink * raw)
            if exposure.kind == "inventory":
                logp = likelihood.inventory_logp(hazard, effect, levels[1], data)
            else:
                logp = likelihood.break_log_logp(hazard, effect, data)
        pm.Potential("records", logp)
    return model


def year_shrinkage(sd: Tensor, breaks: Tensor) -> Tensor:
    """About the posterior spread of a year's score. Sampling in these units removes the funnel in `sd`."""
    return (1 + breaks * sd**2) ** -0.5


def year_effects(sd: Tensor, scores: Tensor) -> Tensor:
    """Log multipliers whose mean multiplier is 1, so that the hazard is that of an average year."""
    return sd * scores - sd**2 / 2
