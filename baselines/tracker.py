"""A rule's memory of what a raw observation leaves out: a table with a column for each channel."""

import numpy as np

from baselines.view import View
from channel_env import model
from channel_env.compiled import encode_time, inlined
from channel_env.world import World

# The first three rows are the Partial env's observation.
BELIEF, IN_USE, AGE_CODE, AGE, LAST_STATE, GAMMA, FORGETTING_RATE, ROWS = range(8)
_NEVER = 1e30

_belief_after = inlined(model.belief_after)


def blank(world: World, rows: int) -> np.ndarray:
    memory = np.zeros((rows, world.n))
    memory[AGE] = _NEVER
    return memory


def new_memory(world: World, rows: int = ROWS) -> np.ndarray:
    """One that knows the model."""
    memory = blank(world, rows)
    memory[GAMMA] = world.gammas
    memory[FORGETTING_RATE] = _NEVER if world.fresh else world.forgetting_rates
    return memory


@inlined
def note(seen: View, memory: np.ndarray, elapsed: float) -> None:
    for channel in range(seen.n):
        # At n = ∞ a channel is new in the very instant that it is left.
        least = 1 / _NEVER**0.5 if memory[FORGETTING_RATE, channel] == _NEVER else 0.0
        memory[AGE, channel] = min(memory[AGE, channel] + max(elapsed, least), _NEVER)
    memory[AGE, seen.current], memory[LAST_STATE, seen.current] = 0.0, seen.good


@inlined
def believed(seen: View, memory: np.ndarray) -> View:
    """What the Partial env would show, if its channels had the laws in `memory`."""
    for channel in range(seen.n):
        age, last = memory[AGE, channel], memory[LAST_STATE, channel]
        forgetting = min(age * memory[FORGETTING_RATE, channel], 64.0)
        memory[BELIEF, channel] = np.float32(
            _belief_after(forgetting, last, memory[GAMMA, channel])
        )
        memory[IN_USE, channel] = channel == seen.current
        memory[AGE_CODE, channel] = np.float32(encode_time(age, seen.time_scale))
    observation = memory.reshape(memory.size)
    return View(
        seen.n,
        True,
        False,
        seen.slotted,
        seen.time_scale,
        seen.dt,
        observation,
        seen.current,
        seen.good,
        seen.chance,
    )


def with_beliefs(seen: View, memory: np.ndarray) -> View:
    """A lens for `Policy.through`."""
    note(seen, memory, seen.elapsed())
    return believed(seen, memory)
