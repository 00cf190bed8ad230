"""An array indexed [sample, channel]. It may have times in its first column, and frequencies in
its first row, as a tinySA's logger saves them."""

from typing import IO, Any

import numpy as np

from channel_env import limits
from channel_env.checks import InputError
from channel_env.recordings import plausible, selection
from channel_env.recordings.cells import Classifier
from channel_env.recordings.columns import find_column
from channel_env.recordings.reading import Options, Reading
from channel_env.recordings.sweeps import frequency_names
from channel_env.recordings.times import in_their_unit, unix_unit

_ROWS_PER_BLOCK, _ROWS_CHECKED = 2**16, 300


def load(file: IO[bytes]) -> np.ndarray:
    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except (ValueError, MemoryError, SyntaxError) as error:
        raise InputError(f"it is not a whole NumPy array of numbers ({error})") from None


def read(given: Any, options: Options) -> Reading:
    options.refuse("an array", "channel_column", "value_column")
    try:
        values = np.asanyarray(given)
    except ValueError:  # ragged
        values = np.asarray(None)
    if values.dtype.kind not in "biuf" or values.ndim not in (1, 2) or not values.size:
        raise InputError(
            "a recording must be a path, or an array of numbers indexed [sample, channel], "
            f"not one of shape {values.shape} and type {values.dtype}"
        )
    if values.size > limits.MAX_TRACE_CELLS:
        raise InputError(f"samples × channels is past the limit of {limits.MAX_TRACE_CELLS:,}")
    values = values.reshape(len(values), -1)
    columns, time = list(range(values.shape[1])), None
    if options.time_column is None:
        time = 0 if options.layout != "wide" and _starts_with_times(values) else None
    elif options.time_column != "none":
        time = find_column("time_column", options.time_column, [""] * len(columns))
    columns = [k for k in columns if k != time]
    top, below = _floats(values[0, columns]), _floats(values[1:_ROWS_CHECKED, columns])
    rising = top.min() >= 1e5 and (np.diff(top) >= 100).all()
    centres, first = (top, 1) if below.size and rising and not (below >= 1e5).any() else (None, 0)
    names = frequency_names(top) if first else [f"channel{k}" for k in range(len(columns))]
    picked = selection.pick(options.channels, names, centres)
    plausible.check(_floats(values[first:_ROWS_CHECKED, columns]), names, picked, options)
    columns, classifier, blocks = [columns[k] for k in picked], Classifier(options), []
    for low in range(first, len(values), _ROWS_PER_BLOCK):
        block = _floats(values[low : low + _ROWS_PER_BLOCK, columns])

        def place(row: int, column: int, low: int = low) -> str:
            return f"[{low + row}, {columns[column]}]"

        blocks.append(classifier.classify(block, place))
    classifier.finish()
    stamps = None
    if time is not None and options.sample_period is None:
        rows = np.arange(first, len(values))
        stamps = in_their_unit(_floats(values[first:, time]), rows, f"column {time}")
    layout, names = "an array" + " under a row of frequencies" * first, [names[k] for k in picked]
    return Reading(layout, np.concatenate(blocks), names, stamps, classifier.good)


def _floats(values: np.ndarray) -> np.ndarray:
    return np.ma.filled(values.astype(np.float64), np.nan)


def _starts_with_times(values: np.ndarray) -> bool:
    """Unix times, or any that rise under a row of frequencies."""
    if min(values.shape) < 2:
        return False
    times, row = _floats(values[1:_ROWS_CHECKED, 0]), _floats(values[0, 1:])
    steps = np.diff(times)
    if not (steps >= 0).all() or times[0] == times[-1]:
        return False
    unit = unix_unit(times[0])
    return bool(np.median(steps) < 5000 if unit == "s" else unit or (row.min() >= 1e5 > times[0]))
