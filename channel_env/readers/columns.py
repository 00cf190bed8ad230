"""What each column of a table holds: the time, an index, or something else."""

import collections
import dataclasses
import itertools
import re

import numpy as np

from channel_env.checks import InputError
from channel_env.readers import cells
from channel_env.readers.header import doubt, find_table, has_value
from channel_env.readers.options import AS_DATAFRAME, Options
from channel_env.readers.source import Row, Sheet, trimmed
from channel_env.readers.times import unix_unit
from channel_env.readers.titles import FRACTION, INDEX, SHORT_TIME, TIME


@dataclasses.dataclass(frozen=True)
class Heading:
    header: list[str] | None
    first_line: int
    width: int  # the cells that a row must have
    titles: list[str]
    columns: list[list[str]]  # of the first rows
    time_columns: list[int]  # the date, the time of day and its fraction may stand apart
    others: list[int]  # all that are neither time nor index
    indices: list[int]  # with any second times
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

    def runs_one_way(self, column: int) -> bool:
        """Whether it holds dates, or numbers that move and never turn, as no channel would."""
        steps = _steps(self.columns[column])
        if not len(steps):
            return True
        rises = bool((steps > 0).any())
        falls = bool((steps < 0).any())
        return rises != falls

    def may_be_a_channel(self, column: int, threshold: float | None) -> bool:
        """For a column that is named like a time, as "airtime" is, but that goes up and down."""
        if threshold is None or not TIME.fullmatch(self.titles[column].lower()):
            return False
        beside_decibels = threshold < 0 and not (self.numbers(column) < 0).any()
        return _wanders(self.columns[column]) and not beside_decibels

    def form(self, column: int) -> str:
        """What its first cell is, as a time."""
        match = cells.moment(self.columns[column][0])
        if match is None:
            return "number"
        if not match["date"]:
            return "time of day"
        return "date and time" if match["first"] else "date"

    def numbers(self, column: int) -> np.ndarray:
        return np.array([cells.number_or_nan(cell) for cell in self.columns[column]])


class Wanted(dict[str, bool]):
    """Whether a cell holds a value: the same number, or the same text in any case."""

    def __init__(self, value: str | float) -> None:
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
    if isinstance(given, str):
        for spelling in (str, str.casefold):
            spelt = [spelling(title) for title in titles]
            if spelling(text) in spelt:
                return spelt.index(spelling(text))
    if text.isdecimal() and int(text) < len(titles):
        return int(text)
    shown = ", ".join(title or str(k) for k, title in enumerate(titles[:8]))
    raise InputError(f"{option}= has no match for {given!r}: the columns begin {shown}")


def find_columns(option: str, given: str | int, titles: list[str]) -> list[int]:
    """A date and its time of day may stand in two, as "date,time"."""
    parts = [given] if given in titles or not isinstance(given, str) else given.split(",")
    return [find_column(option, part, titles) for part in parts]


class Table(Sheet):
    """A sheet that keeps its heading, which each layout looks at in turn."""

    _known: tuple[Options, Heading] | None = None

    def heading(self, options: Options) -> Heading:
        if self._known is None or self._known[0] is not options:
            self._known = options, _read_heading(self.head, options)
        return self._known[1]


def _read_heading(head: list[Row], options: Options) -> Heading:
    header, first_line, body = find_table(head, options.header_line)
    width = len(body[0].cells)
    titles = _titles(header or [], width, first_line, options)
    where = {
        find_column("where", key, titles): Wanted(value)
        for key, value in options.conditions.items()
    }
    kept = rows_where(body, where) or body
    columns = [[row.cells[k] for row in kept] for k in range(width)]

    used = [k for k, title in enumerate(titles) if title or any(map(cells.tidy, columns[k]))]
    if header is None:  # an empty column between others is a channel with no sample yet
        used = list(range(used[0], used[-1] + 1))
    taken = _named_by_options(titles, options) | where.keys()
    free = [k for k in used if k not in taken]

    times, indices = _time_and_index_columns(free, titles, columns, header is not None)
    if options.time_column is not None:
        indices += [k for k in times if titles[k] or cells.moment(columns[k][0])]
        time = options.time_column
        times = [] if time == "none" else find_columns("time_column", time, titles)
    elif times and cells.moment(columns[times[-1]][0]):
        fractions = [k for k in free if FRACTION.fullmatch(titles[k].lower())]
        times += fractions[:1]
    indices = [k for k in indices if k not in times]
    not_samples = {*times, *indices}
    others = [k for k in used if k not in not_samples]
    if not others and not any(_wanders(columns[k]) for k in indices):
        raise InputError("it has times, but no column of samples")

    note = doubt(body, header is not None, times) if options.header_line is None else None
    above = [row for row in head if row.line < first_line and row.cells != header]
    return Heading(
        header=header,
        first_line=first_line,
        width=max([*used, *where]) + 1,
        titles=titles,
        columns=columns,
        time_columns=times,
        others=others,
        indices=indices,
        where=where,
        preamble=" ".join(" ".join(row.cells) for row in above),
        notes=[note] if note else [],
    )


def _titles(header: list[str], width: int, first_line: int, options: Options) -> list[str]:
    """One for each column, which is empty where the header has none."""
    titles = trimmed([cells.tidy(title) for title in header])
    if len(titles) > width and options.header_line is None:
        raise InputError(
            f"line {first_line} has {width} cell(s), but the header has {len(titles)}. If that is "
            "a title, name the header's line with header_line=, or give header_line=none. "
            f"{AS_DATAFRAME}"
        )
    return [titles[k] if k < len(titles) else "" for k in range(width)]


def _named_by_options(titles: list[str], options: Options) -> set[int]:
    named = {k for k, title in enumerate(titles) if title.casefold() in options.channel_names}
    for option in ("channel_column", "value_column", "end_column", "length_column"):
        given = getattr(options, option)
        if given is not None:
            named.update(find_columns(option, given, titles))
    return named


def _time_and_index_columns(
    used: list[int], titles: list[str], columns: list[list[str]], has_header: bool
) -> tuple[list[int], list[int]]:
    """The columns that give the time, and those that hold an index or a second time."""
    found: dict[str, list[int]] = {"date": [], "clock": [], "number": [], "index": []}
    named = [k for k in used if TIME.fullmatch(titles[k].lower())]
    for k in dict.fromkeys(used[:4] + named + used[-2:]):
        kind = _kind_of_time(k, used, titles, columns, has_header)
        if kind is not None:
            found[kind].append(k)

    with_clock = [k for k in found["date"] if any(":" in cell for cell in columns[k])]
    if with_clock:
        times = with_clock[:1]
    elif found["clock"]:
        times = found["date"][:1] + found["clock"][:1]
    else:
        numbers = [k for k in found["number"] if has_value(columns[k])]
        steady = [k for k in numbers if not _wanders(columns[k])]
        # The first of these that exists. A title over text comes last, for the error to name it.
        times = steady[-1:] or numbers[-1:] or found["date"][:1] or found["number"][:1]
    return times, [k for own in found.values() for k in own if k not in times]


def _kind_of_time(
    k: int, used: list[int], titles: list[str], columns: list[list[str]], has_header: bool
) -> str | None:
    """Whether column k holds a "date", a "clock", a time as a "number", an "index", or none."""
    filled = [cell for cell in columns[k] if cells.tidy(cell)]
    title = titles[k].lower()
    moments = [match for match in map(cells.moment, filled) if match]
    if 2 * len(moments) > len(filled):
        return "date" if moments[0]["date"] else "clock"
    holds_states = len(filled) > 2 and all(map(cells.is_state, filled))
    if holds_states or not filled:
        return None
    if TIME.fullmatch(title) or (SHORT_TIME.fullmatch(title) and _trends(filled)):
        return "number"
    if has_header and INDEX.fullmatch(title) and (title or k == used[0]):
        has_negatives = any("-" in cell for cell in filled)
        return "index" if _trends(filled) or not has_negatives else None
    if title and len({re.sub(r"\d+", "", titles[other]) for other in used[:2]}) == 1:
        return None  # it is named like the next channel
    if are_frequencies(filled) and (not title or len(used) == 2):
        return None
    if k == used[0] and _counts_up(filled, [columns[other] for other in used[1:9]]):
        return "number"
    return None


def are_frequencies(column: list[str]) -> bool:
    """In Hz. Unix times are as large, but come in shorter steps."""
    values = np.array([cells.number(cell) for cell in column if cells.is_number(cell)])
    if len(values) < 2 or not 1e6 <= values.min() <= values.max() < 3e11:
        return False
    step = float(np.median(np.diff(values)))
    return step >= 5000 or (step >= 100 and values.min() > 2e7 and not unix_unit(values[0]))


def _steps(column: list[str]) -> np.ndarray:
    """From each finite number to the next."""
    values = np.array([cells.number_or_nan(cell) for cell in column])
    return np.diff(values[np.isfinite(values)])


def _wanders(column: list[str]) -> bool:
    """Whether numbers go both up and down more often than slips of a clock would explain."""
    steps = _steps(column)
    return bool(min(np.sum(steps > 0), np.sum(steps < 0)) > 1 + len(steps) // 10)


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
