"""Pipes with walls, pressures and soils of their own, against each pipe's hazard from a study of that pipe alone."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
import xarray as xr
from scipy import stats

import bayespipe
from bayespipe.calibration.model.priors import stratified_z_scores
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling.posterior import Initialisation
from bayespipe.kernels.graph_function import graph_function
from bayespipe.lifetime.draws import Draws
from bayespipe.lifetime.forecast import predict
from bayespipe.lifetime_law.choice import law_for
from bayespipe.lifetime_law.cohort import Cohort
from bayespipe.lifetime_law.curves import HazardCurves
from bayespipe.study.files import load_variant
from tests import referee
from tests.calibration.test_likelihood import TRUTH, WINDOW, assert_gradient
from tests.fit_kinds import model_around

pytestmark = pytest.mark.slow
COUNT, YEARS = 70, np.arange(2010, 2022)
COVARIATES = [{"column": "acid"}, {"column": "ground"}, {"column": "stray", "acts_on": "hazard"}]


def with_own_values(rows):
    rng = np.random.default_rng(5)
    return rows.assign(
        wall_mm=rng.uniform(8, 14, len(rows)).round(3),
        pressure_mpa=rng.uniform(0.2, 1.4, len(rows)).round(3),
        acid=rng.normal(0, 1, len(rows)).round(3),
        ground=np.resize(["clay", "sand", "silt"], len(rows)),
        stray=np.where(np.arange(len(rows)) == 3, 7.0, 0.0),
    )


@pytest.fixture(scope="module")
def network():
    pipes, breaks = referee.inventory(np.random.default_rng(1), COUNT, TRUTH | {"rate": 0.07})
    return with_own_values(pipes).sort_values("pipe_id", ignore_index=True), breaks


def reduced(changes, **files):
    options = bayespipe.ReadOptions(covariates=("acid", "ground", "stray"), **(WINDOW if "breaks" in files else {}))
    study = load_variant("cast-iron", {"covariates": COVARIATES, "free_terms": []} | changes)
    exposure = reduce_records(study, bayespipe.check(**files, options=options))
    assert len(exposure.cohort.classes) < 10 < len(exposure.profiles.cohort.classes) - 48
    return exposure


def tuned(exposure):
    """A model on a grid as fine as 25 times the breaks would get, and a few points about the posterior's mode."""
    start = Initialisation.from_exposure(exposure)
    points = start.posterior_modes[0] + 0.4 * np.random.default_rng(3).standard_normal((3, start.density.size))
    around = np.resize(start.density.values(points).z_scores, (16, len(exposure.cohort.parameters)))
    return model_around(exposure, around + 0.2 * stratified_z_scores(*around.shape), 0.2), points


def one_by_one(exposure, rows, theta):
    """Each row's curves with no covariates in its study: its soil is in the values of its parameters."""
    named = dict(zip((own.name for own in exposure.cohort.parameters), theta, strict=True))
    study = exposure.cohort.study.model_copy(update={"covariates": None})
    extra = [name for name in named if name in study.variables and name not in study.physical_variables]
    law, acid, stray = (
        law_for(study),
        *((rows[name] - rows[name].mean()) / rows[name].std() for name in ("acid", "stray")),
    )
    for at, row in rows.iterrows():
        pipe = pd.DataFrame([{"year_laid": 1955, "diameter_mm": 150.0} | dict(row)])
        cohort = Cohort.from_pipes(study, pipe.assign(year_laid=pipe.get("installed", 1955)), extra, law)[0]
        deeper = named["acid_effect"] ** acid[at] * named[f"ground_{row['ground']}"]
        own = named | {name: named[name] * deeper for name in ("long_term_rate", "early_depth")}
        curves = HazardCurves.from_draws(cohort, np.array([[own[one.name] for one in cohort.parameters]]))
        yield curves, named["stray_effect"] ** stray[at]


@pytest.mark.parametrize("modes", [False, pytest.param(True, marks=pytest.mark.long)])
def test_each_pipes_likelihood_and_forecast_are_those_of_its_own_values(network, modes):
    pipes, breaks = network
    types = np.resize([0, 1, 2, 3, 0], len(breaks))
    typed = breaks.assign(failure_mode=np.array(["ring", "hole", "split", "joint"])[types])
    exposure = reduced({"failure_modes": modes}, pipes=pipes, breaks=typed if modes else breaks)
    model, points = tuned(exposure)
    density, totals = model.density(model.first_grid), []
    by_record = model.by_record(model.first_grid, [(model.failures, np.arange(COUNT))])
    for point in points[:2]:
        values, wanted, of_types, coming = density.values(point), [], 0.0, []
        shape = values.thetas[[own.name for own in exposure.cohort.parameters].index("frailty_cov")] ** -2
        for pipe, (curves, factor) in zip(pipes.itertuples(), one_by_one(exposure, pipes, values.thetas), strict=True):
            own, hazard = (breaks["pipe_id"] == pipe.pipe_id).to_numpy(), np.diff(curves.cumulative_hazard[0, 0])
            seen, size = breaks["date"][own].dt.year.to_numpy() - YEARS[0], factor * pipe.length_m / 6
            rates = size * hazard[YEARS - pipe.installed] * np.exp(values.effects["year_effect"])
            count = stats.nbinom.logpmf(len(seen), shape, shape / (shape + rates.sum()))
            wanted.append(count + np.log(rates[seen] / rates.sum()).sum())
            coming.append(size * hazard[2022 - pipe.installed] * (shape + len(seen)) / (shape + rates.sum()))
            if modes:
                by_mode = curves.by_mode[0, 0, YEARS[seen] - pipe.installed]
                of_types += np.log(by_mode[range(len(seen)), types[own]] / by_mode.sum(axis=1)).sum()
        np.testing.assert_allclose(by_record(point)[0], wanted, atol=0.03, rtol=0.01)
        totals.append(values.log_likelihood - sum(wanted) - of_types)
    assert np.ptp(totals) < 0.15 and np.ptp(np.log(coming)) > 2
    assert_gradient(density, points[0])

    named = {
        own.name: (("chain", "draw"), np.full((1, 8), value))
        for own, value in zip(exposure.cohort.parameters, values.thetas, strict=True)
    }
    stored = xr.Dataset(named)
    stored["year_effect"] = ("chain", "draw", "year"), np.tile(values.effects["year_effect"], (1, 8, 1))
    ranked = predict(Draws.from_dataset(exposure, stored, 1), 1, np.random.default_rng(0)).pipes.set_index("pipe_id")
    np.testing.assert_allclose(ranked["expected_breaks"][pipes["pipe_id"]], coming, rtol=0.02)
    assert ranked["wall_mm"][pipes["pipe_id"]].tolist() == pipes["wall_mm"].tolist()


def test_each_lifetime_has_the_likelihood_of_its_own_values():
    rows = with_own_values(referee.lifetimes(np.random.default_rng(0), 2 * COUNT, TRUTH | {"rate": 0.12})[:COUNT])
    rows = rows.assign(pipe_id=[f"L{at:03}" for at in range(len(rows))])
    exposure = reduced({}, lifetimes=rows)
    model, points = tuned(exposure)
    values, wanted = model.density(model.first_grid).values(points[0]), {}
    for row, (curves, factor) in zip(rows.itertuples(), one_by_one(exposure, rows, values.thetas), strict=True):
        spent = factor * curves.cumulative_hazard[0, 0]
        start, end = np.interp([row.entry_age, row.exit_age], curves.ages, spent)
        wanted[row.pipe_id] = (
            start - end + (np.log(np.diff(spent)[int(np.ceil(row.exit_age)) - 1]) if row.failed else 0)
        )
    found = model.by_record(model.first_grid, [(model.failures, np.arange(len(rows)))])(points[0])[0]
    assert rows["failed"].sum() > 10
    np.testing.assert_allclose(found, [wanted[label] for label in model.failures.labels], atol=0.02, rtol=0.01)
    assert values.log_likelihood == pytest.approx(found.sum())


def test_on_the_rough_grid_each_pipes_yearly_rates_add_up_to_its_total_far_out_in_the_prior(network):
    """Otherwise the likelihood has false modes there, which draw in the search for the true one."""
    exposure = reduced({}, pipes=network[0], breaks=network[1])
    model = model_around(exposure, stratified_z_scores(16, len(exposure.cohort.parameters)), 4.0)
    (vector, at, *_), groups = model._graph, np.arange(len(exposure.age))
    gaps = pt.log((pt.exp(at.log_rate.table(groups)) * exposure.watched).sum(axis=1) / at.log_rate.expected)
    points = 2 * stratified_z_scores(20, vector.size)
    rough, unguarded = (
        graph_function(vector.point, vector.size, vector.at_point([gaps]), model._data(grid))(points)[0]
        for grid in (model.first_grid, replace(model.first_grid, is_rough=False))
    )
    assert np.nanmax(np.abs(rough)) < 1e-6 < 0.1 < np.nanmax(np.abs(unguarded))
