"""The lock that `.ci/run` makes its quick pass on holds the lowest versions that the package allows."""

import re
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).parents[1]
LINUX_3_11 = {"python_version": "3.11", "sys_platform": "linux", "platform_machine": "x86_64"}


def test_each_lower_bound_is_the_version_that_is_tested():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [line for extra in ("gis", "epanet", "dask") for line in project["optional-dependencies"][extra]]
    locked = dict(re.findall(r"(?m)^([\w-]+)==(\S+)", (ROOT / "requirements-lowest.lock").read_text(encoding="utf-8")))
    wanted = [Requirement(line) for line in [*project["dependencies"], *extras]]
    bounds = {
        one.name: Version(limit.version)
        for one in wanted
        for limit in one.specifier
        if limit.operator == ">=" and (one.marker is None or one.marker.evaluate(LINUX_3_11))
    }
    assert {"pandas", "xarray", "shapely", "numba", "psutil"} < bounds.keys()
    assert {name: Version(locked[name]) for name in bounds} == bounds
