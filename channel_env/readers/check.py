"""The one check of a finished recording, whatever its layout.

Each look refuses it or adds a note. Only the option that a message names settles that doubt.
"""

from collections.abc import Sequence

import numpy as np

from channel_env.checks import InputError
from channel_env.readers import plausible, titles
from channel_env.readers.options import AS_INTERVALS, Options
from channel_env.readers.polarity import good_state
from channel_env.readers.reading import Reading
from channel_env.readers.times import unix_unit
from channel_env.recordings.trace import MISSING

LARGE_SHARE = 0.05  # of a channel's samples, to be missing
_UNLIKE_SWEEPS = 0.2  # the share that is missing from the sweeps of rows in no fixed order
_CHANNELS_PER_SAMPLE = 4
_TRANSPOSE = "If each row is a channel, give transpose=True"


def check(reading: Reading, options: Options) -> None:
    for look in (_time_axis, _repeats, _packets, _missing, _shape, good_state):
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
    cure += ". If it is neither, give time_column=none"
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
    found = large_missing_share(reading.samples, reading.names)
    if not found:
        return None
    held = "A fit skips those, but a replay holds the last known state"
    return f"{found}. {held}. {advice_on_missing(reading.samples)}."


def advice_on_missing(*parts: np.ndarray) -> str:
    """What to do about the channels that lack a large share of any of these parts."""
    affected = np.any([_missing_shares(part) > LARGE_SHARE for part in parts], axis=0)
    if not affected.all():
        return "Pick the other channels with channels="
    return (
        "All channels are affected, as when a scanner dwells on each in turn. To get one sample of "
        "each channel in each round, load the file into a pandas dataframe with a column for each "
        "channel and a time index, and take frame.resample(ROUND).max(). Pass that to read_trace, "
        "or save it for the command with to_csv"
    )


def _missing_shares(samples: np.ndarray) -> np.ndarray:
    return np.asarray(np.count_nonzero(samples == MISSING, axis=0) / len(samples))


def large_missing_share(
    samples: np.ndarray, names: Sequence[str], of: str = "the samples"
) -> str | None:
    """Says which channels lack a large share of their samples, if any do."""
    if samples.min() != MISSING:
        return None
    shares = _missing_shares(samples)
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
