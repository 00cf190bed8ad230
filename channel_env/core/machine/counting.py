"""A `range` of indices, which count up by one and never from the end.

numba's own allows any step and sign, and tests for them in each turn. This one gains 5%.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, imputils
from numba.core.base import BaseContext

from channel_env.core.machine.jit import Intrinsic, Values, means

_INDEX = types.uint32
unsigned: Any = np.uint32  # as an index, it is known not to count from the end


class _Indices(types.SimpleIterableType):
    pass


class _Counter(types.SimpleIteratorType):
    pass


_COUNTER = _Counter("counter", _INDEX)
_INDICES = _Indices("indices", _COUNTER)


@extending.register_model(_Indices)
class _IndicesModel(extending.models.StructModel):
    def __init__(self, manager: object, kind: types.Type) -> None:
        super().__init__(manager, kind, [("start", _INDEX), ("stop", _INDEX)])


@extending.register_model(_Counter)
class _CounterModel(extending.models.StructModel):
    def __init__(self, manager: object, kind: types.Type) -> None:
        super().__init__(manager, kind, [("next", types.CPointer(_INDEX)), ("stop", _INDEX)])


extending.make_attribute_wrapper(_Indices, "start", "start")
extending.make_attribute_wrapper(_Indices, "stop", "stop")


@means(range)
def indices(_: object, start: types.Type, stop: types.Type) -> Intrinsic:
    return _INDICES(_INDEX, _INDEX), lambda _, builder, __, args: cgutils.pack_struct(builder, args)


@extending.lower_builtin("getiter", _Indices)
def _start(context: BaseContext, builder: ir.IRBuilder, _: object, args: Values) -> ir.Value:
    start, stop = cgutils.unpack_tuple(builder, args[0])
    return cgutils.pack_struct(builder, [cgutils.alloca_once_value(builder, start), stop])


@extending.lower_builtin("iternext", _Counter)
@imputils.iternext_impl(imputils.RefType.UNTRACKED)
def _count(
    context: BaseContext, builder: ir.IRBuilder, _: object, args: Values, result: Any
) -> None:
    place, stop = cgutils.unpack_tuple(builder, args[0])
    index = builder.load(place)
    result.set_valid(builder.icmp_unsigned("<", index, stop))
    result.yield_(index)
    builder.store(builder.add(index, ir.Constant(index.type, 1), flags=["nuw"]), place)
