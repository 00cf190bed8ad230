"""Four float32 numbers at a time, in one SIMD register, with ordinary arithmetic operators.

In plain Python they are an array of four. LLVM vectorises only long loops, and most worlds have a
handful of channels. A loop with the C library's exponential makes a step 3 to 5 times as long.
"""

import inspect
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model, type_callable

from channel_env.core.machine.jit import Intrinsic, Values, compiled_as, means
from channel_env.two_state import decay, multiply_add

WIDTH = 4
_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTS = ir.VectorType(_INT, WIDTH)

_LOG2_E = 1 / math.log(2)
_LN2_HIGH = 0.693359375  # so few bits that a multiple of it is exact
_LN2_LOW = math.log(2) - _LN2_HIGH
# Adding this rounds a float32 to a whole number k, and leaves k + 127 in its lowest bits.
_ROUNDER = 1.5 * 2**23 + 127
_FORGOTTEN = 64.0  # exp(−64) is lost beside any allowed γ, and far from slow subnormal numbers


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{WIDTH}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: object, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_VECTOR = _Vector()
Lanes = Any  # that vector in compiled code, an array in plain Python, or a number for all four


def _broadcast(builder: ir.IRBuilder, value: ir.Value, vector: ir.Type) -> ir.Value:
    first = builder.insert_element(vector(ir.Undefined), value, _INT(0))
    return builder.shuffle_vector(first, first, _INTS([0] * WIDTH))


def _define(plain: Callable[..., object], arity: int, emit: Callable[..., ir.Value]) -> None:
    """Compile `plain` of lanes as `emit(builder, *lanes)`. A later number fills every lane."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        lanes = [
            value
            if kind == _VECTOR
            else _broadcast(builder, context.cast(builder, value, kind, types.float32), _FLOATS)
            for value, kind in zip(args, signature.args, strict=True)
        ]
        return emit(builder, *lanes)

    def typer(*kinds: types.Type) -> types.Type | None:
        return _VECTOR if _VECTOR in kinds else None

    typer.pysig = inspect.signature(plain)  # type: ignore[attr-defined]
    type_callable(plain)(lambda _: typer)
    other_kinds = [types.Any for _ in range(arity - 1)]
    lower_builtin(plain, _Vector, *other_kinds)(generate)
    if arity == 2:
        lower_builtin(plain, types.Number, _Vector)(generate)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    return np.minimum(a, b)


def is_equal(a: Lanes, b: Lanes) -> Lanes:
    return a == b


def _low_bits_as_exponent(lanes: Lanes) -> Lanes:
    return (lanes.view(np.int32) << 23).view(np.float32)


def _emit_multiply_add(builder: ir.IRBuilder, *lanes: ir.Value) -> ir.Value:
    signature = ir.FunctionType(_FLOATS, [_FLOATS] * 3)
    name = f"llvm.fmuladd.v{WIDTH}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), lanes)


def _emit_shift(builder: ir.IRBuilder, lanes: ir.Value) -> ir.Value:
    return builder.bitcast(builder.shl(builder.bitcast(lanes, _INTS), _INTS([23] * WIDTH)), _FLOATS)


_define(operator.add, 2, ir.IRBuilder.fadd)
_define(operator.sub, 2, ir.IRBuilder.fsub)
_define(operator.mul, 2, ir.IRBuilder.fmul)
_define(operator.truediv, 2, ir.IRBuilder.fdiv)
_define(minimum, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(
    is_equal, 2, lambda builder, a, b: builder.uitofp(builder.fcmp_ordered("==", a, b), _FLOATS)
)
_define(multiply_add, 3, _emit_multiply_add)
_define(_low_bits_as_exponent, 1, _emit_shift)


def _decay(forgetting: Lanes) -> tuple[Lanes, Lanes]:
    """`two_state.decay` in lanes: exp(−forgetting) = scale · exp(r), with |r| ≤ ln(2) / 2."""
    exponent = minimum(forgetting, _FORGOTTEN)
    rounded = multiply_add(exponent, -_LOG2_E, _ROUNDER)
    halvings = _ROUNDER - rounded
    scale = _low_bits_as_exponent(rounded)
    r = multiply_add(halvings, _LN2_LOW, halvings * _LN2_HIGH - exponent)
    square = r * r
    series = multiply_add(r, 1 / 5040, 1 / 720)
    series = multiply_add(series, square, multiply_add(r, 1 / 120, 1 / 24))
    series = multiply_add(series, square, multiply_add(r, 1 / 6, 1 / 2))
    excess = scale * multiply_add(series, square, r)  # scale · (exp(r) − 1)
    return scale + excess, (1.0 - scale) - excess


compiled_as(decay, lambda forgetting: _decay if forgetting == _VECTOR else decay)
compiled_as(multiply_add, lambda *kinds: None if _VECTOR in kinds else multiply_add)


def _place(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values, vector: ir.Type
) -> ir.Value:
    numbers = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(numbers, [args[1]]), vector.as_pointer())


@means(lambda array, first: array[first : first + WIDTH])
def load(_: object, array: types.Type, first: types.Type) -> Intrinsic:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        return builder.load(_place(context, builder, signature, args, _FLOATS), align=4)

    return _VECTOR(array, types.int64), generate


@means(lambda times, first, now: (now - times[first : first + WIDTH]).astype(np.float32))
def load_elapsed(_: object, times: types.Type, first: types.Type, now: types.Type) -> Intrinsic:
    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        then = builder.load(_place(context, builder, signature, args, _DOUBLES), align=8)
        return builder.fptrunc(builder.fsub(_broadcast(builder, args[2], _DOUBLES), then), _FLOATS)

    return _VECTOR(times, types.int64, types.float64), generate


@means(lambda array, first, lanes, count: array.put(range(first, first + WIDTH)[:count], lanes))
def store(
    _: object, array: types.Type, first: types.Type, lanes: types.Type, count: types.Type
) -> Intrinsic:
    """Write the first `count` lanes, or all if there are fewer."""

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        lanes, count = args[2:]
        place = _place(context, builder, signature, args, _FLOATS)
        with builder.if_else(builder.icmp_signed(">=", count, count.type(WIDTH))) as (whole, part):
            with whole:
                builder.store(lanes, place, align=4)
            with part:
                place = _place(context, builder, signature, args, ir.FloatType())
                for lane in map(count.type, range(WIDTH - 1)):
                    with builder.if_then(builder.icmp_signed(">", count, lane)):
                        value = builder.extract_element(lanes, lane)
                        builder.store(value, builder.gep(place, [lane]))
        return context.get_dummy_value()

    return types.none(array, types.int64, lanes, types.int64), generate
