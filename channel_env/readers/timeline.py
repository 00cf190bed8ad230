"""From the times in a file to those of a trace: in order, with no jump of the clock or pause."""

import numpy as np

from channel_env.checks import InputError
from channel_env.readers.reading import Reading, Stamps

_HOUR = 3600
_DAY = 86_400
_GAPS_IN_A_PAUSE = 10


def _usual_gap(gaps: np.ndarray) -> float:
    """The upper quartile, so that random gaps all but never pass for pauses."""
    rises = gaps[gaps > 0]
    if not len(rises):
        return 0.0
    return float(np.quantile(rises, 0.75, method="lower", overwrite_input=True))


def mend_clock(stamps: Stamps, notes: list[str]) -> None:
    """Undo a change to or from summer time, and the midnight of times without a date."""
    if not stamps.clock:
        return
    gaps = np.diff(stamps.values)
    usual = _usual_gap(gaps)
    if not 0 < usual <= _HOUR:
        return
    odd = np.flatnonzero((gaps < 0) | (gaps >= _HOUR) | (usual == _HOUR))
    gaps = gaps[odd]
    hours = stamps.values[odd] % _DAY / _HOUR
    jumps = {
        "went back an hour": (_HOUR, (gaps < 0) | (usual == _HOUR) & (gaps == 0)),
        "went forward an hour": (-_HOUR, (usual <= _HOUR / 2) & ((hours < 3) | (hours >= 23))),
        "passed midnight": (_DAY, (gaps < 0) & (stamps.values.max() < _DAY)),
    }
    shifts = np.zeros(len(gaps))
    found = []
    for name, (shift, may) in jumps.items():
        mended = gaps + shift
        places = np.flatnonzero(may & (mended >= 0) & (mended <= min(2 * usual + 1, _HOUR)))
        shifts[places] = shift
        if len(places):
            where = f"line {stamps.lines[odd[places[0]] + 1]}"
            if len(places) > 1:
                where += f" and {len(places) - 1} more"
            found.append(f"The clock {name} at {where}, which is mended.")
    if (gaps + shifts >= 0).all():  # else the rows are out of order, and these prove nothing
        if found:
            spans = np.diff(odd + 1, prepend=0, append=len(stamps.values))
            stamps.values += np.append(0, shifts.cumsum()).repeat(spans)
        stamps.clock = False
        notes += found


def sort(reading: Reading) -> np.ndarray:
    """Put the rows in order of time, and return that order."""
    assert reading.stamps is not None
    order = np.argsort(reading.stamps.values, kind="stable").astype(np.uint32)
    reading.take(order)
    return order


def refuse_backwards(stamps: Stamps) -> None:
    falls = stamps.values[1:] < stamps.values[:-1]
    if falls.any():
        line = stamps.lines[falls.argmax() + 1]
        raise InputError(
            f"line {line}: time runs backwards in {stamps.source}. If that is not the time, name "
            "the time with time_column=, or give time_column=none. If another link or device "
            "begins there, keep one with where=COLUMN=VALUE. If the clock was reset, keep the "
            "rows' order with sample_period=. If they are only out of order, give sort_times=True"
        )


def spread_ties(times: np.ndarray) -> np.ndarray:
    """Fast sweeps share a time stamp. Space them up to the next one, or at the usual pace."""
    firsts = np.flatnonzero(np.diff(times, prepend=np.nan))
    if len(firsts) in (1, len(times)):
        return times
    counts = np.diff(firsts, append=len(times))
    paces = np.diff(times[firsts]) / counts[:-1]
    usual = np.median(paces)
    paces = np.append(np.where(paces > _GAPS_IN_A_PAUSE * usual, usual, paces), usual)
    places = np.arange(len(times)) - firsts.repeat(counts)
    return np.asarray(times + places * paces.repeat(counts))


def without_pauses(
    times: np.ndarray, samples: np.ndarray, pause: float | None
) -> tuple[np.ndarray, float, np.ndarray]:
    """Times from 0 in which each pause is one usual gap, that gap, and the samples after pauses."""
    gaps = np.diff(times)
    if pause is None:
        # In a log with a row for each change, a long gap is a long spell.
        logs_changes = len(gaps) > 50 and ((samples[1:] != samples[:-1]).sum(axis=1) == 1).all()
        pause = np.inf if logs_changes else _GAPS_IN_A_PAUSE * _usual_gap(gaps)
    long = gaps > pause
    if long.all() and len(gaps):
        raise InputError(f"pause={pause:g} makes every gap a pause")
    rounding = 4 * float(np.spacing(abs(times).max()))
    if long.any():
        cuts = np.where(long, gaps - np.median(gaps[~long]), 0.0)
        times = times - np.append(0, np.cumsum(cuts))
    times, usual = _regularise(times, rounding * (1 + long.sum()))
    return times, usual, np.flatnonzero(long) + 1


def _regularise(times: np.ndarray, rounding: float) -> tuple[np.ndarray, float]:
    """Rising times from 0, and the usual gap. Times that are even but for rounding become so."""
    times = times - times[0]
    count = len(times) - 1
    if count == 0:
        return times, 1.0
    period = _shortest_decimal(times[-1] / count, rounding / count)
    even = np.arange(count + 1) * period
    if abs(times - even).max() <= 2 * rounding:
        return even, period
    return times, _shortest_decimal(float(np.median(np.diff(times))), rounding)


def _shortest_decimal(value: float, slack: float) -> float:
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(number for number in rounded if abs(number - value) <= slack)
