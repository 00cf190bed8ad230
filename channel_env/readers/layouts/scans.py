"""`rtl_power`, its relatives `soapy_power` and `rx_power`, and `hackrf_sweep`.

A row is one hop of a sweep: date, time, Hz low, Hz high, Hz step, samples, and the powers. Some
builds write a Unix time and a number in place of the date and the time. `rtl_power` writes its last
bin twice, and under `-c` logs up to two more than lie between low and high. Of its m bins, bin k is
centred at (low + high)/2 + (k − m/2)·step. The bins of `hackrf_sweep` tile the hop.
"""

import itertools
from typing import NamedTuple

import numpy as np

from channel_env.checks import InputError
from channel_env.readers import cells, selection
from channel_env.readers.classifier import Classifier
from channel_env.readers.options import Options
from channel_env.readers.reading import Reading, Stamps
from channel_env.readers.source import Row, Sheet, by_line, trimmed
from channel_env.readers.sweeps import Sweeps, frequency_names
from channel_env.readers.times import TimeColumn, from_spreadsheet, unix_unit

_FIRST_POWER = 6
_LOWEST_FREQUENCY = 1000  # Hz; below it, the row is a table's
_HACKRF_HOP = 5e6


class _Hop(NamedTuple):
    first: float  # the centre of the first bin
    step: float
    bins: int


def claims(sheet: Sheet, options: Options) -> bool:
    return any(_hop(row.cells, False) for row in sheet.head)


def _is_hackrfs(row: list[str]) -> bool:
    """It alone has hops of 5 MHz that are a quarter of its FFT, or fractions of a second."""
    low, high, step, size = map(cells.number, row[2:_FIRST_POWER])
    clock = cells.moment(row[1])
    is_quarter = high - low == _HACKRF_HOP and abs(size * step / 2e7 - 1) < 0.01
    return is_quarter or bool(clock and clock["part"])


def _time(row: list[str]) -> str | None:
    """Its date and time of day, or its Unix time."""
    date, time = from_spreadsheet(cells.tidy(row[0]), cells.tidy(row[1]))
    if cells.moment(date) and cells.moment(time):
        return f"{date} {time}"
    return date if unix_unit(cells.number_or_nan(date)) else None


def _hop(row: list[str], hackrf: bool) -> _Hop | None:
    """None if it is no row of a scan."""
    if len(row) <= _FIRST_POWER or not all(map(cells.is_number, row[2:_FIRST_POWER])):
        return None
    if _time(row) is None:
        return None
    low, high, step = map(cells.number, row[2:5])
    if not (low >= 0 and _LOWEST_FREQUENCY <= high < 1e15 and 1e-2 < step < 1.5 * (high - low)):
        return None

    # The step is printed with two decimals, or none, so the values are counted.
    between = (high - low) / step
    step_rounding = 0.005 if step % 1 else 1.0
    doubt = between * step_rounding / step + 0.01
    bins = len(trimmed(row[_FIRST_POWER:]))
    if doubt < 0.4:
        bins = max(bins, min(round(between), len(row) - _FIRST_POWER))  # the last may be missing
    if not between - doubt - 0.5 < bins < between + doubt + 4:
        return None
    if not hackrf and _has_last_bin_twice(row, bins, between, doubt):
        bins -= 1
    if abs(bins - between) <= doubt:
        step = (high - low) / bins

    tiles_the_hop = hackrf or bins == 1
    steps_across = bins - 1 if tiles_the_hop else bins
    return _Hop((low + high - step * steps_across) / 2, step, bins)


def _has_last_bin_twice(row: list[str], bins: int, between: float, doubt: float) -> bool:
    """`between` is the number of steps from low to high, give or take `doubt`."""
    if bins <= max(1, between + 0.5 - doubt):
        return False
    repeats_last = round(between) == bins - 1 and len(set(trimmed(row)[-2:])) == 1
    return bins % 2 == 1 or round(between) == 1 or repeats_last


class _Scan:
    """Collects the rows of a scan, chunk by chunk."""

    def __init__(self, first: Row, hackrf: bool, options: Options) -> None:
        self._hackrf = hackrf
        self._options = options
        self._clock = TimeColumn(_time(first.cells) or "")
        self._hops: dict[tuple[str, ...], _Hop] = {}  # by the cells that give them
        self.classifier = Classifier(options)
        self.sweeps = Sweeps(overlaps=True)
        self.blocks: list[tuple[np.ndarray, np.ndarray]] = []  # each chunk's places and states

    def add(self, rows: list[Row]) -> None:
        last_sweep = self.sweeps.count - 1
        places = np.array([self._place(row) for row in rows], dtype=np.int32)
        if self._options.sample_period is None:
            starts_sweep = np.diff(places[:, 0], prepend=last_sweep)
            starts = list(itertools.compress(rows, starts_sweep))
            stamps = [_time(row.cells) or " ".join(row.cells[:2]) for row in starts]
            self._clock.add(stamps, [row.line for row in starts])
        widest = int(places[:, 2].max())
        powers = [
            row.cells[_FIRST_POWER : _FIRST_POWER + bins] + [""] * (widest - bins)
            for row, bins in zip(rows, places[:, 2].tolist(), strict=True)
        ]
        self.blocks.append((places, self.classifier.read(powers, by_line(rows))))

    def _place(self, row: Row) -> tuple[int, int, int]:
        """The numbers of its sweep and of its hop, and how many bins it has."""
        key = tuple(row.cells[2:5])
        hop = self._hops.get(key) or _hop(row.cells, self._hackrf)
        if hop is None:
            raise InputError(f"line {row.line} is not a row of a scan, as those above it are")
        self._hops[key] = hop
        powers = len(row.cells[_FIRST_POWER:])
        if powers < hop.bins:
            raise InputError(f"line {row.line} has {powers} powers of {hop.bins} bins")
        return *self.sweeps.place(hop), hop.bins

    def stamps(self, count: int) -> Stamps | None:
        """Those of the first so many sweeps."""
        if self._options.sample_period is not None:
            return None
        stamps = self._clock.finish(self._options.date_order, "each sweep's first row")
        return stamps.of_rows(slice(count))


def read(sheet: Sheet, options: Options) -> Reading:
    options.only("a scan")
    first = next((row for row in sheet.head if _hop(row.cells, False)), None)
    if first is None:
        raise InputError(
            "it has no row of date, time, Hz low, Hz high, Hz step, samples and powers"
        )
    hackrf = options.layout == "hackrf_sweep" if options.layout else _is_hackrfs(first.cells)
    skipped = [line for line, row in sheet.head if line < first.line and len(row) > _FIRST_POWER]
    notes = [f"Line {line} is not a row of a scan, and is left out." for line in skipped[:3]]

    scan = _Scan(first, hackrf, options)
    for rows, last in sheet.chunks(first.line, len(first.cells)):
        if last and _is_cut_off(rows[-1].cells, first.cells, hackrf, sheet.ends_abruptly):
            notes.append(f"Line {rows.pop().line} was cut off, and is left out.")
        if rows:
            scan.add(rows)
    if not scan.blocks:
        raise InputError("it has no whole row of a scan")

    samples, centres = _assemble(scan.sweeps, scan.blocks)
    names = frequency_names(centres)
    count = scan.sweeps.finished(notes)
    layout = "a hackrf_sweep scan" if hackrf else "an rtl_power scan"
    reading = Reading(
        layout, samples[:count], names, scan.stamps(count), scan.classifier, notes, in_sweeps=True
    )
    return reading.keep(selection.pick(options.channels, names, centres))


def _is_cut_off(row: list[str], whole: list[str], hackrf: bool, ends_abruptly: bool) -> bool:
    hop = _hop(whole, hackrf)  # all hops of a scan have one size
    needed = _FIRST_POWER + (hop.bins if hop else 0)
    if len(row) < needed:
        return ends_abruptly or _hop(row, False) is None
    if not ends_abruptly or len(row) > needed:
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
    sweeps: Sweeps, blocks: list[tuple[np.ndarray, np.ndarray]]
) -> tuple[np.ndarray, np.ndarray]:
    """The samples, and each bin's centre, in order of frequency. A bin logged twice counts once."""
    hops: list[_Hop] = list(sweeps.keys)  # type: ignore[arg-type]
    offsets = np.cumsum([0, *(hop.bins for hop in hops)])
    samples = sweeps.new_table(offsets[-1])
    for places, states in blocks:
        row, column = np.nonzero(np.arange(states.shape[1]) < places[:, 2:])
        samples[places[row, 0], offsets[places[row, 1]] + column] = states[row, column]
    centres = np.concatenate([first + step * np.arange(bins) for first, step, bins in hops])
    centres, order = np.unique(centres.round(3), return_index=True)
    return samples[:, order], centres
