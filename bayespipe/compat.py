"""Everything that differs between PyMC 6 with ArviZ 1 (Python 3.12+) and PyMC 5 with ArviZ 0.8 (3.11)."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

import pytensor
import xarray as xr
from packaging.version import Version
from pytensor.tensor.subtensor import indices_from_subtensor

# nutpie's arguments for a mass matrix that follows the strongest correlations.
LOW_RANK_ADAPTATION: dict[str, Any] = (
    {"adaptation": "low_rank"}
    if Version(version("nutpie")) > Version("0.16.8")
    else {"low_rank_modified_mass_matrix": True}
)


@contextmanager
def numba_backend() -> Iterator[None]:
    """Compile with Numba, so that no C compiler is needed. PyTensor 2 would otherwise reach for one."""
    with pytensor.config.change_flags(cxx="", mode="NUMBA"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        warnings.filterwarnings("ignore", "Loop fusion failed", UserWarning)
        yield


def as_datatree(trace: Any) -> xr.DataTree:
    if isinstance(trace, xr.DataTree):
        return trace
    return xr.DataTree.from_dict({group: trace[group] for group in trace.groups()})


def performer(node: Any) -> Callable[[Sequence[Any]], list[Any]]:
    """A PyTensor node's own Python implementation, as a function from its inputs' values to its outputs'."""
    node.op.prepare_node(node, None, None, "py")

    def perform(inputs: Sequence[Any]) -> list[Any]:
        outputs: list[list[Any]] = [[None] for _ in node.outputs]
        node.op.perform(node, inputs, outputs)
        return [own[0] for own in outputs]

    return perform


def index_of(node: Any, inputs: Sequence[Any]) -> tuple[Any, ...]:
    """The NumPy index of a node that sets or increments part of a tensor, from the values of its index `inputs`."""
    return tuple(indices_from_subtensor(inputs, node.op.idx_list) if hasattr(node.op, "idx_list") else inputs)
