"""From the times in a file to those of a trace: in order, with no jump of the clock or pause."""

import numpy as np

from channel_env.checks import InputError
from channel_env.recordings.reading import Options, Reading, Stamps

_HOUR, _DAY = 3600, 86_400
_GAPS_IN_A_PAUSE = 10


def _usual_gap(times: np.ndarray) -> float:
    """The upper quartile, so that random gaps all but never pass for pauses."""
    gaps = np.diff(times)
    return float(np.quantile(gaps[gaps > 0], 0.75, method="lower")) if (gaps > 0).any() else 0.0


def mend_clock(stamps: Stamps, notes: list[str]) -> None:
    """Undo a change to or from summer time, and the midnight of times without a date."""
    gaps, usual = np.diff(stamps.values), _usual_gap(stamps.values)
    if not stamps.clock or not 0 < usual <= _HOUR:
        return
    hours = stamps.values[:-1] % _DAY / _HOUR
    jumps = {
        "went back an hour": (_HOUR, (gaps < 0) | (usual == _HOUR) & (gaps == 0)),
        "went forward an hour": (-_HOUR, (usual <= _HOUR / 2) & ((hours < 3) | (hours >= 23))),
        "passed midnight": (_DAY, (gaps < 0) & (stamps.values.max() < _DAY)),
    }
    shifts, found = np.zeros(len(gaps)), []
    for name, (shift, may) in jumps.items():
        mended = gaps + shift
        places = np.flatnonzero(may & (mended >= 0) & (mended <= min(2 * usual + 1, _HOUR)))
        shifts[places] = shift
        if len(places):
            where = f"line {stamps.lines[places[0] + 1]}"
            more = f" and {len(places) - 1} more" * (len(places) > 1)
            found.append(f"The clock {name} at {where}{more}, which is mended.")
    if (gaps + shifts >= 0).all():  # else the rows are out of order, and these prove nothing
        stamps.values = stamps.values + np.append(0, shifts.cumsum())
        stamps.clock = False
        notes += found


def put_in_order(reading: Reading, options: Options) -> np.ndarray:
    """Mend and sort the reading, and return its times, which rise."""
    assert reading.stamps is not None
    mend_clock(reading.stamps, reading.notes)
    times, lines = reading.stamps.values, reading.stamps.lines
    if options.sort_times:
        order = np.argsort(times, kind="stable")
        times, lines, reading.samples = times[order], lines[order], reading.samples[order]
    refuse_backwards(times, lines)
    times = _spread_ties(times) if reading.in_sweeps else times
    for bad in np.flatnonzero(np.diff(times) == 0)[:1]:
        raise InputError(
            f"line {lines[bad + 1]}: the time repeats that of line {lines[bad]}. If a row "
            "holds one channel, name the column that says which with channel_column=. If it "
            "holds them all, remove one, or ignore the times with sample_period="
        )
    return times


def refuse_backwards(times: np.ndarray, lines: np.ndarray) -> None:
    for bad in np.flatnonzero(np.diff(times) < 0)[:1]:
        raise InputError(
            f"line {lines[bad + 1]}: time runs backwards. If the clock was reset, keep the rows' "
            "order with sample_period=. If the rows are only out of order, give sort_times=True"
        )


def _spread_ties(times: np.ndarray) -> np.ndarray:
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
        pause = np.inf if logs_changes else _GAPS_IN_A_PAUSE * _usual_gap(times)
    long = gaps > pause
    if long.all() and len(gaps):
        raise InputError(f"pause={pause:g} makes every gap a pause")
    rounding = 4 * float(np.spacing(abs(times).max()))
    if long.any():
        times = times - np.append(0, np.cumsum(long * (gaps - np.median(gaps[~long]))))
    return *_regularise(times, rounding * (1 + long.sum())), np.flatnonzero(long) + 1


def _regularise(times: np.ndarray, rounding: float) -> tuple[np.ndarray, float]:
    """Rising times from 0, and the usual gap. Times that are even but for rounding become so."""
    times, count = times - times[0], len(times) - 1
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
