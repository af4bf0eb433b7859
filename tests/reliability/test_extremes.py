"""Certain failure, and margins that are flat."""

import pytest
from scipy import stats

import bayespipe
from bayespipe.report.reliability.text import describe_assessment


def assess(tmp_path, expression, method):
    normal = '{ distribution = "normal", mean = 0, sd = 1 }'
    (path := tmp_path / "study.toml").write_text(
        f'limit_state.expression = "{expression}"\n[variables]\na = {normal}\nb = {normal}'
    )
    return bayespipe.assess_reliability(path, method=method)


@pytest.mark.parametrize("method", ["monte-carlo", "lhs", "subset", "importance"])
def test_the_beta_of_certain_failure_is_marked_as_a_bound(tmp_path, method):
    result = assess(tmp_path, "a + b - 50", method)
    assert result.failure_probability == pytest.approx(1) and result.beta_is_upper_bound
    assert f"under {result.beta:.3f}" in describe_assessment(result)
    assert not assess(tmp_path, "a + b - 1", method).beta_is_upper_bound


@pytest.mark.parametrize("edge", [2, 5, 6.5])
def test_subset_simulation_crosses_a_plateau(tmp_path, edge):
    result = assess(tmp_path, f"1 - max(0, a + b - {edge})", "subset")
    assert result.converged
    assert result.failure_probability == pytest.approx(
        stats.norm.sf((edge + 1) / 2**0.5), abs=4 * result.standard_error
    )


def test_a_plateau_with_no_edge_in_sight_gives_only_the_first_levels_bound(tmp_path):
    result = assess(tmp_path, "1 - max(0, a + b - 50)", "subset")
    assert (result.is_upper_bound, result.converged, result.failure_probability) == (True, False, pytest.approx(0.003))
