"""A Numba type that holds `LANES` floats, and whose arithmetic is the processor's vector instructions.

Numba vectorises a loop only when its heuristics allow, and never one that calls exp or log. This type leaves it no
choice. A plain number beside it stands for itself in every lane, and a comparison gives 1 or 0 in each. A *table*
is a contiguous array with `LANES` columns, or a pointer to such rows. `lane_math` has the elementary functions.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
Lanes = Any
"""For annotations: its values exist only in compiled code."""
_FLOATS, _INTEGERS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(64), LANES)
_FLAGS = ("contract", "arcp")


class LanesType(types.Type):
    """The type, as Numba knows it."""


_LANES = LanesType("Lanes")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _all(number: float, kind: ir.VectorType = _FLOATS) -> ir.Constant:
    return ir.Constant(kind, [number] * LANES)


def _as_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    first = builder.insert_element(_all(0.0), context.cast(builder, value, kind, types.float64), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _all(0, ir.VectorType(ir.IntType(32), LANES)))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_as_lanes(context, builder, *pair) for pair in zip(signature.args, values, strict=True)))

    return lower


def _is_true(builder: Any, value: Any) -> Any:
    return builder.fcmp_unordered("!=", value, _all(0.0))


def _truth(builder: Any, mask: Any) -> Any:
    return builder.select(mask, _all(1.0), _all(0.0))


def _define_operator(function: Any, emit: Callable[..., Any]) -> None:
    numbers = (LanesType, types.Number, types.Boolean)

    def typer(first: Any, second: Any) -> Any:
        known = isinstance(first, numbers) and isinstance(second, numbers)
        return _LANES if known and _LANES in (first, second) else None

    type_callable(function)(lambda _: typer)
    for pair in {pair for other in numbers for pair in ((LanesType, other), (other, LanesType))}:
        lower_builtin(function, *pair)(_lowering(emit))


def _define_operators() -> None:
    for name, instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
        for function in (getattr(operator, name), getattr(operator, f"i{name}")):
            _define_operator(function, lambda ir_, a, b, name=instruction: getattr(ir_, name)(a, b, flags=_FLAGS))
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _define_operator(
            getattr(operator, name), lambda ir_, a, b, sign=sign: _truth(ir_, ir_.fcmp_ordered(sign, a, b))
        )
    _define_operator(operator.ne, lambda ir_, a, b: _truth(ir_, ir_.fcmp_unordered("!=", a, b)))
    _define_operator(operator.and_, lambda ir_, a, b: _truth(ir_, ir_.and_(_is_true(ir_, a), _is_true(ir_, b))))
    _define_operator(operator.or_, lambda ir_, a, b: _truth(ir_, ir_.or_(_is_true(ir_, a), _is_true(ir_, b))))
    type_callable(operator.neg)(lambda _: lambda value: _LANES if value == _LANES else None)
    lower_builtin(operator.neg, LanesType)(_lowering(lambda builder, value: builder.fneg(value)))


_define_operators()


def _of_one(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, value: (_LANES(value), _lowering(emit)))


def _of_llvm(name: str) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), [value])

    return _of_one(emit)


def _shifted(instruction: str) -> Any:
    def emit(builder: Any, value: Any) -> Any:
        bits = getattr(builder, instruction)(builder.bitcast(value, _INTEGERS), _all(52, _INTEGERS))
        return builder.bitcast(builder.or_(bits, _all(0x433 << 52 if instruction == "lshr" else 0, _INTEGERS)), _FLOATS)

    return _of_one(emit)


spread = _of_one(lambda _, value: value)
"""Put one number in every lane."""
sqrt, absolute, floor = _of_llvm("sqrt"), _of_llvm("fabs"), _of_llvm("floor")
with_exponent, exponent_of = _shifted("shl"), _shifted("lshr")
"""From 2^52 + n to the power of 2 whose stored exponent is n, and from a positive float back to that."""


@intrinsic
def where(_: Any, condition: Any, chosen: Any, other: Any) -> Any:
    """As NumPy's."""
    return _LANES(condition, chosen, other), _lowering(lambda ir_, mask, a, b: ir_.select(_is_true(ir_, mask), a, b))


@intrinsic
def any_of(_: Any, condition: Any) -> Any:
    """Whether any lane is not 0."""

    def emit(builder: Any, value: Any) -> Any:
        bits = builder.bitcast(_is_true(builder, value), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(condition), _lowering(emit)


@intrinsic
def polynomial(_: Any, series: Any, x: Any) -> Any:
    """Evaluate a tuple of coefficients, the highest order first."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        total, *rest = (_as_lanes(context, builder, series.dtype, c) for c in cgutils.unpack_tuple(builder, values[0]))
        for coefficient in rest:
            total = builder.fadd(builder.fmul(total, values[1], flags=_FLAGS), coefficient, flags=_FLAGS)
        return total

    return _LANES(series, x), lower


@intrinsic
def lane_of(_: Any, value: Any, lane: Any) -> Any:
    """Return the number in one lane."""
    return types.float64(value, types.intp), lambda _, builder, __, values: builder.extract_element(*values)


@intrinsic
def with_lane(_: Any, value: Any, number: Any, lane: Any) -> Any:
    """Return the lanes with a number in one of them."""
    return _LANES(value, types.float64, types.intp), lambda _, builder, __, values: builder.insert_element(*values)


def _row_pointer(context: Any, builder: Any, kind: Any, table: Any, index: Any) -> Any:
    assert kind.dtype == types.float64
    if isinstance(kind, types.Array):
        assert kind.layout == "C"
        table = context.make_array(kind)(context, builder, table).data
    return builder.bitcast(builder.gep(table, [builder.mul(index, index.type(LANES))]), _FLOATS.as_pointer())


@intrinsic
def row(_: Any, table: Any, index: Any) -> Any:
    """Return one row of a table. The index is not checked."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, table, *values), align=8, typ=_FLOATS)

    return _LANES(table, types.intp), lower


@intrinsic
def put(_: Any, table: Any, index: Any, value: Any) -> Any:
    """Set one row of a table. The index is not checked."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        lanes = _as_lanes(context, builder, value, values[2])
        builder.store(lanes, _row_pointer(context, builder, table, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.none(table, types.intp, value), lower


def _emit_total(builder: Any, value: Any) -> Any:
    for power in reversed(range(LANES.bit_length() - 1)):
        partners = ir.Constant(ir.VectorType(ir.IntType(32), LANES), [lane ^ (1 << power) for lane in range(LANES)])
        value = builder.fadd(value, builder.shuffle_vector(value, value, partners))
    return builder.extract_element(value, ir.IntType(32)(0))


def _emit_first_lanes(builder: Any, count: Any) -> Any:
    return _truth(builder, builder.fcmp_ordered("<", ir.Constant(_FLOATS, [*map(float, range(LANES))]), count))


total = intrinsic(lambda _, value: (types.float64(value), _lowering(_emit_total)))
"""Add up the lanes."""
first_lanes = _of_one(_emit_first_lanes)
"""Return 1 in so many lanes, and 0 in the rest."""
