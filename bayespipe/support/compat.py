"""All that differs between PyMC 6 with ArviZ 1 (Python 3.12+) and PyMC 5 with ArviZ 0.8 (3.11), and every name of
PyMC, PyTensor or nutpie that is outside their documented API. pyproject.toml bounds versions for that reason.

Each library is imported where it is used, as some commands need few of them.
"""

import ctypes
import secrets
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from inspect import signature
from typing import TYPE_CHECKING, Any

from bayespipe.support.lazy import pytensor

if TYPE_CHECKING:
    import xarray as xr

FAILED_CHECKS_TO_MINUS_INFINITY = "local_check_parameter_to_ninf_switch"
"""PyMC's rewrite by which a distribution's log density is -inf where its parameters are out of range."""


@contextmanager
def numba_backend() -> Iterator[None]:
    """Compile with Numba, so that no C compiler is needed. PyTensor 2 would otherwise reach for one."""
    with pytensor.config.change_flags(cxx="", mode="NUMBA"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        warnings.filterwarnings("ignore", "Loop fusion failed", UserWarning)
        yield


def as_datatree(trace: Any) -> "xr.DataTree":
    import xarray as xr

    if isinstance(trace, xr.DataTree):
        return trace
    return xr.DataTree.from_dict({group: trace[group] for group in trace.groups()})


def performer(node: Any) -> Callable[[Sequence[Any]], list[Any]]:
    """A PyTensor node's own Python implementation, as a function from its inputs' values to its outputs'."""
    node.op.prepare_node(node, None, None, "py")

    def perform(inputs: Sequence[Any]) -> list[Any]:
        outputs: list[list[Any]] = [[None] for _ in node.outputs]
        node.op.perform(node, inputs, outputs)
        return [output[0] for output in outputs]

    return perform


def index_of(node: Any, inputs: Sequence[Any]) -> tuple[Any, ...]:
    """The NumPy index of a node that sets or increments part of a tensor, from the values of its index `inputs`."""
    from pytensor.tensor.subtensor import indices_from_subtensor

    return tuple(indices_from_subtensor(inputs, node.op.idx_list) if hasattr(node.op, "idx_list") else inputs)


def compile_with_numba(op_type: type, implementation: Callable[[Any], tuple[Callable[..., Any], str | None]]) -> None:
    """Teach PyTensor's Numba backend an operation. `implementation` gives an op's kernel, and a key to cache it by."""
    from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

    @register_funcify_and_cache_key(op_type)
    def for_numba(op: Any, **_: Any) -> tuple[Callable[..., Any], str | None]:
        kernel, key = implementation(op)

        def call(*inputs: Any) -> Any:
            return kernel(*inputs)

        call.__qualname__ += f"_{secrets.token_hex(8)}"  # as `kernels/compiling.py` explains
        return numba_njit(call), key


def nutpie_model(size: int, log_density: Callable[[Any], tuple[float, Any]], start: Callable[[int], Any]) -> Any:
    """For `nutpie.sample`, with one variable, "point". `start` gives a chain's first point from its seed."""
    from nutpie.compiled_pyfunc import from_pyfunc  # it is slow to import, and only sampling needs it

    def for_this_thread() -> Callable[[Any], tuple[float, Any]]:
        # Python would make and free a state for nutpie's thread at every step, which can add a quarter to the time.
        # This call has no matching release, so the one state, of a few kilobytes, stays.
        ctypes.pythonapi.PyGILState_Ensure()
        return log_density

    return from_pyfunc(
        size,
        make_logp_fn=for_this_thread,
        make_expand_fn=lambda *_: lambda point: {"point": point},
        expanded_dtypes=["float64"],
        expanded_shapes=[(size,)],
        expanded_names=["point"],
        make_initial_point_fn=start,
    )


def low_rank_adaptation(sample: Callable[..., Any]) -> dict[str, Any]:
    """The arguments of `nutpie.sample` for a mass matrix that follows the strongest correlations."""
    named = "adaptation" in signature(sample).parameters
    return {"adaptation": "low_rank"} if named else {"low_rank_modified_mass_matrix": True}


def step_method_parts() -> tuple[Any, Any, Any, Any]:
    """What a PyMC step method is made from: its base class, its point, its tuning rule, and its variables' values."""
    from pymc.blocking import RaveledVars  # only sampling needs PyMC
    from pymc.step_methods.arraystep import ArrayStep
    from pymc.step_methods.metropolis import tune
    from pymc.util import get_value_vars_from_user_vars

    return ArrayStep, RaveledVars, tune, get_value_vars_from_user_vars


def log_densities_of(
    random: Sequence[Any], values: dict[Any, Any], transforms: dict[Any, Any], *, jacobian: bool
) -> list[Any]:
    """As `Model.logp` with `sum=False`, for random variables that are in no model."""
    from pymc.logprob.basic import transformed_conditional_logp

    return list(
        transformed_conditional_logp(random, rvs_to_values=values, rvs_to_transforms=transforms, jacobian=jacobian)
    )


def with_values(graphs: Sequence[Any], values: dict[Any, Any], transforms: dict[Any, Any]) -> list[Any]:
    """As `Model.replace_rvs_by_values`, likewise."""
    from pymc.logprob.utils import replace_rvs_by_values

    return list(replace_rvs_by_values(graphs, rvs_to_values=values, rvs_to_transforms=transforms)) if graphs else []
