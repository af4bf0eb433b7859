import numpy as np
import pytest
from scipy import special, stats

import bayespipe
from bayespipe.calibration.model.priors import parameters_at
from bayespipe.study.files import study_text
from bayespipe.study.parameters import parameters_of
from bayespipe.study.templates import templates

SCORES = special.ndtri((np.arange(200_000) + 0.5) / 200_000)


@pytest.mark.parametrize("template", templates())
def test_every_default_has_a_source_or_is_marked_as_assumed(template):
    study = bayespipe.load_study(template)
    for entry in [*study.variables.values(), *study.eras]:
        assert entry.source or entry.assumption
        assert "study file" not in (entry.source or "")


@pytest.mark.parametrize("template", templates())
def test_a_template_and_a_stored_study_load_as_they_were(template, tmp_path):
    study = bayespipe.load_study(template)
    assert bayespipe.load_study(bayespipe.init_study(tmp_path / "new.toml", template)) == study
    (tmp_path / "stored.toml").write_text(study_text(study))
    assert bayespipe.load_study(tmp_path / "stored.toml") == study


def test_init_keeps_an_existing_file(tmp_path):
    (tmp_path / "mine.toml").write_text("mine")
    with pytest.raises(bayespipe.InputError, match="already exists"):
        bayespipe.init_study(tmp_path / "mine.toml")
    assert (tmp_path / "mine.toml").read_text() == "mine"


def test_an_edited_number_is_not_credited_to_the_paper(tmp_path):
    path = bayespipe.init_study(tmp_path / "study.toml")
    path.write_text(path.read_text().replace("mean = 0.8\ncov", "mean = 0.55\ncov"))
    variables = bayespipe.load_study(path).variables
    assert variables["pressure"].mean == 0.55
    assert variables["pressure"].source.startswith("Given in the study file: mean")
    assert "Kodikara" in variables["tensile_strength"].source


def test_soil_class_sets_the_means_and_own_values_win(study_from):
    variables = study_from('[corrosion]\nsoil = "high"\n[variables]\nearly_depth = 3.0').variables
    assert (variables["long_term_rate"].mean, variables["early_depth"].mean) == (0.0294, 3.0)
    assert "ductile" in variables["long_term_rate"].assumption


def test_wall_follows_era_and_diameter():
    study = bayespipe.load_study("cast-iron")
    assert list(study.era_index([1939, 1940])) == [0, 1]
    assert study.eras[0].wall_at(150) == pytest.approx(0.48 * 25.4, abs=0.05)
    np.testing.assert_allclose(study.eras[1].wall_at([100, 300, 600]), [9.4, 12.2, 16.4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[variables.pressure]\ncov = -0.2", r"variables\.pressure\.cov: should be greater than 0"),
        ("[variables.pressure]\nmean = -1", r"variables\.pressure\.mean"),
        ("[variables.pressure]\nmean = nan", r"variables\.pressure\.mean"),
        ('[variables.pressure]\nmean = "high"', r"variables\.pressure\.mean"),
        ("[variables.pressure]\nmeen = 1", r"variables\.pressure\.meen: there is no such key"),
        ("[variables.pressure]\nsd = 0.1\ncov = 0.1", "either sd or cov"),
        ("[variables.presure]\nmean = 1", r'variables\.presure.*Did you mean "pressure"'),
        ("[variables.pressure]\nprior = { cov = 0 }", r"variables\.pressure\.prior\.cov"),
        ('[variables.pressure]\nprior = { distribution = "uniform", min = 2, max = 1 }', r"prior: min \(2\)"),
        ('[variables.pressure]\nprior = { distribution = "uniform", min = 2, max = 3 }', "outside the prior's"),
        ('[variables.pressure]\ndistribution = "normal"\ncov = 1.0', "is negative"),
        ("[variables.pit_scatter]\ncov = 0.2", r"variables\.pit_scatter.*no scatter"),
        ("[variables.pit_scatter]\nmean = 0\nprior = false", r"pit_scatter\.mean: must be above 0"),
        ("[variables.wall_factor]\nmean = { spun = 1.0 }", r"wall_factor\.mean.*each era"),
        ('[corrosion]\nlaw = "twophase"', r'corrosion\.law.*Did you mean "two-phase"'),
        ('[corrosion]\nsoil = "swamp"', r"corrosion\.soil"),
        ('[corrosion]\nlaw = "power"\nsoil = "low"', "soil classes go with"),
        ('[[eras]]\nname = "all"\ndiameter_mm = [100, 50]\nwall_mm = [9, 8]', r"eras\[1\]: diameter_mm must rise"),
        ("acceptable_probability = 10", "acceptable_probability"),
        ("format_version = 7", "format_version"),
        ("variables = 3", "variables"),
        ("[variables", "not valid TOML"),
        pytest.param("#" * 1_000_001, "over the limit", id="huge"),
    ],
)
def test_a_fault_is_named_by_its_key(study_from, text, message):
    with pytest.raises(bayespipe.InputError, match=message):
        study_from(text)


@pytest.mark.parametrize("family", ["normal", "lognormal", "gumbel", "weibull", "gamma"])
def test_scatter_has_the_mean_and_cov_asked_for(study_from, family):
    variable = study_from(f'[variables.pressure]\ndistribution = "{family}"\nsd = 0.16').variables["pressure"]
    multiples = variable.marginal("spun").at(SCORES) / variable.mean
    assert (multiples.mean(), multiples.std()) == pytest.approx((1, 0.2), rel=2e-3)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ('distribution = "uniform"\nmin = 0.4\nmax = 1.0', stats.uniform(0.4, 0.6)),
        ('distribution = "triangular"\nmean = 0.6\nmin = 0.3\nmax = 1.0', stats.triang(2 / 7, 0.3, 0.7)),
        ('distribution = "exponential"', stats.expon(scale=0.8)),
        ('distribution = "normal"\nsd = 0.2\nmin = 0.6\nmax = 1.4', stats.truncnorm(-1, 3, 0.8, 0.2)),
    ],
)
def test_bounded_scatter(study_from, text, law):
    variable = study_from(f"[variables.pressure]\n{text}").variables["pressure"]
    scores = np.array([-2.0, 0.0, 1.5])
    np.testing.assert_allclose(variable.marginal("spun").at(scores), law.ppf(special.ndtr(scores)))


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        ("cov = 0.5", stats.lognorm(np.sqrt(np.log(1.25)), scale=0.8)),
        ('distribution = "normal", sd = 0.5', stats.truncnorm(-1.6, np.inf, 0.8, 0.5)),
        ('distribution = "uniform", min = 0.5, max = 1.5', stats.uniform(0.5, 1)),
    ],
)
def test_priors_have_scipys_quantiles(study_from, prior, law):
    parameters = parameters_of(study_from(f"[variables.pressure]\nprior = {{ {prior} }}"), ["pressure"], ["spun"])
    scores = np.array([[-2.0], [0.3], [2.5]])
    np.testing.assert_allclose(parameters_at(parameters, scores), law.ppf(special.ndtr(scores)), rtol=1e-6)


def test_a_source_that_was_copied_from_an_older_template_is_not_credited_with_an_edit(tmp_path):
    path = tmp_path / "sewer.toml"
    path.write_text('extends = "thesis-sewer"\n[variables.velocity]\nmean = 0.9\nsource = "The thesis, Table 5.1."\n')
    assert bayespipe.load_study(path).variables["velocity"].source.startswith("Given in the study file: mean")
