"""Settings that a study holds and its model does not use. Such a study still opens, but the user must be told."""

from bayespipe.physics.corrosion import MEASURED
from bayespipe.physics.model import COMPONENTS
from bayespipe.study.layers import FROM_USER
from bayespipe.study.limit_state import LimitState
from bayespipe.study.presets import soil_means
from bayespipe.study.quantities import MODE_DRIFT, MODE_VARIABLES, RECORD_VARIABLES
from bayespipe.study.schema import Corrosion, Study
from bayespipe.support.caution import Caution, CautionKind

IDLE_SETTING = CautionKind("idle-setting", 290, "", "Remove it from the study.")


def idle_settings(study: Study) -> list[Caution]:
    """Return a caution for each key that was changed from its default, to no effect."""
    model, corrosion, idle = study.model, study.corrosion, {}
    label = f"the {study.limit_state.label} limit state"
    for kind in COMPONENTS:
        is_used = any(name.endswith(f" {kind}") for name in model.formulas)
        if not is_used and getattr(study.limit_state, kind) != getattr(LimitState(), kind):
            idle[f"limit_state.{kind}"] = f"{label} has no {kind}"
    means = soil_means(corrosion.soil)
    if not model.corrodes or model.law == MEASURED:
        keys = [key for key in ("law", "soil") if getattr(corrosion, key) != getattr(Corrosion(), key)]
        idle |= {f"corrosion.{key}": "no pit grows in this study" for key in keys}
    elif means and not any(name in study.variables and study.variables[name].mean == means[name] for name in means):
        idle["corrosion.soil"] = f"the study gives other means for {', '.join(means)}. Remove those to use the soil's"
    if study.likelihood == "survival" and study.residual_sd != Study.model_fields["residual_sd"].default:
        idle["residual_sd"] = "it belongs to the limit-state-residual likelihood"
    if study.failure_modes and study.limit_state.perforation is not None:
        idle["limit_state.perforation"] = "holes are among the failure_modes"
    used = [*study.physical_variables, *RECORD_VARIABLES]
    for name, variable in study.variables.items():
        if name not in used and (variable.source or "").startswith(FROM_USER):
            idle[f"variables.{name}"] = f"{label} does not use it"
        if name in (*MODE_VARIABLES, MODE_DRIFT) and not study.failure_modes:
            idle[f"variables.{name}"] = "it belongs to failure_modes"
    return [IDLE_SETTING.caution(f"The study's {key} has no effect: {why}.") for key, why in idle.items()]
