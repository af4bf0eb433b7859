"""A verdict follows from the figure that was computed."""

import pytest
from pydantic import ValidationError

from bayespipe.study.cases import Published
from bayespipe.validation.agreement import agreement


@pytest.mark.parametrize(
    ("published", "agrees", "differs"),
    [
        ({"published": 100.0}, [91.0, 109.0], [89.0, 111.0, None]),
        ({"published": "near 1", "above": 0.9, "below": 1.1}, [0.95], [0.8, 1.2, None]),
        ({"published": "shorter", "ratio_to": ["other"], "ratio_below": 1}, [49.0], [51.0, None]),
        ({"published": "nearer 1", "above": 1, "ratio_to": ["other"], "ratio_below": 1}, [2.0], [0.5, 60.0]),
        ({"published": "a, b", "largest": 3}, ["b, a, c"], ["a, c, b"]),
    ],
)
def test_each_kind_of_figure_can_agree_and_can_differ(published, agrees, differs):
    figure = Published(label="this", run="any", **published)
    verdicts = [agreement(figure, {"other": 50.0, "this": ours}).agrees for ours in agrees + differs]
    assert verdicts == [True] * len(agrees) + [False] * len(differs)


def test_a_fitted_or_unpublished_figure_is_no_test():
    for given in ({"published": 5.0, "fitted": True}, {}):
        assert agreement(Published(label="this", run="any", **given), {"this": 5.0}).agrees is None


def test_words_need_bounds():
    with pytest.raises(ValidationError, match="needs above, below or ratio_to"):
        Published(label="this", run="any", published="near 1")
