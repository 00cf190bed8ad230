"""Find a table's header and its time, which both kinds of table need."""

import collections
import dataclasses
import itertools
import math
import re

import numpy as np

from channel_env.checks import InputError
from channel_env.recordings import cells
from channel_env.recordings.reading import Options
from channel_env.recordings.source import Row, is_comment
from channel_env.recordings.times import unix_unit

_UNIT = r"([ _\[(/].*)?"
_TIME_NAME = re.compile(r"(\w*time\w*|date\w*|zeit\w*|epoch|unix\w*|elapsed\w*|utc)" + _UNIT)
# These could as well name a channel, so the numbers under them must agree.
_SHORT_TIME_NAME = re.compile(r"(t|ts|s|ms|us|secs?|seconds?|millis\w*)" + _UNIT)
_FRACTION_NAME = re.compile(r"(milli|micro)\w*|[mu]s(ecs?)?")
_ABOVE_ANY_POWER = 200  # in dB
_INDEX_NAME = re.compile(
    r"|#|i|n|k|id|idx|index|no\.?|nr\.?|row|sample|slot|step|sweep|scan|seq|unnamed: 0"
)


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

    def title(self, column: int) -> str:
        return repr(self.titles[column]) if self.titles[column] else str(column)

    def find(self, option: str, given: str | int) -> int:
        return find_column(option, given, self.titles)

    def is_text(self, column: int) -> bool:
        return bool(_texts(self.columns[column])) and not _has_value(self.columns[column])

    def numbers(self, column: int) -> np.ndarray:
        return np.array([cells.number_or_nan(cell) for cell in self.columns[column]])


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


def read_heading(head: list[Row], options: Options) -> Heading:
    rows = [row for row in head if not is_comment(row.cells)]
    full = [row for row in rows if _is_mostly_values(row.cells) and not _is_rule(row.cells)]
    if not full:
        raise InputError("it has no rows of samples: numbers, true/false, good/bad or idle/busy")
    widths = collections.Counter(len(row.cells) for row in full)
    width = max(widths, key=lambda size: (widths[size], size))
    body = [row for row in full if len(row.cells) == width]
    header, first_line = _find_header(head, body)
    body = [row for row in body if row.line >= first_line]
    if not body:
        raise InputError("it has a header, but no rows of samples")

    titles = [cells.tidy(title) for title in (header or [])]
    titles = (titles + [""] * width)[: max(width, len(trimmed(titles)))]
    columns = [[row.cells[k] for row in body] if k < width else [] for k in range(len(titles))]
    used = [k for k, title in enumerate(titles) if title or any(map(cells.tidy, columns[k]))]
    if header is None:  # an empty column between others is a channel with no sample yet
        used = list(range(used[0], used[-1] + 1))
    named = {name: getattr(options, name) for name in ("channel_column", "value_column")}
    taken = {find_column(name, given, titles) for name, given in named.items() if given is not None}
    free = [k for k in used if k not in taken]
    times, indices = _time_and_index_columns(free, titles, columns, header is not None)
    if options.time_column is not None:
        given = options.time_column
        parts = [given] if given in titles or not isinstance(given, str) else given.split(",")
        indices += [k for k in times if titles[k] or cells.moment(columns[k][0])]
        times = [find_column("time_column", one, titles) for one in parts if given != "none"]
    elif times and cells.moment(columns[times[-1]][0]):
        times += [k for k in free if _FRACTION_NAME.fullmatch(titles[k].lower())][:1]
    indices = [k for k in indices if k not in times]
    others = [k for k in used if k not in times + indices]
    if not others:
        raise InputError("it has times, but no column of samples")
    return Heading(header, first_line, used[-1] + 1, titles, columns, times, others, indices)


def trimmed(row: list[str]) -> list[str]:
    return list(itertools.dropwhile(lambda cell: not cells.tidy(cell), row[::-1]))[::-1]


def _is_rule(row: list[str]) -> bool:
    """A line of dashes or of units, such as stands under a header."""
    return len(row) > 1 and not _has_value(row) and (bool(_texts(row)) or "-" in "".join(row))


def _texts(row: list[str]) -> set[str]:
    return {cell for cell in row if not cells.is_value(cell)}


def _is_mostly_values(row: list[str]) -> bool:
    filled = [cell for cell in row[:64] if cells.tidy(cell)]
    return 2 * sum(map(cells.is_value, filled)) >= len(filled)


def _find_header(head: list[Row], body: list[Row]) -> tuple[list[str] | None, int]:
    """The header's cells, if there is one, and the line on which the samples begin."""
    # A column of remarks is text in every row, and says nothing about which row is the header.
    late = body[len(body) // 2 :]
    width = len(body[0].cells)
    checked = [k for k in range(min(width, 64)) if all(cells.is_value(r.cells[k]) for r in late)]
    clean = [row for row in body if all(cells.is_value(row.cells[k]) for k in checked)]
    first = (clean or body)[0]
    needed = max(len(trimmed(row.cells)) for row in late)

    above = [row for row in head if row.line < first.line]
    fitting = [
        Row(line, [row[0].lstrip("#/ "), *row[1:]]) if is_comment(row) else Row(line, row)
        for line, row in above
        if (len(trimmed(row)) >= needed or (needed > 2 and len(_texts(row)) >= needed - 1))
        and (not is_comment(row) or (line == above[-1].line and len(row) == width > 1))
    ]
    plain = [row for row in fitting if row in above] or fitting
    named = [row for row in plain if not _is_mostly_values(row.cells) or _texts(row.cells[:1])]
    numeric = _is_numeric_header(first.cells, [row.cells for row in body if row.line > first.line])
    frequencies = numeric and cells.number(trimmed(first.cells)[-1]) > _ABOVE_ANY_POWER
    if named and not frequencies:
        header = max(reversed(named), key=lambda row: _likeness_to_header(row.cells, needed))
        # Lines of units or dashes may follow. Any line with a value in it is a sample.
        samples = [r for r in above if r.line > header.line and _has_value(r.cells)]
        samples = [row for row in samples if not is_comment(row.cells)]
        return header.cells, (samples or [first])[0].line
    if numeric:
        return first.cells, first.line + 1
    samples = [r for r in above if len(trimmed(r.cells)) > 1 and not _texts(r.cells[:1])]
    return None, (samples or [first])[0].line


def _likeness_to_header(row: list[str], width: int) -> tuple[bool, int]:
    """A title may have as many cells as the header, but does not begin with a column's name."""
    first = cells.tidy(row[0]).lower()
    known = first == "t" or _TIME_NAME.fullmatch(first) or _INDEX_NAME.fullmatch(first or "?")
    return bool(known), min(len(_texts(row)), width)


def _has_value(row: list[str]) -> bool:
    return any(cells.is_value(cell) and cell.strip(" -") for cell in row)


def _is_numeric_header(row: list[str], below: list[list[str]]) -> bool:
    """Whether a first row of numbers names the channels, as 0, 1, 2 or 2412, 2437 do."""
    start = 0 if cells.tidy(row[0]) else 1
    if not below or not all(map(cells.is_number, row)):
        return False
    labels = [cells.number(cell) for cell in trimmed(row)[start:]]
    if len(labels) < 2 or not all(a < b for a, b in itertools.pairwise(labels)):
        return False
    rest = [cell for other in below[:20] for cell in other[1:64]]
    if all(map(cells.is_state, rest)):
        return labels[-1] > 1 or (start == 1 and all(cells.tidy(other[0]) for other in below))
    powers = (cells.number(cell) for cell in rest if cells.is_number(cell))
    highest = max(filter(math.isfinite, powers), default=0.0)
    return labels[0] >= 0 > highest or labels[0] > 2 * abs(highest) + _ABOVE_ANY_POWER


def _time_and_index_columns(
    used: list[int], titles: list[str], columns: list[list[str]], has_header: bool
) -> tuple[list[int], list[int]]:
    dates: list[int] = []
    clocks: list[int] = []
    numbers, indices = [], []
    named = [k for k in used if _TIME_NAME.fullmatch(titles[k].lower())]
    for k in dict.fromkeys(used[:4] + named + used[-2:]):
        filled, title = [cell for cell in columns[k] if cells.tidy(cell)], titles[k].lower()
        moments = [match for match in map(cells.moment, filled) if match]
        holds_states = len(filled) > 2 and all(map(cells.is_state, filled))
        if 2 * len(moments) > len(filled):
            (dates if moments[0]["date"] else clocks).append(k)
        elif holds_states or not filled:
            continue
        elif _TIME_NAME.fullmatch(title) or (_SHORT_TIME_NAME.fullmatch(title) and _trends(filled)):
            numbers.append(k)
        elif has_header and _INDEX_NAME.fullmatch(title) and (title or k == used[0]):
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
