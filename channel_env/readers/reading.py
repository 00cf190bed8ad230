"""What a layout's reader hands back."""

import dataclasses

import numpy as np

from channel_env.readers.classifier import Classifier


class Remark(str):
    """A note that needs no warning, as it is about nothing that could be a channel."""


@dataclasses.dataclass
class Stamps:
    """The times of rows as they stand, with where each is and what they are."""

    values: np.ndarray
    lines: np.ndarray
    source: str
    unit: str = "s"
    clock: bool = False  # whether they are local times of day, which may jump

    def of_rows(self, rows: slice | np.ndarray) -> "Stamps":
        return dataclasses.replace(self, values=self.values[rows], lines=self.lines[rows])


@dataclasses.dataclass
class Clues:
    """What a layout saw beside the samples, for the check of the finished recording."""

    titles: list[str] = dataclasses.field(default_factory=list)  # of the values
    preamble: str = ""  # the lines above the samples
    time_title: str = ""
    time_column: int = 0
    first_times: np.ndarray | None = None  # if a single column of numbers holds them
    by_columns: bool = False  # a column is a channel, so the file may be transposed
    by_rows: bool = False  # a row is one channel's sample, so it may be a packet
    own_times: bool = False  # the rows of a sweep do not share their time
    has_lengths: bool = False  # a column is named like an interval's end or length
    kind: str | None = None  # COLUMN=VALUE, where a column tells the rows of one time apart
    reordered: bool = False
    as_it_is: bool = False  # a dataframe, about which nothing is guessed


@dataclasses.dataclass
class Reading:
    layout: str
    samples: np.ndarray  # states, or the values while rows are still to be merged
    names: list[str]
    stamps: Stamps | None  # with sample_period=, they only tell which rows share a time
    classifier: Classifier
    notes: list[str] = dataclasses.field(default_factory=list)  # what was left out or mended
    clues: Clues = dataclasses.field(default_factory=Clues)
    in_sweeps: bool = False  # whether neighbouring samples may share a time
    repeated: np.ndarray | None = None  # the samples in which a channel comes again at one time
    end: float | None = None  # of exact times, at which each sample is a change

    def keep(self, channels: list[int] | np.ndarray) -> "Reading":
        self.samples = self.samples[:, channels]
        self.names = [self.names[k] for k in channels]
        return self

    def take(self, rows: np.ndarray) -> None:
        self.samples = self.samples[rows]
        if self.stamps is not None:
            self.stamps = self.stamps.of_rows(rows)
        if self.repeated is not None:
            self.repeated = self.repeated[rows]
