"""The cache of compiled code gives the right function or none, and leaves other users of Numba alone."""

import os
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import bayespipe

PACKAGE = Path(bayespipe.__file__).parent


def run(script, folder, *arguments, **environment):
    """Return what a new process prints, and its lines on standard error. It keeps its caches in the folder."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("PYTENSOR", "NUMBA", "XDG"))}
    kept |= {"PYTENSOR_FLAGS": f"cxx=,base_compiledir='{folder.as_posix()}/cache'", "PYTHONHASHSEED": "0"}
    command = [sys.executable, "-c", script, *arguments]
    done = subprocess.run(command, env=kept | environment, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.split(), done.stderr.splitlines()


RING_LAWS = """
import sys
import numpy as np
import bayespipe
from bayespipe.lifetime_law import compiled, ring_loops
from bayespipe.lifetime_law.law import LifetimeLaw

open("ring.toml", "w").write('extends = "cast-iron"\\nlimit_state = { name = "ring-break", perforation = false }')
law = LifetimeLaw.from_study(bayespipe.load_study("ring.toml"))
for factor in sys.argv[1:]:
    ring_loops.log_density = lambda law, inputs: float(factor) * inputs["wall_thickness"]
    print(compiled.kernels.__wrapped__(law).log_densities(np.ones((1, len(law.inputs))))[0])
"""


@pytest.mark.slow
@pytest.mark.long
def test_two_laws_compiled_by_two_processes_stay_apart_in_a_third(tmp_path):
    assert run(RING_LAWS, tmp_path, "2")[0] + run(RING_LAWS, tmp_path, "3")[0] == ["2.0", "3.0"]
    assert run(RING_LAWS, tmp_path, "2", "3")[0] == ["2.0", "3.0"]


TAILS = """
import numpy as np
from bayespipe.kernels.lane_math import weighted_tails
print(round(weighted_tails(np.full((1, 1, 16), 0.25), np.ones((1, 1)))[0][0, 0], 6))
"""
TAPE = """
import numpy as np
import pytensor.tensor as pt
from bayespipe.kernels.tape import Tape
point = pt.dvector()
print(round(Tape(point, 64, [point.sum()], {})(np.ones(64))[0].item(), 6))
"""
OTHER_LANES = """
absolute = sqrt
total = intrinsic(lambda _, value: (types.float64(value), lambda context, *_: context.get_constant(types.float64, 7)))
"""


@pytest.mark.slow
@pytest.mark.long
def test_a_change_in_another_file_renews_what_calls_it(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "bayespipe", ignore=shutil.ignore_patterns("__pycache__"))
    assert run(TAILS + TAPE, tmp_path)[0] == ["0.598706", "64.0"]
    with (tmp_path / "bayespipe/kernels/lanes.py").open("a") as lanes:
        lanes.write(OTHER_LANES)
    tail, total = run(TAILS + TAPE, tmp_path)[0]
    assert (tail == "0.598706", total == "64.0") == (False, False)


def test_every_file_with_compiled_code_renews_the_cache():
    from numba.core.dispatcher import Dispatcher

    from bayespipe.kernels.module_cache import COMPILED_SOURCES

    watched = {path for pattern in COMPILED_SOURCES for path in PACKAGE.glob(pattern)}
    users = [path for path in PACKAGE.rglob("*.py") if "kernels.compiling" in path.read_text(encoding="utf-8")]
    for path in set(users) - watched:
        module = import_module(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
        assert not [value for value in vars(module).values() if isinstance(value, Dispatcher)], path
    assert PACKAGE / "lifetime_law/ring_loops.py" in set(users) & watched


KERNEL = """
import bayespipe
from bayespipe.kernels.module_cache import imported
module = imported("from bayespipe.kernels.compiling import cached\\n@cached\\ndef twice(x):\\n    return 2 * x\\n")
print(module.twice(21), module.twice(0.25), len(module.twice.stats.cache_hits))
"""


def test_a_damaged_cache_is_compiled_again(tmp_path):
    assert run(KERNEL, tmp_path) == (["42", "0.5", "0"], [])
    cut, changed = tmp_path.rglob("*.compiled")
    cut.write_bytes(cut.read_bytes()[:100])
    changed.write_bytes(changed.read_bytes().replace(b"twice", b"thrice", 1))
    printed, (line,) = run(KERNEL, tmp_path)
    assert printed == ["42", "0.5", "0"] and "damaged" in line
    assert run(KERNEL, tmp_path) == (["42", "0.5", "2"], [])


def test_a_home_that_cannot_be_written_gets_a_temporary_cache(tmp_path):
    (tmp_path / "file").touch()
    home = dict.fromkeys(("HOME", "USERPROFILE", "LOCALAPPDATA"), str(tmp_path / "file" / "home"))
    printed, (line,) = run(KERNEL, tmp_path, **home, PYTENSOR_FLAGS="cxx=", TMPDIR=str(tmp_path))
    assert printed[0] == "42" and "cannot be written" in line
    assert not list(tmp_path.glob("bayespipe-cache-*"))


UNTOUCHED = f"""
from numba.core import bytecode, caching, ccallback, dispatcher, registry
kinds = bytecode.FunctionIdentity, caching.Cache, ccallback.CFunc, dispatcher.Dispatcher, registry.CPUDispatcher
before = [dict(vars(kind)) for kind in kinds]
{TAILS}
print(all(vars(kind)[name] is value for kind, old in zip(kinds, before) for name, value in old.items()))
"""


def test_numba_is_as_it_was_for_other_code(tmp_path):
    assert run(UNTOUCHED, tmp_path)[0] == ["0.598706", "True"]
