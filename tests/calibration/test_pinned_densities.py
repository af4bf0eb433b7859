"""The log density and its gradient, for each kind of fit, against those that an earlier release gave."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize

from bayespipe.calibration.components import Component
from bayespipe.calibration.model.baselines.choice import baseline_of
from bayespipe.calibration.model.baselines.weibull import under_weibull
from bayespipe.calibration.model.builder import Model
from bayespipe.calibration.model.coordinates import free_variables
from bayespipe.calibration.model.hazard_grid import grid_of
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.lifetime_law.quadrature import dense_rules
from bayespipe.study.files import load_variant
from tests import fit_kinds

PINNED = json.loads((Path(__file__).parents[1] / "fixtures" / "densities-4c16185.json").read_text())
# Where `depth_score` has changed: its position, and the first z-score at each point with its slope in that release.
DEPTH_SCORES = json.loads((Path(__file__).parents[1] / "fixtures" / "depth-scores-4c16185.json").read_text())
RELEASED = {"free_terms": ["level", "diameter", "year_laid", "drift"]}
RIVAL = ", Weibull rival"


def exposure_of(name):
    if name == "one material with no physics":
        return Component.statistical(["AC"], load_variant("cast-iron", RELEASED)).reduce(fit_kinds.several_materials())
    if name == "materials that borrow":
        pool = Component.statistical(["PVC", "STEEL"], load_variant("cast-iron", {"free_terms": []}), borrows=True)
        return pool.reduce(fit_kinds.several_materials())
    files, changes = fit_kinds.cases()[name.removesuffix(RIVAL)]
    records, study = fit_kinds.read(files, RELEASED | changes)
    exposure = reduce_records(study, records)
    return under_weibull(exposure) if name.endswith(RIVAL) else exposure


def in_released_coordinates(density, point, position, z_score, slope):
    """The log density at the parameters that the release had at this point, with that release's Jacobian."""

    def moved(score):
        return np.where(np.arange(len(point)) == position, score, point)

    def gap(score):
        return density.values(moved(score)).z_scores[0] - z_score

    score = optimize.brentq(gap, -30, 30)
    return density(moved(score))[0] + np.log(slope * 2e-5 / (gap(score + 1e-5) - gap(score - 1e-5)))


@pytest.mark.parametrize("name", PINNED)
def test_the_density_is_that_of_the_release_and_stays_on_the_fast_path(name, monkeypatch):
    monkeypatch.setattr(free_variables, "mean_one", lambda *_: 0.0)  # the release's coordinates had no such shift
    exposure = exposure_of(name)
    baseline, grid = baseline_of(exposure), None
    if exposure.cohort.physics is None:
        grid = baseline.grid(np.zeros((1, 0)), 1.0)
    elif exposure.uses_hazard:
        grid = grid_of(exposure, dense_rules(exposure.cohort, points=64), 6)
    model = Model(baseline, grid)
    density = model.density(grid)
    points = 0.5 * np.sin(np.arange(1, 3 * density.size + 1) ** 2).reshape(3, -1)
    if then := DEPTH_SCORES.get(name):
        released = zip(points, then["z_scores"], then["slopes"], strict=True)
        found = [in_released_coordinates(density, point, then["position"], *rest) for point, *rest in released]
        np.testing.assert_allclose(found, np.array(PINNED[name])[:, 0], rtol=1e-7, atol=1e-7)
    else:
        np.testing.assert_allclose([np.append(*density(point)) for point in points], PINNED[name], rtol=1e-7, atol=1e-7)
    assert density.fallback_reason is None
    if scored := [(one, one.scored) for one in filter(None, [model.failures, *model.samples])]:
        assert model.by_record(grid, scored).fallback_reason is None


def test_the_shift_for_the_weather_changes_the_coordinates_and_not_the_posterior(monkeypatch):
    """A shift leaves the Jacobian as it was, so equal parameters have equal densities."""
    exposure = exposure_of("inventory" + RIVAL)
    baseline = baseline_of(exposure)
    grid = baseline.grid(np.zeros((1, 0)), 1.0)
    shifted = Model(baseline, grid).density(grid)
    monkeypatch.setattr(free_variables, "mean_one", lambda *_: 0.0)
    released, point = Model(baseline, grid).density(grid), np.sin(np.arange(shifted.size) ** 2.0)

    def quantities(density, at):
        values = density.values(at)
        return np.concatenate([values.z_scores, *values.effects.values()])

    same = optimize.least_squares(lambda at: quantities(released, at) - quantities(shifted, point), point, gtol=1e-14).x
    assert np.abs(same - point).max() > 1e-3
    assert released(same)[0] == pytest.approx(shifted(point)[0], abs=1e-4)
