"""Many jobs at once: in local processes, and on a Dask cluster on loopback."""

import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from bayespipe import InputError
from bayespipe.support.batch import Batch, Job
from tests.jobs import noted

WANTED = {f"job {seed}": repr(np.random.default_rng(seed).random()) for seed in range(6)}


def jobs_in(folder, fingerprint=""):
    return {f"job {seed}": Job((str(folder), seed), fingerprint) for seed in range(6)}


def runs(folder, seed="*"):
    return len(list(folder.glob(f"ran-{seed}-*")))


@pytest.fixture(params=["processes", "cluster"])
def where(request):
    return {"workers": 2} if request.param == "processes" else {"scheduler": request.getfixturevalue("cluster")}


def test_a_killed_worker_loses_nothing(where, tmp_path):
    (tmp_path / "kill-3").touch()
    assert list(Batch(**where).run(noted, jobs_in(tmp_path)).items()) == list(WANTED.items())
    assert runs(tmp_path, 3) == 2


def test_an_interrupted_batch_resumes(where, tmp_path):
    batch, kept = Batch(**where, folder=tmp_path), []

    def interrupt_the_fourth(name, text):
        if len(kept) == 3:
            raise KeyboardInterrupt
        kept.append(name.split()[1])
        return text

    with pytest.raises(KeyboardInterrupt):
        batch.run(noted, jobs_in(tmp_path), interrupt_the_fourth)
    assert batch.run(noted, jobs_in(tmp_path)) == WANTED
    assert [runs(tmp_path, seed) for seed in kept] == [1, 1, 1]


def test_other_input_is_not_resumed(tmp_path):
    batch = Batch(workers=1, folder=tmp_path)
    for fingerprint, total in (("one", 6), ("one", 6), ("another", 12)):
        batch.run(noted, jobs_in(tmp_path, fingerprint))
        assert runs(tmp_path) == total
    batch.forget()
    assert {path.name[:3] for path in tmp_path.iterdir()} == {"ran"}


def test_a_refusal_names_its_job(where, tmp_path):
    (tmp_path / "refuse-2").touch()
    with pytest.raises(InputError, match="job 2: it has no breaks"):
        Batch(**where).run(noted, jobs_in(tmp_path))


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch):
    monkeypatch.setattr("bayespipe.support.batch.CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            Batch(f"tcp://127.0.0.1:{ours.getsockname()[1]}").run(noted, jobs_in(tmp_path))


WITH_WORKERS = """
import sys
from bayespipe.support.batch import Batch, Job
from tests.jobs import endless
Batch(workers=2).run(endless, {name: Job((sys.argv[1],), "") for name in "ab"})
"""
WITH_A_HELPER = """
import os, sys
os.environ["BAYESPIPE_THREADS"] = "2"
from bayespipe.report.fit.drawing_ahead import drawing_ahead
from tests.jobs import endless
with drawing_ahead(True) as plots:
    plots.helper.submit(endless, sys.argv[1]).result()
"""


@pytest.mark.parametrize(("script", "workers"), [(WITH_WORKERS, 2), (WITH_A_HELPER, 1)], ids=["batch", "plots"])
def test_no_process_outlives_a_killed_command(tmp_path, script, workers):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    command = subprocess.Popen([sys.executable, "-c", script, tmp_path], cwd=Path(__file__).parents[2])
    while len(list(tmp_path.iterdir())) < workers:
        assert command.poll() is None
        time.sleep(0.1)
    started = psutil.Process(command.pid).children(recursive=True)
    command.kill()
    command.wait()
    deadline = time.monotonic() + 30
    while any(map(lives, started)) and time.monotonic() < deadline:
        time.sleep(0.1)
    left = list(filter(lives, started))
    for process in left:
        process.kill()
    assert len(started) >= workers and not left
