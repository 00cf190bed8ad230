"""The best of all policies under full observation, by value iteration.

Channels with the same law form a class. The state is the number of good channels in each class,
with the class and the state of the channel in use. Continuous time is uniformised, and event
timing loses nothing against it, as every flip ends a step.

Whatever the values V, the optimum lies between the least and the greatest of TV − V, and the
policy that is greedy in V earns at least the least. These are Odoni's bounds.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from baselines.optima.solvers.iteration import share_done, step_size
from channel_env.world import World

MAX_STATES = 12 * 2**12
MAX_IN_CLASS = 1000
_WORK = 6e9
_TOLERANCE = 1e-9


@dataclasses.dataclass(frozen=True)
class Solution:
    low: float
    high: float
    values: np.ndarray  # of keeping a channel: [its class, its state, Σ strides of good ones]
    classes: np.ndarray  # [channel]
    strides: np.ndarray  # [channel]
    entry: np.ndarray  # [class, state]: by how much switching to it is worth less
    work: float


def _classes(world: World) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The law of each class, the class of each channel, and the size of each class."""
    laws = np.transpose(world.channels.laws)
    distinct, classes, sizes = np.unique(laws, axis=0, return_inverse=True, return_counts=True)
    return distinct, classes.ravel(), sizes


def is_solvable(world: World) -> bool:
    sizes = _classes(world)[2].tolist()
    states = len(sizes) * math.prod(size + 1 for size in sizes)
    return max(sizes) <= MAX_IN_CLASS and states <= MAX_STATES


def solve(world: World, progress: Callable[[float], None]) -> Solution:
    laws, classes, sizes = _classes(world)
    process = _Process(world, laws, sizes)
    values = process.first_values()
    possible = np.isfinite(values)
    share = step_size(world)
    cost = values.size * (sizes + 8).sum() / 2 + 40_000 * len(sizes) ** 2 + 1e5  # of an iteration
    iterations = int(_WORK / cost)
    for iteration in range(iterations):
        new = process.back_up(values)
        gains = (new[possible] - values[possible]) / process.step
        low, high = float(gains.min()), float(gains.max())
        if high - low < _TOLERANCE:
            break
        if share < 1:
            new = (1 - share) * values + share * new
        values = new - new.max()
        progress(share_done(iteration, iterations, high - low, _TOLERANCE))

    strides = np.array([math.prod(sizes[kind + 1 :] + 1) for kind in range(len(sizes))])
    return Solution(
        low=low,
        high=high,
        values=values.reshape(len(sizes), 2, -1),
        classes=classes,
        strides=strides[classes],
        entry=np.ascontiguousarray(process.entry.reshape(-1, 2)),
        work=iteration * cost / 2,
    )


class _Process:
    """The decision process. Values are indexed [class in use, its state, each class's count]."""

    def __init__(self, world: World, laws: np.ndarray, sizes: np.ndarray) -> None:
        self._world = world
        self._laws = laws
        self._sizes = sizes
        self._kinds = range(len(sizes))
        channels = world.channels
        if world.slotted:
            self.step = world.dt
            good = np.array([channels.good_time(self.step, state, *laws.T) for state in (0, 1)])
        else:
            gammas, rates = laws.T
            self.step = 1 / (sizes @ (rates / gammas))
            good = np.array([np.full(len(laws), state * self.step) for state in (0, 1)])

        sending = world.sending_reward(good, self.step)
        self._earned = np.maximum(sending, 0)  # [state, class], as who stays may listen
        entry = (world.switch_cost + self._earned - sending).T  # but who switches may not
        self.entry = entry.reshape(entry.shape + (1,) * len(sizes))

        # For each class in use, a matrix for each axis: its channel's state, and then the counts.
        whole = [self._moves(kind, sizes[kind]) for kind in self._kinds]
        self._matrices = []
        for kind in self._kinds:
            rest_of_class = self._moves(kind, sizes[kind] - 1)
            counts = [*whole[:kind], rest_of_class, *whole[kind + 1 :]]
            self._matrices.append([self._moves(kind, 1), *counts])

    def first_values(self) -> np.ndarray:
        """0, or −∞ where the count of its class contradicts the state of the channel in use."""
        values = np.full((len(self._sizes), 2, *(self._sizes + 1)), -np.inf)
        for kind in self._kinds:
            for state in (0, 1):
                values[self._possible(kind, state)] = 0.0
        return values

    def back_up(self, values: np.ndarray) -> np.ndarray:
        """The values of keeping each channel, one step earlier."""
        after_switch = (values - self.entry).max(axis=(0, 1))
        best = np.maximum(values, after_switch)
        new = values.copy()
        for kind in self._kinds:
            later = np.stack([best[self._possible(kind, state)] for state in (0, 1)])
            later = _apply(self._matrices[kind], later, self._world.slotted)
            for state in (0, 1):
                new[self._possible(kind, state)] = self._earned[state][kind] + later[state]
        return new

    def _possible(self, kind: int, state: int) -> tuple[int | slice, ...]:
        """The counts that can be, with a channel of this class in this state."""
        earlier_classes = (slice(None),) * kind
        return (kind, state, *earlier_classes, slice(state, state + self._sizes[kind]))

    def _moves(self, kind: int, count: int) -> np.ndarray:
        """What a step does to the number of good ones among `count` channels of this class."""
        law = self._laws[kind]
        if not self._world.slotted:
            return _changes(count, law[0], law[1], self.step)
        p01, p11 = (self._world.channels.belief(self.step, state, *law) for state in (0, 1))
        return _slot_moves(count, p01, p11)


def _apply(matrices: list[np.ndarray], values: np.ndarray, slotted: bool) -> np.ndarray:
    """In a slot all classes move. In a uniformised step one does, so their changes add up."""
    result = values
    for axis, matrix in enumerate(matrices):
        if len(matrix) == 1:
            continue
        around_axis = (math.prod(values.shape[:axis]), len(matrix), -1)
        if slotted:
            result = (matrix @ result.reshape(around_axis)).reshape(values.shape)
        else:
            result = (matrix @ values.reshape(around_axis)).reshape(values.shape) + result
    return result


def _changes(count: int, gamma: float, rate: float, step: float) -> np.ndarray:
    """How a uniformised step changes the law of the number of good ones among `count` channels."""
    good = np.arange(count + 1)
    up = (count - good) * rate * step
    down = good * rate * (1 / gamma - 1) * step
    return np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)


def _slot_moves(count: int, p01: float, p11: float) -> np.ndarray:
    """The transition matrix of that number over a slot."""
    rise = _binomials(count, p01)
    remain = _binomials(count, p11)
    rows = []
    for good in range(count + 1):
        bad = count - good
        rows.append(np.convolve(remain[good, : good + 1], rise[bad, : bad + 1]))
    return np.array(rows)


def _binomials(count: int, chance: float) -> np.ndarray:
    """Pascal's triangle of chances, indexed [trials, successes]."""
    table = np.eye(count + 1)
    for trials in range(1, count + 1):
        table[trials] = np.convolve(table[trials - 1], [1 - chance, chance])[:-1]
    return table
