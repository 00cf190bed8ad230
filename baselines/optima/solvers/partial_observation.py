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
from baselines.optima.solvers.iteration import share_done, step_size
from baselines.view import slot_rewards
from channel_env.compiled import indices, kernel, unsigned
from channel_env.world import World

STAY = -1
_MOST_CHANNELS = 11
_FEWEST_POINTS = 4  # on each side of γ
_MOST_POINTS = 600
_MOST_STATES = 1_500_000
_MOST_PHASES = 64
_CORRELATION_TIMES = 16  # that the iteration must span, to converge
_ITERATIONS_TO_BUILD = 40  # what making the grid costs
_SUCCESSORS = 1.7  # the cells that a belief drifts to, on average

# In so many of the lowest states, who enters a channel may leave it again in the same instant.
_FREE_STATES = {"slotted": 0, "event": 1, "timed": 2}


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
    timing: str  # as it is solved, which is timed if the ticks are very short
    step: float
    phases: int  # the steps in a period
    grids: list[np.ndarray]
    whole: bool  # whether they hold every belief that can arise
    cost: float  # of an iteration


def _design(world: World, work: float) -> _Design | None:
    """The finest grid that can be solved with this much work."""
    n = world.n
    if n > _MOST_CHANNELS:
        return None
    slowest = world.channels.forgetting_rates.min()
    points = _MOST_POINTS
    while points >= _FEWEST_POINTS:
        timing, step, phases = _time_steps(world, points)
        grids, whole = beliefs_of(world, step, points)
        states = count_states(world, grids)
        cost = states * (n + phases * (2 + _SUCCESSORS ** (n - 1))) + 3000 * (4 + phases)
        iterations = 30 + _CORRELATION_TIMES / slowest / (step * phases)
        actions_fit = states * phases <= 8 * _MOST_STATES
        drift_fits = states * _SUCCESSORS**n <= 9 * _MOST_STATES
        if actions_fit and drift_fits and cost * iterations <= work:
            return _Design(timing, step, phases, grids, whole, cost)
        points = int(points / 1.08)
    return None


def _time_steps(world: World, points: int) -> tuple[str, float, int]:
    """The timing, the step and the phases that suit a grid of so many points."""
    if world.slotted:
        return "slotted", world.dt, 1
    rates = world.channels.forgetting_rates
    step = 5 / points / (rates.min() ** 2 * rates.max()) ** (1 / 3)
    if world.timing == "timed" or world.dt <= step / 2:  # ticks this short lose next to nothing
        return "timed", step, 1
    phases = min(math.ceil(world.dt / step - 0.2) or 1, _MOST_PHASES)
    return "event", world.dt / phases, phases


def solve(world: World, work: float, progress: Callable[[float], None]) -> Solution | None:
    """None if no grid fits."""
    design = _design(world, work)
    if design is None:
        return None
    process = _Process(world, design)
    slotted = design.timing == "slotted"
    period = design.step * design.phases
    shortest = period if slotted else _shortest_period(world, period)
    share = step_size(world)

    # Rewards are counted less this estimate of their rate, as a flip may cut a period short.
    rate = max(world.gammas)
    exact = slotted and (design.whole or world.channels.holds_for_slot)
    tolerance = 1e-8 if exact else 2e-5 * (1 - rate)
    values = np.zeros((len(process.grid.owners), 2))
    iterations = int(1.5 * work / design.cost)
    for iteration in range(iterations):
        new = process.back_up(values, rate)
        change = new - values
        least, most = float(change.min()), float(change.max())
        low = rate + min(least / shortest, least / period)
        high = rate + max(most / shortest, most / period)
        if high - low < tolerance or iteration == iterations - 1:
            break
        new -= (1 - share) * change
        values[:] = new - new[0, 0]
        rate += (least + most) / 2 / period
        progress(share_done(iteration, iterations, high - low, tolerance))

    actions = process.actions
    actions[0] = process.best_actions(values)
    return Solution(
        low=low - 1e-7 if design.whole and slotted else -math.inf,
        high=high,
        actions=actions,
        values=np.maximum(values, process.leaving),
        beliefs=process.grid.beliefs,
        offsets=process.grid.offsets,
        step=design.step,
        keeps_good=_keeps_good(world, process.grid, actions),
        work=(_ITERATIONS_TO_BUILD + iteration) * design.cost / 2,
    )


def _shortest_period(world: World, period: float) -> float:
    """The least mean length of a period, which a flip ends early."""
    fastest = max(1 / world.channels.good_spells.min(), *world.channels.recovery_rates)
    return -math.expm1(-fastest * period) / fastest


def _keeps_good(world: World, grid: Grid, actions: np.ndarray) -> bool:
    if world.channels.holds_for_slot:  # there it may listen, or leave a belief above γ
        return False
    all_left_bad = (grid.chances <= np.array(world.gammas)[grid.channels]).all(axis=1)
    return bool((actions[:, all_left_bad, 1] == STAY).all())


class _Process:
    """The decision process on the grid. Its tables are indexed [state, good]."""

    def __init__(self, world: World, design: _Design) -> None:
        self.grid = Grid(world, design.grids, design.step)
        self._world = world
        self._design = design
        self._weights = _weights(world, design)
        count = len(self.grid.owners)
        self._everywhere = np.arange(count)
        self._entered = np.unique(self.grid.targets).astype(np.int64)  # the states after a switch

        self.actions = np.zeros((design.phases, count, 2), np.int8)
        self.leaving = np.zeros((count, 2))  # the value of the best switch
        self._places = np.zeros((count, 2), np.int8)  # where that leads
        self._entry = np.zeros((count, 2))  # the value of having just entered the channel
        self._buffers = np.zeros((2, count, 2))

        # Who switches cannot listen in that slot, and so pays any penalty.
        self._entry_loss: np.ndarray | float = 0.0
        if design.timing == "slotted":
            losses = np.minimum(slot_rewards(world), 0).T
            self._entry_loss = losses[self.grid.owners[self._entered]]
        # Leaving between two steps gains no more than the curvature of Eq. 1 over one step.
        self._bonus = 0.0
        if design.timing == "timed":
            self._bonus = world.channels.forgetting_rates.max() * design.step**2 / 8

    def back_up(self, values: np.ndarray, rate: float) -> np.ndarray:
        """The values of keeping the channel one period earlier, in a buffer that is reused."""
        self._find_best_switches(values)
        phases = self._design.phases
        drift = (self.grid.drift.indptr, self.grid.drift.indices, self.grid.drift.data)
        later = values
        for phase in reversed(range(phases)):
            ends_at_tick = phase == phases - 1
            bonus = self._bonus if ends_at_tick else -math.inf
            out = self._buffers[phase % 2]
            _step_back(
                drift, self.grid.owners, self._weights, rate, bonus, later, self.leaving, out
            )
            later = out
            if phases > 1:
                self.actions[phase] = self.best_actions(later)
        return later

    def best_actions(self, keeping: np.ndarray) -> np.ndarray:
        return np.where(self.leaving > keeping + 1e-12, self._places, STAY)

    def _find_best_switches(self, values: np.ndarray) -> None:
        self._entry[self._entered] = values[self._entered] + self._entry_loss
        free = _FREE_STATES[self._design.timing]
        if free:  # every channel can be tried in one instant
            for _ in range(self._world.n):
                self._switch(self._entered, free, values)
        self._switch(self._everywhere, 0, values if free else self._entry)

    def _switch(self, states: np.ndarray, free: int, kept: np.ndarray) -> None:
        _switch(
            states,
            free,
            self.grid.targets,
            self.grid.chances,
            self._world.switch_cost,
            kept,
            self._entry,
            self.leaving,
            self._places,
        )


_REWARD, _TIME, _KEPT, _FLIPS_LATE, _FLIPS_EARLY = range(5)


def _weights(world: World, design: _Design) -> np.ndarray:
    """What a step on a channel holds, indexed [channel, its state, one of the five above]."""
    step = design.step
    good = np.array([[0.0], [1.0]])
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
                target = unsigned(targets[state, good, place])
                chance = chances[state, place]
                if_bad = entry[target, 0] if chance > 0 else values[target, 0]
                value = if_bad + chance * (entry[target, 1] - if_bad)
                if value >= best:
                    best, best_place = value, place
            leaving[state, good] = best - cost
            places[state, good] = best_place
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
            to = unsigned(columns[entry])
            share = shares[entry]
            kept_bad += share * max(later[to, 0], leaving[to, 0] + bonus)
            kept_good += share * max(later[to, 1], leaving[to, 1] + bonus)
            turned_bad += share * max(later[to, 0], leaving[to, 0])
            turned_good += share * max(later[to, 1], leaving[to, 1])
        owner = unsigned(owners[state])
        b = weights[owner, 0]  # from a bad state
        g = weights[owner, 1]  # from a good one
        bad = b[_REWARD] - rate * b[_TIME] + b[_KEPT] * kept_bad + b[_FLIPS_LATE] * turned_good
        good = g[_REWARD] - rate * g[_TIME] + g[_KEPT] * kept_good + g[_FLIPS_LATE] * turned_bad
        # After an early flip the agent leaves, or stays until a second one, or stays on.
        up = b[_FLIPS_EARLY]
        down = g[_FLIPS_EARLY]
        stays_on = (bad + up * good) / (1 - up * down)
        leaves = bad + up * max(leaving[state, 1], good + down * leaving[state, 0])
        out[state, 0] = max(leaves, stays_on)
        out[state, 1] = good + down * max(out[state, 0], leaving[state, 0])
