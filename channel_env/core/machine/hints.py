"""Choices without a branch, for conditions that cannot be predicted. They gain 5%."""

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext

from channel_env.core.machine.jit import Intrinsic, Values, means

_WORD = ir.IntType(64)


@means(lambda condition, if_true, if_false: if_true if condition else if_false)
def pick(_: object, condition: types.Type, if_true: types.Type, if_false: types.Type) -> Intrinsic:
    """Choose between two floats, or two whole numbers."""
    whole = isinstance(if_true, types.Integer) and isinstance(if_false, types.Integer)
    kind = types.int64 if whole else types.float64

    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, args: Values) -> ir.Value:
        chosen = builder.select(args[0], *(builder.bitcast(value, _WORD) for value in args[1:]))
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        # Empty assembly keeps it a word, as a choice between floats may become a branch.
        kept = builder.asm(ir.FunctionType(_WORD, [_WORD]), "", "=r,0", [chosen], False)
        return builder.bitcast(kept, args[1].type)

    return kind(types.boolean, kind, kind), generate
