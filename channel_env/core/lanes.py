"""Four float32 numbers at a time, in one SIMD register, with ordinary arithmetic operators.

LLVM vectorises only long loops, and most worlds have a handful of channels.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 4
_INT = ir.IntType(32)
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTS = ir.VectorType(_INT, WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{WIDTH}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_LANES = _Lanes()


def _broadcast(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), value, _INT(0))
    return builder.shuffle_vector(first, first, _INTS([0] * WIDTH))


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap `emit(builder, *lanes)` so that a plain number stands for itself in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = [
            value
            if kind == _LANES
            else _broadcast(builder, context.cast(builder, value, kind, types.float32), _FLOATS)
            for value, kind in zip(args, signature.args, strict=True)
        ]
        return emit(builder, *lanes)

    return generate


def _binary(emit: Callable[..., Any]) -> Any:
    @intrinsic
    def operation(_: Any, left: Any, right: Any) -> Any:
        return _LANES(left, right), _generator(emit)

    return operation


def _define(python_operator: Any, instruction: str) -> None:
    operation = _binary(lambda builder, left, right: getattr(builder, instruction)(left, right))

    @overload(python_operator, inline="always")
    def _(left: Any, right: Any) -> Any:
        def apply(left: Any, right: Any) -> Any:
            return operation(left, right)

        return apply if _LANES in (left, right) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
is_equal = _binary(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered("==", a, b), _FLOATS))


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, in one instruction where the processor has it."""

    def emit(builder: Any, *lanes: Any) -> Any:
        signature = ir.FunctionType(_FLOATS, [_FLOATS] * 3)
        name = f"llvm.fmuladd.v{WIDTH}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), lanes)

    return _LANES(a, b, c), _generator(emit)


@intrinsic
def low_bits_as_exponent(_: Any, lanes: Any) -> Any:
    """Shift each number's lowest bits into the exponent field, which makes a power of two."""

    def emit(builder: Any, value: Any) -> Any:
        shifted = builder.shl(builder.bitcast(value, _INTS), _INTS([23] * WIDTH))
        return builder.bitcast(shifted, _FLOATS)

    return _LANES(lanes), _generator(emit)


def _place(builder: Any, pointer: Any, index: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), vector.as_pointer())


@intrinsic
def load(_: Any, pointer: Any, index: Any) -> Any:
    """The float32 numbers from `pointer[index]` on."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_place(builder, args[0], args[1], _FLOATS), align=4)

    return _LANES(pointer, types.int64), generate


@intrinsic
def load_elapsed(_: Any, pointer: Any, index: Any, now: Any) -> Any:
    """`now` less the float64 times from `pointer[index]` on, rounded only after subtracting."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        times = builder.load(_place(builder, args[0], args[1], _DOUBLES), align=8)
        return builder.fptrunc(builder.fsub(_broadcast(builder, args[2], _DOUBLES), times), _FLOATS)

    return _LANES(pointer, types.int64, types.float64), generate


@intrinsic
def store(_: Any, pointer: Any, index: Any, lanes: Any, count: Any) -> Any:
    """Write the first `count` lanes, or all if there are fewer, from `pointer[index]` on."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        pointer, index, lanes, count = args
        with builder.if_else(builder.icmp_signed(">=", count, count.type(WIDTH))) as (whole, part):
            with whole:
                builder.store(lanes, _place(builder, pointer, index, _FLOATS), align=4)
            with part:
                for lane in range(WIDTH - 1):
                    with builder.if_then(builder.icmp_signed(">", count, count.type(lane))):
                        place = builder.gep(pointer, [builder.add(index, index.type(lane))])
                        builder.store(builder.extract_element(lanes, _INT(lane)), place)
        return context.get_dummy_value()

    return types.none(pointer, types.int64, lanes, types.int64), generate
