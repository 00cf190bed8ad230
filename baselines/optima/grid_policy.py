"""The policy that plays what value iteration found on a grid of beliefs.

`belief_grid.Grid` says how the states are numbered. `grid_value` finds them with the same
functions, so the policy that is valued is the one that is played.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.optima.solvers.partial_observation import STAY, Solution
from baselines.policy import RulePolicy
from baselines.view import Decision, View, last_left, stay, use, where_to_listen
from channel_env.compiled import inlined
from channel_env.world import World

_POLL = 0.08  # correlation times. Deciding more often would add under 0.1% of the gain


class Numbering(NamedTuple):
    edges: np.ndarray  # [channel]: the beliefs halfway between its grid's points
    offsets: np.ndarray  # as in `Grid`. With equal channels there is only owner 0


def numbering_of(found: Solution) -> Numbering:
    return Numbering((found.beliefs[:, 1:] + found.beliefs[:, :-1]) / 2, found.offsets)


class Knowledge(NamedTuple):
    beliefs: np.ndarray  # [channel]
    ages: np.ndarray  # [channel], on any scale. They only break ties
    current: int


@inlined
def state_of(grid: Numbering, known: Knowledge) -> int:
    """The number of the grid's nearest state."""
    owner = 0 if len(grid.offsets) == 1 else known.current
    state = 0
    for channel in range(len(known.beliefs)):
        if channel != known.current:
            cell = _nearest_cell(grid.edges[channel], known.beliefs[channel])
            state += grid.offsets[owner, _place_of(grid, known, channel), cell]
    return state


@inlined
def channel_at(grid: Numbering, known: Knowledge, place: int) -> int:
    """The channel that an action of the solution leads to."""
    if place != STAY:
        for channel in range(len(known.beliefs)):
            if channel != known.current and _place_of(grid, known, channel) == place:
                return channel
    return known.current


@inlined
def _place_of(grid: Numbering, known: Knowledge, channel: int) -> int:
    """Where the grid keeps an unused channel. Of equal beliefs, the older counts as higher."""
    if len(grid.offsets) > 1:  # unequal channels keep their order
        return channel - (channel > known.current)
    own = (known.beliefs[channel], known.ages[channel], channel)
    place = 0
    for other in range(len(known.beliefs)):
        if other != known.current:
            place += (known.beliefs[other], known.ages[other], other) < own
    return place


@inlined
def _nearest_cell(edges: np.ndarray, belief: float) -> int:
    low, high = 0, len(edges)
    while low < high:
        middle = (low + high) // 2
        if edges[middle] < belief:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _phase(seen: View, step: float, phases: int) -> int:
    """The steps of the grid since the last tick. Ticks count from the last switch."""
    if phases == 1:
        return 0
    # The age is a float32, so a hundredth of a step on either side counts as the tick itself.
    steps = min(seen.age(last_left(seen)), 1e9 * step) / step + 0.01
    steps %= phases
    return min(int(steps + 0.5), phases - 1) if steps > 0.02 else 0


def by_table(
    seen: View,
    actions: np.ndarray,
    grid: Numbering,
    step: float,
    poll: float,
    keeps_good: int,
    listens: np.ndarray,
) -> Decision:
    """Under partial observation, do what is best at the nearest beliefs on the grid."""
    if seen.good and keeps_good:
        return stay(seen)
    known = Knowledge(seen.observation[: seen.n], seen.observation[2 * seen.n :], seen.current)
    place = actions[_phase(seen, step, len(actions)), state_of(grid, known), int(seen.good)]
    channel = channel_at(grid, known, place)
    if channel == seen.current:
        return Decision(use(seen, channel, listens).channel, poll)
    return Decision(channel, math.inf if keeps_good and seen.belief(channel) > 0 else poll)


def from_table(world: World, found: Solution) -> RulePolicy:
    numbers = {
        "actions": found.actions,
        "grid": numbering_of(found),
        "step": float(found.step),
        "poll": max(float(found.step), _POLL / world.channels.forgetting_rates.max()),
        "keeps_good": int(found.keeps_good),
        "listens": where_to_listen(world),
    }
    policy = RulePolicy(by_table, world, numbers)
    policy.name = "the grid's policy"
    return policy
