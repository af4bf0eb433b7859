"""Set the pipes of one material against the draws of its fit, or of its priors."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from bayespipe.calibration.components import default_study
from bayespipe.calibration.reduction.pit_readings import has_lognormal_pits, run_biases
from bayespipe.calibration.reduction.samples import WALL
from bayespipe.calibration.reduction.subjects import Subjects, named
from bayespipe.condition.cohort_draws import CohortDraws
from bayespipe.condition.conditions import Conditions
from bayespipe.condition.pits import reweighted
from bayespipe.errors import InputError
from bayespipe.lifetime.draws import Draws, kept_draws
from bayespipe.lifetime.own_readings import OwnReadings
from bayespipe.lifetime.pipes_in_service import PipesInService
from bayespipe.records.clean import Records, of_material
from bayespipe.records.values.materials import ALL, material_name
from bayespipe.results.stored_components import stored_components
from bayespipe.study.templates import DEFAULT_BY_MATERIAL
from bayespipe.support.dates import decimal_years
from bayespipe.support.terminal import quoted
from bayespipe.workflows.assess.inputs import Inputs

FORECAST_DRAWS = 60  # of each chain, for the breaks of a whole pipe


@dataclass(frozen=True)
class MaterialConditions:
    """The conditions of some pipes of one material."""

    material: str
    conditions: Conditions
    is_fitted: bool
    knows_depths: bool
    """Whether its fit had measured depths."""
    forecast: pd.DataFrame
    """By pipe_id, for the listed pipes: the `expected` breaks over the horizon, and the `chance` of any."""
    cautions: list[str]

    @classmethod
    def from_inputs(
        cls, inputs: Inputs, material: str, ids: list[str], day: pd.Timestamp, horizon: int, rng: np.random.Generator
    ) -> Self:
        """Assess on a `day`, with a forecast for so many years from it."""
        fit, name = inputs.fit, material_name(material)
        stored = [pair for pair in (stored_components(fit) if fit else []) if pair[0].has_physics]
        component, posterior = next((pair for pair in stored if pair[0].materials == (material,)), (None, None))
        if fit and component is None and material not in DEFAULT_BY_MATERIAL:
            raise InputError(f"{quoted(ids)}: there is no model of corrosion for {material}, so it cannot be assessed.")
        study = component.study if component else default_study(material, inputs.study) if fit else inputs.study
        if not has_lognormal_pits(study):
            raise InputError(
                "assess needs a study whose pits are lognormal, and whose limit state changes with age only through "
                "them. For any other, use reliability."
            )
        exposure = component.reduce(fit.records) if fit and component else None
        records, year = (
            _of(inputs.records, material),
            exposure.typical_year if exposure else study.typical_pipe.installed,
        )
        subjects = Subjects.from_records(study, records, ids, day, year, inputs.sites)
        # New readings of other pipes also inform the cohort, and so these.
        inspected = set(records.inspections.get("pipe_id", []))
        changed = [one for one in inputs.newly_read if one in inspected]
        wider = Subjects.from_records(study, records, list(dict.fromkeys([*ids, *changed])), day, year, inputs.sites)
        fitted = named(_of(fit.records, material).inspections) if fit and component else pd.DataFrame()
        if exposure and posterior is not None:
            draws = CohortDraws.from_fit(exposure.cohort, kept_draws(exposure, posterior)[1], wider, rng)
        else:
            draws = CohortDraws.from_priors(study, wider, rng)
        cautions = [] if exposure else [_no_fit(name, in_network=bool(fit))]
        old, now = (
            _of_pipes(table, changed if exposure else wider.pipes.index) for table in (fitted, wider.inspections)
        )
        if len(now):
            draws = CohortDraws.from_fit(draws.cohort, draws.thetas, replace(wider, inspections=old), rng)
            new_runs = [bias.name for bias in run_biases(now) if bias not in run_biases(fitted)]
            draws, is_flattened = reweighted(draws, old, now, new_runs, year, rng)
            if is_flattened:
                way = "update --inspections" if exposure else "fit --inspections"
                cautions.append(
                    f"The new readings say much more of {name.lower()} than was known, so they count only in part "
                    f"for its corrosion law. Each counts in full for its own pipe. Use {way} before you rely on the "
                    "years ahead."
                )
        conditions, forecast = Conditions.from_draws(draws, subjects, rng), pd.DataFrame(columns=["expected", "chance"])
        if exposure and posterior is not None and exposure.uses_hazard and subjects.pipes["listed"].any():
            few = posterior.isel(draw=np.linspace(0, posterior.sizes["draw"] - 1, FORECAST_DRAWS).astype(int))
            wait = max(float(np.diff(decimal_years([exposure.end, day]))[0]), 0.0)
            coming = Draws.from_dataset(replace(exposure, sampled=None), few, horizon + int(wait) + 1)
            coming = replace(coming, own=OwnReadings.from_conditions(conditions, exposure))
            in_service = PipesInService(coming, exposure.pipes[exposure.pipes["pipe_id"].isin(ids)])
            forecast = _forecast(in_service, wait, horizon, rng)
            conditions = replace(conditions, histories=_histories(in_service))
        return cls(material, conditions, bool(exposure), bool(len(fitted)), forecast, [*cautions, *_idle(conditions)])


def _of(records: Records, material: str) -> Records:
    return of_material(records, material) if records.material == ALL else records


def _of_pipes(inspections: pd.DataFrame, ids: list[str] | pd.Index) -> pd.DataFrame:
    return inspections[inspections["pipe_id"].isin(ids)].reset_index(drop=True) if len(inspections) else inspections


def _no_fit(name: str, *, in_network: bool) -> str:
    why = f"This fit has no physics for {name.lower()}" if in_network else "There is no fit"
    return (
        f"{why}, so the figures rest on the study's priors and on the readings given. No breaks or soil bear on them."
    )


def _idle(conditions: Conditions) -> list[str]:
    """Name the measurements that no pipe's limit state takes."""
    law, given = conditions.draws.cohort.law, conditions.subjects.measurements["variable"].unique()
    idle = [name for name in given if name not in (WALL, *map(str.lower, law.inputs[law.spread_at + 1 :]))]
    return [f"The measurements of {quoted(idle)} are not used, as the limit state does not take them."] if idle else []


def _forecast(in_service: PipesInService, wait: float, horizon: int, rng: np.random.Generator) -> pd.DataFrame:
    """As the fit's own forecast, but from `wait` years after the records."""
    draws, ahead, found = in_service.draws, np.arange(horizon, dtype=float) + wait, np.zeros((len(in_service.pipes), 2))
    years = draws.first_year + np.arange(round(wait) + horizon)
    coming, calendar = draws.coming_years(years, rng), years[-horizon:]
    for batch in in_service.batches():
        hazard = batch.hazard(ahead, calendar=calendar)
        expected = batch.mean(hazard * coming.expected[:, -horizon:]).sum(axis=1)
        found[batch.rows] = np.column_stack([expected, batch.chance(hazard, ahead, coming.drawn[0][:, -horizon:])])
    return pd.DataFrame(found, in_service.pipes["pipe_id"], ["expected", "chance"])


def _histories(in_service: PipesInService) -> pd.DataFrame:
    draws, pipes = in_service.draws, in_service.pipes.set_index("pipe_id")
    expected = pipes["unit_lengths"] * draws.expected_so_far.mean(axis=0)[pipes["group"]]
    return pd.DataFrame(
        {"seen": pipes["breaks"], "expected": expected, "frailty_variance": draws.frailty_variance.mean()}
    )
