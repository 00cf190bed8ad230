"""How long to run, and how what was earned becomes a rate with a 95% half-width.

The long run is measured by independent runs, as a rule 32 or more. Each has a warm-up of random
length, so that neither the start nor a policy's period leaves a bias. A run is cut into spans.
A step counts in the span in which it began. Spans therefore start and end alike, at the first step
to pass a fixed time, and in the steady state the two edges cancel.

A recording is played once. Its half-width comes from a cosine-series variance estimate, whose
low-frequency terms stay nearly independent even when neighbouring samples are not.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import scipy

from channel_env.any_world import AnyWorld
from channel_env.channels.model import Arguments
from channel_env.checks import InputError
from channel_env.compiled import inlined

GOOD_TIME, SWITCHES, PENALTIES, TIME = range(4)  # the quantities that are summed in each span
WARM_UP_CYCLES = 20
FEWEST_RUNS = 32
_MOST_RUNS = 1024
_MOST_CHANNELS_IN_RUNS = 2**20  # which bounds the memory
_WARM_UPS_PER_RUN = 50  # a run is at least this long, where the duration allows
_TRACE_SPANS = 64
_COSINES = 6
PARTS = 8  # of a run, which the test for a trend compares
LENGTHENING = 3

Seed = int | tuple[int, ...]  # as `np.random.SeedSequence` takes it


class Origin(NamedTuple):
    """What `optimality` checks of a result."""

    arguments: Arguments  # of its env
    off_scale: str | None  # why it is not that env's long-run rate


@dataclasses.dataclass(frozen=True)
class Result:
    """What a policy earned, per unit of time.

    Attributes:
        reward: `good_fraction` − `switch_cost` × `switch_rate`, less any penalties.
        half_width: That of the reward's 95% confidence interval.
        good_fraction: The share of time spent sending on a good channel. With arms, it is what
            they paid per slot.
        switch_rate: Switches per unit of time. With arms, each that turns active is one.
        origin: What was measured, so that `optimality` and `score` can refuse another env.
    """

    reward: float
    half_width: float
    good_fraction: float
    switch_rate: float
    origin: Origin | None = dataclasses.field(default=None, compare=False, repr=False, kw_only=True)


class Counts(NamedTuple):
    """What has been counted so far, in the runs of a plan."""

    sums: np.ndarray  # [run, span, quantity]
    spans: np.ndarray  # [run]: the span that it has reached


class CountedStep(NamedTuple):
    end: float  # the time at which it ended
    earned: float  # before the cost of a switch
    duration: float
    switches: float


@dataclasses.dataclass(frozen=True)
class Plan:
    """For each of several independent runs, its seed and the spans into which it is cut."""

    seeds: np.ndarray  # [run]
    ends: np.ndarray  # [run, span]; ∞ for a span that lasts as long as an episode
    counts: np.ndarray  # [run, span]: whether the span is measured
    in_order: bool = False  # whether the measured spans follow each other, and so correlate
    # [run, span]: its part in the test for a trend, or −1. Only whole runs are then independent.
    parts: np.ndarray | None = None

    @property
    def episodic(self) -> bool:
        return bool(self.ends[0, 0] == math.inf)

    def in_parts(self) -> "Plan":
        """The same runs, cut so that they can be tested for a trend.

        The test covers all that is measured, and at least the last half of a run.
        """
        if self.in_order:
            return self
        if self.episodic:
            rounds = int(self.counts.all(axis=0).sum())
            numbers = np.arange(self.ends.shape[1])
            parts = np.where(numbers < rounds, numbers * min(PARTS, rounds) // rounds, -1)
            return dataclasses.replace(self, parts=np.broadcast_to(parts, self.ends.shape))
        warm_ups, lengths = self.ends.T
        edges = np.linspace(np.minimum(warm_ups, lengths / 2), lengths, PARTS + 1, axis=1)
        ends = np.sort(np.column_stack([edges, warm_ups]), axis=1)
        ends = np.ascontiguousarray(ends)  # another layout would compile the loop again
        starts = np.column_stack([np.zeros(len(ends)), ends[:, :-1]])
        parts = (starts[:, :, None] >= edges[:, None, :-1]).sum(axis=2) - 1
        return Plan(self.seeds, ends, counts=starts >= warm_ups[:, None], parts=parts)

    def lengthened(self) -> "Plan":
        """Long runs that measure as much, after warm-ups of several times their whole length."""
        warm_ups, lengths = self.ends.T
        longer = LENGTHENING * lengths
        return Plan(self.seeds, np.column_stack([longer, longer + lengths - warm_ups]), self.counts)

    def joined(self, totals: np.ndarray) -> tuple["Plan", np.ndarray]:
        """The plan and the sums, with all that a run measures as one span."""
        sums = (totals * self.counts[..., None]).sum(axis=1, keepdims=True)
        return Plan(self.seeds, self.ends[:, -1:], np.ones((len(sums), 1), bool)), sums

    @property
    def total_time(self) -> float:
        """Of all runs, with their warm-ups."""
        return float(self.ends[:, -1].sum())

    def new_counts(self, extra: int = 0) -> Counts:
        """Zeros, with room for `extra` quantities after `TIME`."""
        sums = np.zeros((*self.ends.shape, TIME + 1 + extra))
        return Counts(sums, spans=np.zeros(len(self.seeds), np.int64))

    def summarise(self, totals: np.ndarray, switch_cost: float) -> Result:
        """The result, from the sums in each span."""
        batches = totals[self.counts]
        time = batches[:, TIME].sum()
        if time == 0:
            raise InputError("duration is too short to hold a single step")
        good_fraction, switch_rate, lost = batches[:, :TIME].sum(axis=0) / time
        return Result(
            reward=float(good_fraction - lost - switch_cost * switch_rate),
            half_width=self.half_width(self.errors(totals, switch_cost)),
            good_fraction=float(good_fraction),
            switch_rate=float(switch_rate),
        )

    def errors(self, totals: np.ndarray, switch_cost: float) -> np.ndarray:
        """Each span's share in the reward's error."""
        if self.parts is not None:
            by_run, sums = self.joined(totals)
            return by_run.errors(sums, switch_cost)
        return errors_of(totals[self.counts], switch_cost)

    def lead(self, first: np.ndarray, second: np.ndarray, cost: float) -> tuple[float, float]:
        """How much more the first totals earned than the second, and the half-width."""
        difference = self.summarise(first, cost).reward - self.summarise(second, cost).reward
        return difference, self.half_width(self.errors(first, cost) - self.errors(second, cost))

    def half_width(self, errors: np.ndarray) -> float:
        if len(errors) == 1:
            return math.inf
        if self.in_order:
            slowest = scipy.fft.dct(errors, norm="ortho")[1 : _COSINES + 1]
            freedom = _COSINES
            variance = np.mean(slowest**2)
        else:
            freedom = len(errors) - 1
            variance = np.var(errors, ddof=1)
        return float(scipy.special.stdtrit(freedom, 0.975) * math.sqrt(variance / len(errors)))


def errors_of(batches: np.ndarray, switch_cost: float) -> np.ndarray:
    """How far each batch is from the overall rate, per mean length of a batch."""
    switching = switch_cost * batches[..., SWITCHES]
    earned = batches[..., GOOD_TIME] - batches[..., PENALTIES] - switching
    time = batches[..., TIME]
    rate = earned.sum() / time.sum()
    return np.asarray((earned - rate * time) / time.mean())


def significant(samples: int) -> float:
    """The standard errors that a mean of so many samples strays once in 10,000 times."""
    return float(scipy.special.stdtrit(samples - 1, 1 - 5e-5))


def cycle(world: AnyWorld) -> float:
    """The time after which a run has forgotten its start, roughly."""
    if world.slotted:
        return max(world.settling_time, world.dt)
    return world.settling_time


def most_runs(world: AnyWorld) -> int:
    return max(FEWEST_RUNS, min(_MOST_RUNS, _MOST_CHANNELS_IN_RUNS // world.n))


def long_run(
    world: AnyWorld,
    duration: float,
    seed: Seed,
    period: float = 0.0,
    runs: int | None = None,
    warm_up_cycles: float = WARM_UP_CYCLES,
) -> Plan:
    """Runs that last `duration` in all. `period` is the policy's own, if it has one."""
    sequence = np.random.SeedSequence(seed)
    if world.model.replayed:
        return _replay(min(duration, world.model.duration), sequence)
    warm_up = warm_up_cycles * max(cycle(world), period if period < duration else 0.0)
    if not runs:
        wanted = duration / (_WARM_UPS_PER_RUN * warm_up)
        runs = int(np.clip(wanted, FEWEST_RUNS, most_runs(world)))

    generator = np.random.default_rng(sequence.spawn(1)[0])
    warm_ups = warm_up * (1 + generator.random(runs) / 2)
    return Plan(
        seeds=sequence.generate_state(runs, np.uint64),
        ends=np.column_stack([warm_ups, warm_ups + duration / runs]),
        counts=np.tile([False, True], (runs, 1)),
    )


def _replay(duration: float, sequence: np.random.SeedSequence) -> Plan:
    """One run, cut into equal spans."""
    edges = np.linspace(0, duration, _TRACE_SPANS + 1)
    ends = np.array([edges[1:]])
    return Plan(sequence.generate_state(1, np.uint64), ends, counts=ends > 0, in_order=True)


def whole_episodes(episodes: int, seed: Seed, runs: int) -> Plan:
    """Each run's number of episodes is fixed beforehand, so that short ones are not favoured."""
    runs = min(runs, episodes)
    rounds = math.ceil(episodes / runs)
    numbers = np.arange(rounds * runs).reshape(rounds, runs).T  # [run, its episode]
    return Plan(
        seeds=np.random.SeedSequence(seed).generate_state(runs, np.uint64),
        ends=np.full(numbers.shape, math.inf),
        counts=numbers < episodes,
    )


@inlined
def tally(sums: np.ndarray, ends: np.ndarray, run: int, span: int, step: CountedStep) -> int:
    """Count a step, and return the span of the next one."""
    # Where there is a penalty, a slot is all good or all bad.
    sums[run, span, GOOD_TIME] += max(step.earned, 0.0)
    sums[run, span, PENALTIES] += max(-step.earned, 0.0)
    sums[run, span, SWITCHES] += step.switches
    sums[run, span, TIME] += step.duration
    while span < ends.shape[1] and step.end >= ends[run, span]:
        span += 1
    return span
