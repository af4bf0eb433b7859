"""Corrosion laws and limit states that an analyst gives as Python functions.

A study holds no code. It names such a function by a reference, "python:name(variables)@checksum", so a stored fit opens
without the function, and can be computed with again only once a function with the same values has been registered.
"""

import re
from collections.abc import Callable
from functools import cache
from hashlib import sha256
from inspect import Parameter, Signature
from typing import Any

import numpy as np

from bayespipe.errors import InputError
from bayespipe.physics.formula import variables_of
from bayespipe.physics.tensor import Tensor
from bayespipe.support.lazy import pt, pytensor

Function = Callable[..., Tensor]
PROBES = 256
_REFERENCE = re.compile(r"python:(?P<name>\w+)\((?P<variables>(\w+(, \w+)*)?)\)@[0-9a-f]{8}")
REGISTERED: dict[str, Function] = {}
"""By reference: those functions, and the classes of any terms of the model that are defined outside the package."""


def is_reference(text: str) -> bool:
    return _REFERENCE.fullmatch(text) is not None


def traced(function: Function) -> tuple[list[Tensor], Tensor]:
    """The function's arguments as PyTensor scalars, and its value."""
    name = getattr(function, "__name__", type(function).__name__)
    try:
        arguments = Signature.from_callable(function).parameters.values()
        if not arguments or any(argument.kind is not Parameter.POSITIONAL_OR_KEYWORD for argument in arguments):
            raise TypeError("it needs plain named arguments: the age or the pit depth, and then its variables")
        inputs = [pt.dscalar(argument.name) for argument in arguments]
        value = pt.as_tensor(function(*inputs))
    except (TypeError, ValueError, AttributeError, NotImplementedError) as error:
        raise InputError(
            f"{name} cannot be called on PyTensor values: {error}. Use pytensor.tensor's functions, with pt.where in "
            "place of an if."
        ) from None
    if value.ndim:
        raise InputError(f"{name} must return one number for each value of its arguments.")
    return inputs, value


def register(function: Function) -> str:
    """Return its reference. The checksum is of its values, to five digits, at fixed points from 0.001 to 1,000."""
    inputs, value = traced(function)
    at = pytensor.function(inputs, value, mode=pytensor.compile.Mode("py", None), on_unused_input="ignore")
    # The fractional parts of multiples of square roots are spread evenly, and owe nothing to a random generator.
    points = 10 ** (6 * (np.outer(np.arange(1, PROBES + 1), np.sqrt(2.5 + np.arange(len(inputs)))) % 1) - 3)
    with np.errstate(all="ignore"):
        checksum = sha256(" ".join(f"{float(at(*point)) + 0:.4e}" for point in points).encode()).hexdigest()[:8]
    name = re.sub(r"\W", "", getattr(function, "__name__", "")) or "function"
    reference = f"python:{name}({', '.join(variables_of(function))})@{checksum}"
    REGISTERED[reference] = function
    return reference


def function_of(reference: str) -> Function:
    """The registered function, or else one with its arguments that says what is missing when it is called."""
    return _stand_in(reference, REGISTERED.get(reference))


@cache
def _stand_in(reference: str, function: Function | None) -> Function:
    """It has no default values, so a study says the same whether the function is there or not."""
    parts = _REFERENCE.fullmatch(reference)
    assert parts is not None
    names = parts["variables"].split(", ") if parts["variables"] else []

    def call(*arguments: Tensor, **named: Tensor) -> Tensor:
        if function is not None:
            return function(*arguments, **named)
        changed = any(reference_text.startswith(f"python:{parts['name']}(") for reference_text in REGISTERED)
        raise InputError(
            f"This study uses the Python function {parts['name']}({', '.join(['...', *names])}), and no code is stored "
            "with it. In Python, define it again and pass it to bayespipe.register_formula first."
            + (" The one of that name that was given has other arguments or values." if changed else "")
        )

    arguments = [Parameter(name, Parameter.POSITIONAL_OR_KEYWORD) for name in ("_first", *names)]
    call.__signature__ = Signature(arguments)  # type: ignore[attr-defined]
    return call


def with_registered(functions: dict[str, Function], work: Callable[..., Any], *arguments: Any) -> Any:
    """Do some work in another process, which is sent the functions that are registered in this one."""
    REGISTERED.update(functions)
    return work(*arguments)
