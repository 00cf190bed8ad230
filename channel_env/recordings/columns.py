"""What each column of a table holds: the time, an index, or something else."""

import collections
import dataclasses
import itertools
import re
from typing import Any

import numpy as np

from channel_env.checks import InputError
from channel_env.recordings import cells
from channel_env.recordings.header import doubt, find_table, has_value
from channel_env.recordings.options import Options
from channel_env.recordings.source import Row, trimmed
from channel_env.recordings.times import unix_unit
from channel_env.recordings.titles import FRACTION, INDEX, SHORT_TIME, TIME


@dataclasses.dataclass(frozen=True)
class Heading:
    header: list[str] | None
    first_line: int
    width: int  # the cells that a row must have
    titles: list[str]
    columns: list[list[str]]  # of the first rows
    time_columns: list[int]  # the date, the time of day and its fraction may stand apart
    others: list[int]  # all that are neither time nor index
    indices: list[int]
    where: dict[int, "Wanted"]
    preamble: str  # the lines above the header
    notes: list[str]

    def title(self, column: int) -> str:
        return repr(self.titles[column]) if self.titles[column] else str(column)

    def key(self, column: int) -> str:
        """What to call it in an option: its title if that is one word, or else its position."""
        return self.titles[column] if self.titles[column].isidentifier() else str(column)

    def find(self, option: str, given: str | int) -> int:
        return find_column(option, given, self.titles)

    def is_text(self, column: int) -> bool:
        own = self.columns[column]
        return not all(map(cells.is_value, own)) and not has_value(own)

    def form(self, column: int) -> str:
        """What its first cell is, as a time."""
        match = cells.moment(self.columns[column][0])
        if match is None:
            return "number"
        return "time of day" if not match["date"] else "date and time" if match["first"] else "date"

    def numbers(self, column: int) -> np.ndarray:
        return np.array([cells.number_or_nan(cell) for cell in self.columns[column]])


class Wanted(dict[str, bool]):
    """Whether a cell holds a value: the same number, or the same text in any case."""

    def __init__(self, value: Any) -> None:
        self.text = cells.tidy(str(value))

    def __missing__(self, cell: str) -> bool:
        same = cells.tidy(cell).casefold() == self.text.casefold()
        same = same or cells.number_or_nan(cell) == cells.number_or_nan(self.text)
        if len(self) < 10_000:
            self[cell] = same
        return same


def rows_where(rows: list[Row], where: dict[int, Wanted]) -> list[Row]:
    for column, wanted in where.items():
        rows = [row for row in rows if wanted[row.cells[column]]]
    return rows


def find_column(option: str, given: str | int, titles: list[str]) -> int:
    """By its name in any case, or by its position from 0."""
    text = str(given).strip()
    for spelling in (str, str.casefold):
        if isinstance(given, str) and spelling(text) in (spelt := list(map(spelling, titles))):
            return spelt.index(spelling(text))
    if text.isdecimal() and int(text) < len(titles):
        return int(text)
    shown = ", ".join(title or str(k) for k, title in enumerate(titles[:8]))
    raise InputError(f"{option}= has no match for {given!r}: the columns begin {shown}")


def find_columns(option: str, given: str | int, titles: list[str]) -> list[int]:
    """A date and its time of day may stand in two, as "date,time"."""
    parts = [given] if given in titles or not isinstance(given, str) else given.split(",")
    return [find_column(option, part, titles) for part in parts]


def read_heading(head: list[Row], options: Options) -> Heading:
    header, first_line, body = find_table(head, options.header_line)
    width = len(body[0].cells)
    titles = [cells.tidy(title) for title in (header or [])]
    titles = (titles + [""] * width)[: max(width, len(trimmed(titles)))]
    if len(titles) > width and any(titles[width:]) and options.header_line is None:
        raise InputError(
            f"line {first_line} has {width} cell(s), but the header has {len(titles)}. If that is "
            "a title, name the header's line with header_line=, or give header_line=none"
        )
    titles = titles[:width]
    where = {
        find_column("where", key, titles): Wanted(v) for key, v in (options.where or {}).items()
    }
    kept = rows_where(body, where) or body
    columns = [[row.cells[k] for row in kept] for k in range(width)]
    used = [k for k, title in enumerate(titles) if title or any(map(cells.tidy, columns[k]))]
    if header is None:  # an empty column between others is a channel with no sample yet
        used = list(range(used[0], used[-1] + 1))
    named = ("channel_column", "value_column", "end_column", "length_column")
    given = {name: getattr(options, name) for name in named if getattr(options, name) is not None}
    taken = {k for name in given for k in find_columns(name, given[name], titles)} | where.keys()
    free = [k for k in used if k not in taken]
    times, indices = _time_and_index_columns(free, titles, columns, header is not None)
    if options.time_column is not None:
        indices += [k for k in times if titles[k] or cells.moment(columns[k][0])]
        time = options.time_column
        times = [] if time == "none" else find_columns("time_column", time, titles)
    elif times and cells.moment(columns[times[-1]][0]):
        times += [k for k in free if FRACTION.fullmatch(titles[k].lower())][:1]
    indices = [k for k in indices if k not in times]
    others = [k for k in used if k not in times + indices]
    if not others:
        raise InputError("it has times, but no column of samples")
    note = options.header_line is None and doubt(body, header is not None, times)
    above = " ".join(
        " ".join(row.cells) for row in head if row.line < first_line and row.cells != header
    )
    parts = titles, columns, times, others, indices, where, above, [note] if note else []
    return Heading(header, first_line, max([*used, *where]) + 1, *parts)


def _time_and_index_columns(
    used: list[int], titles: list[str], columns: list[list[str]], has_header: bool
) -> tuple[list[int], list[int]]:
    dates: list[int] = []
    clocks: list[int] = []
    numbers, indices = [], []
    named = [k for k in used if TIME.fullmatch(titles[k].lower())]
    for k in dict.fromkeys(used[:4] + named + used[-2:]):
        filled, title = [cell for cell in columns[k] if cells.tidy(cell)], titles[k].lower()
        moments = [match for match in map(cells.moment, filled) if match]
        holds_states = len(filled) > 2 and all(map(cells.is_state, filled))
        if 2 * len(moments) > len(filled):
            (dates if moments[0]["date"] else clocks).append(k)
        elif holds_states or not filled:
            continue
        elif TIME.fullmatch(title) or (SHORT_TIME.fullmatch(title) and _trends(filled)):
            numbers.append(k)
        elif has_header and INDEX.fullmatch(title) and (title or k == used[0]):
            indices += [k] * (_trends(filled) or not any("-" in cell for cell in filled))
        elif title and len({re.sub(r"\d+", "", titles[other]) for other in used[:2]}) == 1:
            continue  # named like the next channel
        elif are_frequencies(filled) and (not title or len(used) == 2):
            continue
        elif k == used[0] and _counts_up(filled, [columns[other] for other in used[1:9]]):
            numbers.append(k)
    with_clock = [k for k in dates if any(":" in cell for cell in columns[k])]
    times = with_clock[:1] or (dates[:1] + clocks[:1] if clocks else numbers[-1:] or dates[:1])
    return times, [k for k in dates + clocks + numbers + indices if k not in times]


def are_frequencies(column: list[str]) -> bool:
    """In Hz. Unix times are as large, but come in shorter steps."""
    values = np.array([cells.number(cell) for cell in column if cells.is_number(cell)])
    if len(values) < 2 or not 1e6 <= values.min() <= values.max() < 3e11:
        return False
    step = float(np.median(np.diff(values)))
    return step >= 5000 or (step >= 100 and values.min() > 2e7 and not unix_unit(values[0]))


def _trends(column: list[str]) -> bool:
    """Whether numbers run one way, give or take a slip, as times do and powers do not."""
    values = [cells.number(cell) for cell in column if cells.is_number(cell)]
    rises = sum(a < b for a, b in itertools.pairwise(values))
    falls = sum(a > b for a, b in itertools.pairwise(values))
    if max(values, default=0) < 0 and len(values) < 20:
        return False
    return len(set(values)) > len(values) / 20 and min(rises, falls) <= 1 + len(values) // 10


def _counts_up(column: list[str], others: list[list[str]]) -> bool:
    """Whether a first column with no telling name holds times."""
    values = [cells.number(cell) for cell in column if cells.is_number(cell)]
    rises = sum(a < b for a, b in itertools.pairwise(values))
    if not others or all(map(cells.is_state, column)):
        return False
    if all(cells.is_state(cell) for other in others for cell in other):
        return 2 * rises > len(values) - 1 and len(set(values)) > len(values) / 2
    powers = [cells.number(cell) for other in others for cell in other if cells.is_number(cell)]
    unlike_them = min(values, default=-1) >= 0 > max(powers, default=0)
    steady = rises == len(values) - 1 >= 3 and values[0] >= 0
    return steady or (rises >= 0.7 * (len(values) - 1) and (unlike_them or len(values) > 20))


def distinct(names: list[str]) -> list[str]:
    seen: collections.Counter[str] = collections.Counter()
    result = []
    for name in names:
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return result
