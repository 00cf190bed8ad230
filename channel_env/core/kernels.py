"""The compiled entry points that `Batch` calls."""

from typing import NamedTuple

import numpy as np

from channel_env.core import paths
from channel_env.core.dynamics import advance, decode_time, episode_time, shown_time, start_episode
from channel_env.core.machine.callbacks import Callback
from channel_env.core.machine.counting import indices, unsigned
from channel_env.core.machine.hints import pick
from channel_env.core.machine.jit import brief_kernel, inlined, kernel
from channel_env.core.machine.packing import Packed, unpack
from channel_env.core.machine.threads import share
from channel_env.core.observation import observe, observe_block
from channel_env.core.state import PARTIAL_EVENTS, RAW_SLOTS, TIMED, State, in_mode

_BLOCK = 128  # envs that are worked on together, as they fit in the fastest cache

# The rows of `Step.numbers`.
REWARD, TIME, DURATION = range(3)
# The rows of `Step.flags`. The masks are those of Gymnasium's vector infos, and are always true.
TERMINATED, TRUNCATED, SWITCHED, TIME_MASK, DURATION_MASK, SWITCHED_MASK, N_FLAGS = range(7)


class Step(NamedTuple):
    """What goes into a vector step, and what comes out."""

    channels: np.ndarray  # [env]: the actions
    waits: np.ndarray  # [env] in timed mode, and else empty
    observations: np.ndarray  # [env, entry]
    numbers: np.ndarray  # [row, env]
    flags: np.ndarray  # [row, env]


@inlined
def _step(state: State, index: int, channel: int, code: float) -> tuple[float, float, bool]:
    wait = decode_time(code, state.time_scale) if state.timing == TIMED else 0.0
    earned, duration, switched = advance(state, index, unsigned(channel), wait)
    return earned - pick(switched, state.switch_cost, 0.0), duration, switched


@brief_kernel
def step_one(
    packed: Packed[State], channel: int, wait_code: float, observation: np.ndarray
) -> tuple[float, float, float, bool, bool]:
    """Step a batch of one. Returns reward, time, duration, switched and truncated."""
    state = unpack(packed)
    index = unsigned(0)  # another type would compile each helper again
    reward, duration, switched = _step(state, index, channel, wait_code)
    observe(state, index, observation)
    env = state.envs[0]
    time = episode_time(state, env)
    return float(reward), float(time), float(duration), bool(switched), bool(env.ended)


def step_some(state: State, step: Step, first: int, last: int) -> None:
    """A callback that steps these envs. One whose episode has ended starts the next instead."""
    _step_blocks(state, step, first, last)


def _step_events(state: State, step: Step, first: int, last: int) -> None:
    _step_blocks(in_mode(state, PARTIAL_EVENTS), step, first, last)


def _step_raw_slots(state: State, step: Step, first: int, last: int) -> None:
    _step_blocks(in_mode(state, RAW_SLOTS), step, first, last)


# `step_some` for the commonest modes. It gains 8% or more.
STEP_IN_MODE = {PARTIAL_EVENTS: _step_events, RAW_SLOTS: _step_raw_slots}


@inlined
def _step_blocks(state: State, step: Step, first: int, last: int) -> None:
    for low in range(first, last, _BLOCK):
        _step_block(state, step, indices(low, min(low + _BLOCK, last)))


@inlined
def _step_block(state: State, step: Step, block: range) -> None:
    paths.prepare_block(state, step.channels, block)
    for index in block:
        env = state.envs[index]
        if env.ended:
            start_episode(state, index, -1.0)
            reward = duration = 0.0
            switched = False
        else:
            wait_code = step.waits[index] if state.timing == TIMED else 0.0
            reward, duration, switched = _step(state, index, step.channels[index], wait_code)
        step.numbers[REWARD, index] = reward
        step.numbers[DURATION, index] = duration
        step.numbers[TIME, index] = episode_time(state, env)
        step.flags[TRUNCATED, index] = env.ended
        step.flags[SWITCHED, index] = switched
    # A loop of its own has no branch to mispredict, so many envs' beliefs overlap.
    observe_block(state, block, step.observations)


@kernel
def step_all(
    callback: Callback,
    n_actions: int,
    mailboxes: np.ndarray,
    channels: np.ndarray,
    waits: np.ndarray,
    observations: np.ndarray,
    numbers: np.ndarray,
    flags: np.ndarray,
) -> bool:
    """Share `step_some` between the mailboxes. On a bad action, do nothing and return False."""
    valid = True
    for index in indices(0, len(channels)):
        valid &= (channels[index] >= 0) & (channels[index] < n_actions)
    for index in indices(0, len(waits)):
        valid &= (waits[index] >= 0.0) & (waits[index] <= 1.0)
    if not valid:
        return False
    for row in (TERMINATED, TIME_MASK, DURATION_MASK, SWITCHED_MASK):
        for index in indices(0, len(channels)):
            flags[row, index] = row != TERMINATED
    share(mailboxes, callback, Step(channels, waits, observations, numbers, flags), len(channels))
    return True


@kernel
def reset(packed: Packed[State], chosen: np.ndarray, start: float) -> None:
    state = unpack(packed)
    for place in indices(0, len(chosen)):
        start_episode(state, unsigned(chosen[place]), start)


@kernel
def observe_some(packed: Packed[State], chosen: np.ndarray, observations: np.ndarray) -> None:
    state = unpack(packed)
    for place in indices(0, len(chosen)):
        observe(state, unsigned(chosen[place]), observations[chosen[place]])


@kernel
def true_states(packed: Packed[State], packed_spare: Packed[State], states: np.ndarray) -> None:
    """Every channel's state now. Paths are followed in a spare env, so nothing changes."""
    state = unpack(packed)
    spare = unpack(packed_spare)
    for index in range(len(state.envs)):
        for channel in indices(0, state.n):
            current = state.envs[index].channel
            spare.envs[0] = state.envs[index]
            spare.paths[0, current] = state.paths[index, current]
            spare.paths[0, channel] = state.paths[index, channel]
            paths.arrive(spare.source, spare, 0, channel)
            paths.catch_up(spare, 0, channel, shown_time(state, spare.envs[0].now))
            states[index, channel] = spare.paths[0, channel].good


@kernel
def list_flips(
    packed_spare: Packed[State],
    channel: int,
    born: float,
    low: float,
    high: float,
    flips: np.ndarray,
) -> tuple[int, int]:
    """Follow a path anew from its birth. Returns its state at `low`, and the flips' count."""
    spare = unpack(packed_spare)
    env = spare.envs[0]
    path = spare.paths[0, channel]
    paths.begin(spare.source, env, channel, path, born)
    paths.catch_up(spare, 0, channel, low)
    first_state = path.good
    count = 0
    while path.next_flip < high and count < len(flips):
        flips[count] = path.next_flip
        before = path.good
        paths.flip(spare.source, env, channel, path)
        count += path.good != before
    return first_state, count
