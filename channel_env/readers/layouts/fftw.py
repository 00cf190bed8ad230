"""`rtl_power_fftw`: a frequency and a power on each line, under comments with the time."""

import array
import re

import numpy as np

from channel_env.checks import InputError
from channel_env.readers import cells
from channel_env.readers.classifier import Classifier
from channel_env.readers.layouts import long
from channel_env.readers.options import Options
from channel_env.readers.reading import Reading
from channel_env.readers.source import Row, Sheet, by_line, is_comment
from channel_env.readers.sweeps import Sweeps
from channel_env.readers.times import TimeColumn

_START = re.compile(r"#\s*acquisition start:\s*(.*\w)", re.IGNORECASE)


def claims(sheet: Sheet, options: Options) -> bool:
    return any(_start_time(row) for row in sheet.head[:20])


def _start_time(row: Row) -> str | None:
    """The time that it gives, if it is the comment that begins an acquisition."""
    match = _START.match(" ".join(row.cells).strip())
    return None if match is None else match[1]


def read(sheet: Sheet, options: Options) -> Reading:
    options.only("an rtl_power_fftw scan")
    classifier = Classifier(options)
    clock = TimeColumn("0:00")
    starts: list[int] = []  # of each acquisition, in rows
    frequencies = array.array("d")
    states = []
    notes = []
    for chunk, last in sheet.chunks(0, 2, comments=True):
        if last and sheet.ends_abruptly and not _is_whole(chunk[-1].cells, chunk[-2:][0].cells):
            notes.append(f"Line {chunk.pop().line} was cut off, and is left out.")
        rows = []
        for row in chunk:
            if is_comment(row.cells):
                if time := _start_time(row):
                    starts.append(len(frequencies))
                    clock.add([time], [row.line])
            elif starts:
                if len(row.cells) < 2 or not cells.is_number(row.cells[0]):
                    raise InputError(f"line {row.line} is not a frequency and a power")
                frequencies.append(cells.number(row.cells[0]))
                rows.append(row)
        if rows:
            states.append(classifier.read([row.cells[1:2] for row in rows], by_line(rows)))
    if not states:
        raise InputError('it has no powers under "Acquisition start": give another layout=')
    of_each_row = np.arange(len(starts)).repeat(np.diff(starts, append=len(frequencies)))
    stamps = clock.finish(options.date_order, "the comments").of_rows(of_each_row)
    timed = stamps if options.sample_period is None else None
    samples = np.concatenate(states)[:, 0]
    reading = Reading("an rtl_power_fftw scan", samples, [], timed, classifier, notes)
    labels, keys = np.unique(frequencies, return_inverse=True)
    return long.gather(reading, labels, keys, options, Sweeps(overlaps=True))


def _is_whole(row: list[str], before: list[str]) -> bool:
    return len(row) > 1 and cells.is_number(row[1]) and len(row[1]) >= len(before[-1])
