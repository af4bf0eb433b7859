"""Whole fits, on records that the referee simulates and on public ones."""

import subprocess
import sys

import arviz_stats
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

import bayespipe
from bayespipe.calibration.reduction.reduce import reduce_records
from bayespipe.calibration.sampling.nuts import run_nuts
from bayespipe.calibration.sampling.posterior import as_dataset, sample_posterior
from bayespipe.calibration.sampling.samplers import SAMPLERS
from bayespipe.report.fit.lessons import lessons
from bayespipe.study.files import load_variant
from benchmarks import intervals
from tests import referee
from tests.problems import WEAR, lognormal, study, worn

pytestmark = pytest.mark.slow


def sampled(exposure, sampler="nuts", draws=None):
    return sample_posterior(exposure, seed=0, draws=draws, say=print, progress_bar=False, sampler=sampler)


def near(result, truth, errors=3.5):
    return abs(result.mean - truth) < errors * result.sd


@pytest.fixture(scope="module")
def wear():
    return reduce_records(WEAR, bayespipe.check(lifetimes=worn(1500, np.random.default_rng(0))))


@pytest.mark.long
def test_an_expression_gives_back_its_rate_and_scatter(tmp_path):
    fit = bayespipe.fit(lifetimes=worn(4000, np.random.default_rng(1)), study=WEAR, out=tmp_path / "fit")
    found = fit.summary.parameters
    assert fit.converged
    assert near(found["k"], 0.1) and near(found["k_cov"], 0.4)
    assert min(found["k"].contraction, found["k_cov"].contraction) > 0.95
    assert found["k"].prior_sensitivity < 0.05 < found["k"].likelihood_sensitivity
    forward = bayespipe.assess_reliability(tmp_path / "fit", method="form", ages=[40, 60, 80])
    assert forward.service_life == pytest.approx(fit.summary.classes[0].service_life.median, rel=0.01)
    assert bayespipe.load_fit(tmp_path / "fit").summary == fit.summary


def test_a_laplace_fit_of_a_nearly_normal_posterior_is_that_of_nuts(wear):
    quick, full = sampled(wear, "laplace"), sampled(wear)
    assert not quick.diagnostics.problems
    quantiles = [np.quantile(own.thetas, [0.05, 0.5, 0.95], axis=(0, 1)) for own in (quick, full)]
    assert (np.abs(np.subtract(*quantiles)) < 0.25 * full.thetas.std(axis=(0, 1))).all()


def test_records_far_from_the_priors_are_a_conflict():
    firm = study(
        "R - k*t", {"R": lognormal(10, 1), "k": lognormal(0.15, 0.06, prior={"cov": 0.07}, scatter_prior={"cov": 0.05})}
    )
    summary = bayespipe.fit(lifetimes=worn(500, np.random.default_rng(1)), study=firm, sampler="laplace").summary
    assert summary.prior_predictive[0].tail < 0.005
    assert any("conflict with the priors" in caution for caution in summary.cautions)
    assert summary.parameters["k"].prior_sensitivity > 0.05


def test_loo_is_what_refitting_without_each_row_gives(tmp_path):
    """The refits are exact: sums over a grid of both parameters, with the lognormal life in closed form."""
    table = worn(60, np.random.default_rng(0)).reset_index(drop=True)
    bayespipe.fit(lifetimes=table.assign(pipe_id=table.index), study=WEAR, out=tmp_path / "fit")
    stored = xr.open_datatree(tmp_path / "fit/posterior.nc").load()
    found = arviz_stats.loo(stored, pointwise=True)
    rows = table.loc[stored["log_likelihood"]["record"].to_numpy().astype(int)]
    scores = np.stack(np.meshgrid(*[np.linspace(-5, 5, 201)] * 2)).reshape(2, -1, 1)
    rate, cov = 0.15 * np.exp(np.sqrt(np.log(1.36)) * scores[0]), 0.3 * np.exp(np.sqrt(np.log(1.25)) * scores[1])
    life = stats.lognorm(np.sqrt(np.log(1.01 * (1 + cov**2))), scale=10 / rate * np.sqrt((1 + cov**2) / 1.01))
    each = np.where(rows["failed"], life.logpdf(rows["exit_age"]), life.logsf(rows["exit_age"]))
    each -= life.logsf(rows["entry_age"])
    whole = each.sum(axis=1, keepdims=True) - (scores**2).sum(axis=0) / 2
    refitted = special.logsumexp(whole) - special.logsumexp(whole - each, axis=0)
    unfair = special.logsumexp(whole + each, axis=0) - special.logsumexp(whole)
    assert len(rows) == len(table) and unfair.sum() - refitted.sum() > 0.6
    assert (np.abs(found.elpd_i - refitted) < 0.03 + 0.25 * (unfair - refitted)).all()
    assert found.elpd == pytest.approx(refitted.sum(), abs=0.25)
    assert bayespipe.load_fit(tmp_path / "fit").summary.comparison[0].elpd == pytest.approx(found.elpd, abs=0.05)


def test_a_retry_that_fails_keeps_the_draws_before_it(tmp_path, monkeypatch):
    def run(target, effort):
        if effort.retry_level:
            raise ValueError("no room")
        points, statistics = run_nuts(target, effort)
        statistics["diverging"][0, 0] = True
        return points, statistics

    monkeypatch.setitem(SAMPLERS, "nuts", SAMPLERS["nuts"]._replace(run=run))
    bayespipe.fit(lifetimes=worn(200, np.random.default_rng(0)), study=WEAR, out=tmp_path / "fit")
    fit = bayespipe.load_fit(tmp_path / "fit")
    assert (fit.converged, fit.summary.diagnostics.runs, fit.posterior["posterior"].sizes["draw"]) == (False, 1, 800)
    assert "a further attempt failed (ValueError: no room)" in (tmp_path / "fit/report.html").read_text("utf-8")


@pytest.fixture(scope="module")
def large_mains():
    """Failure ages of a 1,200 mm main under a high load, where the ratio of pressure to strength matters.

    Its corrosion is taken as well known. Ten coupons come with it.
    """
    rng, diameter = np.random.default_rng(2), np.full(3000, 1200.0)
    truth = referee.DEFAULTS | {"rate": 0.12, "early": 4.0, "sigma": 0.3, "pressure": 1.8, "strength": 80.0}
    age = referee.failure_ages(rng, diameter, referee.spun_wall(diameter), truth)
    table = pd.DataFrame({"age": age[(age > 10) & (age < 110)].round(1), "diameter_mm": 1200})
    known = {"long_term_rate": 0.12, "early_depth": 4.0, "pit_scatter": 0.3, "wall_factor": 1.0, "transition_age": 7.1}
    variables = {name: {"mean": mean, "prior": {"cov": 0.04}} for name, mean in known.items()}
    variables |= {
        name: {"mean": mean, "prior": {"cov": 0.4}} for name, mean in (("pressure", 1.4), ("tensile_strength", 110))
    }
    return load_variant("spun-iron", {"variables": variables}), table, referee.lognormal(rng, 80, 0.4, 10)


@pytest.mark.long
def test_every_sampler_finds_the_same_posterior(large_mains):
    exposure = reduce_records(large_mains[0], bayespipe.check(lifetimes=large_mains[1]))
    centre, found = None, {}
    for sampler in ("nuts", "metropolis", "gibbs", "demetropolisz", "cascaded"):
        # NUTS is the measure of all the others, so its own error is kept small.
        posterior = sampled(exposure, sampler, draws=8000 if sampler == "nuts" else None)
        assert not posterior.diagnostics.problems, sampler
        logs = np.log(posterior.thetas)
        centre = logs.mean(axis=(0, 1)) if centre is None else centre
        # Squares have their own autocorrelation, which in NUTS is far above that of the draws.
        moments = [as_dataset(exposure, own) for own in (logs, (logs - centre) ** 2)]
        found[sampler] = pd.concat([arviz_stats.summary(own, round_to="none") for own in moments], ignore_index=True)
    nuts = found.pop("nuts")
    for sampler, table in found.items():
        gaps = (table["mean"] - nuts["mean"]).abs() / np.hypot(table["mcse_mean"], nuts["mcse_mean"])
        print(f"{sampler}: at most {gaps.max():.1f} Monte Carlo errors from NUTS")
        assert gaps.max() < 4, sampler


@pytest.mark.long
def test_ten_coupons_break_the_ridge(large_mains, tmp_path):
    made, table, coupons = large_mains
    alone = bayespipe.fit(lifetimes=table, study=made, out=tmp_path / "fit")
    assert "Pressure and strength are not separately determined" in (tmp_path / "fit/report.html").read_text()
    assert alone.summary.forecast.breaks is None
    before = alone.summary.parameters
    after = bayespipe.update(tmp_path / "fit", measurements=pd.DataFrame({"tensile_strength": coupons}))
    assert after.converged
    for name, truth in (("tensile_strength", 80), ("pressure", 1.8)):
        now = after.summary.parameters[name]
        print(f"{name}: {before[name].low:.3g} to {before[name].high:.3g}, then {now.low:.3g} to {now.high:.3g}")
        assert np.log(now.high / now.low) < 0.6 * np.log(before[name].high / before[name].low)
        assert near(now, truth)
    assert "the pressure narrows with it" in " ".join(lessons(after))
    again = bayespipe.update(tmp_path / "fit", measurements=pd.DataFrame({"tensile_strength": coupons[:4]}))
    assert again.summary.created == after.summary.created


@pytest.mark.long
def test_inspections_alone_give_back_the_corrosion_of_each_soil(tmp_path):
    rng = np.random.default_rng(3)
    soils = np.repeat(["=clay", "$and$", "<peat>"], [150, 150, 2])
    factor, first = np.select([soils == "=clay", soils == "$and$"], [1.4, 1 / 1.4], 2.5), rng.uniform(5, 70, len(soils))
    pitting, pits = factor * np.exp(0.3 * rng.standard_normal(len(soils))), []
    for age in (first, first + 20):
        depth = pitting * (0.05 * age - 3 * np.expm1(-age / 7)) * np.exp(0.05 * rng.standard_normal(len(age)))
        pits.append(
            pd.DataFrame({"pipe_id": np.arange(len(age)), "age": age.round(2), "depth_mm": depth, "soil": soils})
        )
    fit = bayespipe.fit(inspections=pd.concat(pits), by="soil", out=tmp_path / "fit")
    found, cohorts = fit.summary.parameters, {own.cohort: own.factor for own in fit.summary.cohorts}
    assert fit.converged
    assert all(
        near(found[name], true)
        for name, true in (("long_term_rate", 0.05), ("pit_scatter", 0.3), ("depth_error", 0.05))
    )
    assert cohorts["=clay"].median / cohorts["$and$"].median == pytest.approx(1.96, rel=0.12)
    # Two pits say 2.5, and are pulled towards the rest.
    own = np.exp(np.log(pitting[-2:]).mean())
    assert 1 < cohorts["<peat>"].median < own
    assert "<peat>" not in (tmp_path / "fit/report.html").read_text()
    assert "\n'=clay," in (tmp_path / "fit/curves.csv").read_text()
    life = next(own for own in fit.summary.cohorts if own.cohort == "=clay").service_life
    forward = bayespipe.assess_reliability(tmp_path / "fit", cohort="=clay")
    assert forward.service_life == pytest.approx(life.median, rel=0.05)


@pytest.mark.long
def test_a_few_simulated_cohorts_hold_their_truth():
    ranks = pd.DataFrame(
        [row for name in intervals.OWN for seed in range(4) for row in intervals.one_cohort(name, seed)]
    )
    assert 0.78 < ranks["rank"].between(0.05, 0.95).mean() < 0.99
    assert ranks.query("name == 'service_life'")["rank"].between(0.05, 0.95).sum() >= 5  # of 8


@pytest.mark.long
def test_fit_gives_a_public_tables_weibull_and_compares_laws(public_data, tmp_path):
    arguments = [
        "--lifetimes",
        public_data / "lifetimes/power_transformer.csv",
        "--compare",
        "linear",
        "--draws",
        "100",
        "--out",
        tmp_path / "fit",
    ]
    done = subprocess.run([sys.executable, "-m", "bayespipe", "fit", *arguments], capture_output=True, text=True)
    assert "Shape 3.46597 and scale 81.4432" in done.stdout or "Shape 3.46597 and scale 81.4433" in done.stdout, (
        done.stderr
    )
    summary = bayespipe.load_fit(tmp_path / "fit").summary
    scores = {own.model: own for own in summary.comparison}
    assert list(scores) == ["This fit", "Weibull", "linear"]
    # Leaving a row out costs about one unit of log likelihood for each parameter.
    assert scores["Weibull"].elpd == pytest.approx(-1698.24 - 2, abs=2)
    assert summary.statistical.weibull_process["shape"].median == pytest.approx(3.466, rel=0.02)
