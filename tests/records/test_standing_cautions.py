"""A warning about a file lasts through updates, until that file's rows are replaced."""

import numpy as np
import pandas as pd
import pytest

import bayespipe
from bayespipe import ReadOptions
from bayespipe.records.merging.merge import merge_records
from bayespipe.records.merging.standing_cautions import keep_standing_cautions

pytestmark = pytest.mark.leaves_out(
    "listed again in the new file", "listed again in the new inventory", "no longer in the export"
)
RNG = np.random.default_rng(0)
PIPES = pd.DataFrame({"pipe_id": [f"M{at}" for at in range(900)], "installed": RNG.integers(1940, 1970, 900)})
PIPES = PIPES.assign(diameter_mm=150, length_m=RNG.uniform(50, 200, 900).round())


def log(first, last):
    days = pd.date_range(first, last, freq="5D")
    return pd.DataFrame({"pipe_id": RNG.choice(PIPES["pipe_id"], len(days)), "date": days})


def updated(earlier, **files):
    records = merge_records(earlier, ReadOptions(), ReadOptions(), files.get("pipes"), files.get("breaks"))
    keep_standing_cautions(earlier, records, list(files))
    return records


def codes(records):
    return sorted(caution.code for caution in records.account.cautions)


def test_they_stand_until_their_own_file_is_replaced():
    sound, spike = (
        log("2010", "2019-12-31"),
        pd.DataFrame({"pipe_id": PIPES["pipe_id"][:20], "date": pd.Timestamp("2014-06-11")}),
    )
    first = bayespipe.check(pipes=PIPES, breaks=pd.concat([sound, spike]))
    assert codes(first) == ["no-material-column", "shared-date"]
    later = log("2020", "2020-12-31")
    assert codes(second := updated(updated(first), breaks=later)) == codes(first)
    assert codes(updated(second, pipes=PIPES.assign(material="CI"))) == ["shared-date"]
    assert codes(updated(second, breaks=pd.concat([sound, later]))) == ["no-material-column"]
    assert codes(updated(second, breaks=pd.concat([sound, spike, later]))) == codes(first)


def test_a_missing_export_is_missing_until_it_comes():
    first = bayespipe.check(pipes=PIPES.assign(material="CI"), breaks=log("2010", "2019-12-31"))
    gap = updated(first, breaks=log("2020-06-15", "2020-12-31"))
    assert "missing-export" in codes(gap) and "missing-export" in codes(updated(gap, breaks=log("2021", "2021-06-30")))
    assert codes(updated(gap, breaks=log("2020", "2020-06-10"))) == []
