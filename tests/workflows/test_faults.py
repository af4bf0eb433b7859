"""Once sampling has finished, no fault costs the draws."""

import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import bayespipe
from bayespipe import InputError
from bayespipe.calibration import components
from bayespipe.cli.app import app, main
from bayespipe.lifetime_law import curves
from bayespipe.lifetime_law.curves import HazardCurves, coarse_cautions
from bayespipe.lifetime_law.quadrature import dense_rule
from bayespipe.report import page
from bayespipe.report.fit import sampler_plots
from bayespipe.results import contents
from bayespipe.workflows.fit import checks, each, rivals, steps
from tests import networks

pytestmark = pytest.mark.usefixtures("faults_are_survived")
CHECKS = [
    "predictive_checks",
    "fit_weibull_process",
    "compare_models",
    "statistical_lifetimes",
    "equivalent_load_cautions",
    "find_cautions",
    "free_term_cautions",
    "range_cautions",
    "check_cautions",
    "find_ridges",
    "LogLikelihood.from_posterior",
]
KEPT_STEPS = {"sample_posterior": components, "predict_from": steps, "fit_weibull_process": checks}


def fail(*_, **__):
    raise ZeroDivisionError("injected")


@pytest.fixture(scope="module")
def sampled():
    """One fit, and what its steps returned, so that each test need not sample again."""
    found, tables = {}, dict(zip(("pipes", "breaks"), networks.town(), strict=True))
    with pytest.MonkeyPatch.context() as patch:
        for name, module in KEPT_STEPS.items():
            step = getattr(module, name)
            patch.setattr(module, name, lambda *a, name=name, step=step, **k: found.setdefault(name, step(*a, **k)))
        return tables, found, bayespipe.fit(**tables, draws=20)


@pytest.fixture
def fit(sampled, monkeypatch):
    tables, found, _ = sampled
    for name, result in found.items():
        monkeypatch.setattr(KEPT_STEPS[name], name, lambda *_, result=result, **__: result)
    return lambda **arguments: bayespipe.fit(**tables, draws=20, **arguments)


def left_out(result):
    return [caution.detail for caution in result.summary.coded_cautions if caution.code == "left-out"]


@pytest.mark.slow
@pytest.mark.parametrize("name", CHECKS)
def test_a_check_that_fails_is_a_caution(fit, sampled, monkeypatch, name):
    monkeypatch.setattr(f"{checks.__name__}.{name}", fail)
    result = fit()
    assert result.summary.forecast == sampled[2].summary.forecast
    assert "injected" in Path(left_out(result)[0].rpartition(" in ")[2]).read_text()


@pytest.mark.slow
def test_with_every_check_plot_and_export_failing_the_fit_is_stored(fit, sampled, monkeypatch, tmp_path):
    for name in CHECKS:
        monkeypatch.setattr(f"{checks.__name__}.{name}", fail)
    for module, name in (
        (page, "embedded"),
        (sampler_plots, "sampler_plots"),
        (page, "risk_map"),
        (contents, "export_fit"),
    ):
        monkeypatch.setattr(module, name, fail)
    result, stored = fit(out=tmp_path / "fit"), bayespipe.load_fit(tmp_path / "fit")
    assert stored.posterior["posterior"].to_dataset().equals(sampled[2].posterior["posterior"].to_dataset())
    assert left_out(stored) == left_out(result)
    assert all(any(part in caution for caution in left_out(stored)) for part in ("results.xlsx", "the map", '"curves"'))
    assert "This plot could not be drawn" in (tmp_path / "fit/report.html").read_text(encoding="utf-8")
    monkeypatch.setattr(page, "answer", fail)
    assert any("Left out: the report" in caution for caution in fit(out=tmp_path / "fit").summary.cautions)
    assert "bayespipe report" in (tmp_path / "fit/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["fit", "plan"])
def test_a_command_whose_report_cannot_be_written_ends_with_a_fault(fit, sampled, monkeypatch, tmp_path, command):
    monkeypatch.setattr(page, "answer", fail)
    folder, arguments = tmp_path / "fit", ["--draws", "20", "--out", tmp_path / "fit"]
    for name, table in sampled[0].items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
        arguments += [f"--{name}", tmp_path / f"{name}.csv"]
    if command == "plan":
        fit(out=folder)
        arguments = [folder, "--budget", "100000", "--repair-cost", "9000", "--renewal-cost", "500"]
    done = CliRunner().invoke(app, [command, *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 1
    assert "its report could not be written" in done.stderr and "injected" in done.stderr
    assert (folder / ("plan.csv" if command == "plan" else "pipes.csv")).is_file()


@pytest.mark.slow
@pytest.mark.parametrize("step", ["predict_from", "check_fit", "summarise"])
def test_a_step_that_no_fit_can_do_without_leaves_the_draws(fit, sampled, monkeypatch, tmp_path, step):
    monkeypatch.setattr(steps, step, fail)
    with pytest.raises(ZeroDivisionError) as raised:
        fit(out=tmp_path / "fit")
    with xr.open_datatree(re.search(r"are in (.*\.nc)", raised.value.__notes__[0])[1], engine="h5netcdf") as kept:
        assert kept["posterior"].to_dataset().equals(sampled[2].posterior["posterior"].to_dataset())
        assert "no checks" in kept.attrs["caution"]


@pytest.mark.slow
@pytest.mark.parametrize("step", ["reduce_records", "sample_posterior", "failure_log_likelihood"])
def test_a_rival_that_is_refused_or_has_no_score_is_a_caution(fit, sampled, monkeypatch, step):
    def refuse(*_, **__):
        raise InputError("It cannot explain these records.")

    def no_chance(posterior, rows):
        return np.full((4, 20, len(rows)), -np.inf)

    monkeypatch.setattr(rivals, "sample_posterior", lambda *_, **__: sampled[1]["sample_posterior"])
    monkeypatch.setattr(rivals, step, no_chance if step == "failure_log_likelihood" else refuse)
    with np.errstate(all="ignore"):
        summary = fit(compare=["power"]).summary
    scored = ["This fit"] if step == "failure_log_likelihood" else ["This fit", "Weibull"]
    assert [model.model for model in summary.comparison] == scored
    assert sum("power" in caution for caution in summary.cautions) == 1


def test_rival_studies_of_one_name_are_both_kept(tmp_path):
    paths = [tmp_path / folder / "study.toml" for folder in "ab"]
    for path, law in zip(paths, ("power", "linear"), strict=True):
        path.parent.mkdir()
        path.write_text(f'extends = "cast-iron"\ncorrosion.law = "{law}"')
    found = rivals.rival_studies(bayespipe.load_study("cast-iron"), paths)
    assert ['law = "power"' in text for text in found.values()] == [True, False]


@pytest.mark.parametrize("error", [KeyError("injected"), EOFError("injected")])
def test_an_unexpected_exception_is_owned_up_to(monkeypatch, capsys, error):
    def check(**_):
        raise error

    monkeypatch.setattr(bayespipe, "check", check, raising=False)
    monkeypatch.setattr(sys, "argv", ["bayespipe", "check"])
    monkeypatch.setattr(os, "environ", os.environ.copy())
    with pytest.raises(SystemExit) as stop:
        main()
    (line,) = capsys.readouterr().err.splitlines()
    assert stop.value.code == 1 and "a fault in bayespipe" in line
    assert "in check" in Path(line.rpartition(" in ")[2]).read_text()


def test_each_material_has_a_fit_or_a_reason(monkeypatch, tmp_path):
    pipes, breaks = networks.town()
    monkeypatch.setattr(each, "fit_one", lambda study, records, settings: f"reached {records.material}")
    mixed = pipes.assign(material=["CI", "Steel", "PVC"] * 20)
    table = bayespipe.fit_each("material", pipes=mixed, breaks=breaks, out=tmp_path / "out", workers=1)
    reasons = dict(zip(table["cohort"], table["reason"], strict=True))
    assert (reasons["CI"], reasons["STEEL"]) == ("reached CI", "reached STEEL")
    assert "no default study for PVC" in reasons["PVC"] and "is DI" in reasons["DI"]
    with pytest.raises(InputError, match="needs a column of materials"):
        bayespipe.fit_each("material", pipes=pipes.drop(columns="material"), breaks=breaks, out=tmp_path / "none")


@pytest.mark.slow
def test_curves_are_checked_against_the_dense_rule(sampled, monkeypatch):
    posterior = sampled[1]["sample_posterior"]
    cohort, thetas = posterior.exposure.cohort.only(0), np.concatenate(posterior.thetas)
    assert coarse_cautions(HazardCurves.from_draws(cohort, thetas).error) == []
    monkeypatch.setattr(curves, "sparse_rule", lambda *_, **__: dense_rule(cohort, 0, points=2))
    assert coarse_cautions(HazardCurves.from_draws(cohort, thetas).error)[0].code == "coarse-curves"
