"""Against values computed independently from the papers' inputs. They are not the papers' own figures."""

from pathlib import Path

import pandas as pd
import pytest

import bayespipe
from bayespipe import assess_reliability as assess
from bayespipe.study.files import load_variant

# The other cases of steel and sewers take a minute more. `bayespipe reproduce` runs them all.
CASES = [
    "ji-2023",
    "rajeev-robert",
    "thesis-single-mode",
    "thesis-four-mode",
    "thesis-sewer-cover",
    "zhang-2024-stress",
]


@pytest.fixture(scope="module")
def reproduced(tmp_path_factory):
    """By case: its result, and its folder."""
    folders = {case: tmp_path_factory.mktemp(case) for case in CASES}
    return {case: (bayespipe.reproduce(case, out=folder), folder) for case, folder in folders.items()}


def lives(reproduced, case):
    return [figure.ours for figure in reproduced[case][0].cases[0].figures]


def test_ji_by_monte_carlo_and_form():
    result = assess("ji-2023", ages=[50, 85, 110, 150], samples=4_000_000)
    assert result.failure_probability == pytest.approx([0.00412, 0.0181, 0.0416, 0.1150], rel=0.025)
    result = assess("ji-2023", ages=[25, 50, 85, 110, 150], method="form")
    assert result.beta == pytest.approx([3.1474, 2.6479, 2.1168, 1.7583, 1.2271], abs=1e-4)


@pytest.mark.parametrize(("radius", "expected"), [(50, (128, 104)), (54.7, (115, 92)), (59.4, (104, 83))])
def test_ji_by_the_gamma_process(radius, expected):
    studies = [load_variant(name, {"variables": {"diameter": 2 * radius}}) for name in ("ji-2023", "ji-2023-posterior")]
    assert [assess(study, method="gamma").service_life for study in studies] == pytest.approx(expected, abs=1)


@pytest.mark.parametrize(("step", "expected"), [(1, (0.8376, 13.96)), (5, (0.1681, 2.802)), (10, (0.0850, 1.417))])
def test_a_gamma_process_fitted_to_jis_mean_curve(step, expected):
    found = assess(load_variant("ji-2023", {"gamma": {"step": step}}), method="gamma", ages=[150]).parameters
    assert (found["shape"], found["rate"]) == pytest.approx(expected, rel=5e-4)


def test_in_consistent_units_jis_pipe_never_fractures():
    result = assess(load_variant("ji-2023", {"variables": {"model_factor": 1}}), samples=100_000)
    assert all(result.is_upper_bound)


def test_a_formula_outside_its_range_warns_once():
    result = assess(load_variant("thesis-single-mode", {"variables": {"pit_aspect": 0.8}}))
    (warning,) = result.warnings
    assert "raju-newman-external" in warning
    assert "a/c is under 0.95" in warning
    inside = load_variant("thesis-single-mode", {"variables": {"fracture_toughness": 6}})
    assert not assess(inside).warnings


def test_an_input_in_the_wrong_unit_is_pointed_out():
    result = assess(load_variant("thesis-four-mode", {"variables": {"elastic_modulus": {"mean": 105, "sd": 15}}}))
    assert any("elastic_modulus is 105" in warning for warning in result.warnings)


@pytest.mark.slow
def test_the_thesiss_lives(reproduced):
    assert lives(reproduced, "thesis-single-mode")[:6] == pytest.approx([92, 76, 66, 246, 195, 167], rel=0.012)
    assert lives(reproduced, "thesis-four-mode")[:8] == pytest.approx([34, 134, 43, 161, 27, 95, 34, 115], abs=1.5)


@pytest.mark.slow
def test_the_sewers_lives(reproduced):
    first, _, _, second, third, thicker = lives(reproduced, "thesis-sewer-cover")[:6]
    assert [first, second, third] == pytest.approx([68, 44, 34], abs=1)
    assert thicker == pytest.approx(first * 45 / 25, rel=0.01)


@pytest.mark.slow
def test_one_fitted_row_of_zhangs_table_7_predicts_the_others(reproduced):
    _, fitted, *predicted, _, quicker, slower, paths = lives(reproduced, "zhang-2024-stress")
    assert fitted == pytest.approx(78.071, abs=0.05)
    assert predicted == pytest.approx([71.078, 64.312, 58.437, 52.187], rel=0.02)
    assert quicker < fitted < slower < paths


@pytest.mark.slow
def test_each_case_writes_its_tables_and_plots(reproduced):
    for result, folder in reproduced.values():
        (case,) = result.cases
        assert result.converged
        assert list(pd.read_csv(folder / case.case / "figures.csv")["label"]) == [own.label for own in case.figures]
        assert pd.read_csv(folder / case.case / "curves.csv")["failure_probability"].between(0, 1).all()
        assert (folder / case.case / "curves.png").read_bytes().startswith(b"\x89PNG")
        assert result._repr_html_().count("<tr>") == len(case.figures)


@pytest.mark.slow
def test_the_manual_holds_the_current_table(reproduced):
    page = (Path(__file__).parents[2] / "docs" / "published.md").read_text(encoding="utf-8")
    for _, folder in reproduced.values():
        assert (folder / "figures.md").read_text(encoding="utf-8") in page
