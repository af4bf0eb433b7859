"""The default variables that a corrosion law, a soil, a limit state or a kind of record brings: see models/presets."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

from bayespipe.errors import InputError, choices
from bayespipe.physics.corrosion import CORROSION_LAWS
from bayespipe.physics.fitted_concentration import FITTING_ERRORS
from bayespipe.physics.formula import variables_of
from bayespipe.physics.model import PipeModel
from bayespipe.study.layers import Table, read_table
from bayespipe.study.limit_state import LimitState
from bayespipe.study.schema import Corrosion, Study
from bayespipe.study.variables import Variable
from bayespipe.support.bundled import MODELS


@cache
def soil_means(soil: str) -> dict[str, float]:
    """Return the means that a soil class gives, but for any that all classes share."""
    soils = read_table(MODELS / "presets" / "corrosion.toml")["soils"]
    return {
        name: mean for name, mean in soils.get(soil, {}).items() if any(other[name] != mean for other in soils.values())
    }


def corrosion_presets(corrosion: Table, path: Path) -> list[Table]:
    """The default variables of the corrosion law, then those of the soil class."""
    presets = read_table(MODELS / "presets" / "corrosion.toml")
    law, soil = str(corrosion.get("law", "two-phase")), str(corrosion.get("soil", "unknown"))
    names = variables_of(CORROSION_LAWS[law]) if law in CORROSION_LAWS else ()
    defaults = {name: presets["variables"][name] for name in names if name in presets["variables"]}
    layers = [{"variables": defaults | presets["variables_by_law"].get(law, {})}]
    if soil == "unknown" or law not in CORROSION_LAWS:
        return layers
    if soil not in presets["soils"]:
        known = ["unknown", *presets["soils"]]
        raise InputError(f'{path.name}: corrosion.soil: "{soil}" is not known. {choices(soil, known)}')
    means = presets["soils"][soil]
    if set(means) != set(defaults):
        raise InputError(f"{path.name}: corrosion.soil: soil classes go with the two-phase and bilinear laws.")
    grounds = {key: text.format(soil=soil) for key, text in presets["soil_grounds"].items()}
    return [*layers, {"variables": {name: {"mean": mean, **grounds} for name, mean in means.items()}}]


def cohort_model(study: Table, law: str) -> PipeModel | None:
    """The formulas that a cohort's tables name, or None if those tables are not valid."""
    try:
        chosen = LimitState.model_validate(study.get("limit_state", {})).with_failure_modes(study.get("failure_modes"))
        return chosen.model(law, cohort=True, process=Corrosion.model_validate(study.get("corrosion", {})).process)
    except ValueError:
        return None  # reported with the rest of the study


def limit_state_presets(study: Table) -> Table:
    """The default variables of the loads, stresses and pits that the study's limit state calls for."""
    if (model := cohort_model(study, "linear")) is None:
        return {}
    table = read_table(MODELS / "presets" / "limit-states.toml")
    presets = dict(table["variables"])
    for _, name in model.modes:
        presets |= table["variables_by_limit_state"].get(name, {})
    presets |= table["variables_by_material"].get(str(study.get("material")).upper(), {})
    if model.concentration in FITTING_ERRORS and not model.coefficients:
        bias, cov = FITTING_ERRORS[model.concentration]
        source = "The formula's error on finite-element runs that were held out of its fit."
        presets["concentration_error"] = {"mean": bias, "cov": cov, "source": source}
    del presets["model_factor"]  # `model_factor.with_model_factor` chooses it
    return {"variables": {name: presets[name] for name in model.built_in_variables if name in presets}}


def with_record_variables(study: Study, names: Iterable[str]) -> Study:
    """With the default of each of these that it lacks."""
    presets = read_table(MODELS / "presets" / "records.toml")["variables"]
    missing = {name: Variable.model_validate(presets[name]) for name in names if name not in study.variables}
    return study.model_copy(update={"variables": study.variables | missing})
