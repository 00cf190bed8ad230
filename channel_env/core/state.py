"""The state of a batch of envs: numbers that they share, and arrays with a row for each."""

from typing import NamedTuple

import numpy as np

from channel_env.core.machine.counting import unsigned
from channel_env.core.machine.jit import inlined
from channel_env.core.machine.records import (
    Bool,
    Float32,
    Float64,
    Int64,
    UInt16,
    UInt32,
    UInt64,
    record_type,
)

EVENT, TIMED, SLOTTED = range(3)  # the timings
NEVER = -1e30  # when an unused channel was last in use

Source = tuple[object, ...]  # a channel model's named tuple, which `paths.py` describes


class EnvRecord:
    """One env's element of `State.envs`. Writing to a field changes the array."""

    now: Float64
    tick_origin: Float64  # the time of the last switch, from which ticks are counted
    start: Float64  # of the episode
    end: Float64
    seed: UInt64
    episode: UInt32  # counted from the seeding
    switches: UInt32  # counted only for n = ∞, where it numbers the fresh channels
    steps: Int64  # in this episode
    channel: UInt16  # the one in use
    ended: Bool
    listened: Bool  # in the last slot
    duration: Float32  # of the last step


class PathRecord:
    """How far one channel of one env has been followed. It is an element of `State.paths`."""

    next_flip: Float64
    cursor: UInt64  # the source's place in its random stream or its recording
    next_refresh: Float64  # for the paper's channels
    chain_state: Int64  # for a hidden chain
    slots_behind: Int64  # for Gilbert–Elliott channels
    good: Int64  # 1 or 0


ENV = record_type(EnvRecord)
# A source needs at most one of these three, so a path takes 32 bytes and not 48.
PATH = record_type(PathRecord, union=("next_refresh", "chain_state", "slots_behind"))


class Mode(NamedTuple):
    """What kind of step an env takes."""

    partial: int  # 1 if only the channel in use is seen
    timing: int
    raw: int  # 1 if the observation has no beliefs


# The two commonest modes, which get kernels of their own.
PARTIAL_EVENTS = Mode(partial=1, timing=EVENT, raw=0)
RAW_SLOTS = Mode(partial=1, timing=SLOTTED, raw=1)


class State(NamedTuple):
    partial: int  # these three are the `Mode`
    timing: int
    raw: int
    n: int
    dt: float
    tick_rate: float  # 1 / dt
    horizon: float
    max_steps: int  # of an episode, or −1 for no limit
    switch_cost: float
    penalty: float
    time_scale: float
    slack: float  # recorded times this close together are one instant
    end_slack: float  # a time this close to the episode's end is that end
    last_instant: float  # of the source
    source: Source
    envs: np.ndarray  # [env] of `EnvRecord`
    paths: np.ndarray  # [env, channel] of `PathRecord`
    behind: np.ndarray  # [env]: room for `paths.catch_up_block` to work in
    # The rest have their channels padded to whole SIMD registers.
    last_used: np.ndarray  # [env, channel]: when it was last in use
    last_state: np.ndarray  # [env, channel]: its state at that time
    gammas: np.ndarray
    forgetting_rates: np.ndarray
    channel_numbers: np.ndarray


@inlined
def in_mode(state: State, mode: Mode) -> State:
    """The same state. If `mode` is a constant, the compiler drops the code of other modes."""
    return State(mode.partial, mode.timing, mode.raw, *state[3:])


@inlined
def listens(state: State, action: int) -> bool:
    return state.timing == SLOTTED and action == state.n


@inlined
def channel_of(state: State, index: int, action: int) -> int:
    """The channel that env `index` is on after this action."""
    return unsigned(state.envs[index].channel if listens(state, action) else action)


@inlined
def note_use(state: State, index: int, channel: int, time: float, good: float) -> None:
    state.last_used[index, channel] = time
    state.last_state[index, channel] = good


@inlined
def coming_slot_end(env: EnvRecord, dt: float) -> float:
    """When the env's next slot ends, counted from the start of its episode."""
    return (env.steps + 1) * dt


@inlined
def just_after(time: float) -> float:
    """A time that float64 can tell from `time`, so that the clock never stalls."""
    return time * (1.0 + 2.0**-52)
