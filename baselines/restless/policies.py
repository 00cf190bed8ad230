"""The policies for restless arms. They see observations alone, and so no arm's own reward."""

import functools
import math

import numpy as np

from baselines.interface import Policy
from baselines.restless import joint
from baselines.restless.locating import Locator
from channel_env.restless.selection import highest
from channel_env.restless.world import RestlessWorld

_WORK_PER_ARM = 6
_WORK_PER_HIDDEN_STATE = 15


class ArmsPolicy(Policy):
    """A subclass defines `choose`."""

    world: RestlessWorld

    def choose(self, observations: np.ndarray, memory: np.ndarray) -> np.ndarray:
        """The mask of the arms to make active, indexed [row, arm]. It updates `memory`."""
        raise NotImplementedError

    def decide(self, observations: np.ndarray, memory: np.ndarray) -> np.ndarray:
        return self.world.action_for(self.choose(observations, memory))

    def possible_actions(self, arm: int) -> np.ndarray:
        """`[a, s]`: False where it is sure never to take the action a while the arm is in s."""
        return np.ones((2, self.world.arms[arm].n_states), bool)

    def _were_active(self, observations: np.ndarray) -> np.ndarray:
        return observations[:, self.world.n :]


class Stay(ArmsPolicy):
    name = "stay"

    def __init__(self, world: RestlessWorld, chosen: np.ndarray) -> None:
        super().__init__(world)
        self._chosen = chosen

    def choose(self, observations: np.ndarray, memory: np.ndarray) -> np.ndarray:
        return np.tile(self._chosen, (len(observations), 1))


class Random(ArmsPolicy):
    name = "random"

    def choose(self, observations: np.ndarray, memory: np.ndarray) -> np.ndarray:
        draws = self._generator.random((len(observations), self.world.n))
        return highest(draws, self.world.budget)


class RoundRobin(ArmsPolicy):
    """The next `budget` arms round the circle, whatever they show."""

    name = "round-robin"

    def choose(self, observations: np.ndarray, memory: np.ndarray) -> np.ndarray:
        budget = self.world.budget
        return highest(np.roll(self._were_active(observations), budget, axis=1), budget)


class _KeepsBeliefs(ArmsPolicy):
    def __init__(self, name: str, world: RestlessWorld, locator: Locator) -> None:
        super().__init__(world)
        self.name = name
        self.locator = locator
        self.initial_memory = locator.filter.initial_memory
        hidden = [arm.n_states for arm in world.arms if arm.signals is not None]
        self.work = _WORK_PER_ARM * world.n
        self.work += sum(states * (_WORK_PER_HIDDEN_STATE + states / 4) for states in hidden)


class ByPriority(_KeepsBeliefs):
    """The arms with the highest `priorities[point, last action]`, as `Locator.means` reads them."""

    def __init__(
        self, name: str, world: RestlessWorld, locator: Locator, priorities: np.ndarray
    ) -> None:
        super().__init__(name, world, locator)
        self._priorities = np.ascontiguousarray(priorities)

    def choose(self, observations: np.ndarray, memory: np.ndarray) -> np.ndarray:
        self.locator.filter.update(observations, memory)
        spreads = self.locator.present(observations, memory)
        priorities = self.locator.means(self._priorities, spreads, self._were_active(observations))
        return highest(priorities, self.world.budget)

    def possible_actions(self, arm: int) -> np.ndarray:
        own = self._priorities[self.locator.points_of(arm)]
        if self.world.model.hidden[arm]:  # in any state, it may have any belief
            own = np.tile([own.min(), own.max()], (self.world.arms[arm].n_states, 1))
        to_be_active, to_stay_passive = self._limits
        return np.array([own.min(axis=1) <= to_stay_passive, own.max(axis=1) >= to_be_active])

    @functools.cached_property
    def _limits(self) -> tuple[float, float]:
        """An arm below the first is always behind `budget` others, and above the second never."""
        each = [self._priorities[self.locator.points_of(arm)] for arm in range(self.world.n)]
        lowest = sorted((own.min() for own in each), reverse=True)
        highest = sorted((own.max() for own in each), reverse=True)
        return lowest[self.world.budget - 1], [*highest, -math.inf][self.world.budget]


class ByTable(_KeepsBeliefs):
    """What value iteration chose at the nearest joint point."""

    def __init__(self, world: RestlessWorld, locator: Locator, solution: joint.Solution) -> None:
        super().__init__("value iteration", world, locator)
        self._actions = solution.actions
        self._choices = solution.choices
        self._sizes = solution.sizes
        self._strides = joint.strides(solution.sizes)

    def choose(self, observations: np.ndarray, memory: np.ndarray) -> np.ndarray:
        self.locator.filter.update(observations, memory)
        spreads = self.locator.present(observations, memory)
        points = self.locator.nearest(spreads) @ self._strides
        last = joint.rows_for(self._were_active(observations), self._actions, self._choices)
        return self._actions[self._choices[last, points]]

    def possible_actions(self, arm: int) -> np.ndarray:
        active = self._actions[:, arm][self._choices].reshape(-1, *self._sizes)
        by_point = np.moveaxis(active, arm + 1, 0).reshape(self._sizes[arm], -1)
        possible = np.array([~by_point.all(axis=1), by_point.any(axis=1)])
        if self.world.model.hidden[arm]:  # in any state, it may have any belief
            return super().possible_actions(arm) & possible.any(axis=1, keepdims=True)
        return possible
