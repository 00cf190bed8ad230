"""What a policy earns, from its Bellman residuals r + E V(next) − V(now) in the env.

Their mean is its reward for any values V, and they hardly vary if V is nearly its own value
function. So a solver's values take most of the noise out of a simulation.
"""

import abc
from typing import NamedTuple

import numpy as np

from baselines.evaluation import plans, trend
from baselines.restless import joint
from baselines.restless.finite import FiniteArm
from baselines.restless.locating import Locator, Spread
from baselines.restless.policies import ArmsPolicy
from channel_env.restless.batch import RestlessBatch
from channel_env.restless.kernel import REWARD
from channel_env.restless.tables import ACTIVE, PASSIVE
from channel_env.restless.world import RestlessWorld

LONGEST_WARM_UP = 1.5  # in times the shortest
_FEWEST_RUNS = 8  # of very many arms, whose sum varies little
_ROUNDING = 1e-13  # a weight that counts as 0
_WORK_PER_ARM = 12  # with the env's step
_WORK_PER_MEMBER = 8
_WORK_PER_TERM = 40  # of a mean over joint points
_WORK_PER_SLOT = 50_000  # of the calls from Python
_WORK_PER_AXIS = 8000  # the same, for each arm of a joint point
_MOST_WORK_AT_ONCE = 1e8  # which bounds the memory


class Values(abc.ABC):
    """Relative values on the points of these arms."""

    def __init__(self, world: RestlessWorld, arms: list[FiniteArm]) -> None:
        self.world = world
        self.locator = Locator(world.model, arms)
        self._rewards = np.concatenate([arm.rewards.T for arm in arms]).copy(order="C")
        self.work = float(_WORK_PER_ARM * world.n)  # for one residual
        for arm, kind in zip(world.arms, world.model.kinds, strict=True):
            if arm.signals is not None:
                search = 0 if arm.n_states == 2 else arms[kind].size / 2
                self.work += (arm.n_shown + 1) * arm.n_states * (_WORK_PER_MEMBER + search)

    @abc.abstractmethod
    def _now(self, spreads: list[Spread], were_active: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def _next(self, spreads: list[Spread], active: np.ndarray) -> np.ndarray:
        """The visible arms in these spreads have yet to move."""

    def work_of_means(self, spreads: list[Spread]) -> float:
        """What these spreads take beyond `work`, which cannot be told beforehand."""
        return 0.0

    def residuals(
        self,
        observations: np.ndarray,
        active: np.ndarray,
        present: list[Spread],
        coming: list[Spread],
    ) -> np.ndarray:
        """For each row, from the locator's `present` and `after_signals`."""
        were_active = observations[:, self.world.n :]
        paid = self.locator.means(self._rewards, present, active).sum(axis=1)
        costs = self.world.switch_cost * (active > were_active).sum(axis=1)
        return paid - costs + self._next(coming, active) - self._now(present, were_active)


class SumOfValues(Values):
    """Each arm has values of its own, as the relaxation gives them."""

    def __init__(self, world: RestlessWorld, arms: list[FiniteArm], values: np.ndarray) -> None:
        super().__init__(world, arms)
        self._values = np.ascontiguousarray(values)
        self._moved = self._values.copy()
        ends = np.cumsum([arm.size for arm in arms])
        for arm, own in zip(arms, np.split(self._moved, ends[:-1]), strict=True):
            if arm.beliefs is None:
                for action in (PASSIVE, ACTIVE):
                    own[:, action] = arm.moves[action] @ own[:, action]

    def _now(self, spreads: list[Spread], were_active: np.ndarray) -> np.ndarray:
        return self.locator.means(self._values, spreads, were_active).sum(axis=1)

    def _next(self, spreads: list[Spread], active: np.ndarray) -> np.ndarray:
        return self.locator.means(self._moved, spreads, active).sum(axis=1)


class JointValues(Values):
    """As value iteration on the joint state gives them."""

    def __init__(
        self, world: RestlessWorld, arms: list[FiniteArm], solution: joint.Solution
    ) -> None:
        super().__init__(world, arms)
        self._solution = solution
        self._strides = joint.strides(solution.sizes)
        each = [arms[kind] for kind in world.model.kinds]
        self._moved = np.empty((len(solution.actions), solution.values.shape[1]))
        for number, action in enumerate(solution.actions):
            matrices = [
                arm.moves[int(active)] if arm.beliefs is None else np.eye(arm.size)
                for arm, active in zip(each, action, strict=True)
            ]
            following = solution.values[number if world.switch_cost else 0]
            self._moved[number] = joint.expected(following, matrices)

    def _now(self, spreads: list[Spread], were_active: np.ndarray) -> np.ndarray:
        return self._mean(self._solution.values, spreads, were_active)

    def _next(self, spreads: list[Spread], active: np.ndarray) -> np.ndarray:
        return self._mean(self._moved, spreads, active)

    def work_of_means(self, spreads: list[Spread]) -> float:
        members = [np.count_nonzero(spread.weights > _ROUNDING, axis=2) for spread in spreads]
        terms = np.hstack(members).prod(axis=1, dtype=float).sum()
        return float(_WORK_PER_TERM * terms + _WORK_PER_AXIS * self.world.n)

    def _mean(self, table: np.ndarray, spreads: list[Spread], active: np.ndarray) -> np.ndarray:
        """Over all joint points that have a weight. Their list grows by one arm at a time."""
        rows = np.arange(len(active))
        points = np.zeros(len(active), np.int64)
        weights = np.ones(len(active))
        for spread in spreads:
            for place, arm in enumerate(spread.numbers):
                own_weights = spread.weights[:, place].take(rows, axis=0)
                terms, members = np.nonzero(own_weights > _ROUNDING)
                rows = rows[terms]
                points = points[terms] + self._strides[arm] * spread.points[rows, place, members]
                weights = weights[terms] * own_weights[terms, members]
        actions = joint.rows_for(active, self._solution.actions, table)
        return np.bincount(rows, weights * table[actions[rows], points], len(active))


class Runs(NamedTuple):
    means: np.ndarray  # [run]: of the residuals
    has_trend: bool  # in the rewards of the runs' last halves


def mean_residuals(
    policy: ArmsPolicy, values: Values, seeds: np.ndarray, warm_up: int, slots: int, work: float
) -> tuple[Runs | None, float]:
    """A run from each seed, or None if `work` does not suffice, and the work done.

    The runs' warm-ups differ in length, so that a policy's period leaves no bias.
    """
    world = values.world
    runs = len(seeds)
    batch = RestlessBatch(world.endless(), runs)  # no env, whose steps would count as an agent's
    batch.seed(slice(None), seeds)
    batch.reset()
    memory = policy.new_memory(runs)
    firsts = np.linspace(warm_up, LONGEST_WARM_UP * warm_up, runs).astype(np.int64)
    last_half = _LastHalf(firsts + slots)
    sums = np.zeros(runs)
    spent = 0.0
    for slot in range(firsts[-1] + slots):
        observations = batch.observe()
        active = policy.choose(observations, memory)
        numbers, _ = batch.step(world.action_for(active))
        last_half.add(slot, numbers[REWARD])
        spent += slot_work(policy, values, runs)
        if slot < warm_up:
            continue
        present = values.locator.present(observations, memory)
        coming = values.locator.after_signals(observations, memory, active)
        needed = values.work_of_means(present) + values.work_of_means(coming)
        if needed > min(work - spent, _MOST_WORK_AT_ONCE):
            return None, spent
        spent += needed
        counts = (firsts <= slot) & (slot < firsts + slots)
        sums += counts * values.residuals(observations, active, present, coming)
    return Runs(sums / slots, world.model.reacts and last_half.has_trend(world)), spent


class _LastHalf:
    """The rewards in equal parts of the last half of each run."""

    def __init__(self, ends: np.ndarray) -> None:
        self._length = ends[0] // (2 * plans.PARTS)
        self._starts = ends - plans.PARTS * self._length
        self._runs = np.arange(len(ends))
        self._sums = np.zeros((len(ends), plans.PARTS + 1))  # the last column takes other slots

    def add(self, slot: int, rewards: np.ndarray) -> None:
        if slot >= self._starts[0]:
            parts = (slot - self._starts) // self._length
            self._sums[self._runs, np.maximum(np.minimum(parts, plans.PARTS), -1)] += rewards

    def has_trend(self, world: RestlessWorld) -> bool:
        means = self._sums[:, :-1] / self._length
        return trend.is_in(means, np.abs(means).mean(), world)


def slot_work(policy: ArmsPolicy, values: Values, runs: int) -> float:
    return _WORK_PER_SLOT + runs * (policy.work + values.work)


def runs_within(policy: ArmsPolicy, values: Values, work: float) -> int:
    """As many as make a slot take this work, while they cost about as much as Python's calls."""
    each = policy.work + values.work
    of_arms = np.clip(work - _WORK_PER_SLOT, _WORK_PER_SLOT / 2, 3 * _WORK_PER_SLOT)
    return max(_FEWEST_RUNS, int(of_arms / each))
