"""The rules for several users in one env: only a channel's sole sender earns its good time."""

from typing import NamedTuple

import numpy as np

from channel_env.core import dynamics, paths
from channel_env.core.machine.counting import unsigned
from channel_env.core.machine.jit import inlined, kernel
from channel_env.core.machine.packing import Packed, pack, unpack
from channel_env.core.machine.records import Float64, Int64, record_type
from channel_env.core.state import State

SWITCHED, COLLIDED = range(2)  # the rows of `flags`
TIME, DURATION = range(2)  # the rows of `clocks`
OWN_ENTRIES = 3  # of an observation, after the one-hot channel: its state, sent and collided
_NOBODY = -1


class _ChannelUse:
    """What one channel holds in the slot at hand."""

    good_time: Float64
    senders: Int64  # `_NOBODY` until a user tunes in


class Scratch(NamedTuple):
    uses: np.ndarray  # [channel] of `_ChannelUse`


def new_scratch(n: int) -> Packed[Scratch]:
    return pack(Scratch(np.zeros(n, record_type(_ChannelUse))))


@kernel
def step_users(
    packed: Packed[State],
    channels: np.ndarray,
    actions: np.ndarray,
    scratch: Packed[Scratch],
    observations: np.ndarray,
    rewards: np.ndarray,
    flags: np.ndarray,
    clocks: np.ndarray,
) -> None:
    """Arrays are indexed [env, user], and `observations` come as zeros. Action n only listens."""
    state = unpack(packed)
    uses = unpack(scratch).uses
    n = state.n
    for index in range(len(actions)):
        env = state.envs[index]
        end = dynamics.slot_end(state, env)
        _move_users(n, actions[index], channels[index], flags[SWITCHED, index])
        _pass_slot(state, index, end, actions[index], channels[index], uses)

        for user in range(actions.shape[1]):
            channel = unsigned(channels[index, user])
            sent = actions[index, user] != n
            crowded = uses[channel].senders > 1
            good_time = 0.0 if crowded else uses[channel].good_time
            earned = 0.0
            if sent:
                earned = dynamics.sending_reward(good_time, end - env.now, state.penalty)
            rewards[index, user] = earned - state.switch_cost * flags[SWITCHED, index, user]
            flags[COLLIDED, index, user] = sent & crowded

            seen = observations[index, user]
            seen[channel] = 1.0
            seen[n] = state.paths[index, channel].good
            seen[n + 1] = sent
            seen[n + 2] = sent & crowded

        if not state.partial:
            _show_all_channels(state, index, end, uses, observations[index])
        clocks[DURATION, index] = end - env.now
        dynamics.end_step(state, env, end)
        clocks[TIME, index] = dynamics.episode_time(state, env)


@inlined
def _move_users(n: int, actions: np.ndarray, channels: np.ndarray, switched: np.ndarray) -> None:
    for user in range(len(actions)):
        action = actions[user]
        moves = (action != n) & (action != channels[user])
        channels[user] = action if moves else channels[user]
        switched[user] = moves


@inlined
def _pass_slot(
    state: State,
    index: int,
    end: float,
    actions: np.ndarray,
    channels: np.ndarray,
    uses: np.ndarray,
) -> None:
    """Count each channel's senders, and find the good time of those that anybody is on."""
    if state.partial:  # nobody looks at the other channels
        for user in range(len(actions)):
            uses[unsigned(channels[user])].senders = _NOBODY
    else:
        for channel in range(state.n):
            uses[channel].senders = _NOBODY
    for user in range(len(actions)):
        own = unsigned(channels[user])
        if uses[own].senders == _NOBODY:
            uses[own].good_time = paths.pass_slot(state.source, state, index, own, end)
            uses[own].senders = 0
        uses[own].senders += actions[user] != state.n


@inlined
def _show_all_channels(
    state: State, index: int, end: float, uses: np.ndarray, observations: np.ndarray
) -> None:
    """Tell each user every channel's state, and whether anybody sent on it."""
    first = state.n + OWN_ENTRIES
    for channel in range(state.n):
        paths.catch_up(state, index, channel, dynamics.shown_time(state, end))
        for seen in observations:
            seen[first + channel] = state.paths[index, channel].good
            seen[first + state.n + channel] = uses[channel].senders > 0
