"""The body of a table, in chunks, with its times collected on the way."""

from collections.abc import Iterator

from channel_env.checks import InputError
from channel_env.readers import cells
from channel_env.readers.columns import Heading, rows_where
from channel_env.readers.options import AS_DATAFRAME, Options
from channel_env.readers.reading import Clues, Remark, Stamps
from channel_env.readers.source import Row, Sheet
from channel_env.readers.times import SharedTimes, TimeColumn

_MOST_NOTES = 8


class Body:
    def __init__(self, sheet: Sheet, heading: Heading, options: Options) -> None:
        self._sheet = sheet
        self._heading = heading
        self._options = options
        self._clock: TimeColumn | SharedTimes | None = None
        self.notes = heading.notes + [self._on_index(k) for k in heading.indices]

    def _on_index(self, column: int) -> str:
        heading = self._heading
        note = f"Column {heading.title(column)} is an index or a second time, and is left out."
        if heading.runs_one_way(column) or self._options.channel_names:
            return Remark(note)
        return f"{note} If it holds samples, name it in channels= or with value_column=."

    def __iter__(self) -> Iterator[list[Row]]:
        sheet = self._sheet
        heading = self._heading
        empty = True
        for rows, last in sheet.chunks(heading.first_line, heading.width):
            if last and sheet.ends_abruptly and len(rows[-1].cells) < heading.width:
                self.notes.append(f"Line {rows.pop().line} was cut off, and is left out.")
            while last and rows and heading.width > 1 and _is_footer(rows[-1].cells):
                rows.pop()
            rows = [row for row in rows if row.cells != heading.header]  # joined files repeat it
            _check_widths(rows, heading.width)
            rows = rows_where(rows, heading.where)
            if not rows:
                continue
            if heading.time_columns:
                stamps = time_cells(rows, heading, heading.time_columns)
                if self._clock is None:
                    is_read = self._options.sample_period is None
                    self._clock = time_column(sheet, stamps) if is_read else SharedTimes()
                self._clock.add(stamps, [row.line for row in rows])
            empty = False
            yield rows
        if empty and heading.where:
            seen = (f"{heading.title(k)} holds {heading.columns[k][0]!r}" for k in heading.where)
            raise InputError(f"where= keeps no row. For example, column {' and '.join(seen)}")
        if empty:
            raise InputError("it has no whole row of samples")

    def stamps(self) -> Stamps | None:
        title = "column " + " and ".join(map(self._heading.title, self._heading.time_columns))
        return self._clock.finish(self._options.date_order, title) if self._clock else None

    def left_out(self, spare: list[int]) -> list[str]:
        """A note on each column that is not read."""
        heading = self._heading
        notes = []
        for k in spare[:_MOST_NOTES]:
            notes.append(f"Column {heading.title(k)} is left out.")
            if self._holds_labels(k) and self._options.merge is None:
                notes[-1] += (
                    f" If it tells links or devices apart, keep one with where={self._first(k)}."
                )
        more = len(spare) - _MOST_NOTES
        if more > 0:
            notes.append(f"So are {more} more. If each row is a channel, give transpose=True.")
        return notes

    def _holds_labels(self, column: int) -> bool:
        heading = self._heading
        own = heading.columns[column]
        are_whole = heading.is_text(column) or all(cells.tidy(cell).isdecimal() for cell in own)
        return are_whole and 1 < len(set(own)) <= max(3, len(own) / 6)

    def _first(self, column: int) -> str:
        """The condition that keeps the rows like the first."""
        heading = self._heading
        return f"{heading.key(column)}={cells.tidy(heading.columns[column][0])}"

    def clues(self, values: list[int], spare: list[int], label: int | None = None) -> Clues:
        """`spare` columns are left out, but one may tell the rows of a channel and time apart."""
        heading = self._heading
        times = heading.time_columns
        clues = Clues([heading.titles[k] for k in values], heading.preamble)
        if len(times) == 1 and heading.form(times[0]) == "number":
            clues.time_title = heading.titles[times[0]]
            clues.time_column = times[0]
            clues.first_times = heading.numbers(times[0])
        if times:
            column = self._column_of_kinds(spare, [] if label is None else [label])
            if column is not None:
                clues.kind = self._first(column)
        return clues

    def _column_of_kinds(self, spare: list[int], labels: list[int]) -> int | None:
        """The spare column that tells apart most of the rows which share a channel and a time."""
        heading = self._heading
        rows = len(heading.columns[0])
        channel_and_time = [*labels, *heading.time_columns]

        def distinct(*columns: int) -> int:
            return len(set(zip(*(heading.columns[k] for k in columns), strict=True)))

        def recurs(column: int) -> bool:
            return self._holds_labels(column) and distinct(column, *labels) <= rows / 2

        def merit(column: int) -> tuple[int, int]:
            return distinct(column, *channel_and_time), -distinct(column)

        best = max(filter(recurs, spare[:32]), key=merit, default=None)
        if best is None:
            return None
        repeated = rows - distinct(*channel_and_time)
        still_repeated = rows - distinct(best, *channel_and_time)
        return best if still_repeated < repeated / 2 else None


def time_column(sheet: Sheet, first_cells: list[str]) -> TimeColumn:
    return TimeColumn(first_cells[0], _commas_group_digits(sheet, first_cells))


def _is_footer(row: list[str]) -> bool:
    return not cells.is_value(row[0]) and not any(map(cells.tidy, row[1:]))


def _check_widths(rows: list[Row], width: int) -> None:
    for line, row in rows:
        if len(row) != width and (len(row) < width or any(map(cells.tidy, row[width:]))):
            found = f"line {line} has {len(row)} cell(s), but the table has {width}"
            raise InputError(f"{found}. {AS_DATAFRAME}")


def time_cells(rows: list[Row], heading: Heading, columns: list[int]) -> list[str]:
    """Each row's time as one cell, where its date, time of day and fraction stand apart."""
    *whole, last = columns
    if not whole:
        return [row.cells[last] for row in rows]
    if cells.moment(heading.columns[last][0]):
        return [" ".join(cells.tidy(row.cells[k]) for k in columns) for row in rows]
    digits = 3 if heading.titles[last].lower().startswith(("milli", "ms")) else 6

    def fraction(cell: str) -> str:
        """Either ".25", or a count such as "250"."""
        number, mark, part = cells.tidy(cell).replace(",", ".").partition(".")
        return "." + (part if mark and not number.strip("0") else number.zfill(digits))

    return [
        " ".join(cells.tidy(row.cells[k]) for k in whole) + fraction(row.cells[last])
        for row in rows
    ]


def _commas_group_digits(sheet: Sheet, stamps: list[str]) -> bool:
    """Whether "1,250" is a thousand and more: only where commas also part the cells, and no
    other time shows a decimal comma."""
    decimal = (
        cell.startswith("0,") or len(cell.rpartition(",")[2]) != 3
        for cell in map(cells.tidy, stamps)
        if "," in cell and "." not in cell
    )
    return sheet.delimiter == "," and not any(decimal)
