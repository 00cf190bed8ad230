"""The best of all policies under partial observation, by value iteration on a `Grid` of beliefs.

The agent may leave any channel for any other, whenever its timing lets it. The unknowns are the
values of keeping the channel for one more period, which is a slot, a tick, or in timed mode a step
of the grid. Slots are exact. Otherwise a flip within a step is drawn as one at its start or its
end, with the same mean beliefs, and the error falls with the square of the step.

The bounds are Odoni's, as in `full_observation`, so they hold wherever the iteration stops.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from baselines.optima.solvers.belief_grid import Grid, beliefs_of, count_states
from baselines.view import slot_rewards
from channel_env.compiled import indices, kernel, unsigned
from channel_env.world import World

STAY = -1
_FEWEST_POINTS, _MOST_POINTS, _MOST_STATES, _MOST_PHASES = 4, 600, 1_500_000, 64
_CORRELATION_TIMES, _ITERATIONS_TO_BUILD = 16, 40
_MOST_CHANNELS = 11


@dataclasses.dataclass(frozen=True)
class Solution:
    low: float  # what the actions earn, or −∞ if only a simulation can tell
    high: float
    actions: np.ndarray  # [steps since a tick, state, good]: the place to go to, or STAY
    values: np.ndarray  # [state, good], before the agent chooses
    beliefs: np.ndarray  # these two as in `Grid`
    offsets: np.ndarray
    step: float
    keeps_good: bool  # whether it never comes to leave a good channel
    work: float


@dataclasses.dataclass(frozen=True)
class _Design:
    timing: str
    step: float
    phases: int
    grids: list[np.ndarray]
    whole: bool
    cost: float


def _design(world: World, work: float) -> _Design | None:
    """The finest grid that can be solved with this much work."""
    rates, points = world.channels.forgetting_rates, _MOST_POINTS
    while points >= _FEWEST_POINTS and world.n <= _MOST_CHANNELS:
        timing, phases = world.timing, 1
        step = 5 / points / (rates.min() ** 2 * rates.max()) ** (1 / 3)
        if timing == "slotted":
            step = world.dt
        elif timing == "event" and world.dt > step / 2:
            phases = min(math.ceil(world.dt / step - 0.2) or 1, _MOST_PHASES)
            step = world.dt / phases
        else:  # ticks this short lose next to nothing
            timing = "timed"
        grids, whole = beliefs_of(world, step, points)
        states = count_states(world, grids)
        cost = states * (world.n + phases * (2 + 1.7 ** (world.n - 1))) + 3000 * (4 + phases)
        iterations = 30 + _CORRELATION_TIMES / rates.min() / (step * phases)
        fits = states * phases <= 8 * _MOST_STATES and states * 1.7**world.n <= 9 * _MOST_STATES
        if fits and cost * iterations <= work:
            return _Design(timing, step, phases, grids, whole, cost)
        points = int(points / 1.08)
    return None


def solve(world: World, work: float, progress: Callable[[float], None]) -> Solution | None:
    """None if no grid fits."""
    if (design := _design(world, work)) is None:
        return None
    grid, period = Grid(world, design.grids, design.step), design.step * design.phases
    weights, slotted = _weights(world, design), design.timing == "slotted"
    count, drift = len(grid.owners), (grid.drift.indptr, grid.drift.indices, grid.drift.data)
    everywhere, entered = np.arange(count), np.unique(grid.targets).astype(np.int64)
    values, leaving, entry, *spare = np.zeros((5, count, 2))
    places, actions = np.zeros((count, 2), np.int8), np.zeros((design.phases, count, 2), np.int8)
    # Who finds a bad channel may move on at once, and in timed mode who finds a good one too.
    free = {"slotted": 0, "event": 1, "timed": 2}[design.timing]
    # Leaving between two steps gains no more than the curvature of Eq. 1 over one step.
    bonus = (design.timing == "timed") * world.channels.forgetting_rates.max() * design.step**2 / 8
    fastest = max(1 / world.channels.good_spells.min(), *world.channels.recovery_rates)
    shortest = period if slotted else -math.expm1(-fastest * period) / fastest
    rate, iterations = max(world.gammas), int(1.5 * work / design.cost)
    exact = slotted and (design.whole or world.channels.holds_for_slot)
    tolerance = 1e-8 if exact else 2e-5 * (1 - rate)
    # Who switches cannot listen in that slot.
    unavoided = np.minimum(slot_rewards(world), 0).T[grid.owners[entered]] if slotted else 0.0
    partial_step = 0.7 if world.channels.alternating.any() else 1.0  # the states may be periodic
    for iteration in range(iterations):
        entry[entered] = values[entered] + unavoided
        kept = entry if slotted else values
        switches = (grid.targets, grid.chances, world.switch_cost, kept, entry, leaving, places)
        for _ in range(world.n * bool(free)):
            _switch(entered, free, *switches)
        _switch(everywhere, 0, *switches)
        later = values
        for phase in reversed(range(design.phases)):
            extra = bonus if phase == design.phases - 1 else -math.inf
            _step_back(drift, grid.owners, weights, rate, extra, later, leaving, spare[phase % 2])
            later = spare[phase % 2]
            if design.phases > 1:
                np.copyto(actions[phase], np.where(leaving > later + 1e-12, places, STAY))
        change = later - values
        least, most = float(change.min()), float(change.max())
        low = rate + min(least / shortest, least / period)
        high = rate + max(most / shortest, most / period)
        if high - low < tolerance or iteration == iterations - 1:
            break
        later -= (1 - partial_step) * change
        values[:] = later - later[0, 0]
        rate += (least + most) / 2 / period
        progress(max(iteration / iterations, math.log(min(high - low, 1)) / math.log(tolerance)))
    actions[0] = np.where(leaving > values + 1e-12, places, STAY)
    low = low - 1e-7 if design.whole and slotted else -math.inf
    left_bad = (grid.chances <= np.array(world.gammas)[grid.channels]).all(axis=1)
    keeps_good = bool((actions[:, left_bad, 1] == STAY).all())
    keeps_good &= (
        not world.channels.holds_for_slot
    )  # there it may listen, or leave a belief above γ
    work = (_ITERATIONS_TO_BUILD + iteration) * design.cost / 2
    tables = (actions, np.maximum(values, leaving), grid.beliefs, grid.offsets)
    return Solution(low, high, *tables, design.step, keeps_good, work)


_REWARD, _TIME, _KEPT, _FLIPS_LATE, _FLIPS_EARLY = range(5)


def _weights(world: World, design: _Design) -> np.ndarray:
    """What a step on a channel holds, indexed [channel, its state, one of the five above]."""
    step, good = design.step, np.array([[0.0], [1.0]])
    if design.timing == "slotted":
        flips = abs(good - world.channels.belief(step, good, *world.channels.laws))
        columns = [np.maximum(slot_rewards(world), 0), step, 1 - flips, flips, 0.0]
    else:
        gammas, rates = world.channels.laws
        exits = np.array([rates, rates * (1 / gammas - 1)])
        forgetting = world.channels.forgetting_rates
        others = (forgetting.sum() - forgetting) / (world.n - 1)
        flips = -np.expm1(-exits * step)
        late = flips + exits / (exits + others) * np.expm1(-(exits + others) * step)
        late /= -np.expm1(-others * step)
        columns = [good * flips / exits, flips / exits, 1 - flips, late, flips - late]
    return np.ascontiguousarray(np.transpose(np.broadcast_arrays(*columns)))


@kernel
def _switch(
    states: np.ndarray,
    free: int,
    targets: np.ndarray,
    chances: np.ndarray,
    cost: float,
    values: np.ndarray,
    entry: np.ndarray,
    leaving: np.ndarray,
    places: np.ndarray,
) -> None:
    """The best switch out of each state. It raises `entry` in the `free` lowest channel states."""
    for row in indices(0, len(states)):
        state = unsigned(states[row])
        for good in indices(0, 2):
            best, best_place = -math.inf, 0
            for place in indices(0, chances.shape[1]):
                target, chance = unsigned(targets[state, good, place]), chances[state, place]
                if_bad = entry[target, 0] if chance > 0 else values[target, 0]
                value = if_bad + chance * (entry[target, 1] - if_bad)
                if value >= best:
                    best, best_place = value, place
            leaving[state, good], places[state, good] = best - cost, best_place
            if good < free:
                entry[state, good] = max(values[state, good], best - cost)


@kernel
def _step_back(
    drift: tuple[np.ndarray, ...],
    owners: np.ndarray,
    weights: np.ndarray,
    rate: float,
    bonus: float,
    later: np.ndarray,
    leaving: np.ndarray,
    out: np.ndarray,
) -> None:
    """The values of keeping the channel, a step before `later`. Leaving with no flip earns
    `bonus`, which is −∞ between ticks."""
    starts, columns, shares = drift
    for state in indices(0, len(owners)):
        kept_bad = kept_good = turned_bad = turned_good = 0.0
        for entry in indices(starts[state], starts[state + 1]):
            to, share = unsigned(columns[entry]), shares[entry]
            kept_bad += share * max(later[to, 0], leaving[to, 0] + bonus)
            kept_good += share * max(later[to, 1], leaving[to, 1] + bonus)
            turned_bad += share * max(later[to, 0], leaving[to, 0])
            turned_good += share * max(later[to, 1], leaving[to, 1])
        owner = unsigned(owners[state])
        b, g = weights[owner, 0], weights[owner, 1]
        bad = b[_REWARD] - rate * b[_TIME] + b[_KEPT] * kept_bad + b[_FLIPS_LATE] * turned_good
        good = g[_REWARD] - rate * g[_TIME] + g[_KEPT] * kept_good + g[_FLIPS_LATE] * turned_bad
        # After an early flip the agent leaves, or stays until a second one, or stays on.
        up, down = b[_FLIPS_EARLY], g[_FLIPS_EARLY]
        stays_on = (bad + up * good) / (1 - up * down)
        leaves = bad + up * max(leaving[state, 1], good + down * leaving[state, 0])
        out[state, 0] = max(leaves, stays_on)
        out[state, 1] = good + down * max(out[state, 0], leaving[state, 0])
