"""Write a scalar PyTensor graph out as a Python function for Numba.

PyTensor's own Numba backend compiles each operation apart, which takes minutes for a root search with its
gradient. Straight-line code from the same graph compiles in seconds, and the formulas stay in PyTensor.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Constant
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import toposort
from pytensor.tensor.elemwise import Elemwise

from bayespipe.physics.tensor import Tensor
from bayespipe.support.compat import performer

_JOINED = {"Add": " + ", "Mul": " * "}
_FOLDED = ("Add", "Sub", "Mul", "Exp", "Log")  # where their inputs are constants, as in a gradient's exponent
_MULTIPLIED_OUT = tuple(range(1, 33))  # whole powers
_CIRCULAR = ("Sin", "Cos", "Tan", "Sinh", "Cosh", "Tanh")
_FORMS = {
    "Sub": "{0} - {1}",
    "TrueDiv": "{0} / {1}",
    "Pow": "{0} ** {1}",
    "Neg": "-{0}",
    "Sqr": "{0} * {0}",
    "Reciprocal": "1.0 / {0}",
    "Log2": "math.log({0}) / math.log(2.0)",
    "Exp2": "2.0 ** {0}",
    "Sigmoid": "1.0 / (1.0 + math.exp(-{0}))",
    "Softplus": "max({0}, 0.0) + math.log1p(math.exp(-abs({0})))",
    "Log1mexp": "math.log(-math.expm1({0})) if {0} > -0.7 else math.log1p(-math.exp({0}))",
    "Deg2Rad": "math.radians({0})",
    "Rad2Deg": "math.degrees({0})",
    "Floor": "{0} // 1.0",
    "Ceil": "-(-{0} // 1.0)",
    "Trunc": "math.copysign(abs({0}) // 1.0, {0})",
    "IntDiv": "{0} // {1}",
    "Mod": "{0} % {1}",
    "IsNan": "1.0 * math.isnan({0})",
    "IsInf": "1.0 * math.isinf({0})",
    "ArcTan2": "math.atan2({0}, {1})",
    **{f"Arc{name}": f"math.a{name.lower()}({{0}})" for name in _CIRCULAR},
    "Abs": "abs({0})",
    "Maximum": "{0} if {0} > {1} or {0} != {0} else {1}",  # not a number, if either is not
    "Minimum": "{0} if {0} < {1} or {0} != {0} else {1}",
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
    **{
        name: f"math.{name.lower()}({{0}})"
        for name in (*("Exp", "Expm1", "Log", "Log10", "Log1p", "Sqrt", "Erf", "Erfc"), *_CIRCULAR)
    },
}
_ON_LANES = {
    **{name: _FORMS[name] for name in ("Sub", "TrueDiv", "Neg", "Sqr", "Reciprocal", "Second", "Cast", "Identity")},
    **{name: _FORMS[name] for name in ("Sign", "Invert", "AND", "GT", "GE", "LT", "LE", "EQ", "NEQ")},
    **{name: f"lane_math.{name.lower()}({{0}})" for name in ("Exp", "Expm1", "Log", "Log1p")},
    "Pow": "lane_math.power({0}, {1})",
    "Maximum": "lane_math.maximum({0}, {1})",
    "Minimum": "lane_math.minimum({0}, {1})",
    "Clip": "lane_math.minimum(lane_math.maximum({0}, {1}), {2})",
    "Sqrt": "lanes.sqrt({0})",
    "Abs": "lanes.absolute({0})",
    "Switch": "lanes.where({0}, {1}, {2})",
    "OR": "{0} | {1}",
}


def operation_of(variable: Tensor) -> str:
    """Return the name of the operation that made a variable, or "" for an input or a constant."""
    if variable.owner is None:
        return ""
    operation = type(getattr(variable.owner.op, "scalar_op", variable.owner.op)).__name__
    return operation.removeprefix("Scalar")  # PyTensor 2 has ScalarMaximum


def unsupported_operations(outputs: Sequence[Tensor]) -> list[str]:
    """Return the names of the operations in the graph that cannot be written out."""
    unsupported = []
    for node in toposort(outputs):
        name, result = operation_of(node.outputs[0]), node.outputs[0]
        if name == "Cast" and node.inputs[0].dtype.startswith("float") and not result.dtype.startswith("float"):
            unsupported.append(f"a cast to {result.dtype}")
        elif not isinstance(node.op, Elemwise) or result.ndim:
            unsupported.append(type(node.op).__name__)
        elif name not in _JOINED and name not in _FORMS:
            unsupported.append(name)
    return list(dict.fromkeys(unsupported))


def function_source(name: str, output: Tensor, scalars: Sequence[Tensor], values: Sequence[Tensor]) -> str:
    """Return the source of `name(x0, ..., values)`, which computes `output`."""
    lines, (result,) = _body([output], scalars, values)
    return _function(name, len(scalars), "values", [*lines, f"return {result}"])


def tuple_source(name: str, outputs: Sequence[Tensor], scalar: Tensor, values: Sequence[Tensor]) -> str:
    """Return the source of `name(x0, values)`, which computes the `outputs` as a tuple."""
    lines, results = _body(outputs, [scalar], values)
    return _function(name, 1, "values", [*lines, f"return ({''.join(f'1.0 * {text}, ' for text in results)})"])


def gradient_source(name: str, output: Tensor, scalars: Sequence[Tensor], values: Sequence[Tensor], slope: bool) -> str:
    """Return the source of `name(x0, ..., values, gradient)`, which fills in the gradient in `values`.

    It returns `output`, or with `slope` its derivative in the last x.
    """
    gradient = pt.grad(output, [*values, *scalars[-1:]], disconnected_inputs="ignore")
    lines, (result, *parts) = _body([gradient[-1] if slope else output, *gradient[: len(values)]], scalars, values)
    lines += [f"gradient[{index}] = {part}" for index, part in enumerate(parts)]
    return _function(name, len(scalars), "values, gradient", [*lines, f"return {result}"])


def lanes_source(
    name: str, output: Tensor, x: Tensor, values: Sequence[Tensor], *, gradient: bool = False, slope: bool = False
) -> str:
    """As `function_source`, or with `gradient` as `gradient_source`, with x and the result as `lanes`.

    `values` and `gradient` are then tables. A formula with an operation that lanes lack takes them one by one.
    """
    output = _cancelled(output)
    *parts, in_x = pt.grad(output, [*values, x], disconnected_inputs="ignore") if gradient else [None]
    outputs, arrays = [in_x if slope else output, *parts], "values, gradient" if gradient else "values"
    if all(operation_of(node.outputs[0]) in _ON_LANES | _JOINED for node in toposort(outputs)):
        rows = {x: "x0"} | {value: f"lanes.row(values, {index})" for index, value in enumerate(values)}
        lines, (result, *slopes) = _lines(outputs, rows, _ON_LANES, "lanes.spread")
        lines += [f"lanes.put(gradient, {index}, {part})" for index, part in enumerate(slopes)]
        return _function(name, 1, arrays, [*lines, f"return {result}"])
    inputs = {x: "lanes.lane_of(x0, lane)"} | {value: f"values[{index}, lane]" for index, value in enumerate(values)}
    lines, (result, *slopes) = _lines(outputs, inputs, _FORMS)
    lines += [f"gradient[{index}, lane] = {part}" for index, part in enumerate(slopes)]
    lines += [f"result = lanes.with_lane(result, {result}, lane)"]
    loop = ["result = x0", "for lane in range(lanes.LANES):", *(f"    {line}" for line in lines)]
    return _function(name, 1, arrays, [*loop, "return result"])


def choice_source(name: str, operations: Sequence[str], own_forms: Mapping[str, str], *, on_lanes: bool = False) -> str:
    """Return the source of `name(x0, x1, x2, x3)`, which applies the operation at position x0 to the others."""
    forms = {**(_ON_LANES if on_lanes else _FORMS), **own_forms}
    forms |= {operation: sign.join(["{0}", "{1}"]) for operation, sign in _JOINED.items()}
    known = {code: forms[operation] for code, operation in enumerate(operations) if operation in forms}
    lines = [f"if x0 == {code}: return {form.format('x1', 'x2', 'x3')}" for code, form in known.items()]
    return _function(name, 4, "", [*lines, "return x1"])


def _cancelled(output: Tensor) -> Tensor:
    """Return the graph with each x / (x / c) as the constant c, as in the aspect of a patch of fixed shape."""
    ratios = {}
    for node in toposort([output]):
        if operation_of(node.outputs[0]) == operation_of(node.inputs[-1]) == "TrueDiv":
            again, divisor = node.inputs[1].owner.inputs
            if again is node.inputs[0] and isinstance(divisor, Constant):
                ratios[node.outputs[0]] = pt.constant(np.float64(divisor.data))
    return graph_replace(output, ratios) if ratios else output


def _function(name: str, scalars: int, arrays: str, lines: Sequence[str]) -> str:
    arguments = "".join(f"x{index}, " for index in range(scalars)) + arrays
    return f"def {name}({arguments}):\n" + "".join(f"    {line}\n" for line in lines)


def _body(
    outputs: Sequence[Tensor], scalars: Sequence[Tensor], values: Sequence[Tensor]
) -> tuple[list[str], list[str]]:
    names: dict[Any, str] = {scalar: f"x{index}" for index, scalar in enumerate(scalars)}
    names |= {value: f"values[{index}]" for index, value in enumerate(values)}
    return _lines(outputs, names, _FORMS)


def _lines(
    outputs: Sequence[Tensor], inputs: Mapping[Any, str], forms: Mapping[str, str], as_number: str = ""
) -> tuple[list[str], list[str]]:
    """Return the assignments that compute the outputs, and the outputs' names. `inputs` names what is given."""
    names, assigned, constants = dict(inputs), dict[str, str](), dict[Any, Any]()

    def constant(variable: Any) -> Any:
        return variable.data if isinstance(variable, Constant) else constants.get(variable)

    def name_of(variable: Any) -> str:
        if (number := constant(variable)) is None:
            return names[variable]
        return f"{as_number}({float(number)!r})".replace("inf", "math.inf").replace("nan", "math.nan")

    for node in toposort(outputs):
        operation, numbers = operation_of(node.outputs[0]), [*map(constant, node.inputs)]
        arguments = [name_of(argument) for argument in node.inputs]
        if operation not in _JOINED and operation not in forms:
            raise NotImplementedError(f"{node.op} has no form in {__name__}")
        if operation in _FOLDED and all(number is not None for number in numbers):
            with np.errstate(all="ignore"):
                (constants[node.outputs[0]],) = performer(node)(numbers)
            continue
        if operation == "Pow" and numbers[1] in _MULTIPLIED_OUT:
            text = _multiplied_out(arguments[0], int(numbers[1]), assigned)
        else:
            text = _JOINED[operation].join(arguments) if operation in _JOINED else forms[operation].format(*arguments)
        names[node.outputs[0]] = assigned.setdefault(text, f"v{len(assigned)}")
    return [f"{name} = {text}" for text, name in assigned.items()], [name_of(output) for output in outputs]


def _multiplied_out(base: str, exponent: int, assigned: dict[str, str]) -> str:
    if exponent == 1:
        return base
    half = assigned.setdefault(_multiplied_out(base, exponent // 2, assigned), f"v{len(assigned)}")
    return " * ".join([half, half, *[base] * (exponent % 2)])
