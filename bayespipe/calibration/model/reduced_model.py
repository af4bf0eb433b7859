"""The PyMC model: free variables, the hazard that follows from them, and the likelihood of the records."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayespipe.calibration.model import likelihood, residual, sample_likelihood
from bayespipe.calibration.model.coordinates.free_variables import Coordinates, Scores, slots_at
from bayespipe.calibration.model.coordinates.smoothed_rates import Reference
from bayespipe.calibration.model.hazard import HazardGrid, interpolated, log_hazard_at_knots
from bayespipe.calibration.model.inputs import Arrays, Data, class_means, means_data, prefixed, under
from bayespipe.calibration.model.priors import prior_data
from bayespipe.calibration.reduction.exposure import Exposure
from bayespipe.calibration.reduction.free_terms import free_log_factors, laid_effects
from bayespipe.calibration.reduction.years import year_effects
from bayespipe.lifetime_law.cohort import Indices
from bayespipe.physics.tensor import Tensor


class Effects(NamedTuple):
    """What is added to the physical log hazard. Each is None where the model has none."""

    year: Tensor | None
    laid: Tensor | None
    """By step of year laid."""
    group: Tensor | None
    """By group of like pipes: its covariates and its free terms, that of its year laid too."""


def failure_data(exposure: Exposure, cells: Indices, cell_count: int) -> Arrays:
    """What `effects_at` and `failures_logp` take."""
    data = likelihood.likelihood_data(exposure, cells, cell_count) | exposure.free.data(exposure.cohort)
    if exposure.kind == "lifetimes":
        return data
    data |= exposure.year_model.data()
    return data | exposure.cohort.levels("frailty", "frailty_cov") if exposure.kind == "inventory" else data


def depth_data(exposure: Exposure) -> Arrays:
    assert exposure.depths is not None
    own = exposure.depths.cohort
    return sample_likelihood.depth_data(exposure.depths) | means_data(own) | own.levels("error", "depth_error")


def model_data(exposure: Exposure, grid: HazardGrid | None) -> Arrays:
    """`grid` is None where no likelihood needs a hazard."""
    cohort, coordinates = exposure.cohort, Coordinates.from_exposure(exposure)
    data = prior_data(cohort.parameters) | means_data(cohort)
    if grid is None:
        data |= coordinates.data(None, exposure.age, np.zeros(0))
        data |= residual.residual_data(exposure) if exposure.breaks.any() else {}
    else:
        cells = grid.cells(exposure)
        data |= coordinates.data(Reference.from_records(exposure), cells, grid.spread)
        data |= grid.data() | failure_data(exposure, cells, grid.spread[..., 0].size)
    if exposure.depths:
        data |= prefixed("depths", depth_data(exposure))
    for index, measured in enumerate(exposure.measured):
        data |= prefixed(f"measured{index}", sample_likelihood.measured_data(measured) | means_data(measured.cohort))
    return {name: np.array(values, order="C") for name, values in data.items()}


def build_model(exposure: Exposure, arrays: Arrays) -> tuple[pm.Model, list[Tensor]]:
    """The model as `fit` samples it, and the graphs of what `density.Values` holds.

    The records enter as reduced counts, and all numbers as shared variables, so that a finer grid needs no new graph.
    `open_model` has the same free variables, hazard and effects, with the records observed one by one.
    """
    law = exposure.cohort.law
    with pm.Model(check_bounds=False) as model:
        # Indices go in as they are: pm.Data would narrow them to 32 bits.
        data = {name: pytensor.shared(values, name=name) for name, values in arrays.items()}

        def at_knots(scores: Tensor) -> Tensor:
            return log_hazard_at_knots(law, class_means(slots_at(scores, data), data), data)

        scores = Coordinates.from_exposure(exposure).add_to_model(data, at_knots)
        slots = slots_at(scores.parameters, data)
        effects = effects_at(slots, scores, data)
        if "spread" in data:
            hazard = interpolated(at_knots(scores.physics), data).ravel()
            pm.Potential("records", failures_logp(exposure, hazard, effects, slots, data))
        elif "failed_age" in data:
            pm.Potential("records", residual.residual_logp(law, class_means(slots, data), data))
        for index, logps in enumerate(sample_logps(exposure, slots, data)):
            pm.Potential(f"samples_{index}", logps.sum())
    return model, reported(slots, scores, effects)


def reported(slots: Tensor, scores: Scores, effects: Effects) -> list[Tensor]:
    """The parameters' scores, the parameters, and the effects of each year and each year laid."""
    return [scores.parameters, slots[:-1], *(slots[:0] if own is None else own for own in (effects.year, effects.laid))]


def effects_at(
    slots: Tensor, scores: Scores, data: Data, name: Callable[[str, Tensor], Tensor] = lambda dim, effect: effect
) -> Effects:
    """`name` is given the effects by year and by year laid, with their dims, before they are used."""
    laid = None if scores.laid is None else name("year_laid", laid_effects(slots, scores.laid, data))
    year = None if scores.years is None else name("year", year_effects(slots, scores.years, data))
    terms = free_log_factors(slots, laid, data)
    if "group_powers" in data:
        terms.append((data["group_powers"] * pt.log(slots[:-1])).sum(axis=1))
    return Effects(year, laid, sum(terms[1:], terms[0]) if terms else None)


def sample_logps(exposure: Exposure, slots: Tensor, data: Data) -> list[Tensor]:
    """The log density of each measured pit, if there are any, and then of each value of each measured variable."""
    pits = (
        [sample_likelihood.depths_logps(exposure.cohort.law, slots, under("depths", data))] if exposure.depths else []
    )
    return pits + [
        sample_likelihood.measured_logps(measured, slots, under(f"measured{index}", data))
        for index, measured in enumerate(exposure.measured)
    ]


def failures_logp(exposure: Exposure, hazard: Tensor, effects: Effects, slots: Tensor, data: Data) -> Tensor:
    """The failure records' log likelihood, given the physical log hazard by cell."""
    if exposure.kind == "lifetimes":
        return likelihood.lifetimes_logp(hazard, effects.group, data)
    if exposure.kind == "inventory":
        frailty = (data["frailty_base"] * slots[data["frailty_slot"]])[0]
        return likelihood.inventory_logp(hazard, effects.group, effects.year, frailty, data)
    return likelihood.break_log_logp(hazard, effects.year, data)
