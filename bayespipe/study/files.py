"""Read a study file, lay it over its defaults, and write it back."""

import re
import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from bayespipe.errors import InputError, choices
from bayespipe.physics.corrosion import CORROSION_LAWS, corrosion_law
from bayespipe.physics.formula import variables_of
from bayespipe.physics.own_formulas import is_reference
from bayespipe.study.layers import Table, merged_layers, overlay, read_table
from bayespipe.study.model_factor import with_model_factor, without_default_factor
from bayespipe.study.presets import cohort_model, corrosion_presets, limit_state_presets
from bayespipe.study.quantities import DRIFT, RECORD_VARIABLES
from bayespipe.study.schema import Study, study_name
from bayespipe.study.templates import templates


def load_study(study: str | PathLike[str]) -> Study:
    """Read a study, and fill in its defaults.

    Parameters
    ----------
    study
        A TOML file, or the name of a template, such as "cast-iron".

    Returns
    -------
    Study
        The study, checked.

    Raises
    ------
    InputError
        If the file is not a valid study. The message names the key.

    Examples
    --------
    >>> import bayespipe
    >>> bayespipe.load_study("cast-iron").variables["pressure"].mean
    0.8
    """
    return load_variant(study, {})


def load_variant(study: str | PathLike[str], changes: Table) -> Study:
    """With the tables in `changes` laid over it."""
    path = Path(study)
    if not path.is_file():
        path = templates().get(str(study), path)
    return validated(_resolve(path, changes), path.name)


def validated(table: Table, origin: str) -> Study:
    try:
        return Study.model_validate(table)
    except ValidationError as error:
        raise InputError("\n".join(f"{origin}: {_explain(fault)}" for fault in error.errors())) from None


def study_text(study: Study) -> str:
    """TOML that loads as the same study whatever the defaults later become."""
    table = study.model_dump(exclude_none=True)
    for variable in table["variables"].values():
        variable.setdefault("prior", False)
    return tomli_w.dumps({"resolved": True, **table})


def study_from_text(text: str) -> Study:
    """The inverse of `study_text`."""
    table = tomllib.loads(text)
    table.pop("resolved", None)
    return validated(_as_stored(table), "study")


def _as_stored(table: Table) -> Table:
    """A resolved study that does not list its free terms has none, but for a drift whose deviation it gives.

    One that does not mention gone pipes was fitted without them.
    """
    variables = table.get("variables")
    terms = ["drift"] if isinstance(variables, dict) and DRIFT in variables else []
    return {"free_terms": terms, "gone_pipes": False} | table


def _resolve(path: Path, changes: Table) -> Table:
    given = read_table(path)
    if given.pop("resolved", False) is True:
        return overlay(_as_stored(given), changes)
    layers = [given, changes]
    while (parent := layers[0].pop("extends", None)) is not None:
        if not isinstance(parent, str) or parent not in templates():
            raise InputError(f'{path.name}: extends: "{parent}" is not known. {choices(str(parent), templates())}')
        layers.insert(0, read_table(templates()[parent]))
    corrosion: Table = {}
    for layer in layers:
        if isinstance(layer.get("corrosion"), dict):
            corrosion |= layer["corrosion"]
    # A study of one pipe gets no number that it did not ask for.
    plain = merged_layers(layers)
    if not plain.get("eras") and "soil" not in corrosion:
        return plain
    defaults, *soil = corrosion_presets(corrosion, path)
    *inherited, given, changes = layers
    if plain.get("eras"):
        inherited = [limit_state_presets(plain), *_for_law(inherited, corrosion.get("law"))]
    return with_model_factor(
        merged_layers([defaults, *inherited, *soil, _without_copies(given, soil[0]) if soil else given, changes])
    )


def _replaced_variables(old_law: str, new_law: str) -> set[str]:
    """Laws of one family share several variables. The linear law's one rate means something else in the others."""
    old, new = (set(variables_of(corrosion_law(name))) for name in (old_law, new_law))
    return old - new if len(old & new) > 1 or is_reference(new_law) else old


def _for_law(inherited: list[Table], law: Any) -> list[Table]:
    """The templates that a study extends, without their own law's variables if it names another."""
    old = merged_layers(inherited).get("corrosion", {}).get("law", "two-phase")
    if law == old or not isinstance(law, str) or law not in CORROSION_LAWS:
        return inherited
    dropped = _replaced_variables(old, law)
    return [
        layer
        | {"variables": {name: table for name, table in layer.get("variables", {}).items() if name not in dropped}}
        for layer in inherited
    ]


def _without_copies(given: Table, soil: Table) -> Table:
    """A soil class yields to a study's own means, but not to those that `init` copied there from a template."""
    if not isinstance(variables := given.get("variables"), dict):
        return given
    bundled, kept = [read_table(path).get("variables", {}) for path in templates().values()], dict(variables)
    for name in soil["variables"].keys() & variables.keys():
        own, originals = variables[name], [table[name] for table in bundled if isinstance(table.get(name), dict)]
        marks = ("mean", "source")
        if isinstance(own, dict) and any(all(own.get(key) == old.get(key) for key in marks) for old in originals):
            kept[name] = own | soil["variables"][name]
    return given | {"variables": kept}


def with_changes(study: Study, changes: Table, origin: str) -> Study:
    """With the tables in `changes` laid over it, and the default variables of any formula that they bring in."""
    current, presets = without_default_factor(study.model_dump(exclude_none=True)), []
    law = changes.get("corrosion", {}).get("law", study.corrosion.law)
    if law != study.corrosion.law:
        dropped = _replaced_variables(study.corrosion.law, law)
        current["variables"] = {name: table for name, table in current["variables"].items() if name not in dropped}
        presets = corrosion_presets({"law": law}, Path(origin))
    table = overlay(current, changes)
    presets.append(limit_state_presets(table))
    table["variables"] = merged_layers(presets)["variables"] | table["variables"]
    table = with_model_factor(table)
    # A cohort keeps no variable that its formulas cannot use.
    if study.eras and "limit_state" in changes and (model := cohort_model(table, law)):
        used = (*map(study_name, model.variables), *RECORD_VARIABLES)
        table["variables"] = {name: variable for name, variable in table["variables"].items() if name in used}
    return validated(table, origin)


def _explain(fault: Any) -> str:
    parts = [part for part in fault["loc"] if not str(part).startswith("<")]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")
    match fault["type"]:
        case "extra_forbidden":
            cause = "there is no such key"
        case "missing":
            cause = "missing"
        case "value_error":
            cause = str(fault["ctx"]["error"])
        case "model_type" | "dict_type":
            cause = f"should be a table, not {fault['input']!r}"
        case _:
            cause = f"{fault['msg'].removeprefix('Input ')}, not {fault['input']!r}"
    # A check on a whole table may name the key within it.
    sentence = f"{key}{'.' if re.match('[a-z_]+: ', cause) else ': '}{cause}" if key else cause
    return sentence if sentence.endswith((".", "?")) else f"{sentence}."
