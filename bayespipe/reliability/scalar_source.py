"""Write a scalar PyTensor graph out as a Python function for Numba.

PyTensor's own Numba backend compiles each operation apart, which takes minutes for a root search with its
gradient. Straight-line code from the same graph compiles in seconds, and the formulas stay in PyTensor.
"""

from collections.abc import Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.graph.basic import Constant

from bayespipe.physics.tensor import Tensor

_JOINED = {"Add": " + ", "Mul": " * "}
_FORMS = {
    "Sub": "{0} - {1}",
    "TrueDiv": "{0} / {1}",
    "Pow": "{0} ** {1}",
    "Neg": "-{0}",
    "Sqr": "{0} * {0}",
    "Reciprocal": "1.0 / {0}",
    "Abs": "abs({0})",
    "Maximum": "max({0}, {1})",
    "Minimum": "min({0}, {1})",
    "Clip": "min(max({0}, {1}), {2})",
    "Switch": "{1} if {0} else {2}",
    "Second": "{1}",
    "Cast": "{0}",
    "Identity": "{0}",
    "Sign": "1.0 * ({0} > 0) - ({0} < 0)",
    "Invert": "1.0 - {0}",
    "AND": "{0} * {1}",
    "OR": "max({0}, {1})",
    **{
        name: f"1.0 * ({{0}} {sign} {{1}})"
        for name, sign in {"GT": ">", "GE": ">=", "LT": "<", "LE": "<=", "EQ": "==", "NEQ": "!="}.items()
    },
    **{name: f"math.{name.lower()}({{0}})" for name in ("Exp", "Expm1", "Log", "Log1p", "Sqrt", "Sin", "Cos", "Tanh")},
}


def function_source(name: str, output: Tensor, scalars: Sequence[Tensor], values: Sequence[Tensor]) -> str:
    """`name(x0, ..., values)`, which returns `output`."""
    lines, (result,) = _body([output], scalars, values)
    return _function(name, len(scalars), "values", [*lines, f"return {result}"])


def gradient_source(name: str, output: Tensor, scalar: Tensor, values: Sequence[Tensor], slope: bool) -> str:
    """`name(x0, values, gradient)`, which fills `gradient` and returns `output` or its `slope` in x0."""
    gradient = pt.grad(output, list(values), disconnected_inputs="ignore")
    lines, (result, *parts) = _body([pt.grad(output, scalar) if slope else output, *gradient], [scalar], values)
    lines += [f"gradient[{index}] = {part}" for index, part in enumerate(parts)]
    return _function(name, 1, "values, gradient", [*lines, f"return {result}"])


def _function(name: str, scalars: int, arrays: str, lines: Sequence[str]) -> str:
    arguments = "".join(f"x{index}, " for index in range(scalars)) + arrays
    return f"def {name}({arguments}):\n" + "".join(f"    {line}\n" for line in lines)


def _body(
    outputs: Sequence[Tensor], scalars: Sequence[Tensor], values: Sequence[Tensor]
) -> tuple[list[str], list[str]]:
    names: dict[Any, str] = {scalar: f"x{index}" for index, scalar in enumerate(scalars)}
    names |= {value: f"values[{index}]" for index, value in enumerate(values)}
    assigned: dict[str, str] = {}

    def name_of(variable: Any) -> str:
        if isinstance(variable, Constant):
            return f"({float(variable.data)!r})"
        if variable not in names:
            operation = type(getattr(variable.owner.op, "scalar_op", variable.owner.op)).__name__
            operation = operation.removeprefix("Scalar")  # PyTensor 2 has ScalarMaximum
            arguments = [name_of(argument) for argument in variable.owner.inputs]
            if operation not in _JOINED and operation not in _FORMS:
                raise NotImplementedError(f"{variable.owner.op} has no form in {__name__}")
            text = _JOINED[operation].join(arguments) if operation in _JOINED else _FORMS[operation].format(*arguments)
            names[variable] = assigned.setdefault(text, f"v{len(assigned)}")
        return names[variable]

    results = [name_of(output) for output in outputs]
    return [f"{name} = {text}" for text, name in assigned.items()], results
