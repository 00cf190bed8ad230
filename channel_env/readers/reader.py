"""`read_trace`: find the layout that claims a recording, read it, and say how."""

import codecs
import dataclasses
import io
import os
import warnings
from pathlib import Path
from typing import IO, Protocol

from numpy.typing import ArrayLike

from channel_env import checks
from channel_env.checks import InputError
from channel_env.readers import array_files, source
from channel_env.readers.columns import Table
from channel_env.readers.finish import finish
from channel_env.readers.layouts import (
    arrays,
    dataframe,
    fftw,
    intervals,
    long,
    rf_explorer,
    scans,
    variables,
    wide,
)
from channel_env.readers.options import Channels, Options, Where
from channel_env.readers.reading import Reading
from channel_env.recordings.trace import Trace

Recording = str | os.PathLike[str] | ArrayLike


class Layout(Protocol):
    """A module in `layouts/` that reads text."""

    def claims(self, sheet: Table, options: Options) -> bool: ...

    def read(self, sheet: Table, options: Options) -> Reading: ...


# In the order in which they may claim a file.
LAYOUTS: dict[str, Layout] = {
    "rtl_power": scans,
    "hackrf_sweep": scans,
    "rtl_power_fftw": fftw,
    "rf_explorer": rf_explorer,
    "intervals": intervals,
    "long": long,
    "wide": wide,
}


def read_trace(
    recording: Recording,
    *,
    threshold: float | None = None,
    sample_period: float | None = None,
    channels: Channels | None = None,
    date_order: str | None = None,
    sort_times: bool = False,
    encoding: str | None = None,
    layout: str | None = None,
    time_column: str | int | None = None,
    channel_column: str | int | None = None,
    value_column: str | int | None = None,
    high_is_good: bool | None = None,
    pause: float | None = None,
    header_line: int | str | None = None,
    transpose: bool | None = None,
    where: Where | None = None,
    merge: str | None = None,
    end_column: str | int | None = None,
    length_column: str | int | None = None,
    length: float | None = None,
    length_unit: float | None = None,
    variable: str | None = None,
) -> Trace:
    """Read a recording of channels. Whatever is left out or mended gives a warning.

    Args:
        recording: An array [sample, channel], a pandas dataframe with a column for each channel,
            or the path of a table, a scan, a log of busy intervals, or a .npy, .npz or .mat file.
        threshold: Values below it are good. Without it, 1 is good and 0 is bad.
        sample_period: The time between samples (1), in place of any times in the file.
        channels: Names, positions, or (low, high) ranges in Hz.
        date_order: "dmy" or "mdy", for dates that could be either.
        sort_times: Put the rows in order of time.
        encoding: For names in a code page other than Windows-1252.
        layout: "wide", "long", "intervals", "rtl_power", "hackrf_sweep", "rtl_power_fftw" or
            "rf_explorer".
        time_column: A name or a position, or "none". For intervals, their starts.
        channel_column: In a long table, the name or position of the labels.
        value_column: In a long table, the name or position of the values.
        high_is_good: Whether the high values are the good ones.
        pause: A longer gap than this is left out. By default it is ten usual gaps.
        header_line: The line that names the columns, counted from 1, or "none".
        transpose: Whether each row, and not each column, is a channel.
        where: Keep only the rows with these values, as {"link": 2} or "link=2".
        merge: "max", "min" or "mean" joins the rows of a channel at one time. With "none", they
            are sweeps in quick succession.
        end_column: For busy intervals, the name or position of their ends.
        length_column: Or that of their lengths.
        length: Or the length of them all, in the unit of the starts.
        length_unit: One unit of `length_column`, in the unit of the starts.
        variable: The array to read from a .npz or .mat file. A struct's field is "s.x".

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


def read_quietly(recording: Recording, options: Options) -> tuple[Trace, list[str]]:
    """The trace, and what was left out or mended."""
    if options.layout is not None:
        checks.choice("layout", options.layout, LAYOUTS)
    if dataframe.is_dataframe(recording):
        return finish(_read_dataframe(recording, options), options)
    if not isinstance(recording, str | os.PathLike):
        return finish(arrays.read(recording, options), options)
    path = Path(recording).expanduser()
    try:
        with source.open_bytes(path) as file:
            reading = _read_file(file, path.name, options)
        reading.clues.preamble += f" {path.name}"
        return finish(reading, options)
    except InputError as error:
        how = " (transposed)" if options.transpose else ""
        raise InputError(f"{recording}{how}: {error}") from None
    except MemoryError:
        raise InputError(f"{recording}: there is not enough memory to read it: split it") from None


def _read_dataframe(frame: dataframe.Frame, options: Options) -> Reading:
    if options.header_line == 1:  # its first row names the channels
        return arrays.read(frame, options)
    if dataframe.is_other_table(options):
        return _read_text(dataframe.as_text(frame), dataclasses.replace(options, header_line=1))
    return dataframe.read(frame, options)


def _read_file(file: IO[bytes], name: str, options: Options) -> Reading:
    start = file.read(4096)
    found = array_files.variables(file, start, name)
    if found is not None:
        return variables.read(found, options)
    encodings = [_known(options.encoding)] if options.encoding else source.likely_encodings(start)
    file.seek(0)
    source.check_lines(file)
    for encoding in encodings:
        file.seek(0)
        text = io.TextIOWrapper(file, encoding, newline="")
        try:
            return _read_text(text, options)
        except UnicodeError:
            continue
        finally:
            text.detach()
    raise InputError(f"it is not valid {encoding} text: name its encoding with encoding=")


def _read_text(text: io.TextIOBase, options: Options) -> Reading:
    header_line = options.header_line
    sheet = Table(text, header_line if isinstance(header_line, int) else 1)
    if options.transpose:
        has_labels = sheet.transpose()
        if has_labels:
            options = dataclasses.replace(options, header_line=header_line or 1)
    if options.layout is not None:
        return LAYOUTS[options.layout].read(sheet, options)
    layout = next(layout for layout in LAYOUTS.values() if layout.claims(sheet, options))
    return layout.read(sheet, options)


def _known(encoding: str) -> str:
    try:
        "".encode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    return "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding
