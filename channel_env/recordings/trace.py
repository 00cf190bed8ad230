"""A recording of channels, as samples and as the flip times that the core replays."""

import functools
import hashlib
from collections.abc import Iterator, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from channel_env import checks
from channel_env.checks import InputError, read_only

MISSING = -1
SAMPLES_PER_EPISODE = 1000  # by default, in a replay


class Flips(NamedTuple):
    times: np.ndarray  # channel after channel, each one's ending in ∞
    bounds: np.ndarray  # where each channel's times begin, and where the last one's end
    first_states: np.ndarray


def _as_states(samples: ArrayLike) -> np.ndarray:
    """A copy. The values are checked as they were given, since a cast would change them."""
    given = np.asarray(samples)
    if given.dtype.kind not in "biu":
        try:
            given = given.astype(float)
        except (TypeError, ValueError):
            raise InputError("a trace's samples must be the numbers 1, 0 or −1") from None
    in_range = given.min(initial=0) >= MISSING and given.max(initial=0) <= 1
    if not in_range or (given.dtype.kind == "f" and (given % 1).any()):
        wrong = given[~np.isin(given, (MISSING, 0, 1))][0]
        raise InputError(
            f"a trace's samples must be 1, 0 or −1, not {wrong}: read_trace takes a threshold, "
            "and NaN for a missing sample"
        )
    return np.array(given, dtype=np.int8, order="C")


class Trace:
    """Samples of n channels, which cannot be changed. `read_trace` makes one from a file.

    Args:
        samples: Indexed [sample, channel], with 1 for good, 0 for bad and −1 for missing.
        times: Rising, and then counted from the first. A sample holds until the next one.
        names: One for each channel.
        period: The usual time between two samples, for which the last one holds.
        breaks: The samples that follow a pause, whose time is left out.

    Attributes:
        account: A few lines that say how the recording was read.

    Raises:
        ValueError: The shapes disagree, a sample has another value, or the times do not rise.
    """

    account: tuple[str, ...] = ()
    meaning = ""  # in words: which values were read as good, and how to reverse that
    PARTS = ("samples", "times", "names", "period", "breaks")  # the constructor's arguments
    has_every_flip: ClassVar[bool] = False  # samples miss the flips that fall between them

    def __init__(
        self,
        samples: ArrayLike,
        times: ArrayLike,
        names: Sequence[str],
        period: float,
        breaks: ArrayLike = (),
    ) -> None:
        self.samples = read_only(_as_states(samples))
        times = np.asarray(times, dtype=np.float64)
        self.names = tuple(map(str, names))
        self.period = checks.positive("sample_period", period)
        if self.samples.shape != (len(times), len(self.names)) or not self.samples.size:
            raise InputError("a trace needs one sample of each named channel at each time")
        self.times = read_only(times - times[0])
        breaks = np.asarray(breaks, np.int64)
        self.breaks = read_only(breaks[(breaks > 0) & (breaks < len(times))])
        self.duration = float(self.times[-1]) + self.period
        if not (np.isfinite(self.duration) and (np.diff(self.times) > 0).all()):
            raise InputError("a trace's times must be finite and rise")

    def __repr__(self) -> str:
        return f"<Trace: {self.extent} of {self.n_channels} channels>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trace) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), tuple(getattr(self, name) for name in self.PARTS)

    def __deepcopy__(self, memo: object) -> "Trace":
        return self  # Gymnasium copies an env's arguments

    @functools.cached_property
    def digest(self) -> str:
        """A fingerprint of the content."""
        digest = hashlib.sha256(repr((self.names, self.period)).encode())
        digest.update(self.samples.data)
        digest.update(self.times.data)
        digest.update(self.breaks.data)
        return digest.hexdigest()

    def of_channels(self, channels: Sequence[int] | np.ndarray) -> Self:
        parts = {name: getattr(self, name) for name in self.PARTS}
        parts.update(samples=self.samples[:, channels], names=[self.names[k] for k in channels])
        return type(self)(**parts)

    @property
    def extent(self) -> str:
        """How long it is, in words."""
        return f"{len(self.times):,} samples"

    def starts(self, latest: float) -> np.ndarray:
        """The times at which an episode may start."""
        return self.times[: max(1, np.searchsorted(self.times, latest, "right"))]

    @property
    def n_channels(self) -> int:
        return len(self.names)

    @property
    def resolution(self) -> float:
        """Times this close together are one instant."""
        return max(1e-9 * self.period, 8 * float(np.spacing(self.duration)))

    @functools.cached_property
    def lengths(self) -> np.ndarray:
        """How long each sample holds."""
        return read_only(np.diff(self.times, append=self.duration))

    @functools.cached_property
    def states(self) -> np.ndarray:
        """The samples as they are replayed: a missing one holds the last known state.

        Before its first known sample, a channel is in that sample's state.
        """
        gaps = np.flatnonzero((self.samples == MISSING).any(axis=0))
        states = self.samples.copy() if len(gaps) else self.samples
        for channel in gaps:
            known = np.flatnonzero(states[:, channel] != MISSING)
            if not len(known):
                raise InputError(
                    f"channel {self.names[channel]!r} has no sample in this part of the recording: "
                    "leave it out with channels="
                )
            latest = np.searchsorted(known, np.arange(len(states)), side="right") - 1
            states[:, channel] = states[known[np.maximum(latest, 0)], channel]
        return read_only(states)

    @functools.cached_property
    def flips(self) -> Flips:
        changes = (column[1:] != column[:-1] for column in self.states.T)
        lists = [np.append(self.times[1:][changed], np.inf) for changed in changes]
        bounds = np.cumsum([0, *map(len, lists)])
        return Flips(read_only(np.concatenate(lists)), bounds, self.states[0])

    def histories(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For a fit: each channel's known states, and the gaps between them."""
        # Nothing is remembered across a pause, so it counts as a gap as long as the recording.
        pauses = np.bincount(self.breaks, minlength=len(self.times)).cumsum()
        times = self.times + pauses * self.duration
        all_gaps = np.diff(times)
        for column in self.samples.T:
            states = np.ascontiguousarray(column)
            known = states != MISSING
            if known.all():
                yield states, all_gaps
            else:
                yield states[known], np.diff(times[known])

    @property
    def state_weight(self) -> float:
        """How many samples a state of `histories` stands for, if its channel never flips."""
        return 1

    def good_shares(self, spans: int) -> np.ndarray:
        """The share of known samples that are good, indexed [span of time, channel], or NaN."""
        spans = min(spans, len(self.times))
        starts = np.arange(spans) * self.duration / spans
        # A span shows the samples that begin in it, or else the one that holds through it.
        first = np.searchsorted(self.times, starts + self.resolution, side="right") - 1
        good = np.array([np.add.reduceat(own == 1, first, dtype=int) for own in self.samples.T])
        known = np.array([np.add.reduceat(own >= 0, first, dtype=int) for own in self.samples.T])
        return np.asarray(np.where(known > 0, good / np.maximum(known, 1), np.nan).T)

    def until(self, time: float) -> "Trace":
        """The samples that begin before `time`."""
        count = max(1, int(np.searchsorted(self.times, time)))
        return Trace(self.samples[:count], self.times[:count], self.names, self.period, self.breaks)

    def split(self, share: float = 0.5) -> tuple["Trace", "Trace"]:
        """The first `share` of the samples, and the rest."""
        cut = round(checks.number("share", share, 0.0, 1.0) * len(self.times))
        if not 0 < cut < len(self.times):
            raise InputError(f"{len(self.times)} sample(s) are too few to split at {share:g}")
        rest = self.samples[cut:].copy()
        gaps = rest[0] == MISSING
        if gaps.any():  # the state that was held across the cut
            rest[0, gaps] = self.states[cut, gaps]
        later = Trace(rest, self.times[cut:], self.names, self.period, self.breaks - cut)
        return self.until(self.times[cut]), later
