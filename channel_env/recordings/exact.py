"""A recording whose every flip is known, as from a log of busy intervals."""

import functools
import hashlib
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from channel_env import checks, limits
from channel_env.checks import InputError
from channel_env.recordings.trace import Trace

_TICKS_PER_CHANGE = 20
_MOST_STARTS = 100_000


class ExactTrace(Trace):
    """Each sample is a change of state, at its exact time. `period` is only the default tick."""

    PARTS = ("samples", "times", "names", "period", "duration")
    has_every_flip = True

    def __init__(
        self,
        samples: ArrayLike,
        times: ArrayLike,
        names: Sequence[str],
        period: float | None,
        duration: float,
    ) -> None:
        super().__init__(samples, times, names, period or 1.0)
        self.duration = float(duration)
        if self.samples.min() < 0 or not self.times[-1] < self.duration < math.inf:
            raise InputError("an exact trace has no missing sample, and ends after its last change")
        self.period = float(period or self._default_tick())

    def _default_tick(self) -> float:
        """A quarter of a typical channel's memory γ/λ, as with the env's defaults. Brief packets
        would make that so short that a replay is slow, so it has a floor."""
        flips = np.diff(self.flips.bounds) - 1
        shares = self.good_shares(1)[0]
        memories = (2 * shares * (1 - shares) * self.duration)[flips > 0] / flips[flips > 0]
        shortest = self.duration / (_TICKS_PER_CHANGE * len(self.times))
        return float(f"{max(shortest, np.median(memories) / 4 if len(memories) else 0):.1g}")

    @functools.cached_property
    def digest(self) -> str:
        sampled = Trace.digest.func(self)  # type: ignore[attr-defined]
        return hashlib.sha256(f"{sampled} {self.duration!r}".encode()).hexdigest()

    @property
    def extent(self) -> str:
        return f"{self.duration:g} units of time ({len(self.times) - 1:,} changes)"

    def starts(self, latest: float) -> np.ndarray:
        """Evenly spaced, since changes crowd where channels are busy."""
        ticks = math.floor(max(latest, 0) / self.period) + 1
        return np.arange(0, ticks, -(-ticks // _MOST_STARTS)) * self.period

    def histories(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For a fit: the state and the length of each spell of each channel."""
        times, bounds, first_states = self.flips
        for first, own in zip(first_states, np.split(times, bounds[1:-1]), strict=True):
            states = (int(first) + np.arange(len(own))) % 2
            yield states, np.diff(own[:-1], prepend=0, append=self.duration)

    @property
    def state_weight(self) -> float:
        return self.duration / self.period

    def good_shares(self, spans: int) -> np.ndarray:
        """The share of time that is good, indexed [span of time, channel]."""
        edges = np.linspace(0, self.duration, spans + 1)
        times = np.append(self.times, self.duration)
        totals = (np.append(0, np.cumsum(own * self.lengths)) for own in self.samples.T)
        good = [np.diff(np.interp(edges, times, total)) for total in totals]
        return np.clip(np.transpose(good) * spans / self.duration, 0, 1)  # of rounding

    def until(self, time: float) -> "ExactTrace":
        return self._between(0.0, min(time, self.duration))

    def split(self, share: float = 0.5) -> tuple["ExactTrace", "ExactTrace"]:
        """The first `share` of the time, and the rest."""
        cut = checks.number("share", share, 0.0, 1.0) * self.duration
        if not 0 < cut < self.duration:
            raise InputError(f"a split at {share:g} leaves one part empty")
        return self._between(0.0, cut), self._between(cut, self.duration)

    def _between(self, start: float, end: float) -> "ExactTrace":
        first = int(np.searchsorted(self.times, start, side="right")) - 1
        times = np.maximum(self.times[first:] - start, 0)
        count = int(np.searchsorted(times, end - start))
        return ExactTrace(
            self.samples[first:][:count], times[:count], self.names, self.period, end - start
        )


def union(starts: np.ndarray, ends: np.ndarray, rounding: float) -> np.ndarray:
    """When a channel turns busy and idle in turn, from its intervals in order of their starts."""
    if not len(starts):
        return starts
    ends = np.maximum.accumulate(ends)
    apart = starts[1:] > ends[:-1] + rounding
    return np.column_stack([starts[np.append(True, apart)], ends[np.append(apart, True)]]).ravel()


def changes(flips: list[np.ndarray], last: float) -> tuple[np.ndarray, np.ndarray]:
    """The times up to `last` at which any channel changes, and all their states from each on."""
    times = np.unique(np.concatenate([[0.0], *flips]))
    times = times[: max(1, np.searchsorted(times, last))]
    if len(times) * len(flips) > limits.MAX_TRACE_CELLS:
        raise InputError(
            f"changes × channels is past the limit of {limits.MAX_TRACE_CELLS:,}: pick fewer "
            "channels with channels="
        )
    states = np.empty((len(times), len(flips)), np.int8)
    for channel, own in enumerate(flips):
        states[:, channel] = 1 - np.searchsorted(own, times, side="right") % 2
    return times, states
