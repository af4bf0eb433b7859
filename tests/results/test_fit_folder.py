"""Storing a fit, refitting it, and what is left after an accident."""

import errno
import filecmp
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayespipe
from bayespipe import InputError
from bayespipe.results import folder as storage
from bayespipe.results.contents import OUTPUTS
from bayespipe.support.spreadsheet import read_csv, write_csv
from tests import referee

VERSION_1 = Path(__file__).parents[1] / "fixtures" / "version-1"
SCRIPT = "<script>alert(1)</script>"
AWKWARD = [SCRIPT, "=1+1", "+1", "-A", "@SUM(A1)", 'Große, "alte"']


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != storage.LOCK}


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(VERSION_1, tmp_path / "fit"))


@pytest.fixture(scope="module")
def network():
    pipes, breaks = referee.inventory(np.random.default_rng(5), 600, referee.DEFAULTS | {"rate": 0.04, "early": 4.0})
    names = dict(zip(breaks["pipe_id"].value_counts().index, AWKWARD, strict=False))
    # So many breaks put the first of them among the riskiest pipes in the report.
    often = pd.DataFrame({"pipe_id": next(iter(names)), "date": pd.date_range("2011-03-03", periods=14, freq="200D")})
    breaks = pd.concat([breaks, often], ignore_index=True)
    return pipes.replace({"pipe_id": names}).assign(address="12 Private Lane"), breaks.replace({"pipe_id": names})


@pytest.fixture(scope="module")
def first_fit(network, tmp_path_factory):
    old = network[1][network[1]["date"] < "2019"]
    return bayespipe.fit(pipes=network[0], breaks=old, draws=500, out=tmp_path_factory.mktemp("first") / "fit")


@pytest.fixture
def folder(first_fit, tmp_path):
    return Path(shutil.copytree(first_fit.folder, tmp_path / "fit"))


def test_a_version_1_folder_opens_whole(stored):
    fit = bayespipe.load_fit(stored)
    written = json.loads((stored / "fits/1/summary.json").read_text())
    assert (
        fit.summary.forecast.breaks
        == written["forecast"]["breaks"]
        == pytest.approx(fit.pipes["expected_breaks"].sum())
    )
    assert fit.records.summary.items() >= written["records"].items()
    assert fit.study.variables["long_term_rate"].mean == 0.02
    assert (
        float(fit.posterior["posterior"]["long_term_rate"].median())
        == written["parameters"]["long_term_rate"]["median"]
    )
    assert len(fit.curves) == 200
    bayespipe.write_report(stored)
    assert "Breaks to expect" in (stored / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.both_stacks
def test_a_version_1_folder_can_be_updated(stored):
    before = bayespipe.load_fit(stored)
    after = bayespipe.update(stored, breaks=pd.DataFrame({"pipe_id": ["SIM-07"], "date": ["2024-02-01"]}))
    assert len(after.records.breaks) == len(before.records.breaks) + 1
    # It keeps its own model, and says how to leave it.
    assert after.study.free_terms == [] and after.summary.free_terms is None
    assert list(after.summary.parameters) == list(before.summary.parameters)
    assert any("`update` keeps this model" in caution for caution in after.summary.cautions)
    assert bayespipe.load_fit(stored).study.free_terms == []


@pytest.mark.parametrize("summary", ["summary.json", "fits/1/summary.json"])
def test_a_newer_format_is_refused(stored, summary):
    (stored / summary).write_text('{"format_version": 3}')
    with pytest.raises(InputError, match=r"format version 3.*Upgrade"):
        bayespipe.load_fit(stored)


def test_a_damaged_fit_is_reported(stored):
    (stored / "fits/1/posterior.nc").write_bytes(b"cut short")
    with pytest.raises(InputError, match="damaged"):
        bayespipe.load_fit(stored)


def test_fit_leaves_another_folder_alone(town, tmp_path):
    (tmp_path / "summary.json").write_text("{}")
    with pytest.raises(InputError, match="holds other files"):
        bayespipe.fit(pipes=town[0], breaks=town[1], out=tmp_path)
    with pytest.raises(InputError, match="not a fit folder"):
        bayespipe.update(tmp_path, breaks=town[1])
    assert [path.name for path in tmp_path.iterdir()] == ["summary.json"]


def test_csv_cells_are_guarded_and_read_back(tmp_path):
    ids = [*AWKWARD, "'=x", " =x", "\t=x", "007", "NA"]
    write_csv(pd.DataFrame({"pipe_id": ids, "value": -1.5}), tmp_path / "table.csv")
    raw = pd.read_csv(tmp_path / "table.csv", keep_default_na=False)
    assert not raw["pipe_id"].str.strip().str.match("[=+@-]").any()
    assert (raw["value"] == -1.5).all()
    assert read_csv(tmp_path / "table.csv")["pipe_id"].tolist() == ids


KILLED = """
import os, shutil, signal, sys
from pathlib import Path
import bayespipe
from bayespipe.results.folder import save_new

source, root = Path(sys.argv[1]), Path(sys.argv[2])
fit = bayespipe.load_fit(source)
save_new(fit, "old", root / "old", print)
for moment in range(1000):
    target = shutil.copytree(root / "old", root / str(moment))
    if (child := os.fork()) == 0:
        seen = []
        def die(event, arguments):
            if event in ("open", "os.rename", "os.mkdir", "os.remove", "os.rmdir") and str(root) in str(arguments):
                seen.append(event)
                if len(seen) > moment:
                    os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(die)
        save_new(fit, "new", target, print)
        os._exit(0)
    if os.waitpid(child, 0)[1] != signal.SIGKILL:
        break
shutil.rmtree(root / "old")
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.long
def test_a_kill_before_any_file_operation_leaves_a_whole_fit(tmp_path):
    subprocess.run([sys.executable, "-W", "ignore", "-c", KILLED, VERSION_1, tmp_path], check=True)
    wanted, outcomes = bayespipe.load_fit(VERSION_1), set()
    for target in tmp_path.iterdir():
        assert bayespipe.load_fit(target).summary == wanted.summary
        count, page = len(storage.existing_fits(target)), target / "report.html"
        for name in OUTPUTS:
            assert not (target / name).exists() or filecmp.cmp(target / name, target / f"fits/{count}/{name}", False)
        outcomes.add((count, page.read_text() if page.exists() else None))
        with storage.locked(target, pytest.fail):
            assert storage.is_published(target)  # the next writer finishes the work
        assert {path.name for path in target.iterdir()} - {storage.LOCK, storage.DRAFT} == {
            "fits",
            "forecast.csv",
            "results.xlsx",
            *OUTPUTS,
        }
    assert outcomes == {(1, "old"), (1, None), (2, None), (2, "new")}


@pytest.mark.parametrize("writes", [0, 5, 12, 20])
def test_a_full_disk_changes_nothing(stored, tmp_path, monkeypatch, writes):
    fit, before, calls = bayespipe.load_fit(stored), snapshot(stored), []

    def fsync(descriptor):
        calls.append(descriptor)
        if len(calls) > writes:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    for target in (stored, tmp_path / "new" / "fit"):
        calls.clear()
        with pytest.raises(InputError, match="No space left"):
            storage.save_new(fit, "report", target, print)
    assert snapshot(stored) == before
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("room", [100, 20_000, 40_000])
def test_a_write_that_the_system_cuts_short_changes_nothing(stored, room):
    resource = pytest.importorskip("resource")
    fit, before, limits = bayespipe.load_fit(stored), snapshot(stored), resource.getrlimit(resource.RLIMIT_FSIZE)
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(InputError, match="cannot be written"):
            storage.save_new(fit, "report", stored, print)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert snapshot(stored) == before


@pytest.mark.slow
def test_users_text_stays_text_and_other_columns_are_kept_in_one_file(first_fit):
    page = (first_fit.folder / "report.html").read_text(encoding="utf-8")
    assert page.count("<script") == 1  # the one that sorts tables
    assert "&lt;script&gt;alert(1)" in page
    for path, content in snapshot(first_fit.folder).items():
        assert (b"Private Lane" in content) == (path.name == "details.csv")
        if path.suffix == ".csv":
            text = pd.read_csv(path, keep_default_na=False).select_dtypes(exclude="number")
            assert not any(text[name].str.match("[=+@-]").any() for name in text)
    assert set(AWKWARD) < set(bayespipe.load_fit(first_fit.folder).pipes["pipe_id"])


WITHOUT_COMPILING = """
from bayespipe.cli.app import main
from bayespipe.kernels.code_cache import CodeCache
CodeCache.save_overload = lambda *_: print("compiled")
main()
"""


@pytest.mark.slow
def test_an_update_is_a_fresh_fit_with_the_old_one_kept(network, first_fit, folder):
    new = network[1][network[1]["date"] >= "2019"]
    new.to_csv(folder.parent / "new.csv", index=False)
    command = [sys.executable, "-c", WITHOUT_COMPILING, "update", folder, "--breaks", folder.parent / "new.csv"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode in (0, 3), done.stderr
    assert "compiled" not in done.stdout.split(), "something was compiled again"

    updated, fresh = bayespipe.load_fit(folder), bayespipe.fit(pipes=network[0], breaks=network[1], seed=1, draws=500)
    pd.testing.assert_frame_equal(updated.records.breaks, fresh.records.breaks)
    error = np.sqrt(sum(1 / fit.summary.diagnostics.min_ess_bulk for fit in (updated, fresh)))
    for name, result in fresh.summary.parameters.items():
        assert abs(updated.summary.parameters[name].mean - result.mean) < 4 * error * result.sd
    assert updated.summary.forecast.breaks == pytest.approx(fresh.summary.forecast.breaks, rel=0.02)

    changes = updated.summary.changes
    assert (changes.breaks_added, changes.breaks_removed, changes.forecast_check.observed) == (len(new), 0, len(new))
    assert changes.forecast_check.predicted.breaks == pytest.approx(
        sum(year.breaks for year in first_fit.summary.forecast.by_year[:3]), rel=0.03
    )
    ages = first_fit.summary.outlook.rates.mean
    assert changes.whole.time_passed == pytest.approx(
        changes.whole.before * (sum(ages[3:8]) / sum(ages[:5]) - 1), abs=0.1
    )
    assert changes.whole.now == pytest.approx(updated.summary.forecast.breaks)
    assert all(pipe.pipe_id in set(new["pipe_id"]) for pipe in changes.moved if pipe.now > pipe.before)
    assert "What changed since the last fit" in (folder / "report.html").read_text(encoding="utf-8")
    assert bayespipe.load_fit(folder, 1).summary == first_fit.summary

    before = snapshot(folder)
    for again in (new, network[1]):
        bayespipe.update(folder, breaks=again, pipes=network[0])
    assert snapshot(folder) == before


@pytest.mark.slow
@pytest.mark.long
def test_two_updates_at_once_both_count(stored):
    before, runs = len(bayespipe.load_fit(stored).records.breaks), []
    for day in (1, 2):
        (path := stored.parent / f"{day}.csv").write_text(f"pipe_id,date\nSIM-0{day},2024-02-0{day}\n")
        runs.append(
            subprocess.Popen([sys.executable, "-m", "bayespipe", "update", stored, "--breaks", path, "--quiet"])
        )
    assert {run.wait() for run in runs} <= {0, 3}
    assert [len(bayespipe.load_fit(stored, number).records.breaks) for number in (1, 2, 3)] == [
        before,
        before + 1,
        before + 2,
    ]


@pytest.mark.slow
@pytest.mark.long
def test_a_seed_gives_one_result(town, monkeypatch):
    def fit(seed, threads):
        monkeypatch.setenv("BAYESPIPE_THREADS", threads)
        return bayespipe.fit(pipes=town[0], breaks=town[1], seed=seed, draws=30)

    one, same, other = fit(3, "1"), fit(3, "4"), fit(4, "2")
    assert one.posterior["posterior"].equals(same.posterior["posterior"])
    assert one.summary.forecast == same.summary.forecast != other.summary.forecast
