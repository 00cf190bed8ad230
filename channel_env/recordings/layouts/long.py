"""A table with a row for each measurement: perhaps a time, then a channel's label and a value."""

import dataclasses
import re

import numpy as np

from channel_env.checks import InputError
from channel_env.recordings import cells, plausible, selection, timeline
from channel_env.recordings.columns import Heading, are_frequencies, read_heading
from channel_env.recordings.reading import Options, Reading
from channel_env.recordings.rows import Body
from channel_env.recordings.source import Sheet, by_line
from channel_env.recordings.sweeps import Sweeps, frequency_names

_LABEL_NAME = re.compile(
    r"((cent(er|re)|wifi|rf)[ _]?)?(ch|chan|channel|kanal|canal|f|freq\w*|band|bin|link|[kmg]?hz)"
    r"([ _]?(id|no\.?|nr\.?|num|number|index|name|\W?[kmg]?hz\W?))?"
)
_VALUE_NAME = re.compile(r"rssi?|power|pwr|dbm?\b|level|signal|amplitude|energy|psd")
_BUSY_NAME = re.compile(r"(is[ _]?)?(busy|occupied)")
_STATE_WORDS = {"busy", "occupied", "idle", "free"}


def claims(sheet: Sheet, options: Options) -> bool:
    given = options.channel_column is not None or options.value_column is not None
    return given or _label_column(read_heading(sheet.head, options)) is not None


def _label_column(heading: Heading) -> int | None:
    """Named as one, or a cycle of words, or the frequencies beside a single column of values."""
    if len(heading.others) < 2:
        return None
    for k in heading.others[:8]:
        column, title = heading.columns[k], heading.titles[k].lower()
        # Under a name as short as "f", a wide table may have a channel.
        if _LABEL_NAME.fullmatch(title) and (len(title) > 1 or are_frequencies(column)):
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
    label = _label_column(heading) if given is None else heading.find("channel_column", given)
    if label is None:
        raise InputError("no column says which channel a row holds: name it with channel_column=")
    if options.value_column is not None:
        return label, heading.find("value_column", options.value_column)
    numeric = [k for k in heading.others if k != label and not heading.is_text(k)]
    named = [k for k in numeric if _VALUE_NAME.search(heading.titles[k].lower())]
    for found in (numeric, named):
        if len(found) == 1:
            return label, found[0]
    raise InputError(
        f"column {heading.title(label)} seems to say which channel a row holds: name the column of "
        "values with value_column=. If each column is a channel, give layout=wide"
    )


def read(sheet: Sheet, options: Options) -> Reading:
    heading = read_heading(sheet.head, options)
    label, value = _columns(heading, options)
    title, name = heading.title(value), heading.titles[value]
    if options.value_column is None and (fault := plausible.fault(heading.numbers(value), False)):
        raise InputError(f"column {title} {fault}: name the values with value_column=")
    words = _STATE_WORDS & {cells.tidy(cell).lower() for cell in heading.columns[value]}
    if _BUSY_NAME.fullmatch(name.lower()) and options.high_is_good is None and not words:
        options = dataclasses.replace(options, high_is_good=False)
    body, classifier = Body(sheet, heading, options), cells.Classifier(options, [name])
    numbers: dict[str, int] = {}
    keys, states = [], []
    for rows in body:
        keys.append([numbers.setdefault(row.cells[label], len(numbers)) for row in rows])
        states.append(classifier.read([(row.cells[value],) for row in rows], by_line(rows)))
    classifier.finish()
    unused = [k for k in heading.others if k not in (label, value)]
    body.notes += [f"Column {heading.title(k)} is left out." for k in unused]
    layout = f"a long table of column {title} by column {heading.title(label)}"
    samples, stamps = np.concatenate(states)[:, 0], body.stamps()
    reading = Reading(layout, samples, [], stamps, classifier.good, body.notes)
    labels, places = _labels(list(numbers), np.concatenate(keys))
    return gather(reading, labels, places, options, Sweeps(overlaps=False), doubtful=bool(unused))


def _labels(spelt: list[str], keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels, in order if they are numbers, and each row's place among them."""
    spelt = [cells.tidy(label) for label in spelt]
    if "" in spelt:
        raise InputError("a row does not say which channel it holds: mend it, or give layout=wide")
    numeric = all(re.search(r"\d", label) and cells.is_number(label) for label in spelt)
    if numeric:
        labels, places = np.unique([cells.number(label) for label in spelt], return_inverse=True)
        return labels, places[keys]
    distinct = {label: place for place, label in enumerate(dict.fromkeys(spelt))}
    return np.array(list(distinct)), np.array([distinct[label] for label in spelt])[keys]


def gather(
    reading: Reading,
    labels: np.ndarray,
    keys: np.ndarray,
    options: Options,
    sweeps: Sweeps,
    doubtful: bool = False,
) -> Reading:
    """From a state and a time for each row, to those of each sweep."""
    stamps, order, fresh = reading.stamps, np.arange(len(keys)), np.zeros(len(keys), bool)
    in_blocks = np.count_nonzero(np.diff(keys)) == len(labels) - 1  # one channel after another
    if stamps is not None:
        timeline.mend_clock(stamps, reading.notes)
        if in_blocks or options.sort_times:
            order = np.argsort(stamps.values, kind="stable")
        times = stamps.values[order]
        timeline.refuse_backwards(times, stamps.lines[order])
        fresh = np.diff(times, prepend=np.nan) != 0
        twice = len(np.unique(fresh.cumsum() * len(labels) + keys[order])) < len(keys)
        if twice and doubtful and not options.value_column:
            raise InputError(
                "a channel comes twice at one time, and another column may tell such rows apart: "
                "keep one kind of row. If they are fast sweeps, name the values with value_column="
            )
        fresh &= not twice and fresh.sum() * len(labels) <= 1.5 * len(keys)  # a time for each sweep
    elif in_blocks:
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        order = np.argsort(order - starts.repeat(np.diff(starts, append=len(keys))), kind="stable")
    keys = keys[order]
    places = np.array([sweep for sweep, _ in map(sweeps.place, keys.tolist(), fresh.tolist())])
    samples = sweeps.new_table(len(labels))
    samples[places, keys] = reading.samples[order]
    count = sweeps.finished(reading.notes)
    firsts = order[np.flatnonzero(np.diff(places, prepend=-1))][:count]
    centres = labels if labels.dtype.kind == "f" and labels.min() >= 1e6 else None
    names = [f"{one:.10g}" if isinstance(one, float) else one for one in labels.tolist()]
    reading.names = names if centres is None else frequency_names(centres)
    reading.samples, reading.stamps = samples[:count], stamps and stamps.of_rows(firsts)
    reading.in_sweeps = True
    return reading.keep(selection.pick(options.channels, reading.names, centres))
