"""Prove from its bytecode that a user's callable is pure, and so cannot remember anything.

Trying it would not do, as a memory that seldom matters passes any trial. What is not proved is
taken to remember, which is only slower.
"""

import builtins
import functools
import numbers
import types
from typing import Any

import numpy as np

from baselines.evaluation.adapter import takes_batches
from baselines.evaluation.inference import variables

_CONSTANTS = (numbers.Number, np.generic, str, bytes, range, slice, types.NoneType, np.ufunc)
_PURE_MODULES = ("numpy", "math", "operator")
_PURE_BUILTINS = (
    *(abs, all, any, bool, divmod, enumerate, float, int, isinstance, len, list, max, min, pow),
    *(range, reversed, round, slice, sorted, sum, tuple, zip, AssertionError, ValueError),
)
_WRITES = ("STORE_GLOBAL", "STORE_ATTR", "DELETE_GLOBAL", "DELETE_ATTR", "IMPORT_NAME")


def is_memoryless(item: Any, seen: frozenset[int] = frozenset()) -> bool:
    """Whether nothing that `item` can reach can change."""
    if id(item) in seen or isinstance(item, _CONSTANTS) or any(item is f for f in _PURE_BUILTINS):
        return True
    if isinstance(item, types.ModuleType):
        return item.__name__.partition(".")[0] in _PURE_MODULES
    if isinstance(item, np.ndarray):
        return item.base is None and item.dtype != object and not item.flags.writeable
    if takes_batches(item):
        return not getattr(item, "remembers", False)
    parts = _parts(item)
    return parts is not None and all(is_memoryless(part, seen | {id(item)}) for part in parts)


def _parts(item: Any) -> list[Any] | None:
    """All that calling `item` can reach. None if it may write, or if we cannot tell."""
    if type(item) in (tuple, frozenset):
        return list(item)
    if type(item) is functools.partial:
        return [item.func, *item.args, *item.keywords.values()]
    if isinstance(item, types.MethodType):
        return [item.__self__] if takes_batches(item.__self__) else [item.__self__, item.__func__]
    if isinstance(item, types.FunctionType):
        return _reach(item)
    if type(item).__bases__ != (object,) or not (callable(item) or hasattr(item, "predict")):
        return None
    if isinstance(item, type) or not hasattr(item, "__dict__") or hasattr(item, "__slots__"):
        return None
    members = vars(type(item)).items()
    own = [value for name, value in members if not name.startswith("__") or name == "__call__"]
    return None if hasattr(item, "__getattr__") else [*own, *vars(item).values()]


def _reach(function: types.FunctionType) -> list[Any] | None:
    names = vars(builtins) | function.__globals__
    reached = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    cells = (variables.Variable(cell, "cell_contents") for cell in function.__closure__ or ())
    reached += [*vars(function).values(), *(cell.get() for cell in cells)]
    for step in variables.instructions(function):
        rebinds = step.opname == "STORE_DEREF" and step.argval in function.__code__.co_freevars
        if rebinds or step.opname in _WRITES or str(step.argval).startswith("__"):
            return None
        if step.opname == "LOAD_GLOBAL":
            reached.append(names.get(step.argval))
    return [one for one in reached if one is not variables.UNSET]
