"""NumPy records that are declared as classes, so that each field has a name, a type and a note."""

import typing
from typing import Annotated

import numpy as np

Bool = Annotated[bool, "?"]
Float32 = Annotated[float, "f4"]
Float64 = Annotated[float, "f8"]
Int64 = Annotated[int, "i8"]
UInt16 = Annotated[int, "u2"]
UInt32 = Annotated[int, "u4"]
UInt64 = Annotated[np.uint64, "u8"]


def record_type(fields: type, union: tuple[str, ...] = ()) -> np.dtype:
    """The dtype of a class whose fields have the types above.

    The fields named in `union` share the bytes of the first of them, as in C. They must have
    one size, and a record may use only one of them.
    """
    hints = typing.get_type_hints(fields, include_extras=True)
    formats = {name: hint.__metadata__[0] for name, hint in hints.items()}
    laid_out = np.dtype([item for item in formats.items() if item[0] not in union[1:]], align=True)
    assert laid_out.fields is not None
    offsets = [laid_out.fields[union[0] if name in union else name][1] for name in formats]
    return np.dtype(
        {
            "names": list(formats),
            "formats": list(formats.values()),
            "offsets": offsets,
            "itemsize": laid_out.itemsize,
        },
        align=True,
    )
