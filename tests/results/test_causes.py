"""A change in the forecast, split by its causes, on a stored fit that is changed in known ways."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import bayespipe
from bayespipe.records.clean import Window
from bayespipe.report.fit.changes import describe_changes
from bayespipe.results.changes import changes_between

BEFORE = bayespipe.load_fit(Path(__file__).parents[1] / "fixtures/release-4c16185")
BREAKS, MATERIAL = (BEFORE.pipes.set_index("pipe_id")[name] for name in ("expected_breaks", "material"))
GONE, LONGER, DUG, BROKEN = BREAKS[MATERIAL == "CI"].nlargest(4).index


def scaled(fit, factors, **records):
    pipes = fit.pipes.assign(expected_breaks=fit.pipes["expected_breaks"] * fit.pipes["pipe_id"].map(factors))
    return replace(fit, pipes=pipes.dropna(subset="expected_breaks"), records=replace(fit.records, **records))


def test_each_cause_gets_what_was_put_into_it():
    records, rates = BEFORE.records, BEFORE.summary.outlook.by_material
    aged = MATERIAL.map({name: sum(own.mean[2:7]) / sum(own.mean[:5]) for name, own in rates.items()})
    learnt, own = aged * MATERIAL.map({"AC": 1.3}).fillna(1), pd.Series({GONE: None, LONGER: 2, DUG: 1.5}, dtype=float)
    listed = records.pipes.assign(length_m=records.pipes["length_m"] * (1 + (records.pipes["pipe_id"] == LONGER)))
    between = scaled(
        BEFORE,
        learnt * own.reindex(BREAKS.index, fill_value=1),
        pipes=listed,
        inspections=pd.DataFrame({"pipe_id": [DUG], "depth_mm": 5.0}),
        window=Window(records.window.start, records.window.end + pd.DateOffset(years=2)),
    )
    changes = changes_between(BEFORE, 1, scaled(between, lambda _: 0.9), between)
    whole, later = changes.whole, BREAKS * aged
    assert whole.time_passed == pytest.approx((later - BREAKS).drop(GONE).sum())
    assert whole.inventory == pytest.approx(later[LONGER] - BREAKS[GONE])
    assert whole.readings == pytest.approx(0.5 * later[DUG])
    assert whole.settings == pytest.approx(-0.1 * between.pipes["expected_breaks"].sum())
    by_material = {one.material: one.new_breaks for one in changes.causes}
    assert by_material == pytest.approx({"AC": 0.3 * later[MATERIAL == "AC"].sum(), "CI": 0, "PVC": 0}, abs=1e-9)
    reasons = {pipe.pipe_id: pipe.reason for pipe in changes.moved}
    assert [reasons[name] for name in (GONE, LONGER, DUG)] == [
        "It is out of service",
        "Its length changed",
        "1 new reading",
    ]
    assert "from settings" in describe_changes(changes)[0] and "Asbestos cement, +" in describe_changes(changes)[1]


def test_a_pipe_that_broke_is_named():
    new = pd.DataFrame({"pipe_id": [BROKEN], "date": BEFORE.records.window.end - pd.Timedelta(days=3)})
    now = scaled(BEFORE, lambda name: 1.4 if name == BROKEN else 1, breaks=pd.concat([BEFORE.records.breaks, new]))
    changes = changes_between(BEFORE, 1, now, now)
    assert (changes.moved[0].pipe_id, changes.moved[0].reason) == (BROKEN, "1 new break")
    assert (changes.whole.new_breaks, changes.whole.time_passed) == pytest.approx((0.4 * BREAKS[BROKEN], 0))
