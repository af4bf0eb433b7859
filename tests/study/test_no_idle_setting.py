"""In every template, each documented key changes what is computed, is refused, or is said to have no effect."""

import re
from pathlib import Path

import pytest

import bayespipe
from bayespipe import InputError
from bayespipe.study.idle import idle_settings
from bayespipe.study.quantities import RECORD_VARIABLES
from bayespipe.study.schema import Study
from bayespipe.study.templates import templates
from bayespipe.study.variables import Variable

CHANGES = [
    'name = "Other"',
    'material = "AC"',
    "unit_length_m = 3.3",
    "acceptable_probability = 0.033",
    'limit_state.name = "hoop-strength"',
    'limit_state.expression = "4 - pit_depth"',
    'limit_state.modes = { a = "perforation", b = "3 - pit_depth" }',
    'limit_state.system = "parallel"',
    *(f'limit_state.stress = "{name}"' for name in ("hoop", "trench")),
    *(f'limit_state.concentration = "{name}"' for name in ("regression", "bulging")),
    'limit_state.intensity = "newman-raju"',
    *(f"limit_state.perforation = {value}" for value in ("true", "false")),
    *(f'corrosion.law = "{name}"' for name in ("linear", "power", "bilinear", "two-phase")),
    'corrosion.process = "gamma"',
    *(f'corrosion.soil = "{name}"' for name in ("very-low", "very-high")),
    'eras = [{ name = "all", diameter_mm = [100], wall_mm = [11] }]',
    "typical_pipe.diameter_mm = 175",
    "simulation.pipes = 77",
    'correlations = [{ between = ["pressure", "tensile_strength"], coefficient = 0.3 }]',
    'free_terms = ["level"]',
    "gone_pipes = false",
    "failure_modes = true",
    'by = "zone"',
    "soil_columns = true",
    'covariates = [{ column = "zone" }]',
    'likelihood = "limit-state-residual"',
    "residual_sd = 0.33",
    "reliability.until = 33",
    "gamma.exponent = 0.33",
    "first_passage.correlation = 0.33",
    'reading.decimal = "comma"',
]
VARIABLE_CHANGES = [
    "mean = {other}",
    'distribution = "gumbel"',
    "cov = 0.033",
    "sd = {small}",
    "min = {small}",
    "max = {large}",
    "prior.cov = 0.033",
    "scatter_prior.cov = 0.033",
    "correlation_length = 3.3",
    'trend.mean = "1 + t / 333"',
]


def in_effect(study):
    """What the computations read: the formulas in use and their variables, in place of the keys that choose them."""
    model, table = study.model, study.model_dump(exclude={"limit_state", "corrosion", "variables", "residual_sd"})
    variables = {
        name: variable.model_dump(exclude={"source", "assumption"})
        for name, variable in study.variables.items()
        if name in study.physical_variables or name in RECORD_VARIABLES
    }
    formulas = (
        list(model.formulas),
        study.limit_state.label,
        model.perforation,
        model.corrosion_variables,
        model.process,
    )
    return (
        table,
        variables,
        formulas,
        model.corrodes and model.law,
        study.likelihood != "survival" and study.residual_sd,
    )


def is_so_already(study, change):
    key, _, value = change.partition(" = ")
    table, _, name = key.partition(".")
    holder = study.model if table == "limit_state" and name in ("stress", "perforation") else getattr(study, table)
    return str(getattr(holder, name, None)).lower() == value.strip('"')


def test_the_walk_has_every_key():
    documented = (Path(__file__).parents[2] / "docs/studies.md").read_text(encoding="utf-8")
    keys = {re.split("[. ]", change)[0] for change in CHANGES}
    assert keys == set(Study.model_fields) - {"format_version", "variables"}
    assert all(key in documented for key in keys)
    assert {re.split("[. ]", change)[0] for change in VARIABLE_CHANGES} == set(Variable.model_fields) - {
        "source",
        "assumption",
    }


@pytest.mark.parametrize("template", templates())
def test_every_key_of_every_template(template, tmp_path):
    base, path = bayespipe.load_study(template), tmp_path / "study.toml"
    assert idle_settings(base) == []
    changes, ignored = [change for change in CHANGES if not is_so_already(base, change)], []
    for position, (name, variable) in enumerate(base.variables.items()):
        mean = variable.means[0] or 1
        numbers = {"other": 0.97 * mean, "small": 0.013 * mean, "large": 33 * mean}
        wanted = VARIABLE_CHANGES if position < 2 else VARIABLE_CHANGES[:1]
        changes += [
            f"variables.{name}.{change.format(**numbers)}" for change in wanted if variable.distribution not in change
        ]
    for change in changes:
        path.write_text(f'extends = "{template}"\n{change}')
        try:
            study = bayespipe.load_study(path)
        except InputError:
            continue
        key = ".".join(change.partition(" = ")[0].split(".")[:2])
        if in_effect(study) == in_effect(base) and not any(key in caution.detail for caution in idle_settings(study)):
            ignored.append(change)
    assert ignored == []


def test_a_soil_class_beats_a_template_but_not_the_studys_own_means(tmp_path):
    def means(path):
        study = bayespipe.load_study(path)
        return [study.variables[name].mean for name in ("long_term_rate", "early_depth")], idle_settings(study)

    copy = bayespipe.init_study(tmp_path / "copy.toml", "ductile-iron")
    copy.write_text(
        copy.read_text(encoding="utf-8").replace('soil = "unknown"', 'soil = "very-high"'), encoding="utf-8"
    )
    (short := tmp_path / "short.toml").write_text(text := 'extends = "ductile-iron"\ncorrosion.soil = "very-high"\n')
    assert means(copy) == means(short) == ([0.0336, 15.6], [])
    assert bayespipe.assess_reliability(short).service_life == pytest.approx(4.18, rel=0.05)
    short.write_text(text + "variables.early_depth = 3")
    assert means(short) == ([0.0336, 3], [])
    short.write_text(text + "variables = { early_depth = 3, long_term_rate = 0.01 }")
    assert "corrosion.soil has no effect" in means(short)[1][0].detail


def test_a_study_that_is_not_unicode_is_refused(tmp_path):
    (path := tmp_path / "study.toml").write_bytes('extends = "cast-iron"\nname = "Köln"'.encode("cp1252"))
    with pytest.raises(InputError, match="UTF-8"):
        bayespipe.load_study(path)
