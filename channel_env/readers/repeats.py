"""Rows in which a channel comes again at one time: find them, and merge them if asked."""

from collections.abc import Iterator

import numpy as np

from channel_env.checks import InputError
from channel_env.readers.options import MERGES
from channel_env.readers.reading import Reading

_ROWS_PER_BLOCK = 2**16


def settle(reading: Reading, how: str | None, keys: np.ndarray | None = None) -> np.ndarray | slice:
    """Merge such rows, or else mark them in `repeated`. Returns the rows that are left.

    `keys` number each row's channel, unless a row holds them all.
    """
    if reading.stamps is None:
        if how in MERGES:
            raise InputError(
                "merge= joins the rows of one time, but it has no times: give time_column="
            )
        return slice(None)
    values = reading.samples
    repeated = np.ones(len(values), bool)
    for rows, runs in _runs(reading.stamps.values):
        codes = runs if keys is None else runs << 32 | keys[rows]
        _, firsts, groups = np.unique(codes, return_index=True, return_inverse=True)
        repeated[rows][firsts] = False
        if how in MERGES:
            values[rows][firsts] = _merged(values[rows], firsts, groups, how)
    if how not in MERGES:
        reading.repeated = repeated if repeated.any() else None
        return slice(None)
    reading.samples = reading.classifier.states(values)
    reading.take(~repeated)
    reading.layout += f", with the {how} of the rows of one time"
    return ~repeated


def _runs(times: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Blocks of whole runs of equal times, and the number of each row's run."""
    changes = np.append(times[1:] != times[:-1], True)
    low = 0
    while low < len(times):
        high = min(low + _ROWS_PER_BLOCK, len(times))
        high += int(changes[high - 1 :].argmax())
        yield slice(low, high), np.append(0, changes[low : high - 1].cumsum(dtype=np.int64))
        low = high


def _merged(values: np.ndarray, firsts: np.ndarray, groups: np.ndarray, how: str) -> np.ndarray:
    """Missing values count only where there is no other."""
    merged = values[firsts]
    if how != "mean":
        (np.fmax if how == "max" else np.fmin).at(merged, groups, values)
        return merged
    sums = np.zeros_like(merged)
    counts = np.zeros_like(merged)
    with np.errstate(invalid="ignore"):
        np.add.at(sums, groups, np.where(np.isnan(values), 0, values))
        np.add.at(counts, groups, ~np.isnan(values))
        return sums / counts
