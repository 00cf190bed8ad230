"""A table with a row for each measurement: perhaps a time, then a channel's label and a value."""

import array
import itertools
import re

import numpy as np

from channel_env import limits
from channel_env.checks import InputError
from channel_env.readers import cells, plausible, repeats, selection, timeline, titles
from channel_env.readers.classifier import Classifier
from channel_env.readers.columns import Heading, Table, are_frequencies
from channel_env.readers.options import AS_INTERVALS, MERGES, TABLE_OPTIONS, Options
from channel_env.readers.reading import Reading
from channel_env.readers.rows import Body
from channel_env.readers.source import by_line
from channel_env.readers.sweeps import Sweeps, frequency_names

_ROWS_PER_BLOCK = 2**16


def claims(sheet: Table, options: Options) -> bool:
    given = options.channel_column is not None or options.value_column is not None
    if given:
        return True
    heading = sheet.heading(options)
    label = label_column(heading)
    return label is not None and heading.titles[label].casefold() not in options.channel_names


def label_column(heading: Heading) -> int | None:
    """Named as one, or a cycle of words, or the frequencies beside a single column of values."""
    if len(heading.others) < 2:
        return None
    for k in sorted(heading.others[:16], key=heading.where.__contains__):
        column = heading.columns[k]
        title = heading.titles[k].lower()
        # Under a name as short as "f", a wide table may have a channel.
        if titles.LABEL.fullmatch(title) and (len(title) > 1 or are_frequencies(column)):
            alike = sum(other.lower().startswith(title) for other in heading.titles)
            if alike == 1 or not all(map(cells.is_state, column)):
                return k
        is_words = len(heading.others) == 2 and heading.is_text(k)
        if is_words and plausible.label_period(np.array(column)):
            return k
    first = heading.others[0]
    return first if len(heading.others) == 2 and are_frequencies(heading.columns[first]) else None


def _columns(heading: Heading, options: Options) -> tuple[int, int]:
    given = options.channel_column
    label = label_column(heading) if given is None else heading.find("channel_column", given)
    if label is None:
        raise InputError("no column says which channel a row holds: name it with channel_column=")
    if options.value_column is not None:
        return label, heading.find("value_column", options.value_column)
    numeric = [k for k in spare_columns(heading, label) if not heading.is_text(k)]
    named = [k for k in numeric if titles.POWER.search(heading.titles[k].lower())]
    if len(numeric) != 1 and len(named) != 1:
        raise InputError(
            f"column {heading.title(label)} seems to say which channel a row holds: name the "
            f"column of values with value_column=. {AS_INTERVALS}. If it is a whole channel, "
            "give transpose=True. If each column is a channel, give layout=wide"
        )
    (value,) = numeric if len(numeric) == 1 else named
    values = {k: heading.numbers(k) for k in numeric}
    totals = _running_totals(heading, label, value)
    if totals:
        cure = f"If it holds levels, give value_column={heading.key(value)}"
        raise InputError(f"column {totals}. {cure}")
    fault = plausible.fault(values[value], False)
    threshold = options.threshold
    if threshold is not None and not fault:
        split = [
            k for k, own in values.items() if (own < threshold).any() and (own >= threshold).any()
        ]
        if split and value not in split:
            fault = f"lies on one side of the threshold, unlike column {heading.title(split[0])}"
    if fault:
        raise InputError(
            f"column {heading.title(value)} {fault}: name the values with value_column="
        )
    return label, value


def spare_columns(heading: Heading, *used: int | None) -> list[int]:
    return [k for k in heading.others if k not in used and k not in heading.where]


class Labels:
    """Collects the column that says which channel each row holds."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._keys = array.array("i")

    def add(self, column: list[str]) -> None:
        numbers = self._numbers
        self._keys.extend([numbers.setdefault(cell, len(numbers)) for cell in column])
        if len(numbers) > limits.MAX_TRACE_CHANNELS:
            raise InputError(
                f"it names over {limits.MAX_TRACE_CHANNELS:,} channels: check channel_column="
            )

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct labels, in order if they are numbers, and each row's place among them."""
        spelt = [cells.tidy(label) for label in self._numbers]
        numeric = [bool(re.search(r"\d", label)) and cells.is_number(label) for label in spelt]
        for label in itertools.compress(spelt, np.logical_not(numeric)):
            if not label or (any(numeric) and (cells.is_number(label) or label.startswith("#"))):
                raise InputError(
                    f"a row has {label!r} for its channel: mend it. If each column is a channel, "
                    "give layout=wide"
                )
        if all(numeric):
            labels, places = np.unique(
                [cells.number(label) for label in spelt], return_inverse=True
            )
        else:
            distinct = {label: place for place, label in enumerate(dict.fromkeys(spelt))}
            labels = np.array(list(distinct))
            places = np.array([distinct[one] for one in spelt])
        keys = np.asarray(self._keys)
        keys[:] = places.astype(np.int32)[keys]
        return labels, keys


def pick(labels: np.ndarray, options: Options) -> tuple[list[str], list[int]]:
    """The channels' names, and those that channels= picks."""
    centres = labels if labels.dtype.kind == "f" and labels.min() >= 1e6 else None
    names = [f"{one:.10g}" if isinstance(one, float) else one for one in labels.tolist()]
    names = names if centres is None else frequency_names(centres)
    return names, selection.pick(options.channels, names, centres)


def read(sheet: Table, options: Options) -> Reading:
    options.only("a long table", *TABLE_OPTIONS, "channel_column", "value_column", "merge")
    heading = sheet.heading(options)
    label, value = _columns(heading, options)
    reading, labels = _read_rows(sheet, heading, label, value, options)
    if options.value_column is not None:  # a column that was only guessed has been refused
        totals = _running_totals(heading, label, value)
        if totals:
            reading.notes.append(f"Column {totals}.")
    named = (one.lower() for one in heading.titles)
    reading.clues.has_lengths = any(
        titles.END.fullmatch(t) or titles.LENGTH.fullmatch(t) for t in named
    )
    reading.clues.by_rows = True
    return gather(reading, *labels.finish(), options, Sweeps(overlaps=False))


def _running_totals(heading: Heading, label: int, value: int) -> str | None:
    """Says that the values seem to be running totals, if they do."""
    if not plausible.are_running_totals(heading.numbers(value), heading.columns[label]):
        return None
    return f"{heading.title(value)} only counts up in each channel. {plausible.RUNNING_TOTALS}"


def _read_rows(
    sheet: Table, heading: Heading, label: int, value: int, options: Options
) -> tuple[Reading, Labels]:
    body = Body(sheet, heading, options)
    classifier = Classifier(options, [heading.titles[value]])
    labels = Labels()
    values = array.array("d" if options.merge in MERGES else "b")
    for rows in body:
        labels.add([row.cells[label] for row in rows])
        block = classifier.read([(row.cells[value],) for row in rows], by_line(rows))
        values.frombytes(block.tobytes())
    classifier.finish()
    spare = spare_columns(heading, label, value)
    notes = body.notes + body.left_out(spare)
    layout = f"a long table of column {heading.title(value)} by column {heading.title(label)}"
    clues = body.clues([value], spare, label)
    return Reading(layout, np.asarray(values), [], body.stamps(), classifier, notes, clues), labels


def gather(
    reading: Reading, labels: np.ndarray, keys: np.ndarray, options: Options, sweeps: Sweeps
) -> Reading:
    """From a state and a time for each row, to those of each sweep.

    `keys` holds each row's channel, as its place among the `labels`.
    """
    in_blocks = np.count_nonzero(keys[1:] != keys[:-1]) == len(labels) - 1  # a channel at a time
    is_timed = reading.stamps is not None and options.sample_period is None
    if is_timed:
        keys = _in_order(reading, keys, in_blocks, options.sort_times)
    keys = keys[repeats.settle(reading, options.merge, keys)]

    starts_sweep = np.zeros(len(keys), bool)
    if reading.stamps is not None:
        new_time = reading.stamps.values[1:] != reading.stamps.values[:-1]
        times = 1 + int(np.count_nonzero(new_time))
        shared = _sweeps_share_times(times, len(keys), len(labels), options)
        reading.clues.own_times = reading.clues.by_rows and not (shared and len(labels) > 1)
        if is_timed and shared and reading.repeated is None:
            starts_sweep[1:] = new_time
    if in_blocks and not is_timed:
        keys = _interleaved(reading, keys)

    _fill_sweeps(reading, keys, starts_sweep, len(labels), sweeps)
    reading.names, picked = pick(labels, options)
    return reading.keep(picked)


def _sweeps_share_times(times: int, rows: int, channels: int, options: Options) -> bool:
    """Whether so many distinct times are about one for each sweep."""
    return times * channels <= 1.5 * rows or (options.merge in MERGES and 1.5 * times <= rows)


def _interleaved(reading: Reading, keys: np.ndarray) -> np.ndarray:
    """Take a row from each channel's block in turn. Returns their keys."""
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    ranks = np.arange(len(keys)) - starts.repeat(np.diff(starts, append=len(keys)))
    order = np.argsort(ranks, kind="stable")
    reading.take(order)
    return keys[order]


def _fill_sweeps(
    reading: Reading, keys: np.ndarray, starts_sweep: np.ndarray, channels: int, sweeps: Sweeps
) -> None:
    """Replace the reading's rows by sweeps. It works in blocks, which bounds the memory."""
    blocks = [slice(low, low + _ROWS_PER_BLOCK) for low in range(0, len(keys), _ROWS_PER_BLOCK)]
    sweep_of = np.empty(len(keys), np.int32)
    for rows in blocks:
        places = map(sweeps.place, keys[rows].tolist(), starts_sweep[rows].tolist())
        sweep_of[rows] = [sweep for sweep, _ in places]
    samples = sweeps.new_table(channels)
    for rows in blocks:
        samples[sweep_of[rows], keys[rows]] = reading.samples[rows]

    count = sweeps.finished(reading.notes)
    firsts = np.flatnonzero(np.append(True, sweep_of[1:] != sweep_of[:-1]))
    reading.samples = samples[:count]
    if reading.repeated is not None:
        reading.repeated = np.logical_or.reduceat(reading.repeated, firsts)[:count]
    if reading.stamps is not None:
        reading.stamps = reading.stamps.of_rows(firsts[:count])
    reading.in_sweeps = True


def _in_order(reading: Reading, keys: np.ndarray, in_blocks: bool, sorts: bool) -> np.ndarray:
    """Mend the clock, and sort the rows if they may be. Returns their keys."""
    assert reading.stamps is not None
    timeline.mend_clock(reading.stamps, reading.notes)
    if in_blocks or sorts:
        falls = reading.stamps.values[1:] < reading.stamps.values[:-1]
        if in_blocks:  # the time falls back at the start of each block
            falls &= keys[1:] == keys[:-1]
        reading.clues.reordered = bool(falls.any())
        keys = keys[timeline.sort(reading)]
    timeline.refuse_backwards(reading.stamps)
    return keys
