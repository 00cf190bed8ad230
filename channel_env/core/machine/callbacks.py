"""Let a kernel call a function that was compiled apart from it.

That spares each policy and each channel model a copy of the loop that calls it, which takes seconds
to compile. In plain Python a callback is a `functools.partial`.
"""

import functools
from collections.abc import Callable
from typing import Any, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext

from channel_env.core.machine.jit import PLAIN, Intrinsic, Values, cached, inlined, means
from channel_env.core.machine.packing import WORD, Packed, PackedType, address_of, pack, unpack

# It takes a tuple of constants, a tuple of arguments, and the first and the last of a range.
Function = Callable[[Any, Any, int, int], None]


class Callback(int):
    """A compiled function with its constants. Make one with `make_callback`, and `call` it.

    It is the address of the constants, and the word before them holds that of the function.
    """

    _numba_type_ = types.int64
    constants: Packed[Any]  # which keeps those words alive


def make_callback(
    function: Function,
    constants: tuple[object, ...],
    example: tuple[object, ...],
    home: Callable[..., object] | None = None,
) -> Callback:
    """Compile `function(constants, arguments, low, high)` for arguments of the example's types.

    It is cached on disk under its name, beside the file of `home`, which is by default its own.
    """
    compiled = _compile(function, home or function)
    packed = pack(constants)
    if PLAIN:
        return cast(Callback, functools.partial(compiled, packed))
    kinds = (packed._numba_type_, PackedType(numba.typeof(example)), types.int64, types.int64)
    compiled.compile(kinds)
    code = compiled.overloads[kinds]
    packed.words[0] = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
    callback = Callback(packed)
    callback.constants = packed
    return callback


@functools.cache
def _compile(function: Function, home: Callable[..., object]) -> numba.core.dispatcher.Dispatcher:
    body = inlined(function)

    def by_address(constants: Packed[Any], arguments: Packed[Any], low: int, high: int) -> None:
        body(unpack(constants), unpack(arguments), low, high)

    # Cached code is known by its name.
    by_address.__module__ = function.__module__
    by_address.__qualname__ = function.__qualname__
    return cached(by_address, home, no_cpython_wrapper=True)


@means(lambda callback, arguments, low, high: callback(arguments, low, high))
def call_at(
    _: object, callback: types.Type, arguments: types.Type, low: types.Type, high: types.Type
) -> Intrinsic:
    """`call`, given the address of the arguments."""
    kinds = [types.int64] * 4

    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: Values) -> ir.Value:
        pointer = context.call_conv.get_function_type(types.none, kinds).as_pointer()
        place = builder.inttoptr(builder.sub(args[0], WORD(8)), pointer.as_pointer())
        function = builder.load(place)
        status, _ = context.call_conv.call_function(builder, function, types.none, kinds, args)
        with cgutils.if_unlikely(builder, status.is_error):
            context.call_conv.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(*kinds), generate


@inlined
def call(callback: Callback, arguments: tuple[object, ...], low: int, high: int) -> None:
    """Call it from compiled code. The arguments must have its example's types, unchecked."""
    call_at(callback, address_of(arguments), low, high)
