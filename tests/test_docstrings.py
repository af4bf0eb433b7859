"""Every public function and class says what it takes and gives, and its examples run."""

import doctest
import inspect
import re

import pytest

from bayespipe import physics
from tests.public_api import public_objects

PUBLIC = public_objects()
WITH_EXAMPLES = [name for name, found in PUBLIC.items() if ">>>" in found.__doc__]
SAMPLING = ("bayespipe.fit", "bayespipe.backtest", "bayespipe.plan")


def listed(docstring, *sections):
    """The names in these sections, each of which has a description under it."""
    parts = re.split(r"(?m)^(\w+)\n-+\n", docstring)
    text = "".join(body for title, body in zip(parts[1::2], parts[2::2], strict=True) if title in sections)
    return re.findall(r"(?m)^\**([\w.]+)\n    \S", text)


@pytest.mark.parametrize("name", [name for name in PUBLIC if name != "bayespipe.InputError"])
def test_each_parameter_and_result_is_described(name):
    found, docstring = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    if inspect.isfunction(found):
        assert listed(docstring, "Parameters") == list(inspect.signature(found).parameters)
        assert len(listed(docstring, "Returns")) == 1
    else:
        fields = vars(found).get("__annotations__", {}).keys() - {"stats_dtypes_shapes"}
        assert set(described := listed(docstring, "Parameters", "Attributes")) >= fields and described


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SAMPLING)) for name in WITH_EXAMPLES]
)
@pytest.mark.leaves_out("after the window")
def test_the_example_runs(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, dict(vars(physics)), name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
