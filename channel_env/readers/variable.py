"""An array in a file, whose size is checked before it is loaded."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

import numpy as np

from channel_env import limits
from channel_env.checks import InputError
from channel_env.readers import source


class Variable(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[], np.ndarray]
    struct: str | None = None  # the MATLAB struct of which it is a field

    @property
    def holds_numbers(self) -> bool:
        return self.dtype.kind in "biuf"

    @property
    def holds_dates(self) -> bool:
        return self.dtype.kind in "mM"

    def load(self) -> np.ndarray:
        if not (self.holds_numbers or self.holds_dates):
            raise InputError("it is not an array of real numbers, and nothing else is loaded")
        check_shape(self.shape)
        source.check_size(math.prod(self.shape) * self.dtype.itemsize)
        with undamaged():
            return self.read()


def check_shape(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > limits.MAX_TRACE_CELLS:
        raise InputError(f"samples × channels is past the limit of {limits.MAX_TRACE_CELLS:,}")
    if max(shape, default=0) > limits.MAX_TRACE_ROWS:
        raise InputError(f"it is past the limit of {limits.MAX_TRACE_ROWS:,} rows or columns")


@contextlib.contextmanager
def undamaged() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each reader has errors of its own, with no common base
        raise InputError(f"it is damaged or cut short, and not a whole array ({error})") from None


def rewound(file: IO[bytes]) -> IO[bytes]:
    file.seek(0)
    return file
