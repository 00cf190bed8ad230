"""The few machine operations that numba does not offer: typed addresses, bit casts, atomics."""

import os
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

BLOCK = 128  # envs that are worked on together, as they fit in the fastest cache
_INT64 = ir.IntType(64)


def accessor(dtype: Any) -> Any:
    """Make `at(address, index)` for arrays of `dtype`.

    It gives the record at that index by reference, or for a plain number a pointer to it.
    Unlike an array, an address costs nothing to pass into compiled code or to another thread.
    """
    dtype = np.dtype(dtype)
    item = numba.from_dtype(dtype)
    result = item if dtype.names else types.CPointer(item)

    @intrinsic
    def at(_: Any, address: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
            base = builder.inttoptr(args[0], ir.IntType(8).as_pointer())
            place = builder.gep(base, [builder.mul(args[1], _INT64(dtype.itemsize))])
            return builder.bitcast(place, context.get_value_type(result))

        return result(types.int64, types.int64), generate

    return at


def reader(dtype: np.dtype, tuple_class: type) -> Any:
    """Make `read(address)`, which copies a record into a named tuple with the same fields.

    The compiler knows that a copy cannot change, so it may lift tests of it out of a loop.
    """
    fields = [dtype.fields[name] for name in dtype.names]  # type: ignore[index, union-attr]
    result = types.NamedTuple([numba.from_dtype(field[0]) for field in fields], tuple_class)

    @intrinsic
    def read(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
            values = []
            for kind, field in zip(result, fields, strict=True):
                place = builder.add(args[0], _INT64(field[1]))
                pointer = builder.inttoptr(place, context.get_data_type(kind).as_pointer())
                values.append(context.unpack_value(builder, kind, pointer))
            return context.make_tuple(builder, result, values)

        return result(types.int64), generate

    return read


def pinner(**constants: Any) -> Any:
    """Make `pin(named_tuple)`, a copy in which the compiler knows these fields' values."""

    @intrinsic
    def pin(_: Any, original: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
            copy = args[0]
            for name, value in constants.items():
                place = original.fields.index(name)
                copy = builder.insert_value(
                    copy, context.get_constant(original[place], value), place
                )
            return copy

        return original(original), generate

    return pin


float32s = accessor(np.float32)
float64s = accessor(np.float64)
int64s = accessor(np.int64)
flags = accessor(np.uint8)


@intrinsic
def bits_of(_: Any, value: Any) -> Any:
    """The bits of a float64."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.bitcast(args[0], _INT64)

    return types.uint64(types.float64), generate


@intrinsic
def from_bits(_: Any, bits: Any) -> Any:
    """The float64 with these bits."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.DoubleType())

    return types.float64(types.uint64), generate


@intrinsic
def pick(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Choose between two float64 without a branch, for conditions that are a coin toss."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        chosen = builder.select(args[0], *(builder.bitcast(value, _INT64) for value in args[1:]))
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return builder.bitcast(chosen, ir.DoubleType())

    return types.float64(types.boolean, types.float64, types.float64), generate


@intrinsic
def scratch_block(_: Any) -> Any:
    """Room on the stack for BLOCK int64."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return cgutils.alloca_once(builder, _INT64, size=BLOCK)

    return types.CPointer(types.int64)(), generate


@intrinsic
def call(_: Any, address: Any, record: Any) -> Any:
    """Call the `jit.callback` at `address` with one record."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        signature = ir.FunctionType(ir.VoidType(), [args[1].type])
        builder.call(builder.inttoptr(args[0], signature.as_pointer()), [args[1]])
        return context.get_dummy_value()

    return types.none(types.int64, record), generate


@intrinsic
def load_acquire(_: Any, pointer: Any) -> Any:
    """Read a word, and see all that its writer wrote before it."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load_atomic(args[0], "acquire", 8)

    return types.int64(pointer), generate


@intrinsic
def replace_if(_: Any, pointer: Any, expected: Any, value: Any) -> Any:
    """Atomically write `value` if the word holds `expected`, and tell whether it did."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.extract_value(builder.cmpxchg(*args, "acq_rel", "acquire"), 1)

    return types.boolean(pointer, types.int64, types.int64), generate


@intrinsic
def yield_processor(_: Any) -> Any:
    """Let another thread run, if one is waiting for this core."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        name = "sched_yield" if os.name == "posix" else "SwitchToThread"
        signature = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [])
        return context.get_dummy_value()

    return types.none(), generate
