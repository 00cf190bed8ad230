"""What the agent sees."""

import numpy as np

from channel_env import model
from channel_env.core.machine import lanes
from channel_env.core.machine.counting import indices
from channel_env.core.machine.jit import inlined
from channel_env.core.state import State, unsigned

_belief = inlined(model.belief_after)


@inlined
def observe(state: State, index: int, out: np.ndarray) -> None:
    """Write env `index`'s observation."""
    index, n = unsigned(index), state.n
    now, current = state.envs[index].now, state.envs[index].channel
    if state.raw:
        for channel in indices(0, n):
            out[channel] = channel == current
        duration = state.envs[index].duration
        out[n], out[n + 1] = (
            state.last_state[index, current],
            duration / (duration + state.time_scale),
        )
        return
    if not state.partial:
        for channel in indices(0, n):
            out[channel] = state.paths[index, channel].good
            out[n + channel] = channel == current
        return
    first = 0
    while first < n:
        age = lanes.load_elapsed(state.last_used[index], first, now)
        forgetting = age * lanes.load(state.forgetting_rates, first)
        last_state, gamma = (
            lanes.load(state.last_state[index], first),
            lanes.load(state.gammas, first),
        )
        in_use = lanes.is_equal(lanes.load(state.channel_numbers, first), current)
        lanes.store(
            out, first, lanes.minimum(_belief(forgetting, last_state, gamma), 1.0), n - first
        )
        lanes.store(out, n + first, in_use, n - first)
        lanes.store(out, 2 * n + first, age / (age + state.time_scale), n - first)
        first += lanes.WIDTH
