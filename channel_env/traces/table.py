"""Read a table with a column for each channel."""

import operator
from typing import Any, NamedTuple

import numpy as np

from channel_env.traces import cells, selection
from channel_env.traces.heading import Heading, read_heading
from channel_env.traces.source import Row, Sheet
from channel_env.traces.times import TimeColumn, Timing, in_order


class Recording(NamedTuple):
    samples: np.ndarray
    names: list[str]
    times: np.ndarray | None


def read_table(
    sheet: Sheet, classifier: cells.Classifier, channels: Any, timing: Timing
) -> Recording:
    heading = read_heading(sheet.head)
    picked = selection.pick(channels, heading.names)
    names = [heading.names[place] for place in picked]
    columns = [heading.channel_columns[place] for place in picked]
    take = operator.itemgetter(*columns) if len(columns) > 1 else lambda row: (row[columns[0]],)
    clock = None
    blocks = []
    for rows, last in sheet.chunks(heading.first_line, heading.width):
        if last and sheet.ends_abruptly and len(rows[-1].cells) < heading.width:
            rows.pop()  # cut off while it was being written
        while last and rows and heading.width > 1 and _is_footer(rows[-1].cells):
            rows.pop()
        rows = [row for row in rows if row.cells != heading.header]  # joined files repeat it
        if not rows:
            continue
        _check_widths(rows, heading)
        if heading.time_columns and timing.sample_period is None:
            stamps = _stamps(rows, heading.time_columns)
            clock = clock or TimeColumn(stamps[0], _commas_group_digits(sheet, stamps))
            clock.add(stamps, [row.line for row in rows])

        def place(row: int, column: int, rows: list[Row] = rows) -> str:
            return f"line {rows[row].line}, column {names[column]!r}"

        blocks.append(classifier.read([take(row.cells) for row in rows], place))
    if not blocks:
        raise ValueError("it has no whole row of samples")
    samples = np.concatenate(blocks)
    if clock is None:
        return Recording(samples, names, None)
    times, lines = clock.finish(timing.date_order)
    order = in_order(times, lines, timing.sort_times)
    return Recording(samples[order], names, times[order])


def _is_footer(row: list[str]) -> bool:
    return not cells.is_value(row[0]) and not any(map(cells.tidy, row[1:]))


def _check_widths(rows: list[Row], heading: Heading) -> None:
    for line, row in rows:
        if len(row) != heading.width and (
            len(row) < heading.width or any(map(cells.tidy, row[heading.width :]))
        ):
            raise ValueError(
                f"line {line} has {len(row)} cell(s), but the table has {heading.width}"
            )


def _stamps(rows: list[Row], columns: list[int]) -> list[str]:
    if len(columns) == 1:
        return [row.cells[columns[0]] for row in rows]
    return [" ".join(cells.tidy(row.cells[column]) for column in columns) for row in rows]


def _commas_group_digits(sheet: Sheet, stamps: list[str]) -> bool:
    """Whether "1,250" is a thousand and more: only where commas also part the cells, and no
    other time shows a decimal comma."""
    decimal = (
        cell.startswith("0,") or len(cell.rpartition(",")[2]) != 3
        for cell in map(cells.tidy, stamps)
        if "," in cell and "." not in cell
    )
    return sheet.delimiter == "," and not any(decimal)
