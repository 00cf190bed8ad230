"""Turn a column of numbers, dates or times of day into the times of a trace."""

import dataclasses
import datetime
import re
from collections.abc import Sequence

import numpy as np
from dateutil import parser as date_parser

from channel_env.traces import cells

DATE_ORDERS = ("dmy", "mdy")
_DAY = 86_400
_BEYOND_MICROSECONDS = re.compile(r"[.,]\d{7}")
_THOUSANDS = re.compile(r"\s*[1-9]\d{0,2}(,\d{3})+\s*")


@dataclasses.dataclass(frozen=True)
class Timing:
    """The options of `read_trace` that bear on time."""

    sample_period: float | None = None
    date_order: str | None = None
    sort_times: bool = False


class TimeColumn:
    """Collects a column piece by piece. Dates wait until all are known, as one can settle the
    order of day and month for the rest."""

    def __init__(self, example: str, commas_group_digits: bool = False) -> None:
        self._numeric = cells.moment(example) is None
        self._commas_group_digits = commas_group_digits
        self._seconds: list[np.ndarray] = []
        self._days: list[np.ndarray] = []
        self._lines: list[np.ndarray] = []
        self._dates: dict[str | None, tuple[int, int]] = {}  # its number, and its first line
        self._form: tuple[bool, bool] | None = None

    def add(self, column: Sequence[str], lines: Sequence[int]) -> None:
        self._lines.append(np.array(lines, dtype=np.uint32))
        if not self._numeric and (offsets := _iso_offsets(column)) is not None:
            day, seconds = self._moment(column[0], lines[0])
            self._days.append(np.full(len(column), day, dtype=np.int32))
            self._seconds.append(seconds + offsets)
            return
        if not self._numeric:
            parsed = [self._moment(cell, line) for cell, line in zip(column, lines, strict=True)]
            self._days.append(np.array([day for day, _ in parsed], dtype=np.int32))
            self._seconds.append(np.array([seconds for _, seconds in parsed]))
            return
        try:
            values = np.fromiter(map(float, column), np.float64, len(column))
        except ValueError:
            values = np.array([self._number(cell) for cell in column])
        for bad in np.flatnonzero(~np.isfinite(values))[:1]:
            raise ValueError(_unreadable(column[bad], lines[bad]))
        self._seconds.append(values)

    def _number(self, cell: str) -> float:
        if self._commas_group_digits and _THOUSANDS.fullmatch(cell):
            cell = cell.replace(",", "")
        try:
            return cells.number(cell)
        except ValueError:
            return np.nan

    def _moment(self, cell: str, line: int) -> tuple[int, float]:
        match = cells.moment(cell)
        if match is None:
            raise ValueError(_unreadable(cell, line))
        date, _, first, second, third, part, half, zone, offset = match.groups()
        if part and not third and not date:  # a spreadsheet's minutes and seconds
            first, second, third = 0, first, second
        hours, minutes, seconds = int(first or 0), int(second or 0), int(third or 0)
        if minutes > 59 or seconds > 60 or (date and hours > 24):
            raise ValueError(_unreadable(cell, line))
        if half:
            hours = hours % 12 + 12 * (half == "p")
        if offset:
            sign, digits = -1 if offset[0] == "-" else 1, offset[1:].replace(":", "")
            minutes -= sign * (60 * int(digits[:2]) + int(digits[2:] or 0))
        form = (date is not None, bool(zone or offset))
        if form != self._form and first is not None:
            if self._form is not None:
                raise ValueError(
                    f"line {line}: {cell.strip()!r} differs from the times above it in having a "
                    "date or a zone; write them alike, or ignore them with sample_period="
                )
            self._form = form
        if date not in self._dates:
            self._dates[date] = (len(self._dates), line)
        fraction = float("." + part[1:]) if part else 0.0
        return self._dates[date][0], 3600 * hours + 60 * minutes + seconds + fraction

    def finish(self, date_order: str | None) -> tuple[np.ndarray, np.ndarray]:
        """The times, and the line of each."""
        times = np.concatenate(self._seconds)
        if not self._numeric:
            times += _DAY * _day_numbers(self._dates, date_order)[np.concatenate(self._days)]
        return times, np.concatenate(self._lines)


def _iso_offsets(column: Sequence[str]) -> np.ndarray | None:
    """The quick way for ISO dates of one kind: the seconds since the first. Else None."""
    if not column or _BEYOND_MICROSECONDS.search(" ".join(column)):
        return None
    try:
        moments = list(map(datetime.datetime.fromisoformat, column))
        return np.array([(moment - moments[0]).total_seconds() for moment in moments])
    except (ValueError, TypeError):
        return None


def _unreadable(cell: str, line: int) -> str:
    found = f"{cell.strip()!r:.40} is not a time" if cells.tidy(cell) else "the time is missing"
    return f"line {line}: {found}; mend it, or ignore the times with sample_period="


def _day_numbers(dates: dict[str | None, tuple[int, int]], date_order: str | None) -> np.ndarray:
    """Days since the first date."""
    readings, failures = [], []
    for order in [date_order] if date_order else DATE_ORDERS:
        days = [_day_number(date, order, date_order is None) for date in dates]
        if None in days:
            failures.append(days.index(None))
        else:
            readings.append(np.array(days, dtype=np.float64) - (days[0] or 0))
    if not readings:
        date, (_, line) = list(dates.items())[max(failures)]
        hint = f" with date_order={date_order}" if date_order else ""
        raise ValueError(f"line {line}: {date!r} is not a date{hint}")
    for differs in np.flatnonzero(readings[0] != readings[-1])[:1]:
        date, (_, line) = list(dates.items())[differs]
        raise ValueError(
            f"line {line}: {date!r} may have the day or the month first, and the time between "
            "samples depends on it; give date_order=dmy or date_order=mdy"
        )
    return readings[0]


def _day_number(date: str | None, order: str, guessing: bool) -> int | None:
    if date is None:
        return 0
    try:
        if re.search("[a-z]", date):
            return date_parser.parse(date, dayfirst=True).toordinal()
        fields = re.split(r"[-/.] ?", date)
        first, second, third = map(int, fields)
        if len(fields[0]) == 4:
            return datetime.date(first, second, third).toordinal()
        day_first = order == "dmy" or (guessing and "." in date)  # dots always mean so
        day, month = (first, second) if day_first else (second, first)
        return datetime.date(third + 2000 * (third < 100), month, day).toordinal()
    except (ValueError, OverflowError):
        return None


def in_order(times: np.ndarray, lines: np.ndarray, sort_times: bool) -> np.ndarray | slice:
    """The index that puts the samples in order of time."""
    order: np.ndarray | slice = np.argsort(times, kind="stable") if sort_times else slice(None)
    gaps = np.diff(times[order])
    for bad in np.flatnonzero(gaps < 0)[:1]:
        raise ValueError(
            f"line {lines[bad + 1]}: time runs backwards; give sort_times=True to sort the rows, "
            "or sample_period= to keep their order and ignore the times"
        )
    for bad in np.flatnonzero(gaps == 0)[:1]:
        raise ValueError(
            f"line {lines[order][bad + 1]}: the time repeats that of line {lines[order][bad]}; "
            "remove one, or ignore the times with sample_period="
        )
    return order


def regularise(times: np.ndarray) -> tuple[np.ndarray, float]:
    """Rising times from 0, and the usual gap. Times that are even but for rounding become so."""
    rounding = 4 * float(np.spacing(abs(times).max()))
    times, count = times - times[0], len(times) - 1
    if count == 0:
        return times, 1.0
    period = _shortest_decimal(times[-1] / count, rounding / count)
    even = np.arange(count + 1) * period
    if abs(times - even).max() <= 2 * rounding:
        return even, period
    return times, _shortest_decimal(float(np.median(np.diff(times))), rounding)


def _shortest_decimal(value: float, slack: float) -> float:
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(number for number in rounded if abs(number - value) <= slack)
