"""A choice without a branch. Buys 6% alone, and 15% together with `state.as_usual`."""

from typing import Any

from llvmlite import ir
from numba import types

from channel_env.core.machine.jit import means


@means(lambda condition, if_true, if_false: if_true if condition else if_false)
def pick(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """Choose between two floats without a branch, where the condition is a coin toss."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        words = (builder.bitcast(value, ir.IntType(64)) for value in args[1:])
        chosen = builder.select(args[0], *words)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return builder.bitcast(chosen, ir.DoubleType())

    return types.float64(types.boolean, types.float64, types.float64), generate
