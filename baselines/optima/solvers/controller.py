"""An upper bound for several users: a controller places them all, and sees only their channels.

The users can learn no more from their own observations. This is value iteration on the beliefs of
`belief_grid`, with Odoni's bound. Each placement has a table with an axis for each channel: its
state if it is in use, and else its belief.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from baselines.optima.solvers.belief_grid import beliefs_of
from baselines.optima.solvers.iteration import step_size
from channel_env.world import World

_MOST_CHANNELS = 10
_MOST_POINTS = 200
_MOST_STATES = 5e6
_TOLERANCE = 1e-8
_CORRELATION_TIMES = 12  # that the iteration must span, to converge
_ENDS = [0, -1]  # of a grid: the beliefs of a channel that was just seen

Placement = tuple[int, ...]  # the channels in use


class _Design(NamedTuple):
    grids: list[np.ndarray]
    shapes: dict[Placement, list[int]]  # of the tables
    cost: float  # of an iteration


def bound(world: World, work: float) -> tuple[float, float]:
    """The bound, which is ∞ if no grid fits, and the work done."""
    design = _design(world, work)
    if design is None:
        return math.inf, 0.0
    process = _Process(world, design.grids)
    values = {placement: np.zeros(shape) for placement, shape in design.shapes.items()}
    share = step_size(world)
    high = math.inf
    spent = design.cost
    while spent <= work:
        future = {
            placement: process.step_back(values[placement], placement) for placement in values
        }
        least, most = math.inf, -math.inf
        for now, table in values.items():
            best = np.full(table.shape, -math.inf)
            for then in values:
                np.maximum(best, process.choose(future[then], now, then), out=best)
            gains = best - table
            least = min(least, gains.min())
            most = max(most, gains.max())
            table += share * gains
        high = min(high, float(most))
        if most - least < _TOLERANCE:
            break
        spent += design.cost
    return high, spent


def _design(world: World, work: float) -> _Design | None:
    """The finest grid that can be solved with this much work."""
    n = world.n
    if n > _MOST_CHANNELS:
        return None
    users = min(world.users, n)
    placements = list(itertools.combinations(range(n), users))
    iterations = 20 + _CORRELATION_TIMES / world.channels.forgetting_rates.min() / world.dt
    points = _MOST_POINTS
    while points >= 2:
        grids, _ = beliefs_of(world, world.dt, points)
        shapes = {own: [2 if k in own else len(grids[k]) for k in range(n)] for own in placements}
        states = sum(map(math.prod, shapes.values()))
        cost = (len(placements) + 2 * n) * (1.5 * states + 3000 * users * len(placements))
        if states <= _MOST_STATES and cost * iterations <= work:
            return _Design(grids, shapes, cost)
        points = int(points / 1.2)
    return None


class _Process:
    def __init__(self, world: World, grids: list[np.ndarray]) -> None:
        self._grids = grids
        self._cost = world.switch_cost / world.dt
        # For each channel: where a slot takes its state and its belief, and what sending earns.
        self._moves: list[np.ndarray] = []
        self._drifts: list[np.ndarray] = []
        self._sending = []
        channels = world.channels
        for channel, (grid, *law) in enumerate(zip(grids, *channels.laws, strict=True)):
            later: np.ndarray = channels.belief(world.dt, grid, *law)
            self._moves.append(later[_ENDS])
            self._drifts.append(np.interp(later, grid, np.arange(len(grid))))
            share = channels.good_time(world.dt, grid, *law) / world.dt
            self._sending.append(_along(world.sending_reward(share), channel, world.n))

    def step_back(self, table: np.ndarray, placement: Placement) -> np.ndarray:
        """The mean of a placement's values after a slot in it."""
        for channel in range(table.ndim):
            positions = self._moves if channel in placement else self._drifts
            table = _interpolate(table, channel, positions[channel])
        return table

    def choose(self, future: np.ndarray, now: Placement, then: Placement) -> np.ndarray:
        """The values in placement `now` of going to `then`, whose `step_back` is `future`."""
        table = future
        for left in set(now) - set(then):
            table = table.take(_ENDS, left)
        for kept in set(now) & set(then):
            table = table + np.maximum(self._sending[kept].take(_ENDS, kept), 0)  # it may listen
        for entered in set(then) - set(now):
            entering = self._sending[entered] - self._cost
            table = _interpolate(table, entered, self._grids[entered]) + entering
        return table


def _along(vector: np.ndarray, axis: int, axes: int) -> np.ndarray:
    return vector.reshape([-1 if k == axis else 1 for k in range(axes)])


def _interpolate(table: np.ndarray, axis: int, positions: np.ndarray) -> np.ndarray:
    below = np.minimum(positions.astype(int), table.shape[axis] - 2)
    low = table.take(below, axis)
    high = table.take(below + 1, axis)
    return low + _along(positions - below, axis, table.ndim) * (high - low)
