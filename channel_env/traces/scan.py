"""Read the output of `rtl_power` or `hackrf_sweep`.

A row is one hop of a sweep: date, time, Hz low, Hz high, Hz step, samples, and a power for each
bin. Hops may come in any order, and `rtl_power` adds one power too many.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from channel_env import limits
from channel_env.traces import cells, selection
from channel_env.traces.source import Row, Sheet
from channel_env.traces.table import Recording
from channel_env.traces.times import TimeColumn, Timing, in_order
from channel_env.traces.trace import MISSING

_FIRST_POWER = 6
_LOWEST_FREQUENCY = 1000  # Hz; below it, the row is a table's


class _Hop(NamedTuple):
    low: float
    width: float  # of a bin
    bins: int


def first_scan_row(sheet: Sheet) -> Row | None:
    return next((row for row in sheet.head if _hop(row.cells) is not None), None)


def _hop(row: list[str]) -> _Hop | None:
    if len(row) <= _FIRST_POWER or not (cells.moment(row[0]) and cells.moment(row[1])):
        return None
    if not all(map(cells.is_number, row[2:_FIRST_POWER])):
        return None
    low, high, step = map(cells.number, row[2:5])
    if not (low >= 0 and _LOWEST_FREQUENCY <= high < 1e15 and 1e-3 < step < 1.5 * (high - low)):
        return None
    bins = round((high - low) / step)
    return _Hop(low, (high - low) / bins, bins)


class _Sweeps:
    """Sorts rows into hops and sweeps. A sweep ends when a hop comes round again."""

    def __init__(self) -> None:
        self.hops: dict[_Hop, int] = {}
        self.count = 0
        self.current: set[int] = set()
        self._by_text: dict[tuple[str, ...], tuple[int, int]] = {}

    def place(self, row: Row) -> tuple[int, int, int]:
        """The row's sweep, its hop, and the number of its bins."""
        key = tuple(row.cells[2:5])
        if key not in self._by_text:
            hop = _hop(row.cells)
            if hop is None:
                raise ValueError(f"line {row.line} is not a row of a scan, as those above it are")
            self._by_text[key] = (self.hops.setdefault(hop, len(self.hops)), hop.bins)
        number, bins = self._by_text[key]
        if len(row.cells) < _FIRST_POWER + bins:
            found = max(0, len(row.cells) - _FIRST_POWER)
            raise ValueError(f"line {row.line} has {found} powers for {bins} bins")
        if number == 0 or number in self.current:
            self.count += 1
            self.current = set()
        self.current.add(number)
        return self.count - 1, number, bins


def read_scan(
    sheet: Sheet, first: Row, classifier: cells.Classifier, channels: Any, timing: Timing
) -> Recording:
    sweeps, clock, blocks = _Sweeps(), TimeColumn(first.cells[0]), []
    for rows, last in sheet.chunks(first.line, len(first.cells)):
        if last and _is_cut_off(rows[-1].cells, first.cells, sheet.ends_abruptly):
            rows.pop()
        if not rows:
            continue
        before = sweeps.count - 1
        places = np.array([sweeps.place(row) for row in rows], dtype=np.int32)
        starts = list(itertools.compress(rows, np.diff(places[:, 0], prepend=before)))
        if timing.sample_period is None:
            stamps = [f"{cells.tidy(row[0])} {cells.tidy(row[1])}" for _, row in starts]
            clock.add(stamps, [row.line for row in starts])
        widest = int(places[:, 2].max())
        powers = [
            row.cells[_FIRST_POWER : _FIRST_POWER + bins] + [""] * (widest - bins)
            for row, bins in zip(rows, places[:, 2].tolist(), strict=True)
        ]
        states = classifier.read(powers, lambda row, _, rows=rows: f"line {rows[row].line}")  # type: ignore[misc]
        blocks.append((places, states))
    if not blocks:
        raise ValueError("it has no whole row of a scan")

    samples, centres = _assemble(sweeps, blocks)
    names = [f"{centre / 1e6:.6f}".rstrip("0").rstrip(".") + " MHz" for centre in centres]
    picked = selection.pick(channels, names, centres)
    samples, names = samples[:, picked], [names[place] for place in picked]
    if timing.sample_period is not None:
        return Recording(samples, names, None)
    times, lines = (values[: len(samples)] for values in clock.finish(timing.date_order))
    times = _spread_ties(times)
    order = in_order(times, lines, timing.sort_times)
    return Recording(samples[order], names, times[order])


def _is_cut_off(row: list[str], whole: list[str], ends_abruptly: bool) -> bool:
    hop = _hop(row)
    if hop is None or len(row) < _FIRST_POWER + hop.bins:
        return True
    if not ends_abruptly or len(row) > _FIRST_POWER + hop.bins:
        return False
    # "-1" may be all that is left of "-17.44". The scanners write every power with two decimals.
    decimals = {_decimals(cell) for cell in whole[_FIRST_POWER:] + row[_FIRST_POWER:-1]} - {None}
    last = _decimals(row[-1])
    unfinished = last is not None and len(decimals) == 1 and last not in decimals
    return unfinished or not cells.is_number(row[-1]) or row[-1].strip() in ("", "-")


def _decimals(cell: str) -> int | None:
    text = cell.strip().replace(",", ".")
    return len(text.partition(".")[2]) if any(map(str.isdigit, text)) else None


def _assemble(
    sweeps: _Sweeps, blocks: list[tuple[np.ndarray, np.ndarray]]
) -> tuple[np.ndarray, np.ndarray]:
    """The samples, and each bin's centre, in order of frequency."""
    offsets = np.cumsum([0, *(hop.bins for hop in sweeps.hops)])
    if sweeps.count * offsets[-1] > limits.MAX_TRACE_CELLS:
        raise ValueError(f"sweeps × bins is past the limit of {limits.MAX_TRACE_CELLS:,}")
    samples = np.full((sweeps.count, offsets[-1]), MISSING, np.int8)
    for places, states in blocks:
        row, column = np.nonzero(np.arange(states.shape[1]) < places[:, 2:])
        samples[places[row, 0], offsets[places[row, 1]] + column] = states[row, column]
    if sweeps.count > 1 and len(sweeps.current) < len(sweeps.hops):
        samples = samples[:-1]  # the scanner was stopped in this sweep
    centres = np.concatenate([low + width * (np.arange(k) + 0.5) for low, width, k in sweeps.hops])
    order = np.argsort(centres, kind="stable")
    return samples[:, order], centres[order]


def _spread_ties(times: np.ndarray) -> np.ndarray:
    """Fast sweeps share a time stamp. Space them evenly up to the next one."""
    changes = np.flatnonzero(np.diff(times, prepend=np.nan))
    if len(changes) in (1, len(times)) or (np.diff(times) < 0).any():
        return times
    pace = (times[-1] - times[0]) / changes[-1]
    end = times[-1] + pace * (len(times) - changes[-1])
    return np.asarray(
        np.interp(np.arange(len(times)), [*changes, len(times)], [*times[changes], end])
    )
