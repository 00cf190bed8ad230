"""The compiled entry points that `Batch` calls. `packed` is the `State`, from `pack`."""

from typing import Any, NamedTuple

import numpy as np

from channel_env.core import paths
from channel_env.core.dynamics import advance, decode_time, episode_time, shown_time, start_episode
from channel_env.core.machine.counting import indices, unsigned
from channel_env.core.machine.hints import pick
from channel_env.core.machine.jit import brief_kernel, inlined, kernel
from channel_env.core.machine.packing import address_of, unpack
from channel_env.core.machine.threads import share
from channel_env.core.observation import observe, observe_block
from channel_env.core.state import EVENT, SLOTTED, TIMED, State, in_mode

_BLOCK = 128  # envs that are worked on together, as they fit in the fastest cache

# The rows of a step's two output arrays. The masks are those of Gymnasium's vector infos.
REWARD, TIME, DURATION = range(3)
TERMINATED, TRUNCATED, SWITCHED, FIRST_MASK, N_FLAGS = 0, 1, 2, 3, 6


class Step(NamedTuple):
    """What goes into a vector step, and what comes out."""

    channels: np.ndarray
    waits: np.ndarray
    observations: np.ndarray
    numbers: np.ndarray
    flags: np.ndarray


@inlined
def _step(state: State, index: int, channel: int, code: float) -> tuple[float, float, bool]:
    wait = decode_time(code, state.time_scale) if state.timing == TIMED else 0.0
    earned, duration, switched = advance(state, index, unsigned(channel), wait)
    return earned - pick(switched, state.switch_cost, 0.0), duration, switched


@brief_kernel
def step_one(
    packed: Any, channel: int, wait_code: float, observation: np.ndarray
) -> tuple[float, float, float, bool, bool]:
    """Step a batch of one. Returns reward, time, duration, switched and truncated."""
    state = unpack(packed)
    index = unsigned(0)  # another type would compile each helper again
    reward, duration, switched = _step(state, index, channel, wait_code)
    observe(state, index, observation)
    time, ended = episode_time(state, state.envs[0]), state.envs[0].ended
    return float(reward), float(time), float(duration), bool(switched), bool(ended)


def step_some(packed: Any, arguments: Any, first: int, last: int) -> None:
    """A callback that steps these envs. One whose episode has ended starts the next instead."""
    _step_blocks(unpack(packed), unpack(arguments), first, last)


def _step_events(packed: Any, arguments: Any, first: int, last: int) -> None:
    _step_blocks(in_mode(unpack(packed), 1, EVENT, 0), unpack(arguments), first, last)


def _step_raw_slots(packed: Any, arguments: Any, first: int, last: int) -> None:
    _step_blocks(in_mode(unpack(packed), 1, SLOTTED, 1), unpack(arguments), first, last)


# `step_some` for the commonest modes, by `partial`, `timing` and `raw`. It gains 8% or more.
STEP_IN_MODE = {(1, EVENT, 0): _step_events, (1, SLOTTED, 1): _step_raw_slots}


@inlined
def _step_blocks(state: State, step: Step, first: int, last: int) -> None:
    for low in range(first, last, _BLOCK):
        _step_block(state, step, indices(low, min(low + _BLOCK, last)))


@inlined
def _step_block(state: State, step: Step, block: range) -> None:
    if state.partial:  # else no path is ever behind
        paths.catch_up_block(state.source, state, step.channels, block)
    for index in block:
        env = state.envs[index]
        if env.ended:
            start_episode(state, index, -1.0)
            reward, duration, switched = 0.0, 0.0, False
        else:
            code = step.waits[index] if state.timing == TIMED else 0.0
            reward, duration, switched = _step(state, index, step.channels[index], code)
        step.numbers[REWARD, index], step.numbers[DURATION, index] = reward, duration
        step.numbers[TIME, index] = episode_time(state, env)
        step.flags[TRUNCATED, index], step.flags[SWITCHED, index] = env.ended, switched
    # A loop of its own has no branch to mispredict, so many envs' beliefs overlap.
    observe_block(state, block, step.observations)


@kernel
def step_all(
    callback: Any,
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
    if valid:
        for row in (TERMINATED, FIRST_MASK, FIRST_MASK + 1, FIRST_MASK + 2):
            for index in indices(0, len(channels)):
                flags[row, index] = row != TERMINATED
        step = Step(channels, waits, observations, numbers, flags)
        share(mailboxes, callback, address_of(step), len(channels))
    return valid


@kernel
def reset(packed: Any, chosen: np.ndarray, start: float) -> None:
    state = unpack(packed)
    for place in indices(0, len(chosen)):
        start_episode(state, unsigned(chosen[place]), start)


@kernel
def observe_some(packed: Any, chosen: np.ndarray, observations: np.ndarray) -> None:
    state = unpack(packed)
    for place in indices(0, len(chosen)):
        observe(state, unsigned(chosen[place]), observations[chosen[place]])


@kernel
def true_states(packed: Any, packed_spare: Any, states: np.ndarray) -> None:
    """Every channel's state now. Paths are followed in a spare env, so nothing changes."""
    state, spare = unpack(packed), unpack(packed_spare)
    for index in range(len(state.envs)):
        for channel in indices(0, state.n):
            spare.envs[0], current = state.envs[index], state.envs[index].channel
            spare.paths[0, current] = state.paths[index, current]
            spare.paths[0, channel] = state.paths[index, channel]
            paths.arrive(spare.source, spare, 0, channel)
            paths.catch_up(spare, 0, channel, shown_time(state, spare.envs[0].now))
            states[index, channel] = spare.paths[0, channel].good


@kernel
def list_flips(
    packed_spare: Any, channel: int, born: float, low: float, high: float, flips: np.ndarray
) -> tuple[int, int]:
    """Follow a path anew from its birth. Returns its state at `low`, and the flips' count."""
    spare = unpack(packed_spare)
    env, path = spare.envs[0], spare.paths[0, channel]
    paths.begin(spare.source, env, channel, path, born)
    paths.catch_up(spare, 0, channel, low)
    first_state, count = path.good, 0
    while path.next_flip < high and count < len(flips):
        flips[count], before = path.next_flip, path.good
        paths.flip(spare.source, env, channel, path)
        count += path.good != before
    return first_state, count
