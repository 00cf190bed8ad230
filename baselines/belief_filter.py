"""The beliefs and ages that a raw observation leaves out, as a table with a column per channel."""

import numpy as np

from baselines.view import View
from channel_env import two_state
from channel_env.channels.infinite import AT_ONCE
from channel_env.compiled import encode_time, inlined
from channel_env.world import World

# The first three rows are the Partial env's observation.
BELIEF, IN_USE, AGE_CODE, AGE, LAST_STATE, GAMMA, FORGETTING_RATE, ALTERNATES, ROWS = range(9)
_NEVER = 1e30

_belief_after = inlined(two_state.belief_after)


def blank(world: World, rows: int) -> np.ndarray:
    memory = np.zeros((rows, world.n))
    memory[AGE] = _NEVER
    return memory


def new_memory(world: World, rows: int = ROWS) -> np.ndarray:
    """A memory that holds the model's laws."""
    memory = blank(world, rows)
    memory[GAMMA] = memory[LAST_STATE] = world.gammas
    memory[ALTERNATES] = world.channels.alternating
    memory[FORGETTING_RATE] = world.channels.belief_rates
    return memory


@inlined
def note(seen: View, memory: np.ndarray, elapsed: float) -> None:
    for channel in range(seen.n):
        # At n = ∞ a channel is new in the very instant that it is left.
        least = 1 / _NEVER**0.5 if memory[FORGETTING_RATE, channel] >= AT_ONCE else 0.0
        memory[AGE, channel] = min(memory[AGE, channel] + max(elapsed, least), _NEVER)
    memory[AGE, seen.current] = 0.0
    memory[LAST_STATE, seen.current] = seen.good


@inlined
def believed(seen: View, memory: np.ndarray) -> View:
    """What the Partial env would show, if its channels had the laws in `memory`."""
    for channel in range(seen.n):
        age = memory[AGE, channel]
        last = memory[LAST_STATE, channel]
        forgetting = min(age * memory[FORGETTING_RATE, channel], 64.0)
        belief = _belief_after(forgetting, last, memory[GAMMA, channel])
        if memory[ALTERNATES, channel] and np.rint(age / seen.dt) % 2:
            belief = max(2 * memory[GAMMA, channel] - belief, 0.0)
        memory[BELIEF, channel] = np.float32(belief)
        memory[IN_USE, channel] = channel == seen.current
        memory[AGE_CODE, channel] = np.float32(encode_time(age, seen.time_scale))
    return View(
        n=seen.n,
        partial=True,
        raw=False,
        slotted=seen.slotted,
        time_scale=seen.time_scale,
        dt=seen.dt,
        observation=memory.reshape(memory.size),
        current=seen.current,
        good=seen.good,
        chance=seen.chance,
    )


def filtered(seen: View, memory: np.ndarray) -> View:
    """Take in a raw observation, and give the Partial env's."""
    note(seen, memory, seen.elapsed())
    return believed(seen, memory)
