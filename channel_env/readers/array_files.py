"""NumPy's .npy and .npz files and MATLAB's .mat files. Nothing is ever unpickled."""

import functools
import zipfile
from collections.abc import Callable
from typing import IO

import numpy as np

from channel_env.readers import matlab
from channel_env.readers.variable import Variable, rewound, undamaged


def variables(file: IO[bytes], start: bytes, name: str) -> dict[str, Variable] | None:
    """The arrays in the file, or None if it is of another kind. That of a .npy has no name."""
    with undamaged():
        if start.startswith(np.lib.format.MAGIC_PREFIX):
            return {"": _npy(lambda: rewound(file))}
        if start.startswith(b"PK\x03\x04") and b".npy" in start[:300]:
            archive = zipfile.ZipFile(file)
            members = (one for one in archive.namelist() if one.endswith(".npy"))
            return {one[:-4]: _npy(functools.partial(archive.open, one)) for one in members}
        version_4 = name.lower().endswith(".mat") and 0 in start[:4]  # it has no mark
        version_5 = start.startswith(b"MATLAB 5") and 0 in start
        return matlab.variables(file) if version_4 or version_5 else None


def _npy(opened: Callable[[], IO[bytes]]) -> Variable:
    npy = np.lib.format
    file = opened()
    is_first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
    return Variable(shape, dtype, lambda: npy.read_array(opened(), allow_pickle=False))
