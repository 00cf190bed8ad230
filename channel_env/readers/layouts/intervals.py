"""A log of busy intervals or packets: a channel, a start, and an end or a length.

A channel is busy within its intervals, which may overlap, and idle at all other times from the
log's first start to its last end. Nothing is sampled, so the times stay exact.
"""

import dataclasses
import re

import numpy as np

from channel_env import limits
from channel_env.checks import InputError
from channel_env.readers import cells, plausible, polarity, titles
from channel_env.readers.classifier import Classifier
from channel_env.readers.columns import Heading, Table
from channel_env.readers.layouts import long
from channel_env.readers.options import INTERVAL_OPTIONS, TABLE_OPTIONS, Options
from channel_env.readers.reading import Reading
from channel_env.readers.rows import Body
from channel_env.readers.source import Row, by_line
from channel_env.readers.spans import Spans
from channel_env.recordings import exact
from channel_env.recordings.trace import MISSING

_DEEPEST_OVERLAP = 10  # intervals of a channel at a time, on average


def claims(sheet: Table, options: Options) -> bool:
    """By an option, or by its titles where the rows cannot be the samples of a long table."""
    if any(getattr(options, name) is not None for name in INTERVAL_OPTIONS):
        return True
    heading = sheet.heading(options)
    starts = _named(heading, titles.START)
    ends = _named(heading, titles.END)
    lengths = _named(heading, titles.LENGTH)
    if not (ends or lengths):
        return False
    label = _label(heading, options)
    spare = long.spare_columns(heading, label, *starts, *ends, *lengths)
    has_values = not all(map(heading.is_text, spare))
    if label is None:
        return bool(starts) and not has_values
    in_sweeps = plausible.label_period(np.array(heading.columns[label]))
    if not has_values and options.value_column is None:
        return True
    return bool(starts) and not in_sweeps


def _named(heading: Heading, pattern: re.Pattern[str]) -> list[int]:
    names = [title.lower() for title in heading.titles]
    found = [k for k, name in enumerate(names) if pattern.fullmatch(name)]
    if any(map(titles.TIME.fullmatch, names)):  # beside a time, these are the ends of a link
        return [k for k in found if names[k] not in ("from", "to") or heading.form(k) != "number"]
    return found


def _label(heading: Heading, options: Options) -> int | None:
    if options.channel_column is not None:
        return heading.find("channel_column", options.channel_column)
    # A column that where= pins to one value is taken only if there is no other.
    named = _named(heading, titles.LABEL)
    return min(named, key=lambda column: column in heading.where, default=None)


def _with_named_columns(heading: Heading, options: Options) -> Options:
    """The options, with the columns of starts and of ends or lengths as their titles give them."""
    given = [name for name in INTERVAL_OPTIONS[:3] if getattr(options, name) is not None]
    if len(given) > 1:
        raise InputError(f"give {given[0]}= or {given[1]}=, not both")
    starts = _named(heading, titles.START)
    ends = _named(heading, titles.END)
    lengths = _named(heading, titles.LENGTH)

    def listed(columns: list[int]) -> str | int:
        """A date is joined with the time of day after it."""
        is_date = heading.form(columns[0]) == "date"
        return ",".join(heading.titles[k] for k in columns[:2]) if is_date else columns[0]

    if starts and options.time_column is None:
        dates = [k for k in heading.time_columns if heading.form(k) == "date"]
        columns = dates + starts if heading.form(starts[0]) == "time of day" else starts
        options = dataclasses.replace(options, time_column=listed(columns))
    if given:
        return options
    if ends:
        return dataclasses.replace(options, end_column=listed(ends))
    if lengths:
        return dataclasses.replace(options, length_column=lengths[0])
    raise InputError(
        "no column says how long a row lasts: name it with end_column= or length_column=, or "
        "give the length of all with length="
    )


def _refuse_unnamed_values(heading: Heading, spare: list[int], options: Options) -> None:
    """Every row counts as busy, which must be what the file and the options mean."""
    name_them = "with value_column= and give layout=intervals"
    for k in spare:
        title = heading.titles[k].lower()
        column = heading.columns[k]
        is_named = title in ("state", "status") or titles.BUSY.search(title)
        says_idle = any(cells.is_state_word(cell) and cells.number(cell) for cell in column)
        if says_idle or (is_named and len(set(column)) > 1):
            raise InputError(
                f"column {heading.title(k)} may say which rows are busy: name it {name_them}, or "
                "keep those with where=COLUMN=VALUE"
            )
    for name in ("threshold", "high_is_good"):
        if getattr(options, name) is not None:
            raise InputError(
                f"every row is a busy interval, so leave out {name}=. To count only the strong "
                f"ones, name their powers {name_them}. If the rows are samples, give layout=long"
            )


def read(sheet: Table, options: Options) -> Reading:
    taken = (*TABLE_OPTIONS, *INTERVAL_OPTIONS, "channel_column", "value_column")
    options.only("busy intervals", *taken)
    options = _with_named_columns(sheet.heading(options), options)
    heading = sheet.heading(options)
    spans = Spans(sheet, heading, options)
    label = _label(heading, options)
    values = []  # the column that says whether a row is busy, if there is one
    if options.value_column is not None:
        values.append(heading.find("value_column", options.value_column))
    spare = long.spare_columns(heading, label, *spans.columns, *values)
    if label is None and spare:
        raise InputError("no column says which channel a row holds: name it with channel_column=")
    if not values:
        _refuse_unnamed_values(heading, spare, options)

    body = Body(sheet, dataclasses.replace(heading, time_columns=[]), options)
    classifier = Classifier(options, [heading.titles[k] for k in values])
    labels = long.Labels()
    idle = bytearray()
    for rows in body:
        spans.add(rows)
        labels.add(["channel0" if label is None else row.cells[label] for row in rows])
        idle += _states(rows, values[0], classifier) if values else bytes(len(rows))
        if 2 * len(idle) > limits.MAX_TRACE_ROWS:  # each makes two changes
            raise InputError(f"it is past the limit of {limits.MAX_TRACE_ROWS // 2:,} intervals")
    classifier.finish()

    notes = body.notes + body.left_out(spare)
    starts, lengths = spans.finish(notes)
    states = np.frombuffer(idle, np.int8)
    log = Reading("", states, [], starts, classifier, notes, body.clues(values, []))
    note = polarity.good_state(log, options)  # which may turn the states round
    if note:
        notes.append(note)
    if values:
        rule = f"in column {heading.title(values[0])} {classifier.good}"
        notes.append(f"{np.count_nonzero(log.samples):,} row(s) are not busy, as {rule}.")
    log.layout = f"{np.count_nonzero(log.samples == 0):,} busy interval(s) {spans}"
    return _as_changes(log, lengths, labels, options)


def _states(rows: list[Row], column: int, classifier: Classifier) -> bytes:
    """For each row, 1 if it is idle and 0 if it is busy."""
    states = classifier.read([(row.cells[column],) for row in rows], by_line(rows))
    missing = states == MISSING
    if missing.any():
        raise InputError(f"line {rows[missing.argmax()].line} does not say whether it is busy")
    return states.tobytes()


def _as_changes(
    log: Reading, lengths: np.ndarray, labels: long.Labels, options: Options
) -> Reading:
    """From a sample for each interval, to one for each change of state."""
    assert log.stamps is not None
    distinct, keys = labels.finish()
    names, picked = long.pick(distinct, options)
    starts = log.stamps.values - log.stamps.values.min()
    ends = starts + lengths
    end = float(ends.max())
    if not end > 0:
        raise InputError("its intervals take no time at all")
    is_guessed = options.length_column is not None and options.length_unit is None
    if is_guessed and lengths.sum() > _DEEPEST_OVERLAP * len(names) * end:
        raise InputError(
            "its intervals overlap many times over, as if the lengths were in another unit than "
            "the starts: give one of their units in that of the starts with length_unit="
        )
    rounding = 4 * float(np.spacing(max(end, abs(log.stamps.values).max())))
    is_busy = (log.samples == 0) & (lengths > 0)
    order = np.lexsort((starts, keys))  # by channel, and then by start
    order = order[is_busy[order]]
    rows = np.split(order, np.searchsorted(keys[order], np.arange(1, len(names))))
    flips = [exact.union(starts[rows[k]], ends[rows[k]], rounding) for k in picked]
    times, states = exact.changes(flips, end - rounding)
    stamps = dataclasses.replace(log.stamps, values=times, lines=np.zeros(0))
    names = [names[k] for k in picked]
    return Reading(log.layout, states, names, stamps, log.classifier, log.notes, end=end)
