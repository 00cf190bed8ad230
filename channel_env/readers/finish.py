"""From what a layout read to a checked trace, with an account of how it was read."""

import numpy as np

from channel_env.checks import InputError
from channel_env.readers import repeats, timeline
from channel_env.readers.check import check
from channel_env.readers.options import Options
from channel_env.readers.reading import Reading, Remark
from channel_env.recordings.exact import ExactTrace
from channel_env.recordings.trace import MISSING, Trace

_LONG_SILENCE = 0.25  # of a log's time


def finish(reading: Reading, options: Options) -> tuple[Trace, list[str]]:
    """The trace, and what was left out, mended or is in doubt."""
    if reading.end is None and not reading.clues.by_rows:
        if reading.stamps is not None and options.sample_period is None:
            timeline.mend_clock(reading.stamps, reading.notes)
            if options.sort_times:
                timeline.sort(reading)
        repeats.settle(reading, options.merge)
    _leave_out_empty_channels(reading)
    check(reading, options)
    names = reading.names
    notes = reading.notes
    shown = ", ".join(names if len(names) <= 6 else [*names[:2], "…", names[-1]])
    channels = f"{len(names):,} channel(s) ({shown})"
    if reading.end is None:
        trace, timing = _sampled(reading, options)
        found = f"{len(trace.times):,} sample(s) of {channels}, {timing}; {reading.classifier.good}"
        trace.meaning = f"{reading.classifier.good}. {reading.classifier.how_to_reverse}"
    else:
        trace = _exact(reading, options)
        found = f"{channels} over {_in_its_unit(trace.duration, reading)}; all other time is good"
        trace.meaning = "the time outside the intervals is good"
    how = ", transposed" if options.transpose else ""
    if options.conditions:
        kept = (f"{column} is {value}" for column, value in options.conditions.items())
        how += f", where {' and '.join(kept)}"
    trace.account = (f"Read as {reading.layout}{how}: {found}.", *map(str, notes))
    return trace, [note for note in notes if not isinstance(note, Remark)]


def _leave_out_empty_channels(reading: Reading) -> None:
    filled = reading.samples.max(axis=0) != MISSING
    if not filled.any():
        raise InputError("every sample is missing")
    if not filled.all():
        empty = np.array(reading.names)[~filled].tolist()
        shown = ", ".join(map(repr, empty[:5]))
        if len(empty) > 5:
            shown += f" and {len(empty) - 5} more"
        reading.notes.append(f"Left out, with no sample at all: {shown}.")
        reading.keep(np.flatnonzero(filled))


def _in_its_unit(time: float, reading: Reading, word: str = "") -> str:
    assert reading.stamps is not None
    stamps = reading.stamps
    text = " ".join(filter(None, [f"{time:g}", stamps.unit, word, "by", stamps.source]))
    return text if stamps.unit else f"{text}, which names no unit"


def _sampled(reading: Reading, options: Options) -> tuple[Trace, str]:
    stamps = reading.stamps
    if stamps is None or options.sample_period is not None:
        period = float(options.sample_period or 1.0)
        times = np.arange(len(reading.samples)) * period
        trace = Trace(reading.samples, times, reading.names, period)
        reason = "given" if options.sample_period else "it has no times"
        return trace, f"{period:g} apart, as {reason}"
    timeline.refuse_backwards(stamps)
    given = timeline.spread_ties(stamps.values)
    if len(given) > 1 and given[0] == given[-1]:
        raise InputError("all its samples have one time: ignore it with sample_period=")
    times, period, breaks = timeline.without_pauses(given, reading.samples, options.pause)
    if len(breaks):
        lost = f"{given[-1] - given[0] - times[-1]:g} {stamps.unit}".rstrip()
        reading.notes.append(
            f"Left out {len(breaks)} pause(s), of {lost} in all. pause=inf keeps them."
        )
    trace = Trace(reading.samples, times, reading.names, period, breaks)
    return trace, _in_its_unit(period, reading, "apart")


def _exact(reading: Reading, options: Options) -> Trace:
    """Only pause= tells a log that was stopped from channels that were all idle."""
    assert reading.stamps is not None and reading.end is not None
    times = reading.stamps.values
    end = reading.end
    silences = np.diff(times, append=end) * reading.samples.all(axis=1)
    if options.pause is None and silences.max() > _LONG_SILENCE * end and len(times) > 50:
        reading.notes.append(
            f"All channels are taken as idle for {silences.max():g} at a stretch. If the log was "
            "stopped, leave such gaps out with pause=."
        )
    if options.pause is not None and silences.max() > options.pause:
        long = silences > options.pause
        usual = silences[(silences > 0) & ~long]
        cut = long * (silences - (np.median(usual) if len(usual) else options.pause))
        times = times - np.append(0, cut[:-1].cumsum())
        end = end - cut.sum()
        reading.notes.append(f"Left out {long.sum()} pause(s), of {cut.sum():g} in all.")
    return ExactTrace(reading.samples, times, reading.names, None, end)
