"""The starts and the lengths of a log's intervals, from its columns of times."""

import numpy as np

from channel_env.checks import InputError
from channel_env.readers import timeline, titles
from channel_env.readers.columns import Heading, find_columns
from channel_env.readers.options import AS_DATAFRAME, Options
from channel_env.readers.reading import Stamps
from channel_env.readers.rows import time_cells, time_column
from channel_env.readers.source import Row, Sheet

_DAY = 86_400
_LOG_AS_DATAFRAME = (
    "For times in another format, load the log into a pandas dataframe, and convert them with "
    "pandas.to_datetime. Pass that to read_trace with the same options, or save it with to_csv"
)


class Spans:
    def __init__(self, sheet: Sheet, heading: Heading, options: Options) -> None:
        self._heading = heading
        self._options = options
        self._starts = heading.time_columns
        self._ends = _columns("end_column", options.end_column, heading)
        self._lengths = _columns("length_column", options.length_column, heading)
        if not self._starts:
            raise InputError("no column says when a row begins: name it with time_column=")
        if options.sample_period is not None:
            raise InputError("busy intervals keep their exact times: leave out sample_period=")
        if options.length_unit is not None and not self._lengths:
            raise InputError("length_unit= needs a column of lengths: name it with length_column=")
        self.columns = self._starts + self._ends + self._lengths
        self._unit = 1.0
        self._ends_lack_dates = bool(self._ends) and heading.form(self._ends[0]) == "time of day"
        if self._ends_lack_dates:
            self._ends = self._starts[:-1] + self._ends
        # Starts and ends go into one column, so that both count from one date.
        self._times = time_column(sheet, heading.columns[self._starts[0]])
        self._spans = time_column(sheet, heading.columns[self.columns[-1]])

    def _title(self, columns: list[int]) -> str:
        return "column " + " and ".join(map(self._heading.title, columns))

    def __str__(self) -> str:
        if self._ends:
            return f"with ends in {self._title(self._ends[-1:])}"
        if self._lengths:
            text = f"with lengths in {self._title(self._lengths)}"
            return text if self._unit == 1 else f"{text} × {self._unit:g}"
        return f"of length {self._options.length:g}"

    def add(self, rows: list[Row]) -> None:
        lines = [row.line for row in rows]
        times = time_cells(rows, self._heading, self._starts)
        if self._ends:
            pairs = zip(times, time_cells(rows, self._heading, self._ends), strict=True)
            times = [cell for pair in pairs for cell in pair]
            lines = np.repeat(lines, 2).tolist()
        try:
            self._times.add(times, lines)
            if self._lengths:
                self._spans.add(time_cells(rows, self._heading, self._lengths), lines)
        except InputError as error:  # these times cannot be ignored
            message = str(error).partition(", or ignore")[0]
            if AS_DATAFRAME in str(error):
                message += f". {_LOG_AS_DATAFRAME}"
            raise InputError(message) from None

    def finish(self, notes: list[str]) -> tuple[Stamps, np.ndarray]:
        """The starts, and the lengths in their unit."""
        heading = self._heading
        options = self._options
        starts = self._times.finish(options.date_order, self._title(self._starts))
        if self._ends:
            units = {titles.unit(heading.titles[own[-1]]) for own in (self._starts, self._ends)}
            if len(units - {None}) > 1:
                raise InputError("its starts and its ends are in different units: write them alike")
            lengths = starts.values[1::2] - starts.values[::2]
            if self._ends_lack_dates:
                lengths[lengths < -_DAY / 2] += _DAY  # past midnight
            starts = starts.of_rows(slice(None, None, 2))
        elif self._lengths:
            self._unit = self._length_unit(starts.unit)
            lengths = self._spans.lengths() * self._unit
        else:
            lengths = np.full(len(starts.values), options.length)
        backwards = lengths < 0
        if backwards.any():
            line = starts.lines[backwards.argmax()]
            raise InputError(f"line {line}: the interval ends before it begins")
        timeline.mend_clock(starts, notes)
        if heading.form(self._starts[0]) == "time of day" and not options.sort_times:
            falls = np.diff(starts.values) < -_DAY / 2
            if falls.any():
                line = starts.lines[falls.argmax() + 1]
                raise InputError(
                    f"line {line}: the time falls by over 12 hours. If the log "
                    "passes midnight, write its dates. If it is out of order, give sort_times=True"
                )
        return starts, lengths

    def _length_unit(self, unit: str) -> float:
        if self._options.length_unit is not None:
            return self._options.length_unit
        title = self._title(self._lengths)
        form = self._heading.form(self._lengths[0])
        if form not in ("number", "time of day"):
            raise InputError(f"{title} holds dates: if intervals end at them, give end_column=")
        own = titles.unit(title) if form == "number" else "s"
        if own and unit:
            return titles.SECONDS[own] / titles.SECONDS[unit]
        if own not in (None, "s"):
            raise InputError(
                f"{title} is in {own}, but the starts name no unit: if they are seconds, give "
                f"length_unit={titles.SECONDS[own]:g}, and if they are {own} too, length_unit=1"
            )
        return 1.0


def _columns(option: str, given: str | int | None, heading: Heading) -> list[int]:
    return [] if given is None else find_columns(option, given, heading.titles)
