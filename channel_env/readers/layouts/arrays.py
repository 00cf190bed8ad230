"""An array indexed [sample, channel]. It may have times in its first column, and frequencies in
its first row, as a tinySA's logger saves them."""

import numpy as np
from numpy.typing import ArrayLike

from channel_env import limits
from channel_env.checks import InputError
from channel_env.readers import plausible, selection
from channel_env.readers.classifier import Classifier
from channel_env.readers.columns import distinct, find_column
from channel_env.readers.options import Options
from channel_env.readers.reading import Clues, Reading, Stamps
from channel_env.readers.sweeps import frequency_names
from channel_env.readers.times import in_their_unit, unix_unit
from channel_env.readers.variable import check_shape

_CELLS_PER_BLOCK = 2**20
_ROWS_CHECKED = 300

_LOWEST_FREQUENCY = 1e5  # in Hz, and above any power


def read(given: ArrayLike, options: Options, name: str = "") -> Reading:
    """The array's `name` in its file may tell which values are good."""
    values = _as_table(given, options)
    time = _time_column(values, options)
    columns = [k for k in range(values.shape[1]) if k != time]
    checked = columns[: plausible.CHECKED_COLUMNS]
    top = _floats(values[0, columns])
    if options.header_line is None:
        has_header = _are_frequencies(top, _floats(values[1:_ROWS_CHECKED, checked]))
    else:
        has_header = options.header_line == 1
    first = 1 if has_header else 0  # the row on which the samples begin
    if not columns or first == len(values):
        raise InputError("it has no samples beside its times or under its header")

    centres = None
    if not has_header:
        layout = "an array"
        names = [f"channel{k}" for k in range(len(top))]
    elif top.min() >= _LOWEST_FREQUENCY:
        layout = "an array under a row of frequencies"
        centres = top
        names = distinct(frequency_names(centres))
    else:
        layout = "an array under a row of names"
        names = distinct([f"{one:.10g}" for one in top])
    picked = selection.pick(options.channels, names, centres)
    head = _floats(values[first:_ROWS_CHECKED, checked])
    notes = plausible.check(head, names, picked, options, list(map(str, checked)))

    classifier = Classifier(options, [name])
    samples = classified(values, first, [columns[k] for k in picked], classifier)
    stamps = None
    if time is not None:
        stamps = stamps_of(values[first:, time], first, f"column {time}", options)
    clues = Clues(titles=[name], by_columns=not has_header)
    return Reading(layout, samples, [names[k] for k in picked], stamps, classifier, notes, clues)


def _as_table(given: ArrayLike, options: Options) -> np.ndarray:
    """The checked array, with a row for each sample."""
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
    if options.transpose:
        values = values.T
    if values.shape[1] > limits.MAX_TRACE_CHANNELS:
        raise InputError(
            f"it is past the limit of {limits.MAX_TRACE_CHANNELS:,} channels. If each row is a "
            "channel, give transpose=True"
        )
    return values


def _time_column(values: np.ndarray, options: Options) -> int | None:
    if options.time_column is None:
        return 0 if options.layout != "wide" and _starts_with_times(values) else None
    if options.time_column == "none":
        return None
    no_titles = ["" for _ in range(values.shape[1])]
    return find_column("time_column", options.time_column, no_titles)


def _are_frequencies(top: np.ndarray, below: np.ndarray) -> bool:
    """Whether the top row rises as frequencies in Hz do, above far smaller numbers."""
    steps = np.diff(top)
    rises = ((steps >= 100) | (steps == 0)).all()
    is_high = top.min(initial=np.inf) >= _LOWEST_FREQUENCY
    return bool(is_high and rises and below.size and not (below >= _LOWEST_FREQUENCY).any())


def classified(
    values: np.ndarray, first: int, columns: list[int], classifier: Classifier
) -> np.ndarray:
    """In blocks, so that a large array is never held whole as floats."""
    blocks = []
    size = max(1, _CELLS_PER_BLOCK // len(columns))
    for low in range(first, len(values), size):

        def place(row: int, column: int, low: int = low) -> str:
            return f"[{low + row}, {columns[column]}]"

        blocks.append(classifier.classify(_floats(values[low : low + size, columns]), place))
    classifier.finish()
    return np.concatenate(blocks)


def stamps_of(given: np.ndarray, first: int, title: str, options: Options) -> Stamps:
    rows = np.arange(first, first + len(given), dtype=np.uint32)
    are_dates = given.dtype.kind in "mM"
    times = (given - given[0]) / np.timedelta64(1, "s") if are_dates else _floats(given)
    if options.sample_period is not None:
        return Stamps(times, rows, title)
    missing = ~np.isfinite(times)
    if missing.any():
        row = rows[missing.argmax()]
        raise InputError(f"row {row}: the time is missing; mend it, or give sample_period=")
    return Stamps(times, rows, title) if are_dates else in_their_unit(times, rows, title)


def _floats(values: np.ndarray) -> np.ndarray:
    return np.ma.filled(values.astype(np.float64), np.nan)


def _starts_with_times(values: np.ndarray) -> bool:
    """Unix times, or any that rise under a row of frequencies."""
    if min(values.shape) < 2:
        return False
    times = _floats(values[1:_ROWS_CHECKED, 0])
    row = _floats(values[0, 1:])
    steps = np.diff(times)
    if not (steps >= 0).all() or times[0] == times[-1]:
        return False
    unit = unix_unit(times[0])
    if unit == "s":  # in longer steps, such numbers are frequencies
        return bool(np.median(steps) < 5000)
    return bool(unit or row.min() >= _LOWEST_FREQUENCY > times[0])
