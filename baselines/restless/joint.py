"""Relative value iteration on the joint state of all arms, for small worlds.

The arms move independently, so an expectation is taken along one arm's axis at a time. With a
switch cost the state includes the last action. For any values V, the optimum lies between the
lowest and the highest of TV − V over the states, and the greedy policy earns at least the lowest.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from baselines.restless.finite import FiniteArm
from channel_env.compiled import indices, kernel
from channel_env.restless.world import RestlessWorld

_MAX_ACTIONS = 2048
_MAX_ENTRIES = 11_000_000  # actions × joint points. Up to five such tables are held
_STEP = 0.8  # the share of the way that an iteration moves, so that periodic arms settle too
_ROUNDING = 2e-15  # of TV − V, relative to the largest value
_ITERATIONS_PER_ROUNDING = 8  # as finding the largest value takes a pass over all
_WORK_PER_CALL = 1000  # from Python
_DENSE_POINTS = 64  # up to which a dense product is quicker, however many entries are 0

Matrix: TypeAlias = "np.ndarray | scipy.sparse.csr_array"


class Solution(NamedTuple):
    """In its tables the first index is the last action, or always 0 without a switch cost."""

    low: float
    high: float
    rounding: float  # in those two
    actions: np.ndarray  # [action, arm]: which arms it makes active
    sizes: list[int]  # [arm]: its points. The joint points are in C order
    values: np.ndarray  # [last action, joint point]
    choices: np.ndarray  # the same: the greedy action
    work: float


def iteration_work(world: RestlessWorld, sizes: Sequence[int]) -> float:
    """For kinds of arm with so many points. It is infinite if the tables would be too large."""
    if min(world.budget, world.n - world.budget) > math.log2(_MAX_ACTIONS):
        return math.inf
    actions = math.comb(world.n, world.budget)
    if actions > _MAX_ACTIONS:
        return math.inf
    each = [sizes[kind] for kind in world.model.kinds]
    points = math.prod(each)
    if actions * points > _MAX_ENTRIES:
        return math.inf
    # As measured: a product along each arm's axis, and with a cost a maximum for each last action.
    per_point = 1 + sum(0.3 + min(size, 4 * _DENSE_POINTS) / 80 for size in each)
    calls = world.n + 4
    if world.switch_cost:
        per_point += 2 + actions / 6
    return actions * (points * per_point + calls * _WORK_PER_CALL)


def solve(
    world: RestlessWorld,
    kinds: list[FiniteArm],
    work: float,
    tolerance: Callable[[float], float],
    attained: float,
    progress: Callable[[float], None],
) -> Solution:
    """Iterate until `high` is within `tolerance(high)` of `low` or `attained`, or the work ends."""
    arms = [kinds[kind] for kind in world.model.kinds]
    actions = _all_actions(world.n, world.budget)
    moves = [[_as_matrix(table) for table in kind.moves] for kind in kinds]
    matrices = [
        [moves[kind][int(active)] for kind, active in zip(world.model.kinds, action, strict=True)]
        for action in actions
    ]
    rewards = np.array([_joint_rewards(arms, action) for action in actions])
    reachable = _over_joint_points(np.logical_and, [arm.reachable for arm in arms])
    costs = _switch_costs(actions, world.switch_cost)
    each_work = iteration_work(world, [kind.size for kind in kinds])
    most = max(int(work / each_work), 1)

    values = np.zeros((len(costs), rewards.shape[1]))
    gains = np.empty(values.shape)
    action_values = np.empty(rewards.shape)
    rounding = 0.0
    for iteration in range(1, most + 1):
        progress(iteration / most)
        for action, its_matrices in enumerate(matrices):
            following = values[action if world.switch_cost else 0]
            np.add(rewards[action], expected(following, its_matrices), out=action_values[action])
        _highest(action_values, costs, gains)
        gains -= values
        low = float(gains.min(where=reachable, initial=math.inf))
        high = float(gains.max(where=reachable, initial=-math.inf))
        if iteration % _ITERATIONS_PER_ROUNDING == 0:
            rounding = _ROUNDING * float(-values.min(where=reachable, initial=0.0))
        if high - max(low, attained) <= tolerance(high) + rounding or iteration == most:
            break
        gains -= high
        gains *= _STEP
        values += gains

    choices = np.zeros(values.shape, np.int16)
    _greedy(action_values, costs, choices)
    sizes = [arm.size for arm in arms]
    return Solution(low, high, rounding, actions, sizes, values, choices, iteration * each_work)


@kernel
def _highest(action_values: np.ndarray, costs: np.ndarray, best: np.ndarray) -> None:
    """Fill `best[last action, point]` with the highest action value, net of the switch cost."""
    for last in range(len(costs)):
        row = best[last]
        row[:] = -np.inf
        for action in range(len(action_values)):
            cost = costs[last, action]
            for point in indices(0, len(row)):
                row[point] = max(row[point], action_values[action, point] - cost)


@kernel
def _greedy(action_values: np.ndarray, costs: np.ndarray, choices: np.ndarray) -> None:
    """Fill `choices[last action, point]` with the first action that has that value."""
    for point in range(choices.shape[1]):
        for last in range(len(costs)):
            best = -np.inf
            for action in range(len(action_values)):
                value = action_values[action, point] - costs[last, action]
                if value > best:
                    best = value
                    choices[last, point] = action


def expected(values: np.ndarray, matrices: Sequence[Matrix]) -> np.ndarray:
    """The mean of the values a slot later, if each arm moves by its matrix."""
    for matrix in matrices:
        # This arm's axis comes first, and the product puts it last.
        values = values.reshape(matrix.shape[0], -1).T @ matrix.T
    return values.ravel()


def strides(sizes: Sequence[int]) -> np.ndarray:
    """What one point of each arm counts in the number of a joint point."""
    return np.cumprod([1, *sizes[:0:-1]])[::-1]


def rows_for(active: np.ndarray, actions: np.ndarray, table: np.ndarray) -> np.ndarray:
    """For each mask in `active`, the row of a table that is indexed by action.

    Without a switch cost the last action does not matter, so a table has one row for all.
    """
    if len(table) == 1:
        return np.zeros(len(active), np.int64)
    arms_in_common = active.astype(float) @ actions.T
    return np.asarray(arms_in_common.argmax(axis=1))


def _all_actions(n: int, budget: int) -> np.ndarray:
    subsets = list(itertools.combinations(range(n), budget))
    actions = np.zeros((len(subsets), n), bool)
    np.put_along_axis(actions, np.array(subsets), True, axis=1)
    return actions


def _as_matrix(moves: np.ndarray) -> Matrix:
    is_sparse = len(moves) > _DENSE_POINTS and np.count_nonzero(moves) < moves.size / 16
    return scipy.sparse.csr_array(moves) if is_sparse else moves


def _over_joint_points(combine: np.ufunc, by_arm: list[np.ndarray]) -> np.ndarray:
    return functools.reduce(lambda joint, own: combine.outer(joint, own).ravel(), by_arm)


def _joint_rewards(arms: list[FiniteArm], action: np.ndarray) -> np.ndarray:
    own = [arm.rewards[int(active)] for arm, active in zip(arms, action, strict=True)]
    return _over_joint_points(np.add, own)


def _switch_costs(actions: np.ndarray, cost: float) -> np.ndarray:
    """Indexed [last action, action]."""
    if not cost:
        return np.zeros((1, len(actions)))
    return cost * ((~actions).astype(float) @ actions.T)
