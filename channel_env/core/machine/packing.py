"""Hand compiled code a tuple of numbers and arrays as one address.

Passed as it is, the state would make a single env's step 4 times as long.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext

from channel_env.core.machine.jit import PLAIN, Intrinsic, Values, means

WORD = ir.IntType(64)

Content = TypeVar("Content", bound=tuple[object, ...])
Returned = TypeVar("Returned")


class PackedType(types.Type):
    def __init__(self, content: types.Type) -> None:
        self.content = content
        super().__init__(name=f"Packed({content})")


@extending.register_model(PackedType)
class _AddressModel(extending.models.PrimitiveModel):
    def __init__(self, manager: object, kind: PackedType) -> None:
        super().__init__(manager, kind, WORD)


@extending.unbox(PackedType)
def _unbox(kind: PackedType, handle: ir.Value, c: Any) -> extending.NativeValue:
    return extending.NativeValue(c.pyapi.long_as_longlong(handle))


class Packed(int, Generic[Content]):
    """The address of a tuple, as numba lays it out. Make one with `pack`."""

    _numba_type_: PackedType
    words: np.ndarray  # a spare one, and then those that the address points to
    content: Content  # which keeps its arrays alive


extending.typeof_impl.register(Packed)(lambda handle, _: handle._numba_type_)


def _words(value: object) -> Iterator[int]:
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


def _with_named_fields(value: object) -> object:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_with_named_fields, value))
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(np.recarray)
    return value


def pack(content: Content) -> Packed[Content]:
    """A handle that a kernel can `unpack`. It shares the arrays, and cannot be pickled."""
    if PLAIN:
        return cast(Packed[Content], _with_named_fields(content))
    words = np.array([0, *_words(content)], np.int64)  # a callback puts its function first
    packed: Packed[Content] = Packed(words.ctypes.data + words.itemsize)
    packed._numba_type_ = PackedType(numba.typeof(content))
    packed.words = words
    packed.content = content
    return packed


def _unpack_plain(packed: Packed[Content]) -> Content:
    return cast(Content, packed)


@means(_unpack_plain)
def unpack(_: object, packed: PackedType) -> Intrinsic:
    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: Values) -> ir.Value:
        pointer = context.get_value_type(packed.content).as_pointer()
        return builder.load(builder.inttoptr(args[0], pointer))

    return packed.content(packed), generate


@means(lambda value: value)
def address_of(_: object, value: types.Type) -> Intrinsic:
    """`pack` in compiled code. The address is valid until the caller returns."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: Values) -> ir.Value:
        return builder.ptrtoint(cgutils.alloca_once_value(builder, args[0]), WORD)

    return types.int64(value), generate


def bind(
    kernel: Callable[..., Returned], first: object, *example: object
) -> Callable[..., Returned]:
    """A kernel with its first argument. The others must have the example's types, unchecked."""
    if PLAIN:
        return functools.partial(kernel, first)
    kinds = tuple(map(numba.typeof, (first, *example)))
    return functools.partial(cast(numba.core.dispatcher.Dispatcher, kernel).compile(kinds), first)
