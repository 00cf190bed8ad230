"""How the project compiles with numba, and keeps numba's cache from going stale."""

import functools
import hashlib
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_CORE = Path(__file__).parent
# Compiled code allocates nothing, so it needs no reference counts.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}


@functools.cache
def _sources_digest(folder: Path) -> str:
    """Fingerprint what a kernel in `folder` can call: the core, and its compiled neighbours."""
    digest = hashlib.sha256()
    for path in sorted({*_CORE.glob("*.py"), *folder.glob("*.py")}):
        source = path.read_bytes()
        if path.parent == _CORE or __name__.encode() in source:
            digest.update(source)
    return digest.hexdigest()[:12]


def _cached(decorator: Any, function: Any, **options: bool) -> Any:
    # numba watches only the function's own file, but names the cache after the function.
    copy = types.FunctionType(function.__code__, function.__globals__)
    copy.__qualname__ += "_" + _sources_digest(Path(function.__code__.co_filename).parent)
    try:
        return decorator(cache=True, **_OPTIONS, **options)(copy)
    except RuntimeError:  # no folder is writable
        return decorator(**_OPTIONS, **options)(copy)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    return cast(Function, _cached(numba.njit, function, nogil=True))


def brief_kernel(function: Function) -> Function:
    """A `kernel` so short that releasing the GIL would cost more than the work."""
    return cast(Function, _cached(numba.njit, function))


@functools.cache
def callback(function: Callable[[Any], None], record: Any) -> Any:
    """Compile `function(record)` for kernels to call by its `address`, with `machine.call`."""
    signature = numba.void(numba.from_dtype(record))
    return _cached(functools.partial(numba.cfunc, signature), function)


def inlined(function: Function) -> Function:
    """Compile a helper of the hot path into each of its compiled callers."""
    return cast(Function, numba.njit(forceinline=True, **_INTERNAL)(function))


def subroutine(function: Function) -> Function:
    """Compile a helper that only compiled code calls, and that need not be inlined."""
    return cast(Function, numba.njit(**_INTERNAL)(function))
