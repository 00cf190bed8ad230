"""How the project compiles. Under NUMBA_DISABLE_JIT=1 each of these leaves plain Python."""

import contextlib
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending
from numba.core.typing import Signature

from channel_env.core.machine.cache import Cache
from channel_env.core.machine.linking import HelperCompiler

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)
Returned = TypeVar("Returned")

PLAIN = bool(numba.config.DISABLE_JIT)
# Compiled code allocates nothing, so it needs no reference counts.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INTERNAL = {"no_cpython_wrapper": True, "pipeline_class": HelperCompiler, **_OPTIONS}
_INLINED = {"forceinline": True, **_INTERNAL}


def cached(function: Any, home: Any, **options: bool) -> Any:
    """Compile `function`, and cache it on disk with `home`, the function that it was made from."""
    if PLAIN:

        @functools.wraps(function)
        def quietly(*arguments: Any) -> Any:
            with np.errstate(all="ignore"):  # words wrap round, and times may be infinite
                return function(*arguments)

        return quietly
    compiled = numba.njit(**_OPTIONS, **options)(function)
    if "<" not in home.__qualname__:  # one name may stand for many closures or lambdas
        with contextlib.suppress(RuntimeError):  # no folder is writable, or `home` has no file
            compiled._cache = Cache(f"{function.__module__}.{function.__qualname__}", home)
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    return cast(Function, cached(function, function, nogil=True))


def brief_kernel(function: Function) -> Function:
    """A `kernel` so short that releasing the GIL would cost more than the work."""
    return cast(Function, cached(function, function))


def inlined(function: Function) -> Function:
    """Compile a helper of the hot path into each of its compiled callers."""
    return cast(Function, numba.njit(**_INLINED)(function))


def subroutine(function: Function) -> Function:
    """Compile a helper that only compiled code calls, and seldom. It is never inlined."""
    return cast(Function, numba.njit(forceinline=False, **_INTERNAL)(function))


def compiled_as(plain: Any, choose: Callable[..., Any]) -> None:
    """In compiled code, `plain` stands for the function that `choose` picks for its types."""
    extending.overload(plain, jit_options=_INLINED, strict=False)(choose)


def dispatched(default: Callable[..., Returned]) -> "functools._SingleDispatchCallable[Returned]":
    """`functools.singledispatch` on a named tuple, which compiled code settles as it compiles."""
    generic = functools.singledispatch(default)
    compiled_as(generic, lambda *kinds: generic.dispatch(kinds[0].instance_class))
    return generic


def with_methods(cls: Class) -> Class:
    """Let compiled code call the methods of a named tuple."""
    for name, method in vars(cls).items():
        if inspect.isfunction(method) and not name.startswith("_"):

            def choose(*kinds: Any, method: Any = method) -> Any:
                return method if kinds[0].instance_class is cls else None

            choose.__signature__ = inspect.signature(method)  # type: ignore[attr-defined]
            options = {"jit_options": _INLINED, "strict": False}
            extending.overload_method(numba.types.BaseNamedTuple, name, **options)(choose)
    return cls


# What the definition of a piece of LLVM gives: its signature, and the function that emits its code.
Intrinsic = tuple[Signature, Callable[..., ir.Value]]
Values = Sequence[ir.Value]  # the arguments, as that function gets them


def means(plain: Function) -> Callable[[Callable[..., object]], Function]:
    """Decorate a piece of LLVM with what it means in Python."""
    return lambda definition: plain if PLAIN else extending.intrinsic(definition)
