"""The recipe for a new term in CONTRIBUTING.md, on a simulated network with one material under each baseline."""

import html
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayespipe
from bayespipe import InputError, ReadOptions
from bayespipe.physics.own_formulas import REGISTERED
from tests import referee

GUIDE = (Path(__file__).parents[2] / "CONTRIBUTING.md").read_text(encoding="utf-8")
FACTOR, CUT = 0.3, 2019
# A quarter of the pipes are never calmed, and the last quarter only after the records end.
CALMED = [np.nan, 2014, CUT, 2024]
OPTIONS = ReadOptions(material="all", since=2010, until=2022)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    term, use = re.findall(r"```python\n(.*?)```", GUIDE.partition("## Adding a term")[2], re.DOTALL)[:2]
    folder, names = tmp_path_factory.mktemp("outside"), {}
    (folder / "calming.py").write_text(term, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        exec(use, names)
        yield names["study"]
    del sys.modules["calming"], REGISTERED["python:calming"]


@pytest.fixture(scope="module")
def town():
    rng = np.random.default_rng(0)
    pipes, breaks = referee.inventory(rng, 1600, referee.DEFAULTS | {"rate": 0.06, "early": 4.0})
    pipes = pipes.assign(material=np.repeat(["CI", "AC"], 800), calmed=np.resize(CALMED, 1600), diameter_mm=150)
    is_calmed = breaks["date"].dt.year >= breaks["pipe_id"].map(pipes.set_index("pipe_id")["calmed"])
    return {"pipes": pipes, "breaks": breaks[~is_calmed | (rng.random(len(breaks)) < FACTOR)]}


@pytest.fixture(scope="module")
def fit(study, town, tmp_path_factory):
    out = tmp_path_factory.mktemp("calmed") / "fit"
    return bayespipe.fit(**town, options=OPTIONS, study=study, draws=50, workers=1, out=out)


def factors(fit):
    """The fitted factor of each material."""
    own = {"CI": fit.materials["CI"].summary, "AC": fit.summary.statistical_fits[0]}
    return {material: summary.parameters["calming_factor"] for material, summary in own.items()}


@pytest.mark.slow
def test_it_is_fitted_under_both_baselines(fit):
    assert {one.material: one.model for one in fit.summary.materials} == {"CI": "physics", "AC": "statistical"}
    for found in factors(fit).values():
        assert found.median == pytest.approx(FACTOR, abs=0.08) and found.high < 0.5


@pytest.mark.slow
def test_the_forecast_falls_in_the_year_that_more_pipes_are_calmed(fit):
    for one in fit.summary.materials:
        factor, (_, before, after, later, _) = factors(fit)[one.material].median, one.forecast.by_year
        ageing = later.breaks / after.breaks
        assert after.breaks / before.breaks / ageing == pytest.approx((1 + 3 * factor) / (2 + 2 * factor), abs=0.04)


@pytest.mark.slow
@pytest.mark.leaves_out("after the window")
def test_a_backtest_expects_the_calming_that_began_at_its_cut(fit, town, tmp_path):
    tested = bayespipe.backtest(fit.folder, cut=CUT, workers=1, out=tmp_path)
    forecasts = {model.model: model.breaks for model in tested.models}
    assert tested.observed == pytest.approx((town["breaks"]["date"].dt.year >= CUT).sum(), abs=2)
    # Without the term, the rate would not fall at the cut, and the forecast would be over a quarter too high.
    for model in ("Physics", "Weibull process"):
        assert forecasts[model] == pytest.approx(tested.observed, rel=0.14)


@pytest.mark.slow
def test_it_is_reported_without_its_class_and_planned_only_with_it(fit, monkeypatch):
    costs = {"budget": 200_000, "repair_cost": 50_000, "renewal_cost": 300}
    unrenewed = bayespipe.plan(fit, **costs).summary.policies[-1].breaks.value
    assert unrenewed == pytest.approx(fit.summary.forecast.breaks, rel=0.03)
    monkeypatch.delitem(REGISTERED, "python:calming")
    bayespipe.write_report(fit.folder)
    page = html.unescape((fit.folder / "report.html").read_text(encoding="utf-8"))
    for found in factors(fit).values():
        assert f"Once calmed, pipes break {found.median:.2f} times ({found.low:.2f} to {found.high:.2f})" in page
    with pytest.raises(InputError, match="python:calming, and no code is stored"):
        bayespipe.plan(fit.folder, **costs)


def test_records_that_cannot_show_it_are_refused(study, town):
    refusals = {
        'cannot show the term "calming"': town | {"pipes": town["pipes"].assign(calmed=2015)},
        'no column "calmed"': town | {"pipes": town["pipes"].drop(columns="calmed")},
        "It needs a break log with dates": {"lifetimes": pd.DataFrame({"age": [30, 40, 50], "calmed": [1, 2, 3]})},
    }
    for message, files in refusals.items():
        with pytest.raises(InputError, match=message):
            bayespipe.fit(**files, study=study)
    with pytest.raises(InputError, match="cannot be simulated"):
        bayespipe.simulate(study)
