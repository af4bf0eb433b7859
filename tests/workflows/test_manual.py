"""The manual's jobs, run as their pages give them and in their order. test_whatif.py runs the pressure cut."""

import io
import re
import shlex
import shutil
from contextlib import redirect_stdout
from pathlib import Path

import pytest
from typer.testing import CliRunner

from bayespipe.cli.app import app

ROOT = Path(__file__).parents[2]
PAGES = ("tutorial", "refit", "plans", "survey", "assess", "own-model")
STEP = re.compile(r"(?ms)(?:^    bayespipe ((?:[^\n]*\\\n)*[^\n]*)|^```python\n(.*?)^```)\n\n```text\n(.*?)^```")


def outputs():
    """Yield each page, what it shows that a command prints, and what the command does print."""
    names = {}
    for page in PAGES:
        text = (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
        steps = STEP.findall(text)
        assert len(steps) == len(re.findall(r"(?m)^(    bayespipe |```python)", text)), page
        for command, code, shown in steps:
            if command:
                done = CliRunner().invoke(app, shlex.split(command.replace("\\\n", " ")), catch_exceptions=False)
                assert done.exit_code == 0, command
                yield page, shown, done.stdout
            else:
                with redirect_stdout(io.StringIO()) as printed:
                    exec(code, names)
                yield page, shown, printed.getvalue()


def numbers(text):
    return [float(number.replace(",", "")) for number in re.findall(r"(?<![\w.])\d[\d,]*(?:\.\d+)?", text)]


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.leaves_out("after the window")
def test_each_command_prints_what_its_page_shows(tmp_path, monkeypatch):
    """Another machine draws other samples, so figures differ a little, and with them a word or a pipe."""
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    for page, shown, printed in outputs():
        words, said = (re.findall(r"[a-z]{3,}", text.lower()) for text in (shown, printed))
        assert sum(word in said for word in words) >= 0.85 * len(words), (page, printed)
        near = [any(abs(one - other) <= 0.15 * one for other in numbers(printed)) for one in numbers(shown)]
        assert sum(near) >= 0.75 * len(near), (page, printed)
