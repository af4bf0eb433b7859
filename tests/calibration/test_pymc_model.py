"""The model of `build_model` in PyMC's hands, and posterior.nc in ArviZ's."""

import json
import warnings
from pathlib import Path

import arviz_plots
import arviz_stats
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from pytensor.compile.mode import Mode
from scipy import stats

import bayespipe
from bayespipe import InputError, ReadOptions
from bayespipe.calibration.model.density import free_sizes
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling.posterior import Initialisation, sample_posterior
from bayespipe.support.compat import as_datatree
from bayespipe.validation import pointwise
from tests.fit_kinds import KINDS, PITS, cases, network, read
from tests.left_out import KITCHENER, TWICE_IN_A_DAY
from tests.problems import WEAR, worn

pytestmark = pytest.mark.slow
QUIET = {"random_seed": 0, "progressbar": False}


def uncompiled():
    return {"compile_kwargs": {"mode": Mode("py", "merge")}}


@pytest.mark.parametrize("name", KINDS)
def test_the_records_one_by_one_have_the_density_that_fit_samples(name):
    records, study = read(*cases()[name])
    exposure = reduce_records(study, records)
    start = Initialisation.from_exposure(exposure)
    reduced, model = start.density, start.model.in_pymc(start.model.first_grid)
    assert not model.potentials
    as_nuts_has_it = model.logp_dlogp_function(ravel_inputs=True, mode=Mode("py", "merge"))
    one_by_one = model.logp_dlogp_function(ravel_inputs=True, mode=Mode("py", "merge"), tempered=True)
    as_nuts_has_it.set_extra_values({})
    one_by_one.set_extra_values({})
    one_by_one.set_weights(np.ones(1))
    points = start.posterior_modes[0] + 0.5 * np.random.default_rng(0).standard_normal((4, reduced.size))
    wanted = np.array([reduced(point)[0] for point in points])
    assert np.ptp(wanted) > 0.1
    logps, gradients = zip(*map(one_by_one, points), strict=True)
    assert np.ptp(logps - wanted) < 1e-4
    np.testing.assert_allclose(np.append(*as_nuts_has_it(points[0])), [logps[0], *gradients[0]], rtol=1e-6, atol=2e-4)
    np.testing.assert_allclose(gradients[0], reduced(points[0])[1], rtol=1e-4, atol=1e-4)
    drawn = pm.sample_prior_predictive(3, model=model, random_seed=0, **uncompiled())["prior_predictive"]
    assert all(np.isfinite(drawn[own.name]).all() for own in model.observed_RVs)


@pytest.mark.parametrize("name", ["lifetimes", "whole years", "ages alone"])
def test_drawn_ages_follow_the_hazard(name):
    records, study = read(*cases()[name])
    model = bayespipe.build_model(records, study)
    fixed = pm.do(model, {"hazard": np.full(model["hazard"].type.shape, 0.03)})
    drawn = pm.draw(fixed["exit_age"], 300, random_seed=0, mode=Mode("py", None))
    rows = records.lifetimes
    if name == "ages alone":
        assert stats.kstest(drawn.ravel(), stats.truncexpon(0.03 * 41, 30, 1 / 0.03).cdf).pvalue > 0.001
        return
    sound = ~rows["failed"].to_numpy()
    entry, leave = (rows[column].to_numpy()[sound] for column in ("entry_age", "exit_age"))
    assert (drawn[:, sound] >= entry).all()
    assert (drawn[:, sound] < leave).mean() == pytest.approx(-np.expm1(-0.03 * (leave - entry)).mean(), rel=0.03)


@pytest.fixture(scope="module")
def pooled():
    """A model with every kind of variable, and a few draws from its posterior."""
    records, study = read(*cases()["inventory"])
    posterior = sample_posterior(reduce_records(study, records), seed=0, draws=40, say=print, progress_bar=False)
    model = bayespipe.build_model(records, study)
    pieces, draws = np.split(posterior.points, np.cumsum(free_sizes(model)), axis=-1), xr.Dataset()
    for variable, piece in zip(model.free_RVs, pieces, strict=False):
        dims = ("chain", "draw", *model.named_vars_to_dims.get(variable.name, ()))
        draws[variable.name] = dims, piece if variable.ndim else piece[..., 0]
    draws = draws.assign_coords({dim: list(model.coords.get(dim, range(size))) for dim, size in draws.sizes.items()})
    return records, model, posterior, draws


def test_the_variables_have_names_and_dims(pooled):
    _, model, posterior, _ = pooled
    dims = {name: tuple(own) for name, own in model.named_vars_to_dims.items()}
    free = {dims.get(variable.name) for variable in model.free_RVs}
    assert free >= {("era",), ("cohort",), ("year",), ("year_laid",)}
    assert {own.name for own in posterior.exposure.cohort.parameters} <= {own.name for own in model.deterministics}
    assert (dims["hazard"], dims["breaks"], dims["tensile_strength"]) == (("pipe_class", "age"), ("pipe",), ("era",))
    assert "breaks" in pm.model_to_graphviz(model).source


def test_prior_draws_are_those_of_the_study(pooled):
    names = ["long_term_rate", "early_depth", "hazard_level", "year_laid_sd", "year_laid_effect"]
    prior = pm.sample_prior_predictive(1000, model=pooled[1], var_names=names, random_seed=0, **uncompiled())["prior"]
    for name, median, width in zip(names, (0.02, 6, 1, 0.06), (0.9947, 0.6315, 0.5, 0.6), strict=False):
        assert stats.kstest(prior[name][0], stats.lognorm(width, scale=median).cdf).pvalue > 0.001, name
    steps = (prior["year_laid_effect"].diff("year_laid") / prior["year_laid_sd"]).to_numpy()
    assert stats.kstest(steps.ravel(), stats.norm(0, np.sqrt(5)).cdf).pvalue > 0.001


def test_posterior_predictive_draws_and_interventions(pooled):
    records, model, _, draws = pooled

    def predicted(of):
        names = ["breaks", "measured_depth"]
        found = pm.sample_posterior_predictive(draws, of, var_names=names, **QUIET, **uncompiled())[
            "posterior_predictive"
        ]
        return float(found["breaks"].sum("pipe").mean()), float(found["measured_depth"].mean())

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (breaks, depth), (slower, shallower) = map(predicted, (model, pm.do(model, {"long_term_rate": 0.005})))
        levels = [predicted(pm.do(model, {"hazard_level": level}))[0] for level in (1.0, 3.0)]
    assert breaks == pytest.approx(len(records.breaks), rel=0.15)
    # The free terms must not move to undo an intervention on the physics.
    assert slower < 0.3 * breaks and shallower < 0.85 * depth
    assert levels[1] / levels[0] == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("process", ["lognormal", "gamma"])
def test_drawn_depths_follow_the_law(process):
    model = bayespipe.build_model(*read({"inspections": PITS[:3]}, {"corrosion": {"process": process}}))
    given = {"long_term_rate": 0.1, "early_depth": 2.0, "transition_age": 0.01, "depth_error": 0.05}
    fixed = pm.do(model, given | {"pit_scatter" if process == "lognormal" else "pit_jump": 0.3})
    drawn = pm.draw(fixed["measured_depth"], 2000, random_seed=0, mode=Mode("py", None))[:, 0]
    law = 2 + 0.1 * PITS["age"][:3].to_numpy()
    if process == "lognormal":
        drawn, mean, covariance = np.log(drawn), np.log(law), 0.09 + 0.0025 * np.eye(3)
    else:
        mean, covariance = law, 0.3 * np.minimum.outer(law, law) + np.diag(0.05 * law) ** 2
    assert drawn.mean(axis=0) == pytest.approx(mean, rel=0.02)
    assert np.cov(drawn.T) == pytest.approx(covariance, rel=0.12)


def test_pymcs_log_likelihood_is_the_one_that_is_stored(pooled):
    records, model, posterior, draws = pooled
    trace = as_trace(model, draws)
    found = pm.compute_log_likelihood(trace, model=model, progressbar=False, **uncompiled())["log_likelihood"]
    by_pipe = found["breaks"].to_numpy()
    np.add.at(by_pipe, (..., posterior.exposure.events["pipe"].to_numpy()), found["break_year"].to_numpy())
    wanted = np.concatenate([by_pipe, found["measured_depth"], found["measured_tensile_strength"]], axis=-1)
    stored = pointwise.LogLikelihood.from_posterior(posterior)
    assert stored.labels[:200] == records.pipes["pipe_id"].tolist()
    assert np.abs(stored.values - wanted).mean() < 0.01  # each has its own integral over the scatter


def as_trace(model, draws):
    """In the type that this PyMC returns."""
    trace = pm.sample_prior_predictive(1, model=model, var_names=[model.free_RVs[0].name], **uncompiled())
    return (
        xr.DataTree.from_dict({"posterior": draws}) if isinstance(trace, xr.DataTree) else type(trace)(posterior=draws)
    )


@pytest.mark.parametrize("step", [pm.NUTS, bayespipe.CascadedMetropolis, bayespipe.fit])
def test_added_evidence_is_weighed_against_the_records(step):
    """Against the exact posterior on a grid. The gauge alone would give 0.15, and the records alone 0.10."""
    table = worn(300, np.random.default_rng(0))
    with bayespipe.build_model(bayespipe.check(lifetimes=table), WEAR) as model:
        if step is bayespipe.fit:  # the same evidence, by way of a bounded variable in other units
            offset = pm.LogNormal("offset", 7, 0.6 * 0.012)
            pm.Normal("gauge", model["k"] + pt.log(offset) - 7, 0.8 * 0.012, observed=0.15)
            trace = step(model=model, draws=400).posterior
        else:
            pm.Normal("gauge", model["k"], 0.012, observed=0.15)
            draws, chosen = 400 if step is pm.NUTS else 3000, step(**uncompiled())
            trace = pm.sample(
                draws, tune=draws, chains=1, step=chosen, compute_convergence_checks=False, **QUIET, **uncompiled()
            )
    rate, cov = (own.reshape(-1, 1) for own in np.meshgrid(np.linspace(0.07, 0.18, 150), np.linspace(0.1, 1.2, 100)))
    life = stats.lognorm(np.sqrt(np.log(1.01 * (1 + cov**2))), scale=10 / rate * np.sqrt((1 + cov**2) / 1.01))
    each = np.where(table["failed"], life.logpdf(table["exit_age"]), life.logsf(table["exit_age"]))
    logp = (each - life.logsf(table["entry_age"])).sum(axis=1, keepdims=True) + stats.norm.logpdf(0.15, rate, 0.012)
    logp += stats.lognorm.logpdf(rate, np.sqrt(np.log(1.36)), scale=0.15)
    logp += stats.lognorm.logpdf(cov, np.sqrt(np.log(1.25)), scale=0.3)
    wanted = np.average(rate, weights=np.exp(logp - logp.max()))
    assert 0.11 < wanted < 0.14
    assert float(trace["posterior"]["k"].mean()) == pytest.approx(wanted, abs=0.002)


def extended():
    """With a regression that has a closed form, and evidence on a term that follows from the whole hazard."""
    design, seen = np.column_stack([np.ones(6), np.arange(6.0)]), np.array([1001.0, 1003, 1004, 1008, 1009, 1011])
    with bayespipe.build_model(bayespipe.check(**network()), "cast-iron") as model:
        model.add_coord("term", ["<b>start</b>", "slope"])
        line = pm.Normal("line", [1000, 0], [50, 5], dims="term")
        pm.Normal("readings", pm.Data("design", design) @ line, 0.5, observed=seen)
        pm.Potential("expert", -((pt.log(model["hazard_level"] / 2) / 0.02) ** 2) / 2)
        pm.Deterministic("doubled", 2 * model["hazard_level"])
        pm.HalfNormal("idle", 3)
    precision = np.diag([50.0**-2, 5.0**-2]) + 4 * design.T @ design
    return model, np.linalg.solve(precision, [1000 / 50**2, 0] + 4 * design.T @ seen)


def test_an_extended_model_has_the_density_and_the_variables_of_its_whole_graph():
    model, _ = extended()
    rng, plain = np.random.default_rng(0), Mode("py", "merge")
    point = {name: value + 0.1 * rng.standard_normal(value.shape) for name, value in model.initial_point().items()}

    def of(logp, variables):
        outputs = [logp, *pt.grad(logp, model.value_vars), *variables]
        return model.compile_fn(outputs, inputs=model.value_vars, mode=plain)(point)

    whole = pm.Model.unobserved_value_vars.fget(model)
    assert [own.name for own in model.unobserved_value_vars] == [own.name for own in whole]
    for found, wanted in zip(
        of(model.logp(), model.unobserved_value_vars), of(pm.Model.logp(model), whole), strict=True
    ):
        np.testing.assert_allclose(found, wanted, rtol=1e-5, atol=1e-3)


def test_fit_takes_an_extended_model_back(tmp_path, capsys):
    (model, line), folder = extended(), tmp_path / "fit"
    fit = bayespipe.fit(model=model, draws=150, out=folder)
    assert "fast path" not in capsys.readouterr().err
    stored, drawn = bayespipe.load_fit(folder), fit.posterior["posterior"]
    assert drawn["line"].mean(["chain", "draw"]).to_numpy() == pytest.approx(line, abs=0.08)
    assert float(drawn["idle"].mean()) == pytest.approx(3 * np.sqrt(2 / np.pi), rel=0.15)
    assert stored.summary.parameters["hazard_level"].median == pytest.approx(2, rel=0.01)
    assert stored.summary.added.variables["doubled"].median == pytest.approx(4, rel=0.01)
    assert stored.summary.added.evidence == ["readings", "expert"]
    assert stored.summary.forecast.breaks > 0 and "line" in stored.posterior["posterior"]
    assert "line[&lt;b&gt;start" in (folder / "report.html").read_text(encoding="utf-8")
    assert bayespipe.plan(folder, budget=1e5, repair_cost=9000, renewal_cost=500).summary
    with pytest.raises(InputError, match="an update would leave that out"):
        bayespipe.update(folder, breaks=network()["breaks"])
    with pytest.raises(InputError, match="a back-test would leave that out"):
        bayespipe.backtest(folder, cut=2018)


def test_a_model_that_fit_cannot_take_is_refused():
    def built(add=lambda: None):
        with bayespipe.build_model(*read({"inspections": PITS[:3]}, {})) as model:
            add()
        return model

    for arguments, message in (
        ({"model": pm.do(built(), {"long_term_rate": 0.1})}, "pm.do"),
        ({"model": built(), "study": "cast-iron"}, "brings its own"),
        ({"model": built(lambda: pm.Bernoulli("lined", 0.5))}, '"lined" is discrete'),
        ({"model": built(lambda: pm.Flat("offset"))}, '"offset" needs a prior'),
    ):
        with pytest.raises(InputError, match=message):
            bayespipe.fit(**arguments)


def test_a_study_of_another_material_is_refused():
    with pytest.raises(InputError, match="study is for DI, but the records were read as CI"):
        bayespipe.build_model(bayespipe.check(**network()), "ductile-iron")


def test_arviz_takes_the_stored_fit_as_it_is(tmp_path, monkeypatch):
    monkeypatch.setattr(pointwise, "MOST_ROWS", 150)
    stored, summaries = {}, {}
    for name in ("free", "physics"):
        fit = bayespipe.fit(**network(), physics_only=name == "physics", draws=200, seed=3, out=tmp_path / name)
        stored[name], summaries[name] = xr.open_datatree(tmp_path / name / "posterior.nc").load(), fit.summary
    tree = stored["free"]
    assert "sample of 150 of the 200" in tree["log_likelihood"].attrs["note"]
    assert json.loads(tree.attrs["settings"])["seed"] == 3
    assert json.loads(tree.attrs["versions"])["pymc"] == pm.__version__
    assert 6 * float(tree["constant_data"]["exposure"].sum()) == pytest.approx(
        12 * network()["pipes"]["length_m"].sum(), rel=0.02
    )
    assert arviz_stats.loo(tree).elpd * 200 / 150 == pytest.approx(summaries["free"].comparison[0].elpd, abs=0.5)
    assert set(arviz_stats.compare(stored).index) == set(stored)
    sensitivity = arviz_stats.psense_summary(tree, var_names=["long_term_rate", "frailty_cov"])
    assert sensitivity.loc["long_term_rate", "prior"] == pytest.approx(
        summaries["free"].parameters["long_term_rate"].prior_sensitivity, abs=0.002
    )
    assert arviz_plots.plot_ppc_dist(tree, backend="matplotlib").viz["figure"].item().axes
    plt.close("all")


@pytest.mark.long
@pytest.mark.leaves_out(*KITCHENER)
def test_a_plain_nutpie_run_converges_on_kitchener(kitchener):
    model = bayespipe.build_model(bayespipe.check(**kitchener, options=ReadOptions(material="CI")))
    # The target that `fit` uses, and that the manual advises. At PyMC's default of 0.8, a few draws may diverge.
    trace = as_datatree(pm.sample(model=model, nuts_sampler="nutpie", chains=4, target_accept=0.9, **QUIET))
    table = arviz_stats.summary(trace, var_names=["scores", "year_effect", "year_laid_effect"], round_to="none")
    divergences = int(trace["sample_stats"]["diverging"].sum())
    print(f"R-hat {table['r_hat'].max():.4f}, bulk ESS {table['ess_bulk'].min():.0f}, {divergences} divergences")
    assert table["r_hat"].max() <= 1.01 and table["ess_bulk"].min() >= 400 and divergences == 0


@pytest.mark.long
@pytest.mark.both_stacks
@pytest.mark.leaves_out(TWICE_IN_A_DAY)
def test_the_notebook_runs(tmp_path, monkeypatch):
    notebook = json.loads((Path(__file__).parents[2] / "docs/calibration.ipynb").read_text(encoding="utf-8"))
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    names = {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    plt.close("all")
    before, after = (
        np.log(own["posterior"]["long_term_rate"]).std() for own in (names["fit"].posterior, names["trace"])
    )
    assert after < 0.8 * before
    assert len(names["ranking"]) == 2
    assert names["reliability"].service_life > 0 and (names["curves"]["remaining_life"] > 0).all()
