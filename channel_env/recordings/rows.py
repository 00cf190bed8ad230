"""The body of a table, in chunks, with its times collected on the way."""

from collections.abc import Iterator

from channel_env.checks import InputError
from channel_env.recordings import cells
from channel_env.recordings.columns import Heading
from channel_env.recordings.reading import Options, Stamps
from channel_env.recordings.source import Row, Sheet
from channel_env.recordings.times import TimeColumn


class Body:
    def __init__(self, sheet: Sheet, heading: Heading, options: Options) -> None:
        self._sheet, self._heading, self._options = sheet, heading, options
        self._clock: TimeColumn | None = None
        self.notes = [
            f"Column {heading.title(k)} is an index or a second time, and is left out."
            for k in heading.indices
        ]

    def __iter__(self) -> Iterator[list[Row]]:
        sheet, heading, empty = self._sheet, self._heading, True
        for rows, last in sheet.chunks(heading.first_line, heading.width):
            if last and sheet.ends_abruptly and len(rows[-1].cells) < heading.width:
                self.notes.append(f"Line {rows.pop().line} was cut off, and is left out.")
            while last and rows and heading.width > 1 and _is_footer(rows[-1].cells):
                rows.pop()
            rows = [row for row in rows if row.cells != heading.header]  # joined files repeat it
            if not rows:
                continue
            _check_widths(rows, heading.width)
            if heading.time_columns and self._options.sample_period is None:
                stamps = _stamps(rows, heading)
                if self._clock is None:
                    self._clock = TimeColumn(stamps[0], _commas_group_digits(sheet, stamps))
                self._clock.add(stamps, [row.line for row in rows])
            empty = False
            yield rows
        if empty:
            raise InputError("it has no whole row of samples")

    def stamps(self) -> Stamps | None:
        title = "column " + " and ".join(map(self._heading.title, self._heading.time_columns))
        return self._clock.finish(self._options.date_order, title) if self._clock else None


def _is_footer(row: list[str]) -> bool:
    return not cells.is_value(row[0]) and not any(map(cells.tidy, row[1:]))


def _check_widths(rows: list[Row], width: int) -> None:
    for line, row in rows:
        if len(row) != width and (len(row) < width or any(map(cells.tidy, row[width:]))):
            raise InputError(f"line {line} has {len(row)} cell(s), but the table has {width}")


def _stamps(rows: list[Row], heading: Heading) -> list[str]:
    *whole, last = columns = heading.time_columns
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
