"""Does the two-state model describe a recording?"""

import numpy as np
from scipy import special

from channel_env.recordings.trace import MISSING, Trace
from channel_env.two_state import belief

FALSE_ALARMS = 0.01  # the chance of any, over all channels of a recording that follows the model
_LONG_PAST = 32
_SMALLEST_MISFIT = 0.005  # χ² per flip; a long recording shows misfits too small to matter
_SMALLEST_DISTANCE = 0.05  # the same, between distributions
_STRONG_CORRELATION = 0.2
_MAX_PAIRED_CHANNELS = 256
_MAX_PAIRED_SAMPLES = 50_000


def fits_badly(
    states: np.ndarray, gaps: np.ndarray, gamma: float, rate: float, channels: int
) -> bool:
    """In the model, only the last sample tells anything about the next. This sorts samples by
    the three before them and by the longer past, and tests the forecast in each group."""
    if len(states) <= 2 * _LONG_PAST:
        return False
    chance = belief(gaps, states[:-1], gamma, rate)[_LONG_PAST - 1 :]
    running = np.cumsum(np.append(0, states[:-1]), dtype=np.int32)
    group = (running[_LONG_PAST:] - running[:-_LONG_PAST] > gamma * _LONG_PAST).astype(np.int8)
    for lag in (1, 2, 3):
        group = 2 * group + states[_LONG_PAST - lag : -lag]
    surplus = np.bincount(group, states[_LONG_PAST:] - chance)
    variance = np.bincount(group, chance * (1 - chance))
    large = variance >= 5
    statistic = float(np.sum(surplus[large] ** 2 / variance[large]))
    flips = np.count_nonzero(states[1:] != states[:-1])
    significant = special.chdtrc(max(1, large.sum()), statistic) < FALSE_ALARMS / channels
    return bool(significant and statistic > _SMALLEST_MISFIT * flips)


def spells_fit_badly(states: np.ndarray, lengths: np.ndarray, channels: int) -> bool:
    """In the model, the whole spells of each state are exponential: a Kolmogorov–Smirnov test."""
    for state in (0, 1):
        spells = np.sort(lengths[1:-1][states[1:-1] == state])
        if (count := len(spells)) < 2:
            continue
        shares = -np.expm1(-spells / spells.mean())
        distance = abs(shares - (np.arange(count) + 0.5) / count).max() + 0.5 / count
        significant = special.smirnov(count, distance) < FALSE_ALARMS / (4 * channels)
        if significant and distance > _SMALLEST_DISTANCE:
            return True
    return False


def linked_pair(trace: Trace) -> tuple[str, str, float] | None:
    """The two channels whose changes are most correlated, if clearly so, and the correlation."""
    samples = trace.samples[:_MAX_PAIRED_SAMPLES, :_MAX_PAIRED_CHANNELS]
    known = (samples[1:] != MISSING) & (samples[:-1] != MISSING)
    changes = (np.diff(samples, axis=0) * known).astype(np.float32)
    together = changes.T @ changes
    scale = np.sqrt(np.maximum(np.diag(together), 1))
    correlation = np.triu(together / np.outer(scale, scale), 1)
    # Under independence, changes at the same sample agree in sign like tossed coins.
    clear = abs(together) > 6 * np.sqrt(abs(changes).T @ abs(changes))
    strength = abs(correlation) * clear
    first, second = np.unravel_index(strength.argmax(), strength.shape)
    if strength[first, second] < _STRONG_CORRELATION:
        return None
    return trace.names[first], trace.names[second], float(correlation[first, second])
