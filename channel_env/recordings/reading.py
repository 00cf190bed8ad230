"""What a layout's reader is given, and what it hands back."""

import dataclasses
import math
from typing import Any

import numpy as np

from channel_env import checks, limits
from channel_env.checks import InputError

DATE_ORDERS = ("dmy", "mdy")


@dataclasses.dataclass(frozen=True)
class Options:
    """Those of `read_trace`. None leaves the matter to the reader."""

    threshold: float | None = None
    sample_period: float | None = None
    channels: Any = None
    date_order: str | None = None
    sort_times: bool = False
    encoding: str | None = None
    layout: str | None = None
    time_column: str | int | None = None
    channel_column: str | int | None = None
    value_column: str | int | None = None
    high_is_good: bool | None = None
    pause: float | None = None

    def __post_init__(self) -> None:
        if self.threshold is not None:
            checks.number("threshold", self.threshold, -math.inf)
        if self.sample_period is not None:
            checks.number("sample_period", self.sample_period, limits.MIN_TIME, limits.MAX_TIME)
        if self.pause is not None:
            checks.number("pause", self.pause, limits.MIN_TIME, finite=False)
        if self.date_order is not None:
            checks.choice("date_order", self.date_order, DATE_ORDERS)
        if self.high_is_good not in (None, True, False):
            raise InputError(f"high_is_good must be true or false, not {self.high_is_good!r}")

    def refuse(self, layout: str, *names: str) -> None:
        for name in (name for name in names if getattr(self, name) is not None):
            raise InputError(f"{name}= does not apply to {layout}: leave it out, or give layout=")


@dataclasses.dataclass
class Stamps:
    """The times of rows as they stand, with where each is and what they are."""

    values: np.ndarray
    lines: np.ndarray
    source: str
    unit: str = "s"
    clock: bool = False  # whether they are local times of day, which may jump

    def of_rows(self, rows: Any) -> "Stamps":
        return dataclasses.replace(self, values=self.values[rows], lines=self.lines[rows])


@dataclasses.dataclass
class Reading:
    layout: str
    samples: np.ndarray
    names: list[str]
    stamps: Stamps | None
    good: str  # which values count as good
    notes: list[str] = dataclasses.field(default_factory=list)  # what was left out or mended
    in_sweeps: bool = False  # whether neighbouring samples may share a time

    def keep(self, channels: Any) -> "Reading":
        self.samples, self.names = self.samples[:, channels], [self.names[k] for k in channels]
        return self
