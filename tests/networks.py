"""Small made-up records for testing the readers, and ways to compare what was read."""

import re
import shlex
from unittest import mock

import numpy as np
import pandas as pd

import bayespipe
from bayespipe.cli.app import app

PIPE_VALUES = ["installed", "diameter_mm", "length_m"]


def town(seed=0, count=60, breaks=150):
    rng = np.random.default_rng(seed)
    pipes = pd.DataFrame(
        {
            "pipe_id": 1001 + 7 * np.arange(count),
            "installed": pd.to_datetime("1930-03-01") + pd.to_timedelta(rng.integers(0, 14000, count), unit="D"),
            "material": np.where(np.arange(count) % 6 == 5, "DI", "CI"),
            "diameter_mm": rng.choice([101.6, 152.4, 203.2, 304.8], count),
            "length_m": rng.uniform(5, 1400, count).round(2),
        }
    )
    days = np.linspace(3, 3648, breaks).astype(int) + rng.integers(0, 3, breaks)
    log = pd.DataFrame(
        {
            "pipe_id": rng.choice(pipes["pipe_id"], breaks),
            "date": pd.to_datetime("2010-01-01") + pd.to_timedelta(days, unit="D"),
        }
    )
    return pipes, log


def read(pipes=None, breaks=None, **options):
    return bayespipe.check(pipes=pipes, breaks=breaks, options=bayespipe.ReadOptions(**options))


def written(folder, pipes, breaks, **arguments):
    paths = folder / "pipes.csv", folder / "breaks.csv"
    for table, path in zip((pipes, breaks), paths, strict=True):
        table.to_csv(path, index=False, **arguments)
    return paths


def assert_same(found, wanted, rtol=1e-9):
    """The same pipes with the same breaks, however their ids are spelt."""
    assert found.window == wanted.window
    for table, columns in (("pipes", PIPE_VALUES), ("breaks", ["date"])):
        one, other = (
            getattr(records, table)
            .assign(pipe_id=lambda rows: rows["pipe_id"].str.replace(r"\D", "", regex=True).astype(int))
            .sort_values(["pipe_id", *columns], ignore_index=True)[["pipe_id", *columns]]
            for records in (found, wanted)
        )
        pd.testing.assert_frame_equal(one, other, rtol=rtol)


def assert_accounted(records):
    summary = records.summary
    for file, used in (("pipes", summary["pipes_used"]), ("breaks", summary["breaks_used"])):
        assert used + sum(summary["dropped"][file].values()) == summary["rows_read"][file]
    assert not records.account.left_out.duplicated(["file", "row"]).any()


def checked(*arguments):
    """The records that `bayespipe check` reads with these arguments."""
    with mock.patch("bayespipe.records.describe.describe_records", return_value="") as describe:
        app(["check", *map(str, arguments)], standalone_mode=False)
    return describe.call_args.args[0]


def suggested(message):
    """The options in a message, each with its value, as a shell would pass them."""
    found = re.findall(r"""--[a-z-]+ (?:"[^"]*"|'[^']*'|\S*[^\s.,;)])""", message)
    return [shlex.split(option) for option in found]
