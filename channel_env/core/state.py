"""The state of a batch of envs: numbers that they share, and arrays with a row for each."""

from typing import Any, NamedTuple

import numpy as np

from channel_env.core.machine.counting import unsigned
from channel_env.core.machine.jit import inlined

Record = Any  # one element of a structured array, by reference

EVENT, TIMED, SLOTTED = range(3)
NEVER = -1e30  # when an unused channel was last in use


def record_type(**fields: str) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


ENV = record_type(
    now="f8",
    tick_origin="f8",
    start="f8",
    end="f8",
    seed="u8",
    episode="u4",
    switches="u4",  # counted only for n = ∞, where it numbers the fresh channels
    steps="i8",
    channel="u2",
    ended="?",
    listened="?",  # in the last slot
    duration="f4",  # of the last step
)

# How far one channel of one env has been followed. The middle two belong to its source.
PATH = record_type(next_flip="f8", cursor="u8", next_refresh="f8", good="i8")


class State(NamedTuple):
    partial: int
    timing: int
    raw: int
    n: int
    dt: float
    tick_rate: float
    horizon: float
    max_steps: int
    switch_cost: float
    penalty: float
    time_scale: float
    slack: float  # recorded times this close together are one instant
    end_slack: float
    last_instant: float  # of the source
    source: Any
    envs: np.ndarray  # [env] of ENV
    paths: np.ndarray  # [env, channel] of PATH
    behind: np.ndarray  # [env], scratch
    # The rest have their channels padded to whole SIMD registers.
    last_used: np.ndarray  # [env, channel]
    last_state: np.ndarray  # [env, channel]
    gammas: np.ndarray
    forgetting_rates: np.ndarray
    channel_numbers: np.ndarray


@inlined
def in_mode(state: State, partial: int, timing: int, raw: int) -> State:
    """The same state. Given as constants, these let the compiler drop other modes."""
    return State(partial, timing, raw, *state[3:])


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
def just_after(time: float) -> float:
    """A time that float64 can tell from `time`, so that the clock never stalls."""
    return time * (1.0 + 2.0**-52)
