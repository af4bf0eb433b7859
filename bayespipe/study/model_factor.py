"""The default model factor, which follows a cohort's limit state."""

from bayespipe.physics.formula import variables_of
from bayespipe.physics.limit_states import limit_state
from bayespipe.study.layers import GROUNDS, Table, overlay_variable, read_table
from bayespipe.study.presets import cohort_model
from bayespipe.study.variables import Variable
from bayespipe.support.bundled import MODELS

MODEL_FACTOR, FLOW_STRESS = "model_factor", ("flow_factor", "flow_addition")
_REST_OF_FACTOR = "The rest is the limit state's default."
_OTHER_FLOW_STRESS = (
    "This factor no longer holds: it was fitted for another flow stress than this study's. Give your own model_factor."
)


def _default_model_factor(study: Table) -> Table:
    """That of a cohort's limit state, or nothing. Modes share one factor, so a fitted one must be that of them all."""
    model = cohort_model(study, "linear")
    if model is None or not study.get("eras") or MODEL_FACTOR not in (*model.variables, *study["variables"]):
        return {}
    presets = read_table(MODELS / "presets" / "limit-states.toml")
    exact: Table = presets["variables"][MODEL_FACTOR]
    factors: list[Table] = [
        presets["variables_by_limit_state"].get(mode, {}).get(MODEL_FACTOR, exact)
        for _, mode in model.modes
        if MODEL_FACTOR in (variables_of(limit_state(mode).function) if isinstance(mode, str) else mode.names)
    ]
    if not factors or exact in factors or any(factor != factors[0] for factor in factors):
        return exact
    for name in set(FLOW_STRESS) & set(model.built_in_variables):
        given = study["variables"].get(name)
        if isinstance(given, dict) and (given.get("mean") != presets["variables"][name]["mean"] or given.get("trend")):
            return factors[0] | {"assumption": _OTHER_FLOW_STRESS}
    return factors[0]


def with_model_factor(study: Table) -> Table:
    """With its limit state's model factor. A study that gives it a mean takes none of that default's scatter."""
    own = study["variables"].get(MODEL_FACTOR, {}) if isinstance(study["variables"], dict) else None
    if not isinstance(own, dict):
        return study  # reported with the rest of the study
    has_mean = "mean" in own or own.get("distribution") in ("uniform", "triangular")
    if has_mean or not (default := _default_model_factor(study)):
        return study
    factor = overlay_variable(default, own)
    if own:
        fitted = default if "source" in default else {}
        parts = {
            "source": (own.get("source"), _REST_OF_FACTOR, fitted.get("source")),
            "assumption": (own.get("assumption"), fitted.get("assumption")),
        }
        factor = {key: value for key, value in factor.items() if key not in GROUNDS}
        factor |= {key: " ".join(map(str, filter(None, texts))) for key, texts in parts.items() if any(texts)}
    return study | {"variables": study["variables"] | {MODEL_FACTOR: factor}}


def without_default_factor(study: Table) -> Table:
    """The inverse of `with_model_factor`, for a whole study."""
    variables, default = dict(study["variables"]), _default_model_factor(study)
    if not default or MODEL_FACTOR not in variables:
        return study
    factor, default = variables.pop(MODEL_FACTOR), Variable.model_validate(default).model_dump(exclude_none=True)
    if factor != default:
        own_source, amended, _ = factor.get("source", "").partition(_REST_OF_FACTOR)
        if not amended or factor["mean"] != default["mean"]:
            return study
        own = {key: value for key, value in factor.items() if value != default.get(key)}
        own |= {"source": own_source, "assumption": factor.get("assumption", "").removesuffix(default["assumption"])}
        variables[MODEL_FACTOR] = own | {key: own[key].strip() for key in GROUNDS}
    return study | {"variables": variables}
