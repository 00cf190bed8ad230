"""A channel's sample path, and the interface of the compiled sources that draw it.

A source is a named tuple of a channel model's numbers, for which the functions below are
registered. A path is followed only when somebody looks, and must not depend on when they look.
"""

import numpy as np

from channel_env.core.machine.counting import unsigned
from channel_env.core.machine.jit import dispatched, inlined
from channel_env.core.machine.streams import substream
from channel_env.core.state import EnvRecord, PathRecord, Source, State, channel_of


@dispatched
def begin(source: Source, env: EnvRecord, channel: int, path: PathRecord, time: float) -> None:
    """Start the path at `time`: set `good` and `next_flip`."""
    raise NotImplementedError


@dispatched
def flip(source: Source, env: EnvRecord, channel: int, path: PathRecord) -> None:
    """Pass the next flip: set `good`, which may stay as it is, and `next_flip`."""
    raise NotImplementedError


@dispatched
def reach(source: Source, channel: int) -> float:
    """How far behind a path must be for `skip_ahead` to be quicker than passing each flip."""
    return 0.0


@dispatched
def skip_ahead(source: Source, env: EnvRecord, channel: int, path: PathRecord, time: float) -> None:
    """Move the path to `time`, or to shortly before it, if the source can."""
    return  # under NUMBA_DEBUGINFO, numba needs a statement


@dispatched
def first_instant(source: Source, env: EnvRecord) -> float:
    """Where this episode starts."""
    return 0.0


@dispatched
def arrive(source: Source, state: State, index: int, channel: int) -> None:
    """Env `index` is about to use `channel`."""
    return


@dispatched
def correct_beliefs(source: Source, state: State, index: int, out: np.ndarray) -> None:
    """`out` holds env `index`'s beliefs by Eq. 1. Change those for which that is not true."""
    return


@dispatched
def pass_slot(source: Source, state: State, index: int, channel: int, end: float) -> float:
    """Follow a path through env `index`'s slot, which ends at `end`. Returns its good time."""
    env = state.envs[index]
    path = state.paths[index, channel]
    catch_up(state, index, channel, env.now + state.slack)
    good_time = 0.0
    since = env.now
    while path.next_flip < end - state.slack:
        good_time += path.good * (path.next_flip - since)
        since = path.next_flip
        flip(source, env, channel, path)
    good_time += path.good * (end - since)
    catch_up(state, index, channel, end - state.slack)
    return good_time


def hold_slot(source: Source, state: State, index: int, channel: int, end: float) -> float:
    """`pass_slot` for a source whose channels never flip within a slot."""
    now = state.envs[index].now
    catch_up(state, index, channel, now + state.slack)
    return state.paths[index, channel].good * (end - now)


@inlined
def episode_key(env: EnvRecord) -> np.uint64:
    return substream(env.seed, env.episode)


@inlined
def catch_up(state: State, index: int, channel: int, time: float) -> None:
    """Pass every flip up to and including `time`."""
    env = state.envs[index]
    path = state.paths[index, channel]
    if path.next_flip <= time:
        if time - path.next_flip > reach(state.source, channel):
            skip_ahead(state.source, env, channel, path, time)
        while path.next_flip <= time:
            flip(state.source, env, channel, path)


@inlined
def prepare_block(state: State, actions: np.ndarray, block: range) -> None:
    """Call this before `advance` takes these actions in a block of envs, to make that quicker."""
    if state.partial:  # else no path is ever behind
        catch_up_block(state.source, state, actions, block)


@dispatched
def catch_up_block(source: Source, state: State, actions: np.ndarray, block: range) -> None:
    """Bring one channel of each env in a block near its present, ahead of need.

    Listing the paths that have a flip to pass, and passing one flip of each in turn, avoids a
    branch misprediction per flip. It changes no result, and gains 25% at n = 16.
    """
    for index in block:
        channel = channel_of(state, index, actions[index])
        lag = state.envs[index].now - state.paths[index, channel].next_flip
        state.behind[index] = (lag >= 0) & (lag < reach(state.source, channel))

    # The list takes the place of those flags. Each env is written to it, but only one that is
    # behind is counted, so the next overwrites any other.
    behind = state.behind[block.start :]
    count = 0
    for index in block:
        is_behind = state.behind[index]
        behind[unsigned(count)] = index
        count += is_behind

    while count:
        listed = behind[:count]
        for index in listed:
            channel = channel_of(state, index, actions[index])
            flip(state.source, state.envs[index], channel, state.paths[index, channel])
        count = 0
        for index in listed:
            path = state.paths[index, channel_of(state, index, actions[index])]
            behind[unsigned(count)] = index
            count += path.next_flip <= state.envs[index].now
