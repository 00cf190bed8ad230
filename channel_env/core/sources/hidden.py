"""A hidden chain, which moves at the start of each slot. An episode begins just after slot −1.

Each path can follow the chain by itself, as all draw from the episode's one stream.
"""

from typing import NamedTuple

import numpy as np

from channel_env.chain import Chain
from channel_env.core import paths
from channel_env.core.machine.counting import unsigned
from channel_env.core.machine.hints import pick
from channel_env.core.machine.jit import inlined
from channel_env.core.machine.streams import skip, uniform
from channel_env.core.state import EnvRecord, PathRecord, State, channel_of, coming_slot_end


class HiddenChain(NamedTuple):
    starts: np.ndarray  # of each state's moves, and last of the steady state's
    targets: np.ndarray  # [move]
    cumulative: np.ndarray  # [move]: the chance of this move or an earlier one
    good: np.ndarray
    dt: float


def hidden_chain(chain: Chain, dt: float) -> HiddenChain:
    moves = chain.moves
    steady = np.flatnonzero(chain.steady_state)
    rows = [*np.split(moves.data, moves.indptr[1:-1]), chain.steady_state[steady]]
    starts = np.append(moves.indptr, moves.nnz + len(steady)).astype(int)
    cumulative = np.concatenate([row.cumsum() for row in rows])
    return HiddenChain(starts, np.append(moves.indices, steady), cumulative, chain.good, dt)


@inlined
def _move(source: HiddenChain, row: int, channel: int, path: PathRecord) -> None:
    path.cursor = skip(path.cursor, 1)
    draw = uniform(path.cursor)
    low = unsigned(source.starts[unsigned(row)])
    count = unsigned(source.starts[unsigned(row + 1)] - low)
    while count > 1:  # a binary search with no branch on the draw
        half = unsigned(count >> 1)
        low = unsigned(low + pick(source.cumulative[unsigned(low + half - 1)] < draw, half, 0))
        count = unsigned(count - half)
    target = unsigned(source.targets[low])
    path.chain_state = target
    path.good = source.good[target, channel]


paths.pass_slot.register(HiddenChain, paths.hold_slot)


@paths.begin.register(HiddenChain)
def begin(source: HiddenChain, env: EnvRecord, channel: int, path: PathRecord, time: float) -> None:
    path.cursor = paths.episode_key(env)
    path.next_flip = 0.0
    _move(source, len(source.good), channel, path)


@paths.flip.register(HiddenChain)
def flip(source: HiddenChain, env: EnvRecord, channel: int, path: PathRecord) -> None:
    _move(source, path.chain_state, channel, path)
    path.next_flip = (np.rint(path.next_flip / source.dt) + 1) * source.dt


@paths.arrive.register(HiddenChain)
def arrive(source: HiddenChain, state: State, index: int, channel: int) -> None:
    """Take over from the channel in use, which spares following the chain twice."""
    in_use = state.paths[index, state.envs[index].channel]
    path = state.paths[index, channel]
    if path.next_flip < in_use.next_flip:
        state.paths[index, channel] = in_use
        path.good = source.good[path.chain_state, channel]


@paths.catch_up_block.register(HiddenChain)
def catch_up_block(source: HiddenChain, state: State, actions: np.ndarray, block: range) -> None:
    """Take over as in `arrive`, and move each chain into the coming slot."""
    for index in block:
        env = state.envs[index]
        channel = channel_of(state, index, actions[index])
        in_use = state.paths[index, env.channel]
        path = state.paths[index, channel]
        if in_use.next_flip <= env.now + state.slack:
            path.cursor = in_use.cursor
            path.next_flip = coming_slot_end(env, source.dt)
            _move(source, in_use.chain_state, channel, path)
