"""A study with one variable's mean or coefficient of variation changed."""

from typing import Any

from bayespipe.errors import InputError, choices
from bayespipe.study.files import validated
from bayespipe.study.schema import Study

KEYS = ("mean", "cov")


def swept(study: Study, target: str, value: float, era: str) -> Study:
    """`target` is such as "pressure.cov". A new mean keeps whichever of sd and cov the study gave, and has no prior."""
    name, _, key = target.rpartition(".")
    if key not in KEYS:
        raise InputError(f'--sweep: "{target}" should be VARIABLE.mean or VARIABLE.cov, such as pressure.cov=0.1,0.2.')
    known = [candidate for candidate in study.physical_variables if candidate in study.variables]
    if name not in known:
        raise InputError(f'--sweep: "{name}" is not a variable of this limit state. {choices(name, known)}')
    table, variable = study.model_dump(exclude_none=True), study.variables[name]
    changed: dict[str, Any] = table["variables"][name]
    mean, deviation = variable.mean_in(era), variable.marginal(era, signed=True).moments[1]
    bounded = variable.distribution in ("uniform", "triangular")
    if key == "mean":
        changed |= {"mean": value, "prior": False}
        if bounded:
            changed |= {end: changed[end] + value - mean for end in ("min", "max")}
    elif value == 0:
        table["variables"][name] = {kept: changed[kept] for kept in ("mean", "prior") if kept in changed}
        if variable.trend:
            table["variables"][name]["trend"] = {"mean": variable.trend.mean}
        table["correlations"] = [entry for entry in table.get("correlations", []) if name not in entry["between"]]
    elif bounded:
        changed |= {end: mean + (changed[end] - mean) * value * abs(mean) / deviation for end in ("min", "max")}
    else:
        changed.pop("sd", None)
        changed.pop("scatter_prior", None)
        changed |= {"cov": value} | ({} if variable.scatters else {"distribution": "lognormal"})
    if name in map(study.name_of, study.model.built_in_variables) and variable.distribution in ("normal", "gumbel"):
        changed.setdefault("min", 0.0)  # as it is in any case, but a wide scatter must say so
    return validated(table, f"--sweep {target}={value:g}")
