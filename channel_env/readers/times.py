"""Turn a column of numbers, dates or times of day into numbers with a unit."""

import datetime
import math
import re
from array import array
from collections.abc import Sequence

import numpy as np
from dateutil import parser as date_parser

from channel_env.checks import InputError
from channel_env.readers import cells, titles
from channel_env.readers.options import AS_DATAFRAME, DATE_ORDERS
from channel_env.readers.reading import Stamps

_DAY = 86_400
_DAY_NUMBERS = (20_000, 80_000)  # a spreadsheet's, from 1954 to 2119
_FIRST_STEPS = 100_000
_UNIX_UNITS = {"s": 1e9, "ms": 1e12, "µs": 1e15, "ns": 1e18}
_BEYOND_MICROSECONDS = re.compile(r"[.,]\d{7}")
_THOUSANDS = re.compile(r"\s*[1-9]\d{0,2}(,\d{3})+\s*")


class TimeColumn:
    """Collects a column piece by piece. Dates wait until all are known, as one can settle the
    order of day and month for the rest."""

    def __init__(self, example: str, commas_group_digits: bool = False) -> None:
        self._numeric = cells.moment(example) is None
        self._commas_group_digits = commas_group_digits
        # These grow in place, so a long column is never held twice.
        self._seconds = array("d")
        self._days = array("i")
        self._lines = array("I")
        self._dates: dict[str | None, tuple[int, int]] = {}  # its number, and its first line
        self._form: tuple[bool, bool] | None = None

    def add(self, column: Sequence[str], lines: Sequence[int]) -> None:
        self._lines.extend(lines)
        if self._numeric:
            self._add_numbers(column, lines)
        else:
            self._add_moments(column, lines)

    def _add_moments(self, column: Sequence[str], lines: Sequence[int]) -> None:
        offsets = _iso_offsets(column)
        if offsets is not None:
            day, seconds = self._moment(column[0], lines[0])
            self._days.extend([day] * len(column))
            self._seconds.frombytes((seconds + offsets).tobytes())
            return
        parsed = [self._moment(cell, line) for cell, line in zip(column, lines, strict=True)]
        self._days.extend(day for day, _ in parsed)
        self._seconds.extend(seconds for _, seconds in parsed)

    def _add_numbers(self, column: Sequence[str], lines: Sequence[int]) -> None:
        try:
            values = np.fromiter(map(float, column), np.float64, len(column))
        except ValueError:
            values = np.array([self._number(cell) for cell in column])
        unreadable = ~np.isfinite(values)
        if unreadable.any():
            bad = int(unreadable.argmax())
            raise InputError(_unreadable(column[bad], lines[bad]))
        self._seconds.frombytes(values.tobytes())

    def _number(self, cell: str) -> float:
        if self._commas_group_digits and _THOUSANDS.fullmatch(cell):
            cell = cell.replace(",", "")
        return cells.number_or_nan(cell)

    def _moment(self, cell: str, line: int) -> tuple[int, float]:
        match = cells.moment(cell)
        if match is None:
            raise InputError(_unreadable(cell, line))
        date, _, first, second, third, part, half, zone, offset = match.groups()
        if part and not third and not date:  # a spreadsheet's minutes and seconds
            first, second, third = 0, first, second
        hours = int(first or 0)
        minutes = int(second or 0)
        seconds = int(third or 0)
        if minutes > 59 or seconds > 60 or (date and hours > 24):
            raise InputError(_unreadable(cell, line))
        if half:
            hours %= 12
        if half == "p":
            hours += 12
        if offset:
            sign = -1 if offset[0] == "-" else 1
            digits = offset[1:].replace(":", "")
            minutes -= sign * (60 * int(digits[:2]) + int(digits[2:] or 0))
        form = (date is not None, bool(zone or offset))
        if form != self._form and first is not None:
            if self._form is not None:
                raise InputError(
                    f"line {line}: {cell.strip()!r} differs from the times above it in having a "
                    "date or a zone; write them alike, or ignore them with sample_period="
                )
            self._form = form
        if date not in self._dates:
            self._dates[date] = (len(self._dates), line)
        fraction = float("." + part[1:]) if part else 0.0
        return self._dates[date][0], 3600 * hours + 60 * minutes + seconds + fraction

    def lengths(self) -> np.ndarray:
        """The cells as lengths of time: numbers as they stand, and 0:01:30 in seconds."""
        return np.asarray(self._seconds)

    def finish(self, date_order: str | None, title: str) -> Stamps:
        times = np.asarray(self._seconds)
        lines = np.asarray(self._lines)
        if self._numeric:
            return in_their_unit(times, lines, title)
        times += (_DAY * _day_numbers(self._dates, date_order))[np.asarray(self._days)]
        return Stamps(times, lines, title, clock=not (self._form and self._form[1]))


class SharedTimes:
    """Stands in for a `TimeColumn` that is not to be read. It numbers the runs of equal cells."""

    def __init__(self) -> None:
        self._runs = array("I")
        self._lines = array("I")
        self._last: str | None = None

    def add(self, column: Sequence[str], lines: Sequence[int]) -> None:
        run = self._runs[-1] if self._runs else 0
        for cell in column:
            if cell != self._last:
                run += 1
            self._last = cell
            self._runs.append(run)
        self._lines.extend(lines)

    def finish(self, date_order: str | None, title: str) -> Stamps:
        return Stamps(np.asarray(self._runs), np.asarray(self._lines), title)


def from_spreadsheet(date: str, time: str) -> tuple[str, str]:
    """A date and a time of day as text, where a spreadsheet turned either into a number of days."""
    if not cells.moment(date) and _DAY_NUMBERS[0] < cells.number_or_nan(date) < _DAY_NUMBERS[1]:
        date = str(datetime.date(1899, 12, 30) + datetime.timedelta(int(cells.number(date))))
    if not cells.moment(time) and 0 <= cells.number_or_nan(time) < 1:
        time = str(datetime.timedelta(seconds=min(round(cells.number(time) * _DAY), _DAY - 1)))
    return date, time


def unix_unit(value: float) -> str | None:
    """The unit in which this is a Unix time from 2001 to 2039, if any."""
    return next((unit for unit, size in _UNIX_UNITS.items() if 1 <= value / size < 2.2), None)


def in_their_unit(times: np.ndarray, lines: np.ndarray, title: str) -> Stamps:
    """Numbers keep the unit that they have. Only a spreadsheet's days become seconds."""
    words = titles.words(title)
    named = titles.unit(title)
    step = abs(float(np.median(np.diff(times[:_FIRST_STEPS])))) if len(times) > 1 else 0.0
    as_days = _DAY_NUMBERS[0] < times.min() <= times.max() < _DAY_NUMBERS[1]
    if named in (None, "days") and as_days and step < 1:
        steps = np.diff(times)[np.diff(times) > 0]
        odd = len(steps) > 0 and abs(steps * 1e4 - np.rint(steps * 1e4)).max() > 1e-4
        seconds = (times - math.floor(times[0])) * _DAY
        whole = abs(seconds - np.rint(seconds)).max() < 0.05
        if named or any(word.startswith("dat") for word in words) or (odd and whole):
            seconds = seconds.round(0 if whole else 3)
            return Stamps(seconds, lines, f"{title} (spreadsheet days)", clock=True)
    return Stamps(times, lines, title, named or unix_unit(times[0]) or "")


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
    cure = "mend it, or ignore the times with sample_period="
    if not cells.tidy(cell):
        return f"line {line}: the time is missing; {cure}"
    return f"line {line}: {cell.strip()!r:.40} is not a time; {cure}. {AS_DATAFRAME}"


def _day_numbers(dates: dict[str | None, tuple[int, int]], date_order: str | None) -> np.ndarray:
    """Days since the first date."""
    readings = []
    failures = []
    orders = [date_order] if date_order else DATE_ORDERS
    for order in orders:
        days = [_day_number(date, order, date_order is None) for date in dates]
        if None in days:
            failures.append(days.index(None))
        else:
            readings.append(np.array(days, dtype=np.float64) - (days[0] or 0))
    if not readings:
        date, (_, line) = list(dates.items())[max(failures)]
        hint = f" with date_order={date_order}" if date_order else ""
        raise InputError(f"line {line}: {date!r} is not a date{hint}")
    differs = readings[0] != readings[-1]
    if differs.any():
        date, (_, line) = list(dates.items())[differs.argmax()]
        raise InputError(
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
        year = third + 2000 if third < 100 else third
        return datetime.date(year, month, day).toordinal()
    except (ValueError, OverflowError):
        return None
