"""NumPy's .npy and .npz files and MATLAB's .mat files. Nothing is ever unpickled, and an array's
size is checked before it is loaded."""

import contextlib
import functools
import math
import zipfile
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

import numpy as np

from channel_env import limits
from channel_env.checks import InputError
from channel_env.readers import source

_MATLAB_TYPES = {"double": "f8", "single": "f4", "logical": "u1"}
_MATLAB_TYPES |= {
    f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


class Variable(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[], np.ndarray]

    @property
    def holds_numbers(self) -> bool:
        return self.dtype.kind in "biuf"

    def load(self) -> np.ndarray:
        if not self.holds_numbers:
            raise InputError("it is not an array of real numbers, and nothing else is loaded")
        check_shape(self.shape)
        source.check_size(math.prod(self.shape) * self.dtype.itemsize)
        with _undamaged():
            return self.read()


def check_shape(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > limits.MAX_TRACE_CELLS:
        raise InputError(f"samples × channels is past the limit of {limits.MAX_TRACE_CELLS:,}")
    if max(shape, default=0) > limits.MAX_TRACE_ROWS:
        raise InputError(f"it is past the limit of {limits.MAX_TRACE_ROWS:,} rows or columns")


def variables(file: IO[bytes], start: bytes, name: str) -> dict[str, Variable] | None:
    """The arrays in the file, or None if it is of another kind. That of a .npy has no name."""
    with _undamaged():
        if start.startswith(np.lib.format.MAGIC_PREFIX):
            return {"": _npy(lambda: _rewound(file))}
        if start.startswith(b"PK\x03\x04") and b".npy" in start[:300]:
            archive = zipfile.ZipFile(file)
            members = (one for one in archive.namelist() if one.endswith(".npy"))
            return {one[:-4]: _npy(functools.partial(archive.open, one)) for one in members}
        version_4 = name.lower().endswith(".mat") and 0 in start[:4]  # it has no mark
        return _mat(file) if version_4 or (start.startswith(b"MATLAB 5") and 0 in start) else None


@contextlib.contextmanager
def _undamaged() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each reader has errors of its own, with no common base
        raise InputError(f"it is damaged or cut short, and not a whole array ({error})") from None


def _rewound(file: IO[bytes]) -> IO[bytes]:
    file.seek(0)
    return file


def _npy(opened: Callable[[], IO[bytes]]) -> Variable:
    npy = np.lib.format
    file = opened()
    is_first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
    return Variable(shape, dtype, lambda: npy.read_array(opened(), allow_pickle=False))


def _mat(file: IO[bytes]) -> dict[str, Variable]:
    from scipy import io

    def read(name: str) -> np.ndarray:
        return np.asarray(io.loadmat(_rewound(file), variable_names=[name])[name])

    return {
        name: Variable(
            shape, np.dtype(_MATLAB_TYPES.get(kind, object)), functools.partial(read, name)
        )
        for name, shape, kind in io.whosmat(_rewound(file))
    }
