"""`check --ask`, the study file that it saves, and the options that messages advise."""

import re
import tomllib
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import bayespipe
from bayespipe import InputError, ReadOptions
from bayespipe.cli.app import app
from bayespipe.records.options import Sources
from bayespipe.workflows.fit.request import Request
from tests.networks import checked

EXPORTS = Path(__file__).parents[1] / "fixtures" / "exports"
pytestmark = pytest.mark.leaves_out("not a main")


def files(case):
    return ["--pipes", str(EXPORTS / case / "pipes.csv"), "--breaks", str(EXPORTS / case / "breaks.csv")]


def asked(case, target, answers):
    return CliRunner().invoke(app, ["check", *files(case), "--ask", "--save", str(target)], input=answers)


def test_a_language_with_no_word_list_gets_in(tmp_path):
    result = asked("swedish", study := tmp_path / "study.toml", "5\nLängd (m)\nCI\n")
    assert result.exit_code == 0, result.output
    assert re.search(r'5  Anläggningsår +"1951", "1927"', result.output)
    again = checked(*files("swedish"), "--reading", study)
    assert (len(again.pipes), round(again.summary["length_km"], 2), len(again.breaks)) == (24, 3.24, 30)
    for given in (study, bayespipe.load_study(study)):
        request = Request.from_arguments(Sources(*files("swedish")[1::2]), ReadOptions(), given)
        assert request.read().fingerprint == again.fingerprint
        assert (request.study.reading, request.settings.options["columns"]["installed"]) == (None, "Anläggningsår")


def test_a_warning_is_settled_or_left(tmp_path):
    for name, answers, reading in (("settled", "7\n2\n", {"units": {"pressure": "psi"}}), ("left", "\n", {})):
        assert asked("pressure-bare", tmp_path / name, answers).exit_code == 0
        assert tomllib.loads((tmp_path / name).read_text("utf-8")) == {"extends": "cast-iron", "reading": reading}


def test_answers_are_kept_when_the_user_stops_and_no_file_is_replaced(tmp_path):
    assert isinstance(asked("swedish", study := tmp_path / "study.toml", "5\n").exception, InputError)
    assert ReadOptions.from_file(study).columns == {"installed": "Anläggningsår"}
    assert "already exists" in str(asked("swedish", study, "").exception)


def test_a_wrong_answer_can_be_put_right(tmp_path):
    result = asked("swedish", study := tmp_path / "study.toml", "Q\n5\n6\nCI\n")
    assert (result.exit_code, ReadOptions.from_file(study).columns["installed"]) == (0, "Anläggningsår")


@pytest.mark.parametrize(
    ("command", "readers", "exempt"),
    [
        (
            "plan",
            "kinds/cost* kinds/size_bands.py sense/costs.py values/numbers.py values/units.py formats/delimited.py",
            "",
        ),
        ("check", "sense/* columns/* values/units.py values/dates.py kinds/doubts.py kinds/pit* joining/*", ""),
        ("backtest", "sense/* columns/* values/units.py values/dates.py kinds/doubts.py kinds/pit* joining/*", ""),
        # The readers hold --only back in an update.
        ("update", "sense/* columns/* values/units.py values/dates.py kinds/doubts.py kinds/pit* joining/*", "--only"),
    ],
)
def test_a_command_has_every_option_that_its_readers_advise(command, readers, exempt):
    own = {name for parameter in typer.main.get_command(app).commands[command].params for name in parameter.opts}
    paths = [
        path for pattern in readers.split() for path in (Path(bayespipe.__file__).parent / "records").glob(pattern)
    ]
    text = "".join(path.read_text("utf-8") for path in paths if path.suffix == ".py")
    advised = {
        *re.findall(r"--[a-z]+(?:-[a-z]+)*\b(?!-)", text),
        *(f"--{name}" for name in re.findall(r"flag\(.(\w+)., f", text)),
    }
    assert {"--unit", "--column"} <= advised
    assert advised - own - {exempt} == set()
