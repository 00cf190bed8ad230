"""Find each arm's place among the points of its `FiniteArm`, from what a policy has seen."""

from typing import NamedTuple

import numpy as np

from baselines.restless.belief_points import PointSets
from baselines.restless.filtering import BeliefFilter
from baselines.restless.finite import FiniteArm
from channel_env.restless.model import ArmsModel


class Spread(NamedTuple):
    """For some of the arms, a probability distribution over each one's points."""

    numbers: np.ndarray  # of the arms
    points: np.ndarray  # [row, arm, member]
    weights: np.ndarray


class Locator:
    """A visible arm is at one point. The belief about a hidden one is split between several."""

    def __init__(self, model: ArmsModel, arms: list[FiniteArm]) -> None:
        self.filter = BeliefFilter(model)
        self.n = len(model.arms)
        self._visible = np.flatnonzero(~model.hidden)
        self._first_points = np.cumsum([0, *(arm.size for arm in arms)])[model.kinds]
        self._sizes = np.array([arm.size for arm in arms])[model.kinds]
        self._point_sets = [
            PointSets([np.asarray(arms[kind].beliefs) for kind in group.kinds])
            for group in self.filter.groups
        ]

    def points_of(self, arm: int) -> slice:
        """Its rows in a table that has the points of all kinds in turn."""
        return slice(self._first_points[arm], self._first_points[arm] + self._sizes[arm])

    def present(self, observations: np.ndarray, memory: np.ndarray) -> list[Spread]:
        spreads = self._of_visible(observations)
        for group, sets in zip(self.filter.groups, self._point_sets, strict=True):
            points, weights = sets.split(group.tables.kinds, group.beliefs(memory)[:, :, None])
            spreads.append(Spread(group.numbers, points[:, :, 0], weights[:, :, 0]))
        return spreads

    def after_signals(
        self, observations: np.ndarray, memory: np.ndarray, active: np.ndarray
    ) -> list[Spread]:
        """Where the hidden arms will be after this slot, with the visible ones where they are."""
        spreads = self._of_visible(observations)
        for group, sets in zip(self.filter.groups, self._point_sets, strict=True):
            its_active = active[:, group.numbers]
            chances, following = group.tables.after_each(group.beliefs(memory), its_active)
            points, weights = sets.split(group.tables.kinds, following)
            weights *= chances[..., None]
            shape = (*its_active.shape, -1)
            spreads.append(Spread(group.numbers, points.reshape(shape), weights.reshape(shape)))
        return spreads

    def _of_visible(self, observations: np.ndarray) -> list[Spread]:
        if not len(self._visible):
            return []
        points = observations.take(self._visible, axis=1)[..., None]
        return [Spread(self._visible, points, np.ones(points.shape))]

    def means(self, table: np.ndarray, spreads: list[Spread], actions: np.ndarray) -> np.ndarray:
        """Each arm's mean of `table[point, action]`, which has the points of all kinds in turn."""
        found = np.empty(actions.shape)
        for numbers, points, weights in spreads:
            # These are places in the flattened table, which is quicker than two indices.
            firsts = 2 * self._first_points[numbers] + actions.take(numbers, axis=1)
            entries = table.take(firsts[..., None] + 2 * points)
            found[:, numbers] = np.einsum("ram,ram->ra", entries, weights)
        return found

    def nearest(self, spreads: list[Spread]) -> np.ndarray:
        """Each arm's likeliest point, indexed [row, arm]."""
        found = np.empty((len(spreads[0].points), self.n), np.int64)
        for numbers, points, weights in spreads:
            likeliest = weights.argmax(axis=2)[..., None]
            found[:, numbers] = np.take_along_axis(points, likeliest, axis=2)[..., 0]
        return found
