"""The sampler's plots are the same from a helper process, and losing the helper loses nothing."""

from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import bayespipe
from bayespipe.report.fit import sampler_plots
from bayespipe.report.fit.drawing_ahead import SamplerPlots, drawing_ahead
from tests import pages

STORED = bayespipe.load_fit(Path(__file__).parents[1] / "fixtures/release-3987405")


@pytest.fixture(autouse=True)
def afresh():
    with pages.drawing_afresh():
        yield


def begun(plots):
    draws, statistics = (STORED.posterior[group].to_dataset() for group in ("posterior", "sample_stats"))
    plots.begin(draws, statistics, dict(list(STORED.summary.parameters.items())[:2]), [], STORED.converged)
    return plots


def test_a_helper_draws_them_and_they_are_drawn_here_if_it_is_killed(monkeypatch):
    monkeypatch.setenv("BAYESPIPE_THREADS", "2")
    here = begun(SamplerPlots()).result()
    with drawing_ahead(wanted=True) as plots, monkeypatch.context() as patch:
        patch.setattr(sampler_plots, "embedded", None)  # in this process alone
        found = begun(plots).result()
        assert found.keys() == here.keys() >= {"trace", "pairs"}
        assert found["trace"] == here["trace"]
    with drawing_ahead(wanted=True) as plots:
        begun(plots).helper.shutdown(kill_workers=True)
        assert plots.result()["trace"] == here["trace"]


def test_no_window_is_opened_or_left_open(monkeypatch):
    monkeypatch.setattr(plt, "new_figure_manager", lambda *_, **__: pytest.fail("pyplot opened a window"))
    before = plt.get_fignums()
    assert begun(SamplerPlots()).result().keys() >= {"trace", "rank", "pairs"}
    assert plt.get_fignums() == before
