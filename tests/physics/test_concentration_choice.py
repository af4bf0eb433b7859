"""How a study chooses its stress concentration."""

from pathlib import Path

import numpy as np
import pytest

import bayespipe
from bayespipe import InputError
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.study.files import study_from_text, study_text, with_changes
from bayespipe.validation.cautions import range_cautions
from tests import referee

PIPE = {"diameter": 600.0, "wall_thickness": 20.0, "pressure": 1.0, "tensile_strength": 100.0}
OWN = f'[limit_state]\nconcentration = "regression"\ncoefficients = {[1, 0, 0, 1, 0, 0, 2, *[1] * 7]}\n'


def factor_of(study, depth):
    margin = study.model.structural_margin(depth, study.model.defaults | PIPE).eval(mode="FAST_COMPILE")
    return (1 - margin) * 100 / (600 / (2 * (20 - depth / 10)))


def test_the_default_is_the_fitted_form_with_its_error():
    study = bayespipe.load_study("cast-iron")
    assert factor_of(study, 10.0) == pytest.approx(referee.concentration(32.7492, 9.0, 19.0, 300.0))
    assert study.variables["concentration_error"].cov == 0.048


def test_a_study_gives_its_own_coefficients(study_from):
    study = study_from_text(study_text(study_from(OWN)))
    assert factor_of(study, 10.0) == pytest.approx(1 + (3 * (1 - 0.21**2)) ** 0.25 * 9 / (19 - 9))
    assert "concentration_error" not in study.variables


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (OWN.replace("2, ", ""), "give 14 numbers"),
        (OWN.replace("2, ", "nan, "), r"coefficients\[7\]"),
        (OWN.replace("0, 1, 0", "0, 0, 0"), "denominator"),
        (OWN.replace("regression", "bulging"), 'go with concentration = "regression"'),
    ],
)
def test_bad_coefficients_are_named(study_from, text, cause):
    with pytest.raises(InputError, match=cause):
        study_from(text)


def test_a_stored_fit_keeps_the_form_it_was_made_with():
    stored = bayespipe.load_fit(Path(__file__).parents[1] / "fixtures" / "version-1").study
    folias = np.sqrt(1 + 0.8 * 65.4984**2 / (600 * 19))
    for study in (stored, with_changes(stored, {"corrosion": {"law": "power"}}, "a rival")):
        assert factor_of(study, 10.0) == pytest.approx((19 - 9 / folias) / (19 - 9))
        assert "concentration_error" not in study.variables


def test_a_fit_warns_of_pipes_outside_the_runs(town):
    def cautions(**columns):
        records = bayespipe.check(pipes=town[0].assign(**columns), breaks=town[1])
        exposure = reduce_records(bayespipe.load_study("cast-iron"), records)
        return range_cautions(exposure, exposure.cohort.centre)

    assert cautions(diameter_mm=300) == []
    (warning,) = cautions(diameter_mm=1200, wall_mm=12)
    assert "the radius over the wall is over 30 in 100% of the pipes" in warning.detail
    assert warning.code == "outside-range"
