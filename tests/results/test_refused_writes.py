"""The system refuses each file operation in turn, once or for good, as virus scanners and network shares do."""

import errno
import os
import re
import shutil
import sys
import tempfile
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import pytest

import bayespipe
from bayespipe import InputError
from bayespipe.report.reliability.files import write_outputs
from bayespipe.results import folder as storage
from bayespipe.results.exports import PLAN

RELEASED = Path(__file__).parents[1] / "fixtures" / "release-3987405"
OPERATIONS = {"open", "os.rename", "os.mkdir", "os.remove", "os.rmdir", "os.listdir", "os.scandir"}
WATCHERS = []
sys.addaudithook(lambda event, arguments: WATCHERS and event in OPERATIONS and WATCHERS[0](event, arguments))


@contextmanager
def refusing(folder, moment, *, for_good):
    """Refuse operation number `moment` within `folder`: once, or with every later one. Yields those refused."""
    seen, refused = count(), []

    def watch(event, arguments):
        path = arguments[0]
        if isinstance(path, str | Path) and Path(path).is_relative_to(folder):
            number = next(seen)
            if number == moment or (for_good and number > moment):
                refused.append((event, path))
                raise PermissionError(errno.EACCES, "Access is denied", str(path))

    WATCHERS.append(watch)
    try:
        yield refused
    finally:
        WATCHERS.clear()


def each_refusal(source, root, act, *, for_good):
    """Yield a copy of `source` after `act` met each refusal, with the error's message if there was one."""
    for moment in count():
        folder, message = Path(shutil.copytree(source, root / str(moment) / "out")), ""
        with refusing(folder, moment, for_good=for_good) as refused:
            try:
                act(folder)
            except InputError as error:
                message = str(error)
        if not refused:
            assert moment > 8
            return
        assert for_good or not message, refused
        yield folder, message
        shutil.rmtree(folder.parent)


def kept_in(message):
    return Path(re.search("The finished result is in (.*) instead", message)[1])


def files(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def released():
    return next(path for path in (RELEASED, *RELEASED.iterdir()) if (path / "fits").is_dir())


@pytest.fixture(autouse=True)
def no_flushing(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)


@pytest.mark.parametrize("for_good", [False, True])
def test_a_new_fit_is_stored_or_kept_elsewhere(released, tmp_path, monkeypatch, for_good):
    fit, earlier = bayespipe.load_fit(released), files(released / "fits/1")
    storage.write_contents(fit, "new", tmp_path / "made")
    made = files(tmp_path / "made")

    def write_contents(fit, report, directory):  # the same files, without the time that it takes to make them
        (directory / "records").mkdir(parents=True)
        for name, content in made.items():
            (directory / name).write_bytes(content)
        return fit

    monkeypatch.setattr(storage, "write_contents", write_contents)
    outcomes = set()
    for folder, message in each_refusal(
        released, tmp_path, lambda out: storage.save_new(fit, "new", out, print), for_good=for_good
    ):
        stored = not message or "The result is saved" in message
        assert files(folder / "fits/1") == earlier
        assert files(folder / "fits/2" if stored else kept_in(message) / "fits/1") == made
        assert message or storage.is_published(folder)
        outcomes.add(stored)
    assert outcomes == {True, not for_good}


@pytest.mark.parametrize("for_good", [False, True])
def test_a_plan_never_costs_the_one_before(released, tmp_path, for_good):
    old = files(released / "fits/1/plan")
    new = old | {PLAN: old[PLAN] + b"\n"}

    def write(directory):
        for name, content in new.items():
            (directory / name).write_bytes(content)

    stepped_aside = 0
    for folder, message in each_refusal(
        released, tmp_path, lambda out: storage.attach(out, "plan", write, "new"), for_good=for_good
    ):
        if not message or "The result is saved" in message:
            assert files(folder / "fits/1/plan") == new
            continue
        assert files(kept_in(message)) == new
        if (folder / "fits/1/plan").exists():
            assert files(folder / "fits/1/plan") == old
        else:
            stepped_aside += 1
            assert bayespipe.load_fit(folder).plan.summary == bayespipe.load_fit(released).plan.summary
    assert stepped_aside == for_good


@pytest.mark.parametrize("for_good", [False, True])
def test_outputs_in_a_folder_of_their_own(tmp_path, for_good):
    (source := tmp_path / "source").mkdir()
    for name in ("a.json", "b.csv", "c.csv"):
        (source / name).write_text("old")

    def write(draft):
        for name in ("a.json", "b.csv"):
            (draft / name).write_text("new")

    for folder, message in each_refusal(
        source, tmp_path, lambda out: write_outputs(out, write, "a.json", ["c.csv"]), for_good=for_good
    ):
        found = {path.name: path.read_text() for path in (kept_in(message) if message else folder).glob("[a-z]*")}
        assert found == {"a.json": "new", "b.csv": "new"}
        assert (folder / "a.json").exists() and (folder / "b.csv").exists()


def test_a_workbook_that_is_open_in_excel_holds_up_nothing_else(released, tmp_path, monkeypatch):
    folder, replace = Path(shutil.copytree(released, tmp_path / "fit")), Path.replace

    def unless_open(path, target):
        if target == folder / "results.xlsx":
            raise PermissionError(errno.EACCES, "The file is in use by another process")
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", unless_open)
        with pytest.raises(InputError, match=r"The result is saved.*results\.xlsx.*Close any program"):
            storage.save_new(bayespipe.load_fit(folder), "new", folder, print)
    assert (folder / "report.html").read_text() == "new"
    assert (folder / "summary.json").read_bytes() == (folder / "fits/2/summary.json").read_bytes()
    assert not storage.is_published(folder)
    storage.republish(folder)
    assert storage.is_published(folder)


def test_a_fit_that_is_kept_elsewhere_opens(released, tmp_path):
    fit = bayespipe.load_fit(released)
    with refusing(tmp_path, 0, for_good=True), pytest.raises(InputError) as refused:
        storage.save_new(fit, "new", tmp_path / "fit", print)
    kept = kept_in(str(refused.value))
    assert kept.is_relative_to(tempfile.gettempdir())
    assert bayespipe.load_fit(kept).summary == fit.summary
