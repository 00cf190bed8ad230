"""An array indexed [sample, channel]. It may have times in its first column, and frequencies in
its first row, as a tinySA's logger saves them."""

import dataclasses
import math
from typing import Any

import numpy as np

from channel_env import limits
from channel_env.checks import InputError
from channel_env.recordings import plausible, selection
from channel_env.recordings.array_files import Variable, check_shape
from channel_env.recordings.classifier import Classifier
from channel_env.recordings.columns import distinct, find_column
from channel_env.recordings.options import Options
from channel_env.recordings.reading import Clues, Reading, Stamps
from channel_env.recordings.sweeps import frequency_names
from channel_env.recordings.times import in_their_unit, unix_unit

_CELLS_PER_BLOCK, _ROWS_CHECKED = 2**20, 300


def read_variable(variables: dict[str, Variable], options: Options) -> Reading:
    """The only array of a file, or the one that variable= names. Another may hold the times."""
    if list(variables) == [""]:
        return read(variables[""].load(), options)
    time = options.time_column if options.time_column in variables else None
    arrays = [k for k, one in variables.items() if one.holds_numbers and math.prod(one.shape) > 1]
    arrays = [name for name in arrays if name != time]
    name = arrays[0] if options.variable is None and len(arrays) == 1 else options.variable
    if not arrays:
        raise InputError("it holds no array of real numbers, and nothing else is loaded")
    if name not in arrays:
        shown = ", ".join(f"{one} {variables[one].shape}" for one in arrays[:12])
        raise InputError(f"name the samples with variable=. Its arrays of numbers are {shown}")
    rest = dataclasses.replace(
        options, variable=None, time_column="none" if time else options.time_column
    )
    reading = read(variables[name].load(), rest)
    reading.layout = reading.layout.replace("an array", f"the array {name!r}")
    reading.clues.titles = [name]
    if time is not None:
        times, count = variables[str(time)].load().ravel(), len(reading.samples)
        if len(times) != count:
            raise InputError(
                f"{time!r} has {len(times):,} time(s) for {count:,} sample(s): name another with "
                "time_column=, or if each row is a channel, give transpose=True"
            )
        reading.stamps = _stamps(times, 0, repr(time), options)
    elif reading.stamps is None and options.sample_period is None:
        fitting = (
            k for k in arrays if k != name and math.prod(variables[k].shape) == len(reading.samples)
        )
        reading.notes += [
            f"{k!r} is left out. If it holds the times, give time_column={k}." for k in fitting
        ]
    return reading


def read(given: Any, options: Options) -> Reading:
    options.only("an array", "time_column", "header_line", "merge")
    if options.layout not in (None, "wide"):
        raise InputError(f"an array has a column for each channel, so it is not {options.layout}")
    if options.header_line not in (None, "none", 1):
        raise InputError("only an array's first row can name its channels: give header_line=1")
    try:
        values = np.asanyarray(given)
    except ValueError:  # ragged
        values = np.asarray(None)
    if values.dtype.kind not in "biuf" or values.ndim not in (1, 2) or not values.size:
        raise InputError(
            "a recording must be a path, or an array of numbers indexed [sample, channel], "
            f"not one of shape {values.shape} and type {values.dtype}"
        )
    check_shape(values.shape)
    values = values.reshape(len(values), -1)
    values = values.T if options.transpose else values
    if values.shape[1] > limits.MAX_TRACE_CHANNELS:
        raise InputError(
            f"it is past the limit of {limits.MAX_TRACE_CHANNELS:,} channels. If each row is a "
            "channel, give transpose=True"
        )
    columns, time = list(range(values.shape[1])), None
    if options.time_column is None:
        time = 0 if options.layout != "wide" and _starts_with_times(values) else None
    elif options.time_column != "none":
        time = find_column("time_column", options.time_column, [""] * len(columns))
    columns = [k for k in columns if k != time]
    top, checked = _floats(values[0, columns]), columns[: plausible.CHECKED_COLUMNS]
    below, steps = _floats(values[1:_ROWS_CHECKED, checked]), np.diff(top)
    rising = (
        top.min(initial=np.inf) >= 1e5
        and ((steps >= 100) | (steps == 0)).all()
        and not (below >= 1e5).any()
    )
    first = int(
        rising and below.size > 0 if options.header_line is None else options.header_line == 1
    )
    if not columns or first == len(values):
        raise InputError("it has no samples beside its times or under its header")
    centres = top if first and top.min() >= 1e5 else None
    names = [f"{one:.10g}" for one in top] if first else [f"channel{k}" for k in range(len(top))]
    names = distinct(names if centres is None else frequency_names(centres))
    picked = selection.pick(options.channels, names, centres)
    head = _floats(values[first:_ROWS_CHECKED, checked])
    notes = plausible.check(head, names, picked, options, list(map(str, checked)))
    columns, classifier, blocks = [columns[k] for k in picked], Classifier(options), []
    size = max(1, _CELLS_PER_BLOCK // len(columns))
    for low in range(first, len(values), size):
        block = _floats(values[low : low + size, columns])

        def place(row: int, column: int, low: int = low) -> str:
            return f"[{low + row}, {columns[column]}]"

        blocks.append(classifier.classify(block, place))
    classifier.finish()
    stamps = (
        None if time is None else _stamps(values[first:, time], first, f"column {time}", options)
    )
    layout = "an array" + f" under a row of {'names' if centres is None else 'frequencies'}" * first
    names, clues = [names[k] for k in picked], Clues([""], by_columns=not first)
    return Reading(layout, np.concatenate(blocks), names, stamps, classifier, notes, clues)


def _stamps(given: np.ndarray, first: int, title: str, options: Options) -> Stamps:
    times, rows = _floats(given), np.arange(first, first + len(given), dtype=np.uint32)
    if options.sample_period is not None:
        return Stamps(times, rows, title)
    for bad in np.flatnonzero(~np.isfinite(times))[:1]:
        raise InputError(f"row {rows[bad]}: the time is missing; mend it, or give sample_period=")
    return in_their_unit(times, rows, title)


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
