"""RF Explorer's CSV: a wide table under its own title, with frequencies in MHz for names."""

import dataclasses

import numpy as np

from channel_env.checks import InputError
from channel_env.readers import cells, selection
from channel_env.readers.columns import Table
from channel_env.readers.layouts import wide
from channel_env.readers.options import Options
from channel_env.readers.reading import Reading
from channel_env.readers.sweeps import frequency_names


def claims(sheet: Table, options: Options) -> bool:
    return any("rf explorer csv" in " ".join(row.cells).lower() for row in sheet.head[:5])


def read(sheet: Table, options: Options) -> Reading:
    reading = wide.read(sheet, dataclasses.replace(options, channels=None))
    if not all(map(cells.is_number, reading.names)):
        raise InputError("its columns are not named by frequency, as in RF Explorer: give layout=")
    centres = np.array([round(cells.number(name) * 1e6) for name in reading.names])
    reading.names = frequency_names(centres)
    reading.keep(selection.pick(options.channels, reading.names, centres))
    return dataclasses.replace(reading, layout="an RF Explorer file", in_sweeps=True)
