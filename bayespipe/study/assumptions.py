"""The inputs that a fit took from its study, each with its grounds."""

from collections.abc import Sequence

from bayespipe.study.quantities import era_label, quantity
from bayespipe.study.schema import Study
from bayespipe.study.variables import Spread, Variable
from bayespipe.support.outcome import Outcome


class Assumption(Outcome):
    name: str
    value: str
    source: str | None = None
    assumption: str | None = None
    """Given where some of the value is a judgement and not from a source."""


def assumptions_used(
    study: Study, variables: Sequence[str], wall_eras: Sequence[str], typical: Sequence[str]
) -> list[Assumption]:
    """`wall_eras` are those whose wall table was needed, and `typical` the keys of the typical pipe that were."""
    formulas = study.model.formulas
    corrosion = [f"{study.corrosion.law} {study.corrosion.process} corrosion"] if study.model.corrodes else []
    listed = [
        Assumption(
            name="Model",
            value=", ".join([*corrosion, *(formulas or [study.limit_state.label])]),
            source=" ".join(dict.fromkeys(f"{formula.source}." for formula, _ in formulas.values())) or None,
            assumption=_on_concentration(study),
        ),
        Assumption(
            name="Unit length",
            value=f"{study.unit_length_m:g} m",
            assumption="Each such length corrodes and fails on its own.",
        ),
        Assumption(
            name="Acceptable probability",
            value=f"{100 * study.acceptable_probability:g}%",
            assumption="A matter of policy. It sets the service life and nothing else.",
        ),
    ]
    for era in (era for era in study.eras if era.name in wall_eras):
        points = ", ".join(f"{wall:g} at {size:g}" for size, wall in zip(era.diameter_mm, era.wall_mm, strict=True))
        laid = f"Laid before {era.until}. " if era.until else ""
        value = f"{laid}Wall at diameter, mm: {points}"
        listed.append(
            Assumption(name=f"Wall, {era_label(era.name)}", value=value, source=era.source, assumption=era.assumption)
        )
    for key in typical:
        name = {"diameter_mm": "Diameter, mm", "installed": "Year laid"}[key]
        value = f"{getattr(study.typical_pipe, key):g}"
        listed.append(Assumption(name=name, value=value, assumption="Used where the records give none."))
    for covariate in study.all_covariates:
        listed.append(
            Assumption(
                name=f"Effect of {covariate.column}",
                value=f"A factor on {covariate.acts_on}, with a log-deviation of about {covariate.sd:g}",
                assumption="Where the records say little, it stays near 1.",
            )
        )
    for name in (name for name in variables if name in study.variables):
        variable = study.variables[name]
        value = _described(variable, quantity(name).unit)
        listed.append(
            Assumption(name=quantity(name).label, value=value, source=variable.source, assumption=variable.assumption)
        )
    return listed


def _on_concentration(study: Study) -> str | None:
    model = study.model
    if f"{model.concentration} concentration" not in model.formulas:
        return None
    if model.coefficients:
        return f"The coefficients are the study's own: {', '.join(f'{value:g}' for value in model.coefficients)}."
    if model.concentration == "bulging":
        return "The bulging factor stands in for the unpublished stress concentration of that model."
    return "The patch is a smooth ellipsoid in an elastic wall, and its stress is taken to scale with the hoop stress."


def _described(variable: Variable, unit: str) -> str:
    if isinstance(variable.mean, dict):
        centre = ", ".join(f"{f'{mean:g} {unit}'.strip()} ({era_label(era)})" for era, mean in variable.mean.items())
    else:
        centre = f"{variable.mean:g} {unit}".strip()
    scatter = [f"scatter {_spread(variable.distribution, variable)}"] if variable.scatters else []
    prior = f"prior {_spread(variable.prior.distribution, variable.prior)}" if variable.prior else "fixed"
    if variable.scatter_prior:
        scatter.append(f"prior on its cov {_spread(variable.scatter_prior.distribution, variable.scatter_prior)}")
    if variable.correlation_length:
        scatter.append(f"varies in time, with a correlation length of {variable.correlation_length:g} years")
    if variable.trend:
        scatter += [f"{key} times {factor}" for key, factor in variable.trend if factor not in (None, "1")]
    return "; ".join([centre, *scatter, prior])


def _spread(family: str, spread: Spread) -> str:
    given = [f"{key} {value:g}" for key in Spread.model_fields if (value := getattr(spread, key)) is not None]
    return ", ".join([family, *given])
