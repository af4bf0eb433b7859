import gc
import os
import tempfile
from pathlib import Path

import pytest

import bayespipe
from bayespipe.records.account import Account
from bayespipe.support import faults, writing
from tests import left_out, networks

gc.set_threshold(100_000)  # as the command does
os.environ.setdefault("PYTENSOR_FLAGS", "cxx=,traceback__limit=0")  # likewise: no C compiler, and quicker graphs
# Where the test processes fill the cores, more threads only wait on each other. The results are the same.
if int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "0")) >= (os.cpu_count() or 1):
    os.environ.setdefault("BAYESPIPE_THREADS", "1")
DESCRIBE_FAULT = faults.describe_fault


@pytest.fixture(scope="session", autouse=True)
def faults_fail_the_test(tmp_path_factory):
    """A fit goes on past a failed check or plot, which would hide it from the tests."""

    def fail(error):
        raise error

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(faults, "describe_fault", fail)
        patch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("temporary")))
        patch.setattr(writing, "WAITS", (0, 0))
        yield


@pytest.fixture(scope="session", autouse=True)
def lost_rows_fail_the_test():
    """The readers go on past a row that they cannot use, which would hide a misreading from the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Account, "leave_out", left_out.guarded_leave_out)
        yield


@pytest.fixture(autouse=True)
def marked_rows_may_be_left_out(request):
    with left_out.leaves_out(*(reason for mark in request.node.iter_markers("leaves_out") for reason in mark.args)):
        yield


@pytest.fixture
def faults_are_survived(monkeypatch):
    monkeypatch.setattr(faults, "describe_fault", DESCRIBE_FAULT)


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("BAYESPIPE_PUBLIC_DATA")
    if not folder:
        pytest.skip("BAYESPIPE_PUBLIC_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def kitchener(public_data):
    folder = public_data / "kitchener"
    return {"pipes": folder / "Water_Mains.csv", "breaks": folder / "Water_Main_Breaks.csv"}


@pytest.fixture
def study_from(tmp_path):
    def load(text):
        path = tmp_path / "study.toml"
        path.write_text(f'extends = "cast-iron"\n{text}', encoding="utf-8")
        return bayespipe.load_study(path)

    return load


@pytest.fixture
def town():
    return networks.town()


@pytest.fixture(scope="session")
def cluster():
    """The address of a Dask scheduler on loopback, with two workers in processes of their own."""
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as own:
        yield own.scheduler_address


@pytest.fixture(scope="session", autouse=True)
def like_fits_share_their_sampler_plots():
    """ArviZ takes longer over these than a small fit takes, so they are drawn once for each layout of a fit's plots."""
    from bayespipe.report.fit import sampler_plots

    drawn, draw = {}, sampler_plots.sampler_plots

    def shared(draws, traced, paired, converged):
        layout = (min(len(traced), 4), min(len(paired), 3), "energy" in draws["sample_stats"], converged)
        if layout not in drawn:
            drawn[layout] = draw(draws, traced, paired, converged)
        return drawn[layout]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sampler_plots, "sampler_plots", shared)
        shared.__wrapped__ = draw
        yield
