"""The one check of a finished recording, whatever its layout.

Each look refuses it or adds a note. Only the option that a message names settles that doubt.
"""

from collections.abc import Sequence

import numpy as np

from channel_env.checks import InputError
from channel_env.readers import plausible, titles
from channel_env.readers.options import AS_INTERVALS, Options
from channel_env.readers.reading import Reading
from channel_env.readers.times import unix_unit
from channel_env.recordings.trace import MISSING

LARGE_SHARE = 0.05  # of a channel's samples, to be missing
_UNLIKE_SWEEPS = 0.2  # the share that is missing from the sweeps of rows in no fixed order
_CHANNELS_PER_SAMPLE = 4
_TRANSPOSE = "If each row is a channel, give transpose=True"


def check(reading: Reading, options: Options) -> None:
    for look in (_time_axis, _repeats, _packets, _missing, _shape, busy_names):
        note = look(reading, options)
        if note:
            reading.notes.append(note)


def _time_axis(reading: Reading, options: Options) -> str | None:
    clues = reading.clues
    times = clues.first_times
    name = clues.time_title
    title = name.lower()
    if times is None or options.time_column is not None:
        return None
    one_channel = len(reading.names) == 1
    column = clues.time_column
    cure = _TRANSPOSE
    if one_channel or plausible.label_period(times):
        cure = f"If it says which channel a row holds, give channel_column={column}"
    cure += f". If it is the time, give time_column={column}"
    if titles.TIME.fullmatch(title) or titles.SHORT_TIME.fullmatch(title):
        return None
    if titles.LABEL.fullmatch(title) or title.startswith("freq") or "hz" in title:
        raise InputError(
            f"column {name!r} would be the time, but is named like a frequency. {cure}"
        )
    if options.threshold is None or len(times) < 2 or unix_unit(times[0]):
        return None
    if not times[0] > 10 * abs(np.median(np.diff(times))):  # times tend to begin near 0
        return None
    all_times = times if options.sample_period or not reading.stamps else reading.stamps.values
    if one_channel and times[0] in all_times[1:] and times[0] != times[1]:
        raise InputError(f"column {column} comes round again, as a sweep's frequencies do. {cure}")
    return f"Column {column} is taken for the time, but may be the frequency. {cure}."


def _repeats(reading: Reading, options: Options) -> str | None:
    clues = reading.clues
    repeated = reading.repeated
    if repeated is None or options.merge == "none":
        return None
    assert reading.stamps is not None
    first = int(repeated.argmax())
    lines = reading.stamps.lines
    found = f"line {lines[first]}: the time repeats that of line {lines[first - 1]}"
    if clues.by_rows:
        found = f"line {lines[first]}: a channel comes twice at one time"
        around = reading.samples[repeated | np.roll(repeated, -1)]
        are_sweeps = np.mean(around == MISSING) < _UNLIKE_SWEEPS
        other = AS_INTERVALS
    else:
        are_sweeps = reading.in_sweeps or options.sample_period is not None
        other = "If a row holds one channel, name the column that says which with channel_column="
    if clues.kind or not are_sweeps or (clues.by_rows and clues.reordered):
        fast = "merge=none"
        if not clues.by_rows:
            fast += ", or ignore the times with sample_period="
        raise InputError(
            f"{found}. Keep one kind of row with where={clues.kind or 'COLUMN=VALUE'}, or join "
            f"them with merge=max, merge=min or merge=mean. {other}. If they are sweeps in quick "
            f"succession, give {fast}"
        )
    if not clues.by_rows:
        return None
    return (
        "Channels come more than once at one time, and are taken as sweeps in quick succession "
        "(merge=none). If the rows are of one sweep, join them with merge=max, or keep one kind "
        "with where=COLUMN=VALUE."
    )


def _packets(reading: Reading, options: Options) -> str | None:
    """Sweeps come at a steady pace. Packets and busy spells come at any time, in any order."""
    clues = reading.clues
    if not clues.own_times or options.layout == "long":
        return None
    assert reading.stamps is not None
    gaps = np.diff(reading.stamps.values[:100_000])
    is_timed = len(gaps) > 1 and options.sample_period is None
    uneven = is_timed and np.mean(gaps < np.median(gaps) / 3) > LARGE_SHARE
    incomplete = np.mean(reading.samples[:100_000] == MISSING) > _UNLIKE_SWEEPS
    cure = AS_INTERVALS
    if clues.has_lengths:
        cure = "If each row is a busy interval, give layout=intervals, and no threshold"
    if incomplete and (uneven or clues.has_lengths):
        raise InputError(
            f"its rows do not come in sweeps over the channels. {cure}. If each is a sample, "
            "taken whether or not the channel was busy, give layout=long"
        )
    if incomplete or uneven:
        return f"The rows are taken as samples (layout=long), but are uneven for that. {cure}."
    return None


def _missing(reading: Reading, options: Options) -> str | None:
    if not (found := large_missing_share(reading.samples, reading.names)):
        return None
    held = "A fit skips those, but a replay holds the last known state"
    return f"{found}. {held}. Pick the other channels with channels=."


def large_missing_share(
    samples: np.ndarray, names: Sequence[str], of: str = "the samples"
) -> str | None:
    """Says which channels lack a large share of their samples, if any do."""
    if samples.min() != MISSING:
        return None
    shares = np.count_nonzero(samples == MISSING, axis=0) / len(samples)
    worst = int(shares.argmax())
    count = int(np.sum(shares > LARGE_SHARE))
    if not count:
        return None
    found = f"Channel {names[worst]!r} is missing from {shares[worst]:.0%} of {of}"
    if count > 1:
        found += f", and {count - 1} more from over {LARGE_SHARE:.0%}"
    return found


def _shape(reading: Reading, options: Options) -> str | None:
    samples, channels = reading.samples.shape
    is_dated = reading.stamps is not None and reading.clues.first_times is None
    if not reading.clues.by_columns or is_dated or options.transpose is not None:
        return None
    if channels < _CHANNELS_PER_SAMPLE * max(samples, 4):
        return None
    return f"There are far more channels than samples. {_TRANSPOSE}, or else transpose=False."


def busy_names(reading: Reading, options: Options) -> str | None:
    """Makes 0 the good state where the names, or a legend, say that 1 is busy."""
    clues = reading.clues
    classifier = reading.classifier
    is_given = options.threshold is not None or options.high_is_good is not None
    if is_given or not clues.titles or classifier.saw_state_words:
        return None
    cure = "give high_is_good=False if 1 is busy, or high_is_good=True if 1 is idle"
    legend = titles.busy_digit(" ".join([*clues.titles[:8], clues.preamble]))
    busy = [title for title in clues.titles if titles.BUSY.search(title.lower())]
    if legend == 0 or (legend is None and not busy):
        word = legend is None and titles.BUSY.search(clues.preamble.lower())
        if not word:
            return None
        return f"Its name or title says {word[0]!r}, but 1 is taken as good: {cure}."
    unclear = len(busy) < len(clues.titles) or any(titles.IDLE.search(one.lower()) for one in busy)
    if legend is None and unclear:
        raise InputError(f"the name {busy[0]!r} says busy, but not all names agree: {cure}")
    reading.samples[reading.samples != MISSING] ^= 1
    classifier.high_is_good = False
    source = "A legend" if legend else f"The name {busy[0]!r}"
    return f"{source} says that 1 is busy, so 0 is good. If not, give high_is_good=True."
