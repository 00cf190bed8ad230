"""Find a table's header and its first rows of samples, under any title."""

import collections
import itertools
import math

from channel_env.checks import InputError
from channel_env.readers import cells
from channel_env.readers.options import AS_DATAFRAME
from channel_env.readers.source import Row, is_comment, trimmed
from channel_env.readers.titles import INDEX, TIME

_ABOVE_ANY_POWER = 200  # in dB

_COLUMNS_LOOKED_AT = 64  # a scan may have thousands


def find_table(
    head: list[Row], header_line: int | str | None
) -> tuple[list[str] | None, int, list[Row]]:
    """The header if there is one, the line on which samples begin, and the first whole rows."""
    rows = [row for row in head if not is_comment(row.cells)]
    if isinstance(header_line, int):
        full = [row for row in rows if row.line > header_line and has_value(row.cells)]
    else:
        full = [row for row in rows if _is_mostly_values(row.cells) and not _is_rule(row.cells)]
    if not full:
        raise InputError(
            "it has no rows of samples: numbers, true/false, good/bad or idle/busy. If most of "
            "its columns hold text, name the line of its header with header_line=. "
            f"{AS_DATAFRAME}"
        )
    widths = collections.Counter(len(row.cells) for row in full)
    width = max(widths, key=lambda size: (widths[size], size))
    body = [row for row in full if len(row.cells) == width]
    if header_line is None:
        header, first_line = _find_header(head, body)
    elif header_line == "none":
        header = None
        first_line = body[0].line
    else:
        header = next((_uncommented(row).cells for row in head if row.line == header_line), [])
        if len(trimmed(header)) < max(1, min(len(trimmed(row.cells)) for row in body) - 1):
            raise InputError(
                f"line {header_line} has {len(trimmed(header))} cell(s), too few to head {width} "
                "column(s): header_line= counts all lines, from 1"
            )
        first_line = full[0].line
    body = [row for row in body if row.line >= first_line]
    if not body:
        raise InputError("it has a header, but no rows of samples")
    return header, first_line, body


def doubt(body: list[Row], has_header: bool, time_columns: list[int]) -> str | None:
    """Refuses a first row that looks like a header of numbers, or says that it may be one."""
    line, first = body[0]
    below = [row.cells for row in body[1:]]
    columns = [k for k in range(len(trimmed(first))) if k not in time_columns]
    columns = [k for k in columns if below and cells.is_number(below[0][k])]
    labels = [cells.number_or_nan(first[k]) for k in columns]
    rising = len(labels) > 1 and all(a < b for a, b in itertools.pairwise(labels))
    cure = f"If it names the channels, give header_line={line}"
    lacks_time = any(not cells.tidy(first[k]) for k in time_columns)
    if lacks_time and (not has_header or (rising and len(labels) > 2)):
        other = "mend it" if has_header else "give header_line=none"
        raise InputError(f"line {line}: the time is missing. {cure}. If not, {other}")
    are_labels = rising and labels[-1] > 1 and all(one >= 0 and one % 1 == 0 for one in labels)
    has_empty_corner = not cells.tidy(first[0]) and all(cells.tidy(row[0]) for row in below)
    if (are_labels and not has_header) or (rising and has_empty_corner):
        return f"Line {line} is taken as a sample (header_line=none). {cure}."
    return None


def _uncommented(row: Row) -> Row:
    if not is_comment(row.cells):
        return row
    return Row(row.line, [row.cells[0].lstrip("#/ "), *row.cells[1:]])


def _is_rule(row: list[str]) -> bool:
    """A line of dashes or of units, such as stands under a header."""
    return len(row) > 1 and not has_value(row) and (bool(_texts(row)) or "-" in "".join(row))


def _texts(row: list[str]) -> set[str]:
    return {cell for cell in row if not cells.is_value(cell)}


def _is_mostly_values(row: list[str]) -> bool:
    filled = [cell for cell in row[:_COLUMNS_LOOKED_AT] if cells.tidy(cell)]
    return 2 * sum(map(cells.is_value, filled)) >= len(filled)


def _find_header(head: list[Row], body: list[Row]) -> tuple[list[str] | None, int]:
    """The header's cells, if there is one, and the line on which the samples begin."""
    late = body[len(body) // 2 :]  # these rows are surely samples
    width = len(body[0].cells)
    needed = max(len(trimmed(row.cells)) for row in late)
    remarks = _columns_of_remarks(late, width)
    first = _first_row_of_values(body, remarks)
    above = [row for row in head if row.line < first.line]
    named = _rows_of_names(above, width, needed)

    # That first row may itself be a header, of numbers.
    ignored = remarks if len(remarks) < width else set()
    top, *below = (
        [cell for k, cell in enumerate(row.cells) if k not in ignored]
        for row in body
        if row.line >= first.line
    )
    offsets = _is_row_of_offsets(top, below)
    numeric = offsets or _is_numeric_header(top, below)
    frequencies = offsets or (numeric and cells.number(trimmed(top)[-1]) > _ABOVE_ANY_POWER)

    if named and not frequencies:
        header = max(reversed(named), key=lambda row: _likeness_to_header(row.cells, needed))
        # Lines of units or dashes may follow. Any line with a value in it is a sample.
        samples = [
            row
            for row in above
            if row.line > header.line and has_value(row.cells) and not is_comment(row.cells)
        ]
        return header.cells, (samples or [first])[0].line
    if numeric:
        return first.cells, first.line + 1
    samples = [row for row in above if len(trimmed(row.cells)) > 1 and not _texts(row.cells[:1])]
    return None, (samples or [first])[0].line


def _columns_of_remarks(samples: list[Row], width: int) -> set[int]:
    """They hold text in rows of samples too, and so say nothing about which row is the header."""
    looked_at = range(min(width, _COLUMNS_LOOKED_AT))
    return {k for k in looked_at if not all(cells.is_value(row.cells[k]) for row in samples)}


def _first_row_of_values(body: list[Row], remarks: set[int]) -> Row:
    for row in body:
        looked_at = enumerate(row.cells[:_COLUMNS_LOOKED_AT])
        if all(k in remarks or cells.is_value(cell) for k, cell in looked_at):
            return row
    return body[0]


def _rows_of_names(above: list[Row], width: int, needed: int) -> list[Row]:
    """Those of the rows above the values that could name `needed` columns."""
    fitting = []
    for row in above:
        lacks_only_corner = needed > 2 and len(_texts(row.cells)) >= needed - 1
        is_wide_enough = len(trimmed(row.cells)) >= needed or lacks_only_corner
        # A comment is a header only if it stands right above the values, and is just as wide.
        may_head = not is_comment(row.cells) or (row is above[-1] and len(row.cells) == width > 1)
        if is_wide_enough and may_head:
            fitting.append(_uncommented(row))
    plain = [row for row in fitting if row in above] or fitting
    return [row for row in plain if not _is_mostly_values(row.cells) or _texts(row.cells[:1])]


def _likeness_to_header(row: list[str], width: int) -> tuple[bool, int]:
    """A title may have as many cells as the header, but does not begin with a column's name."""
    first = cells.tidy(row[0]).lower()
    known = first == "t" or TIME.fullmatch(first) or INDEX.fullmatch(first or "?")
    return bool(known), min(len(_texts(row)), width)


def has_value(row: list[str]) -> bool:
    return any(cells.is_value(cell) and cell.strip(" -") for cell in row)


def _is_numeric_header(row: list[str], below: list[list[str]]) -> bool:
    """Whether a first row of numbers names the channels, as 0, 1, 2 or 2412, 2437 do."""
    start = 0 if cells.tidy(row[0]) else 1
    if not below or not all(map(cells.is_number, row)):
        return False
    labels = [cells.number(cell) for cell in trimmed(row)[start:]]
    if len(labels) < 2 or not all(a < b for a, b in itertools.pairwise(labels)):
        return False
    rest = [cell for other in below[:20] for cell in other[1:_COLUMNS_LOOKED_AT]]
    if all(map(cells.is_state, rest)):
        return labels[-1] > 1 or (start == 1 and all(cells.tidy(other[0]) for other in below))
    powers = (cells.number(cell) for cell in rest if cells.is_number(cell))
    highest = max(filter(math.isfinite, powers), default=0.0)
    return labels[0] >= 0 > highest or labels[0] > 2 * abs(highest) + _ABOVE_ANY_POWER


def _is_row_of_offsets(row: list[str], below: list[list[str]]) -> bool:
    """Whether evenly spaced numbers stand beside an empty corner, above rows that have a time."""
    labels = [cells.number_or_nan(cell) for cell in trimmed(row)[1:]]
    steps = [b - a for a, b in itertools.pairwise(labels)]
    has_corner = not cells.tidy(row[0]) and bool(below) and all(cells.tidy(one[0]) for one in below)
    return (
        has_corner and len(steps) > 1 and all(abs(one - steps[0]) < steps[0] / 100 for one in steps)
    )
