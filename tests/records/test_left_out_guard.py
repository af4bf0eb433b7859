"""The guard of tests/left_out.py fails a test that loses a row unawares."""

import pytest

from bayespipe import ReadOptions
from bayespipe.records.merging.merge import merge_records
from tests.left_out import leaves_out
from tests.networks import checked, read, written


def fails_for_no_date():
    return pytest.raises(pytest.fail.Exception, match=r'1 left out as "no date" \(rows \[5\]\)')


@pytest.fixture
def undated(town):
    """The fourth break has no date. Under a header, it is row 5."""
    return town[0], town[1].assign(date=town[1]["date"].mask(town[1].index == 3))


def test_a_lost_row_fails_however_the_records_are_read(town, undated, tmp_path):
    pipes, breaks = written(tmp_path, *undated)
    with fails_for_no_date():
        read(*undated)
    with fails_for_no_date():
        checked("--pipes", pipes, "--breaks", breaks)
    with fails_for_no_date():
        merge_records(read(*town), ReadOptions(), ReadOptions(), None, breaks)


@pytest.mark.leaves_out("no date")
def test_a_marker_allows_its_reason(undated):
    assert read(*undated).account.dropped["breaks"]["no date"] == 1


@pytest.mark.leaves_out("cancelled")
def test_a_marker_allows_no_other_reason(undated):
    with fails_for_no_date():
        read(*undated)


def test_a_block_allows_its_reason_until_it_ends(undated):
    with leaves_out("no date"):
        read(*undated)
    with fails_for_no_date():
        read(*undated)


def test_other_materials_are_no_loss(town):
    assert read(*town).account.dropped["pipes"] == {"other material": 10}
