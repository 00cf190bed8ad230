"""What a rule sees, what it may answer, and the questions that several rules ask."""

import math
from typing import NamedTuple

import numpy as np

from channel_env import compiled
from channel_env.compiled import decode_time, encode_time, indices, inlined, unsigned
from channel_env.world import World

ROUNDING = 4e-7  # a few float32 roundings, relative
_POLL = 1e-3  # of T


@compiled.with_methods
class View(NamedTuple):
    """One observation, and nothing that a learner could not know.

    A raw one has `elapsed`, and no beliefs or ages. A full one has states for beliefs, and no ages.
    """

    n: int
    partial: bool  # whether only the channel in use is seen
    raw: bool
    slotted: bool
    time_scale: float
    dt: float
    observation: np.ndarray
    current: int
    good: bool  # whether the current channel is
    chance: float  # a fresh uniform draw

    def belief(self, channel: int) -> float:
        return np.float64(self.observation[channel])

    def age_code(self, channel: int) -> float:
        """The time since the channel was in use, as the observation writes it."""
        return np.float64(self.observation[2 * self.n + channel])

    def age(self, channel: int) -> float:
        return decode_time(self.age_code(channel), self.time_scale)

    def elapsed(self) -> float:
        """How long the last step took."""
        return decode_time(np.float64(self.observation[self.n + 1]), self.time_scale)

    def other(self, offset: int) -> int:
        """The channel `offset` places after the current one, round the circle."""
        channel = self.current + offset
        if channel >= self.n:
            channel -= self.n
        return int(np.int64(unsigned(channel)))  # which tells the compiler that it is not negative


class Setting(NamedTuple):
    """The part of a `View` that never changes. Its flags are 1 or 0."""

    n: int
    partial: int
    raw: int
    slotted: int
    time_scale: float
    dt: float


def setting_of(world: World) -> Setting:
    return Setting(
        n=world.n,
        partial=int(world.partial),
        raw=int(world.raw),
        slotted=int(world.slotted),
        time_scale=world.channels.time_scale,
        dt=world.dt,
    )


@inlined
def view(setting: Setting, observation: np.ndarray, noise: np.uint64) -> View:
    n = setting.n
    one_hot = observation[0 if setting.raw else n :]
    current = 0
    for channel in indices(0, n):
        current = channel if one_hot[channel] > 0.5 else current
    return View(
        n=n,
        partial=setting.partial != 0,
        raw=setting.raw != 0,
        slotted=setting.slotted != 0,
        time_scale=setting.time_scale,
        dt=setting.dt,
        observation=observation,
        current=current,
        good=observation[n if setting.raw else current] > 0.5,
        chance=compiled.uniform(noise),
    )


class Decision(NamedTuple):
    channel: int
    wait: float  # when to decide again, if nothing is learnt before


@inlined
def stay(seen: View) -> Decision:
    """Keep the channel until a flip is seen."""
    return Decision(seen.current, math.inf)


@inlined
def wait(seen: View, time: float) -> Decision:
    """Keep the channel, and decide again after `time` at the latest."""
    return Decision(seen.current, time)


@inlined
def switch(channel: int) -> Decision:
    return Decision(channel, math.inf)


@inlined
def listen(seen: View) -> Decision:
    """Keep the channel without sending, which only an env with a penalty allows."""
    return Decision(seen.n, math.inf)


@inlined
def use(seen: View, channel: int, listens: np.ndarray) -> Decision:
    """Switch to the channel, or keep it. Then only listen where `listens[its state, channel]`."""
    silent = channel == seen.current and listens[int(seen.good), channel]
    return listen(seen) if silent else switch(channel)


def slot_rewards(world: World) -> np.ndarray:
    """The mean reward of sending in the coming slot, indexed [the last state, channel]."""
    good = world.channels.good_time(world.dt, np.array([[0], [1]]), *world.channels.laws)
    return world.sending_reward(good, world.dt)


def where_to_listen(world: World) -> np.ndarray:
    """For `use`."""
    return (slot_rewards(world) < 0) & (world.penalty is not None)


@inlined
def _rank(seen: View, channel: int, least: np.ndarray | None) -> float:
    return seen.belief(channel) if least is None else max(seen.belief(channel), least[channel])


@inlined
def most_promising(seen: View, least: np.ndarray | None) -> int:
    """The other channel with the highest belief, each raised to `least` if that is not None.

    Of beliefs that float32 cannot tell apart, the oldest, and then the next round the circle.
    """
    highest = 0.0
    for offset in indices(1, seen.n):
        highest = max(highest, _rank(seen, seen.other(offset), least))
    best, oldest = seen.other(1), -1.0
    for offset in indices(1, seen.n):
        channel = seen.other(offset)
        among_highest = _rank(seen, channel, least) >= highest * (1 - 2 * ROUNDING)
        age = seen.age_code(channel) if among_highest else -1.0
        best = channel if age > oldest else best
        oldest = max(age, oldest)
    return best


@inlined
def last_left(seen: View) -> int:
    """The channel whose age is the time since the last switch."""
    youngest, lowest = 0, 2.0
    for offset in indices(1, seen.n):
        age = seen.age_code(seen.other(offset))
        youngest = seen.other(offset) if age < lowest else youngest
        lowest = min(age, lowest)
    return youngest


@inlined
def time_until(seen: View, channel: int, age: float) -> float:
    """How long until the channel has this age: 0 once it has, to rounding."""
    if seen.age_code(channel) < encode_time(age, seen.time_scale) * (1 - ROUNDING):
        return age - seen.age(channel)
    return 0.0


@inlined
def try_channel(seen: View, channel: int) -> Decision:
    """Switch, unless it was seen bad in this very instant, as a threshold of 0 allows."""
    return switch(channel) if seen.belief(channel) > 0 else wait(seen, _POLL * seen.time_scale)
