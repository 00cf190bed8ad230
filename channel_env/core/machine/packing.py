"""Hand compiled code a tuple of numbers and arrays as one address, and call it through another.

Passed as it is, the state would make a single env's step 4 times as long. A `Callback` spares
each policy and each channel model a copy of the loop that calls it, which takes seconds to compile.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from channel_env.core.machine.jit import PLAIN, cached, means

_WORD = ir.IntType(64)


class _Packed(types.Type):
    def __init__(self, content: Any) -> None:
        self.content = content
        super().__init__(name=f"Packed({content})")


@extending.register_model(_Packed)
class _AddressModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD)


@extending.unbox(_Packed)
def _unbox(kind: Any, handle: Any, c: Any) -> Any:
    return extending.NativeValue(c.pyapi.long_as_longlong(handle))


class _Handle(int):
    _numba_type_: Any
    kept: Any


extending.typeof_impl.register(_Handle)(lambda handle, _: handle._numba_type_)


def _words(value: Any) -> Iterator[int]:
    """The value as numba lays it out. Every member fills one word, so there is no padding."""
    if isinstance(value, tuple):
        for member in value:
            yield from _words(member)
    elif isinstance(value, np.ndarray):
        yield from (0, 0, value.size, value.itemsize, value.ctypes.data)
        yield from (*value.shape, *value.strides)
    elif type(value) is int:  # NumPy 1 on Windows would make it an int32
        yield value
    elif np.asarray(value).itemsize == 8:
        yield int(np.asarray(value).view(np.int64))
    else:
        raise TypeError(f"compiled code takes ints, floats, arrays and tuples, not {value!r}")


def _with_named_fields(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_with_named_fields, value))
    is_records = isinstance(value, np.ndarray) and value.dtype.names
    return value.view(np.recarray) if is_records else value


def pack(value: tuple[Any, ...]) -> Any:
    """A handle that a kernel can `unpack`. It shares the arrays, and cannot be pickled."""
    if PLAIN:
        return _with_named_fields(value)
    words = np.array([0, *_words(value)], np.int64)  # the first is a callback's function
    handle = _Handle(words.ctypes.data + words.itemsize)
    handle._numba_type_, handle.kept = _Packed(numba.typeof(value)), (words, value)
    return handle


@means(lambda packed: packed)
def unpack(_: Any, packed: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        pointer = context.get_value_type(packed.content).as_pointer()
        return builder.load(builder.inttoptr(args[0], pointer))

    return packed.content(packed), generate


@means(lambda value: value)
def address_of(_: Any, value: Any) -> Any:
    """`pack` in compiled code. The address is valid until the caller returns."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.ptrtoint(cgutils.alloca_once_value(builder, args[0]), _WORD)

    return types.int64(value), generate


def bind(function: Any, packed: Any, *example: Any) -> Callable[..., Any]:
    """A kernel with its first argument. The others must have the example's types, unchecked."""
    kinds = () if PLAIN else tuple(map(numba.typeof, (packed, *example)))
    return functools.partial(function if PLAIN else function.compile(kinds), packed)


@functools.cache
def _compiled_callback(function: Any, home: Any) -> Any:
    return cached(function, home, no_cpython_wrapper=True)


class Callback:
    """`function(packed, arguments, low, high)`, for kernels to `call` by `handle`.

    The function unpacks its first two arguments, and `example` has the types of the second.
    A packed value serves one callback.
    """

    def __init__(self, function: Any, packed: Any, example: Any, home: Any = None) -> None:
        compiled, self._packed = _compiled_callback(function, home or function), packed
        if PLAIN:
            self.handle: Any = functools.partial(compiled, self._packed)
            return
        kinds = (self._packed._numba_type_, _Packed(numba.typeof(example)), *[types.int64] * 2)
        compiled.compile(kinds)
        code = compiled.overloads[kinds]
        self._packed.kept[0][0] = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
        self.handle = int(self._packed)


@means(lambda callback, arguments, low, high: callback(arguments, low, high))
def call(_: Any, callback: Any, arguments: Any, low: Any, high: Any) -> Any:
    kinds = [types.int64] * 4

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        pointer = context.call_conv.get_function_type(types.none, kinds).as_pointer()
        place = builder.inttoptr(builder.sub(args[0], _WORD(8)), pointer.as_pointer())
        function = builder.load(place)
        status, _ = context.call_conv.call_function(builder, function, types.none, kinds, args)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(*kinds), generate
