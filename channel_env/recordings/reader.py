"""`read_trace`: find the layout that claims a recording, read it, and say how."""

import codecs
import io
import os
import warnings
from pathlib import Path
from typing import IO, Any

import numpy as np

from channel_env import checks
from channel_env.checks import InputError
from channel_env.recordings import source, timeline
from channel_env.recordings.layouts import arrays, fftw, long, rf_explorer, scans, wide
from channel_env.recordings.reading import Options, Reading
from channel_env.recordings.trace import MISSING, Trace

# In the order in which they may claim a file.
LAYOUTS: dict[str, Any] = {
    "rtl_power": scans,
    "hackrf_sweep": scans,
    "rtl_power_fftw": fftw,
    "rf_explorer": rf_explorer,
    "long": long,
    "wide": wide,
}


def read_trace(
    recording: Any,
    *,
    threshold: float | None = None,
    sample_period: float | None = None,
    channels: Any = None,
    date_order: str | None = None,
    sort_times: bool = False,
    encoding: str | None = None,
    layout: str | None = None,
    time_column: str | int | None = None,
    channel_column: str | int | None = None,
    value_column: str | int | None = None,
    high_is_good: bool | None = None,
    pause: float | None = None,
) -> Trace:
    """Read a recording of channels. Whatever is left out or mended gives a warning.

    Args:
        recording: The path of a table, a scan or a .npy file, or an array [sample, channel].
        threshold: Values below it are good. Without it, 1 is good and 0 is bad.
        sample_period: The time between samples (1), in place of any times in the file.
        channels: Names, positions, or (low, high) ranges in Hz.
        date_order: "dmy" or "mdy", for dates that could be either.
        sort_times: Put the rows in order of time.
        encoding: For names in a code page other than Windows-1252.
        layout: "wide", "long", "rtl_power", "hackrf_sweep", "rtl_power_fftw" or "rf_explorer".
        time_column: A name or a position, or "none".
        channel_column: In a long table, the name or position of the labels.
        value_column: In a long table, the name or position of the values.
        high_is_good: Whether the high values are the good ones.
        pause: A longer gap than this is left out. By default it is ten usual gaps.

    Returns:
        The trace, whose `account` says how it was read.

    Raises:
        ValueError: The file is damaged or ambiguous. The message names the option that settles it.
    """
    options = Options(**{name: value for name, value in locals().items() if name != "recording"})
    trace, notes = read_quietly(recording, options)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return trace


def read_quietly(recording: Any, options: Options) -> tuple[Trace, list[str]]:
    """The trace, and what was left out or mended."""
    if options.layout is not None:
        checks.choice("layout", options.layout, LAYOUTS)
    if not isinstance(recording, str | os.PathLike):
        return _finish(_read_array(recording, options), options)
    try:
        with source.open_bytes(Path(recording).expanduser()) as file:
            return _finish(_read_file(file, options), options)
    except InputError as error:
        raise InputError(f"{recording}: {error}") from None


def _read_array(values: Any, options: Options) -> Reading:
    if options.layout not in (None, "wide"):
        raise InputError(f"an array has a column for each channel, so it is not {options.layout}")
    return arrays.read(values, options)


def _read_file(file: IO[bytes], options: Options) -> Reading:
    start, encoding = file.read(4096), options.encoding
    if start.startswith(np.lib.format.MAGIC_PREFIX):
        file.seek(0)
        return _read_array(arrays.load(file), options)
    for attempt in [_known(encoding)] if encoding else source.likely_encodings(start):
        file.seek(0)
        text = io.TextIOWrapper(file, attempt, newline="")
        try:
            sheet = source.Sheet(text)
            claimed = (name for name, layout in LAYOUTS.items() if layout.claims(sheet, options))
            return LAYOUTS[options.layout or next(claimed)].read(sheet, options)
        except UnicodeError:
            continue
        finally:
            text.detach()
    raise InputError(f"it is not valid {attempt} text: name its encoding with encoding=")


def _known(encoding: str) -> str:
    try:
        "".encode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    return "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding


def _finish(reading: Reading, options: Options) -> tuple[Trace, list[str]]:
    filled, notes, breaks = reading.samples.max(axis=0) != MISSING, reading.notes, np.empty(0, int)
    if not filled.any():
        raise InputError("every sample is missing")
    if not filled.all():
        empty = np.array(reading.names)[~filled].tolist()
        shown = ", ".join(map(repr, empty[:5])) + f" and {len(empty) - 5} more" * (len(empty) > 5)
        notes.append(f"Left out, with no sample at all: {shown}.")
        reading.keep(np.flatnonzero(filled))
    if reading.stamps is None:
        period = float(options.sample_period or 1.0)
        times = np.arange(len(reading.samples)) * period
        reason = "given" if options.sample_period else "it has no times"
        timing = f"{period:g} apart, as {reason}"
    else:
        given, unit = timeline.put_in_order(reading, options), f" {reading.stamps.unit}".rstrip()
        times, period, breaks = timeline.without_pauses(given, reading.samples, options.pause)
        timing = f"{period:g}{unit} apart by {reading.stamps.source}"
        timing += ", which names no unit" * (not unit)
        if len(breaks):
            lost = f"{len(breaks)} pause(s), of {given[-1] - given[0] - times[-1]:g}{unit} in all"
            notes.append(f"Left out {lost}. pause=inf keeps them.")
    trace, names = Trace(reading.samples, times, reading.names, period, breaks), reading.names
    shown = ", ".join(names if len(names) <= 6 else [*names[:2], "…", names[-1]])
    size = f"{len(times):,} sample(s) of {len(names):,} channel(s) ({shown})"
    trace.account = (f"Read as {reading.layout}: {size}, {timing}; {reading.good}.", *notes)
    return trace, [note for note in notes if "is an index" not in note]
