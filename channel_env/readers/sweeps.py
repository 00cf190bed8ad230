"""Gather rows that each hold some channels into sweeps that hold them all."""

from collections.abc import Hashable

import numpy as np

from channel_env import limits
from channel_env.checks import InputError
from channel_env.recordings.trace import MISSING


class Sweeps:
    """A sweep ends when a key comes round again.

    With `overlaps`, it ends at the first key, and others may come as often as in the first sweep.
    """

    def __init__(self, overlaps: bool) -> None:
        self.keys: dict[Hashable, int] = {}
        self.count = 0
        self._overlaps = overlaps
        self._first: dict[int, int] = {}
        self._current: dict[int, int] = {}
        self._size_before = 0

    def place(self, key: Hashable, fresh: bool = False) -> tuple[int, int]:
        """A row's sweep, and its key's number. A `fresh` row starts a sweep in any case."""
        number = self.keys.setdefault(key, len(self.keys))
        times = self._current.get(number, 0)
        if self._overlaps:
            fresh = number == 0 or (self.count > 1 and times >= self._first.get(number, 1))
        if fresh or not self.count or (times and not self._overlaps):
            self._first = self._current if self.count == 1 else self._first
            self._size_before = len(self._current)
            self.count += 1
            self._current = {}
            times = 0
        self._current[number] = times + 1
        return self.count - 1, number

    def new_table(self, channels: int) -> np.ndarray:
        if self.count * channels > limits.MAX_TRACE_CELLS:
            raise InputError(f"sweeps × channels is past the limit of {limits.MAX_TRACE_CELLS:,}")
        return np.full((self.count, channels), MISSING, np.int8)

    def finished(self, notes: list[str]) -> int:
        """How many sweeps count. The scanner may have been stopped in the last."""
        if len(self._current) < self._size_before:
            notes.append("The last sweep is unfinished, and is left out.")
            return self.count - 1
        return self.count


def frequency_names(centres: np.ndarray) -> list[str]:
    return [f"{centre / 1e6:.6f}".rstrip("0").rstrip(".") + " MHz" for centre in centres]
