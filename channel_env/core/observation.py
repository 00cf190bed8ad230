"""What the agent sees."""

import numpy as np

from channel_env import two_state
from channel_env.core import paths
from channel_env.core.machine import simd
from channel_env.core.machine.counting import indices, unsigned
from channel_env.core.machine.jit import inlined
from channel_env.core.state import State

_belief = inlined(two_state.belief_after)


@inlined
def observe(state: State, index: int, out: np.ndarray) -> None:
    """Write env `index`'s observation."""
    index = unsigned(index)
    if state.raw:
        for channel in indices(0, state.n):
            out[channel] = 0.0
        _mark_raw(state, index, out)
    elif state.partial:
        _observe_beliefs(state, index, out)
    else:
        _observe_states(state, index, out)


@inlined
def _observe_states(state: State, index: int, out: np.ndarray) -> None:
    """Full observation: each channel's state, and then the current channel, one-hot."""
    current = state.envs[index].channel
    for channel in indices(0, state.n):
        out[channel] = state.paths[index, channel].good
        out[state.n + channel] = channel == current


@inlined
def _observe_beliefs(state: State, index: int, out: np.ndarray) -> None:
    """Partial observation: the beliefs, the current channel, and the ages.

    Each turn of the loop works on `simd.WIDTH` channels at once, from `first` on.
    """
    n = state.n
    now = state.envs[index].now
    current = state.envs[index].channel
    first = 0
    while first < n:
        age = simd.load_elapsed(state.last_used[index], first, now)
        forgetting = age * simd.load(state.forgetting_rates, first)
        last_state = simd.load(state.last_state[index], first)
        belief = _belief(forgetting, last_state, simd.load(state.gammas, first))
        in_use = simd.is_equal(simd.load(state.channel_numbers, first), current)
        simd.store(out, first, simd.minimum(belief, 1.0), n - first)
        simd.store(out, n + first, in_use, n - first)
        simd.store(out, 2 * n + first, age / (age + state.time_scale), n - first)
        first += simd.WIDTH
    paths.correct_beliefs(state.source, state, index, out)


@inlined
def observe_block(state: State, block: range, out: np.ndarray) -> None:
    """`observe` for a block of envs, each into its row."""
    if state.raw:  # short rows are cleared sooner all at once
        rows = out[block.start : block.stop]
        for place in indices(0, rows.size):
            rows.flat[place] = 0.0
        for index in block:
            _mark_raw(state, index, out[index])
    else:
        for index in block:
            observe(state, index, out[index])


@inlined
def _mark_raw(state: State, index: int, out: np.ndarray) -> None:
    """Raw observation, written over zeros: the current channel, its state, and the duration."""
    env = state.envs[index]
    n = unsigned(state.n)
    out[env.channel] = 1.0
    out[n] = state.paths[index, env.channel].good
    out[n + 1] = env.duration / (env.duration + state.time_scale)
