"""List the variables of a .mat file, and the fields of its structs as "struct.field"."""

import functools
import struct
import zlib
from collections.abc import Iterator
from typing import IO

import numpy as np

from channel_env import limits
from channel_env.readers.variable import Variable, rewound

_TYPES = {"double": "f8", "single": "f4", "logical": "u1"}
_TYPES |= {f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_HEADER_BYTES = 128
_TAG_BYTES = 8
_COMPRESSED = 15  # the type in a tag


def variables(file: IO[bytes]) -> dict[str, Variable]:
    from scipy import io

    try:
        listed = io.whosmat(rewound(file))
    except TypeError:  # SciPy cannot list an object, such as a datetime
        listed = None
    if listed is not None and all(kind != "struct" for _, _, kind in listed):
        return {name: _variable(file, name, shape, kind) for name, shape, kind in listed}

    found = {}
    # Each variable is listed by itself, from a file in memory that holds it alone.
    for name, alone in io.matlab.varmats_from_mat(rewound(file)):
        try:
            ((_, shape, kind),) = io.whosmat(alone)
        except TypeError:
            found["a MATLAB object"] = _variable(alone, name, (), "object")
            continue
        if name:  # the nameless one holds the insides of objects
            found[name] = _variable(alone, name, shape, kind)
        if kind == "struct" and _unpacked_size(alone.getvalue()) <= limits.MAX_TRACE_BYTES:
            found.update(_fields(name, _load(alone, name), name))
    return found


def _load(file: IO[bytes], name: str) -> np.ndarray:
    from scipy import io

    return np.asarray(io.loadmat(rewound(file), variable_names=[name])[name])


def _variable(file: IO[bytes], name: str, shape: tuple[int, ...], kind: str) -> Variable:
    dtype = np.dtype(_TYPES.get(kind, "U" if kind == "char" else object))
    return Variable(shape, dtype, functools.partial(_load, file, name))


def _unpacked_size(content: bytes) -> int:
    """The bytes of the one variable in a file, as its tag gives them."""
    order = "<" if content[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    kind, size = struct.unpack_from(f"{order}II", content, _HEADER_BYTES)
    if kind == _COMPRESSED:
        tag = zlib.decompressobj().decompress(content[_HEADER_BYTES + _TAG_BYTES :], _TAG_BYTES)
        _, size = struct.unpack(f"{order}II", tag)
    return int(size)


def _fields(name: str, value: np.ndarray, outermost: str) -> Iterator[tuple[str, Variable]]:
    if value.dtype.names is None:
        yield name, Variable(value.shape, value.dtype, lambda: value, outermost)
    elif value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", np.asarray(value.flat[0][field]), outermost)
