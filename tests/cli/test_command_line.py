import json
import os
import subprocess
import sys

import pandas as pd
import pytest
import typer
import xarray as xr
from typer.testing import CliRunner

import bayespipe
from bayespipe.cli.app import app, main
from bayespipe.cli.examples import HELP
from bayespipe.support.bundled import DATA
from tests.networks import written


def run(*arguments, cwd=None):
    command = [sys.executable, "-m", "bayespipe", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)


@pytest.fixture
def files(town, tmp_path):
    pipes, breaks = written(tmp_path, *town)
    return ["--pipes", pipes, "--breaks", breaks]


def test_every_public_name_loads():
    assert all(callable(getattr(bayespipe, name)) for name in bayespipe.__all__)


def test_check_prints_one_json_object_and_loads_no_pymc(files, tmp_path):
    arguments = ["check", *files, "--json", "--left-out", tmp_path / "out.csv"]
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bayespipe", *arguments], capture_output=True, text=True, check=True
    )
    summary = json.loads(done.stdout)
    assert {"pipes_used", "breaks_used", "length_km", "record_start", "record_end", "columns", "warnings"} < set(
        summary
    )
    assert summary["dropped"]["pipes"] == {"other material": 10}
    assert pd.read_csv(tmp_path / "out.csv").query("file == 'pipes'")["row"].tolist() == list(range(7, 62, 6))
    assert "pandas" in done.stderr
    assert "pymc" not in done.stderr
    assert "pytensor" not in done.stderr


def test_a_file_cannot_steer_the_terminal(town, tmp_path):
    pipes, breaks = written(tmp_path, town[0].replace({"DI": "CI \x1b[2J"}), town[1])
    printed = run("check", "--pipes", pipes, "--breaks", breaks).stdout
    assert "[2J" in printed
    assert "\x1b" not in printed


@pytest.mark.parametrize(
    ("study", "arguments", "cause"),
    [
        ("", ["--pipes", "absent.csv"], "absent.csv: there is no such file"),
        ("", ["--pipes", "undated.csv"], "no column gives the date or year laid"),
        ("", ["--seed", "1", "--seed", "2"], "--seed was given 2 times"),
        ("", ["--unit", "length=m", "--unit", "length=ft"], 'length was given as both "m" and "ft"'),
        ("", ["--material", "CI", "--material", "DI"], "CI and DI are different materials"),
        ("", ["--since", "2021"], "no breaks in the window"),
        ("", ["--material", "PVC"], "no default study for PVC"),
        ("", ["--horizon", "0"], "--horizon"),
        ("[variables.long_term_rate]\nprior = { cov = -1 }", [], "variables.long_term_rate.prior.cov"),
        ("[variables]\npressure = 800", [], "would burst when first filled"),
        (
            "[variables]\nlong_term_rate = { mean = 1e-6, prior = { cov = 0.01 } }\n"
            "early_depth = { mean = 0, prior = false }\npit_scatter = { prior = false }",
            [],
            "cannot explain these records",
        ),
    ],
    ids=[
        "file",
        "column",
        "twice",
        "two units",
        "two materials",
        "window",
        "material",
        "horizon",
        "prior",
        "units",
        "unreachable",
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(town, files, tmp_path, monkeypatch, capsys, study, arguments, cause):
    town[0].drop(columns="installed").to_csv(tmp_path / "undated.csv", index=False)
    (tmp_path / "study.toml").write_text(f'extends = "cast-iron"\n{study}')
    flags = [
        *files[2 * ("--pipes" in arguments) :],
        *arguments,
        *["--study", "study.toml"] * bool(study),
        "--quiet",
        "--out",
        "new/fit",
    ]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["bayespipe", "fit", *map(str, flags)])
    monkeypatch.setattr(os, "environ", os.environ.copy())
    with pytest.raises(SystemExit) as stop:
        main()
    (line,) = capsys.readouterr().err.splitlines()
    assert stop.value.code == 2
    assert cause in line
    assert not (tmp_path / "new").exists()


@pytest.mark.slow
def test_a_fit_that_does_not_converge_says_so_first_and_exits_with_3(files, tmp_path):
    done = run("fit", *files, "--draws", 25, "--out", tmp_path / "fit")
    assert done.returncode == 3
    assert done.stdout.split()[:4] == ["Trust", "Do", "not", "use."]
    assert "Recording began on 2010-01-01" in done.stderr
    assert json.loads((tmp_path / "fit" / "summary.json").read_text())["converged"] is False
    page = (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")
    assert page.index("Do not use these numbers") < page.index("<h1>") < page.index("did not converge")


@pytest.mark.slow
def test_the_demo_writes_every_output_and_shows_the_truth(tmp_path):
    done = run("demo", cwd=tmp_path)
    folder = tmp_path / "reports" / "demo"
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    assert "Simulated records" in done.stdout
    summary = json.loads((folder / "summary.json").read_text())
    rate = summary["parameters"]["long_term_rate"]
    assert rate["low"] < rate["truth"] == 0.045 < rate["high"]
    assert {"start", "end", "breaks", "low", "high"} < set(summary["forecast"])
    wanted = "cohort diameter_mm wall_mm age hazard remaining_life"
    wanted += " failure_probability failure_probability_low failure_probability_high"
    assert set(wanted.split()) < set(pd.read_csv(folder / "curves.csv"))
    assert (
        (folder / "pipes.csv")
        .read_text()
        .startswith("pipe_id,cohort,length_m,breaks_seen,expected_breaks,break_probability,rank")
    )
    with xr.open_datatree(folder / "posterior.nc") as tree:
        assert {"posterior", "prior", "sample_stats", "posterior_predictive"} < set(tree.children)
        assert tree["posterior"].sizes["chain"] == 4
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.index("Simulated records") < page.index("Breaks to expect") < page.index("Prior against posterior")
    assert page.count('src="data:image') == page.count("src=") == 10


def test_init_then_simulate_then_check(tmp_path):
    assert run("init", "--template", "spun-iron", "mine.toml", cwd=tmp_path).returncode == 0
    assert run("simulate", "mine.toml", "--out", "made", cwd=tmp_path).returncode == 0
    assert run("simulate", "mine.toml", "--out", "made", cwd=tmp_path).returncode == 2
    assert "simulated" in (tmp_path / "made" / "SIMULATED.txt").read_text()
    assert len(bayespipe.check(pipes=tmp_path / "made/pipes.csv", breaks=tmp_path / "made/breaks.csv").pipes) == 3000


def test_the_demo_records_come_from_the_study_beside_them():
    assert bayespipe.load_study(DATA / "demo.toml") == bayespipe.load_study(DATA / "demo" / "truth.toml")


@pytest.mark.parametrize("name", HELP)
def test_each_help_ends_with_an_example_that_parses_and_gives_no_type_for_a_switch(name):
    text, (_, example) = CliRunner().invoke(app, [name, "--help"]).stdout, HELP[name]
    assert " ".join(text.split()).endswith(f"Example: bayespipe {example}") and "<bool>" not in text
    assert example.split()[0] == name
    typer.main.get_command(app).commands[name].make_context(name, example.split()[1:])
