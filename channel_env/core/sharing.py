"""The rules for several users in one env: only a channel's sole sender earns its good time."""

from typing import Any

import numpy as np

from channel_env.core import dynamics, paths
from channel_env.core.machine.counting import unsigned
from channel_env.core.machine.jit import kernel
from channel_env.core.machine.packing import pack, unpack
from channel_env.core.state import record_type

# What a slot holds for one channel. `senders` is −1 until somebody tunes in.
SLOT = record_type(good_time="f8", senders="i8")
SWITCHED, COLLIDED = range(2)
OWN_ENTRIES = 3  # of an observation, after the one-hot channel: its state, sent and collided


@kernel
def step_users(
    packed: Any,
    channels: np.ndarray,
    actions: np.ndarray,
    slots: Any,
    observations: np.ndarray,
    rewards: np.ndarray,
    flags: np.ndarray,
    clocks: np.ndarray,
) -> None:
    """Arrays are indexed [env, user], and `observations` come as zeros. Action n only listens."""
    state, (slot,) = unpack(packed), unpack(slots)
    n, users = state.n, actions.shape[1]
    for index in range(len(actions)):
        env = state.envs[index]
        end = dynamics.slot_end(state, env)
        for channel in range(0 if state.partial else n):
            slot[channel].senders = -1
        for user in range(users):
            action = actions[index, user]
            switched = (action != n) & (action != channels[index, user])
            channels[index, user] = action if switched else channels[index, user]
            flags[SWITCHED, index, user] = switched
            slot[unsigned(channels[index, user])].senders = -1
        for user in range(users):
            channel = unsigned(channels[index, user])
            if slot[channel].senders < 0:
                slot[channel].good_time = paths.pass_slot(state.source, state, index, channel, end)
                slot[channel].senders = 0
            slot[channel].senders += actions[index, user] != n
        for user in range(users):
            channel, seen = unsigned(channels[index, user]), observations[index, user]
            sent, crowded = actions[index, user] != n, slot[channel].senders > 1
            good_time = 0.0 if crowded else slot[channel].good_time
            earned = dynamics.sending_reward(state, good_time, end - env.now) if sent else 0.0
            rewards[index, user] = earned - state.switch_cost * flags[SWITCHED, index, user]
            flags[COLLIDED, index, user] = sent & crowded
            seen[channel], seen[n] = 1.0, state.paths[index, channel].good
            seen[n + 1], seen[n + 2] = sent, sent & crowded
        for channel in range(0 if state.partial else n):
            paths.catch_up(state, index, channel, dynamics.shown_time(state, end))
            for seen in observations[index]:
                seen[n + OWN_ENTRIES + channel] = state.paths[index, channel].good
                seen[2 * n + OWN_ENTRIES + channel] = slot[channel].senders > 0
        clocks[1, index] = end - env.now
        dynamics.end_step(state, env, end)
        clocks[0, index] = dynamics.episode_time(state, env)


def new_slots(n: int) -> Any:
    return pack((np.zeros(n, SLOT),))
