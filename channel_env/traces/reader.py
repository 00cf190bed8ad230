"""`read_trace`: tell what kind of recording a file or an array is, and read it."""

import codecs
import io
import math
import os
from pathlib import Path
from typing import IO, Any

import numpy as np

from channel_env import checks, limits
from channel_env.traces import scan, selection, source
from channel_env.traces.cells import Classifier
from channel_env.traces.table import Recording, read_table
from channel_env.traces.times import DATE_ORDERS, Timing, regularise
from channel_env.traces.trace import MISSING, Trace

_ROWS_PER_BLOCK = 2**16


def read_trace(
    recording: Any,
    *,
    threshold: float | None = None,
    sample_period: float | None = None,
    channels: Any = None,
    date_order: str | None = None,
    sort_times: bool = False,
    encoding: str | None = None,
) -> Trace:
    """Read a table, an `rtl_power` or `hackrf_sweep` scan, a .npy file or an array.

    - `threshold`: powers below it are good. Without it, 1 is good and 0 is bad.
    - `sample_period`: the time between samples (1), in place of any times in the file.
    - `channels`: names, positions, or for a scan (low, high) ranges in Hz.
    - `date_order`: "dmy" or "mdy", for dates that could be either.
    - `sort_times`: put the rows in order of time.
    - `encoding`: for names in a code page other than Windows-1252.
    """
    if threshold is not None:
        threshold = checks.number("threshold", threshold, -math.inf)
    if sample_period is not None:
        sample_period = checks.number(
            "sample_period", sample_period, limits.MIN_TIME, limits.MAX_TIME
        )
    if date_order is not None:
        checks.choice("date_order", date_order, DATE_ORDERS)
    timing = Timing(sample_period, date_order, sort_times)
    if not isinstance(recording, str | os.PathLike):
        return _as_trace(_read_array(recording, threshold, channels), sample_period)
    try:
        with source.open_bytes(Path(recording).expanduser()) as file:
            return _as_trace(_read_file(file, threshold, channels, timing, encoding), sample_period)
    except ValueError as error:
        raise ValueError(f"{recording}: {error}") from None


def _read_file(
    file: IO[bytes], threshold: float | None, channels: Any, timing: Timing, encoding: str | None
) -> Recording:
    start = file.read(4096)
    if start.startswith(np.lib.format.MAGIC_PREFIX):
        file.seek(0)
        return _read_array(_load_npy(file), threshold, channels)
    for attempt in [_known(encoding)] if encoding else source.likely_encodings(start):
        file.seek(0)
        text = io.TextIOWrapper(file, attempt, newline="")
        try:
            return _read_text(source.Sheet(text), Classifier(threshold), channels, timing)
        except UnicodeError:
            continue
        finally:
            text.detach()
    raise ValueError(f"it is not valid {attempt} text: name its encoding with encoding=")


def _known(encoding: str) -> str:
    try:
        "".encode(encoding)
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}") from None
    return "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding


def _read_text(
    sheet: source.Sheet, classifier: Classifier, channels: Any, timing: Timing
) -> Recording:
    if first := scan.first_scan_row(sheet):
        return scan.read_scan(sheet, first, classifier, channels, timing)
    recording = read_table(sheet, classifier, channels, timing)
    classifier.finish()
    return recording


def _load_npy(file: IO[bytes]) -> np.ndarray:
    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except (ValueError, MemoryError, SyntaxError) as error:
        raise ValueError(f"it is not a whole NumPy array of numbers ({error})") from None


def _read_array(given: Any, threshold: float | None, channels: Any) -> Recording:
    try:
        values = np.asanyarray(given)
    except ValueError:  # ragged
        values = np.asarray(None)
    if values.dtype.kind not in "biuf" or values.ndim not in (1, 2) or not values.size:
        raise ValueError(
            "a recording must be a path, or an array of numbers indexed [sample, channel], "
            f"not one of shape {values.shape} and type {values.dtype}"
        )
    if values.size > limits.MAX_TRACE_CELLS:
        raise ValueError(f"samples × channels is past the limit of {limits.MAX_TRACE_CELLS:,}")
    values = values.reshape(len(values), -1)
    names = [f"channel{column}" for column in range(values.shape[1])]
    picked = selection.pick(channels, names)
    classifier, blocks = Classifier(threshold), []
    for low in range(0, len(values), _ROWS_PER_BLOCK):
        block = np.ma.filled(values[low : low + _ROWS_PER_BLOCK, picked].astype(np.float64), np.nan)
        blocks.append(classifier.classify(block, lambda r, c, low=low: f"[{low + r}, {picked[c]}]"))  # type: ignore[misc]
    classifier.finish()
    return Recording(np.concatenate(blocks), [names[place] for place in picked], None)


def _as_trace(recording: Recording, sample_period: float | None) -> Trace:
    samples, names, times = recording
    if (samples == MISSING).all():
        raise ValueError("every sample is missing")
    if times is None:
        period = sample_period or 1.0
        return Trace(samples, np.arange(len(samples)) * period, names, period)
    times, period = regularise(times)
    return Trace(samples, times, names, period)
