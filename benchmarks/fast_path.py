"""Time one log density and gradient of Kitchener's cast iron: as shipped, without lanes, and without the tape.

BAYESPIPE_PUBLIC_DATA names the folder that holds kitchener/. Each variant has a process of its own, with empty caches.
They prepare the same graph one by one, and then take turns at the same points. All times are processor times. "No
lanes" is a copy of the package with one lane in place of sixteen: the same formulas in scalar instructions.
"""

import argparse
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest.mock import patch

import cloudpickle
import numpy as np
from measure import kitchener, machine

# Each variant's title, and its mode of PyTensor where that takes the tape's place.
VARIANTS = {
    "shipped": ("As shipped", None),
    "scalar": ("Tape, no lanes", None),
    "numba": ("No tape: PyTensor's Numba backend", "NUMBA"),
    "python": ("No tape: PyTensor's Python backend", "FAST_COMPILE"),
}
POINTS, REPEATS = 50, 15
prepared: dict[str, Any] = {}  # in each variant's process


class SamplerReached(BaseException):
    """Ends a fit where it would start to sample."""


def sampled_graph(modes: bool) -> tuple[bytes, np.ndarray]:
    """Return the pickled arguments of the `Tape` that a fit samples, and points that its chains could start from.

    The first output is the log density, and the last its gradient.
    """
    import bayespipe
    from bayespipe.kernels.tape import Tape

    with (
        patch.object(Tape, "__init__", autospec=True, side_effect=Tape.__init__) as tape,
        patch("nutpie.compiled_pyfunc.from_pyfunc", side_effect=SamplerReached) as sampler,
        suppress(SamplerReached),
    ):
        bayespipe.fit(**kitchener(), options=bayespipe.ReadOptions(material="CI"), modes=modes)
    start = sampler.call_args.kwargs["make_initial_point_fn"]
    sys.setrecursionlimit(100_000)  # pickling recurses down the graph
    return cloudpickle.dumps(tape.call_args.args[1:]), np.array([start(seed) for seed in range(POINTS)])


def cpu_seconds(work: Callable[[], Any]) -> float:
    """Return the processor time that it takes."""
    start = time.process_time()
    work()
    return time.process_time() - start


def isolate(name: str, folder: Path) -> None:
    """Give this process empty caches and one thread, before it imports the package."""
    flags = f"base_compiledir={folder}/pytensor,cxx="
    os.environ |= {"PYTENSOR_FLAGS": flags, "NUMBA_CACHE_DIR": f"{folder}/numba", "BAYESPIPE_THREADS": "1"}
    if name == "scalar":
        package = Path(find_spec("bayespipe").origin).parent
        for source in (package, package.parent / "models"):
            shutil.copytree(source, folder / source.name)
        lanes = folder / "bayespipe/kernels/lanes.py"
        text, found = re.subn(r"(?m)^LANES = \d+$", "LANES = 1", lanes.read_text(encoding="utf-8"))
        assert found == 1
        lanes.write_text(text, encoding="utf-8")
        sys.path.insert(0, str(folder))


def prepare(name: str, graph: bytes) -> tuple[float, float]:
    """Return the seconds to compile the kernels and the tape's loop, and then to make the density ready."""
    from pytensor.compile.mode import get_mode

    from bayespipe.kernels.graph_function import StockFunction
    from bayespipe.kernels.tape import Tape

    def build() -> None:
        if mode := VARIANTS[name][1]:
            with patch("bayespipe.kernels.graph_function.get_mode", return_value=get_mode(mode)):
                prepared["function"] = StockFunction(*arguments, "this benchmark")
        else:
            prepared["function"] = Tape(*arguments)
        prepared["function"](np.zeros(arguments[1]))

    arguments = cloudpickle.loads(graph)
    return cpu_seconds(lambda: Tape(*arguments)), cpu_seconds(build)


def evaluate(points: np.ndarray) -> tuple[float, list[np.ndarray]]:
    """Return the seconds for one point, and the log densities and gradients at all."""
    start = time.thread_time()
    results = prepared["function"](points, (0, -1))
    return (time.thread_time() - start) / len(points), results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modes", action="store_true", help="fit the failure modes as competing risks")
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    given = parser.parse_args()
    print(machine(), flush=True)
    graph, points = sampled_graph(given.modes)
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        workers = {
            name: stack.enter_context(
                ProcessPoolExecutor(1, get_context("spawn"), isolate, (name, Path(scratch, name)))
            )
            for name in given.variants
        }
        preparing = {name: worker.submit(prepare, name, graph).result() for name, worker in workers.items()}
        turns = [
            {name: each.submit(evaluate, points).result() for name, each in workers.items()} for _ in range(REPEATS)
        ]
        wanted = turns[0][given.variants[0]][1]
        print(f"{'':36}{'Gradient':>12}{'Kernels':>10}{'Prepare':>10}{'Differs by':>12}")
        for name in workers:
            seconds, found = np.median([turn[name][0] for turn in turns]), turns[0][name][1]
            gap = max(
                np.abs(ours - first).max() / np.abs(first).max() for ours, first in zip(found, wanted, strict=True)
            )
            costs = "".join(f"{cost:8.2f} s" for cost in preparing[name])
            print(f"{VARIANTS[name][0]:36}{1e6 * seconds:9.0f} us{costs}{gap:12.0e}", flush=True)


if __name__ == "__main__":
    main()
