"""The relaxation in which `budget` arms are active only on average: a linear programme.

Its variables are each arm's long-run shares of (point, action). Its dual is a price for an active
slot, and a relative value for each point. Any price and any values give an upper bound, which is
worked out here. So the bound holds whatever the solver's tolerance, and if the solver never runs.
"""

from typing import NamedTuple

import numpy as np
import scipy

from baselines.restless.finite import FiniteArm, by_last_action
from channel_env.restless.tables import ACTIVE, PASSIVE
from channel_env.restless.world import RestlessWorld

MAX_ENTRIES = 10_000_000  # of all transitions that can occur. They take about 50 bytes each
_STEP = 0.7  # the share of the way that a sweep moves, so that periodic arms settle too
_MOST_SWEEPS = 2000
_WORK_PER_SWEEP = 20_000  # of the calls from Python
_SWEEPS_PER_SEARCH_STEP = 4  # in work
# As measured for its interior-point method.
_HIGHS_WORK_PER_ENTRY = 1500.0
_HIGHS_WORK_PER_POINT = 100_000.0
_HIGHS_METHODS = ("highs-ipm", "highs-ds")  # the first is quicker, and the second fails less often
_HIGHEST_COST = 1e9  # in units. A lower cost only raises the bound, and HiGHS fails at larger ones
_SETTLED = 1e-10  # of a unit


class Relaxation(NamedTuple):
    """Its tables have the points of all kinds in turn, and a column for the last action."""

    high: float
    values: np.ndarray
    priorities: np.ndarray  # what being active gains there, before the price
    work: float


class _Stack:
    """All kinds of arm as one process, with the points of each in turn."""

    def __init__(self, world: RestlessWorld, arms: list[FiniteArm]) -> None:
        blocks: tuple[list[scipy.sparse.coo_array], ...] = [], []
        rewards = []
        reachable = []
        for arm in arms:
            costed = arm.with_switch_cost(world.switch_cost)
            for action in (PASSIVE, ACTIVE):
                blocks[action].append(scipy.sparse.coo_array(costed.moves[action]))
            rewards.append(costed.rewards)
            reachable.append(costed.reachable)
        self.moves = [scipy.sparse.block_diag(each, format="csr") for each in blocks]
        self.rewards = np.concatenate(rewards, axis=1)
        self.reachable = np.concatenate(reachable)
        sizes = list(map(len, reachable))
        self.firsts = np.cumsum([0, *sizes[:-1]])  # [kind]: its first point
        self.kinds = np.repeat(np.arange(len(arms)), sizes)  # [point]
        self.points = len(self.kinds)
        self.counts = np.bincount(world.model.kinds)  # [kind]
        self.budget = world.budget
        # Against the whole span, a forbidding cost would put all gains below HiGHS's tolerance.
        self.unit = world.usual_reward_span or 1.0
        self.entries = sum(moves.nnz for moves in self.moves)
        self.sweep_work = _WORK_PER_SWEEP + self.entries / 2 + 5 * self.points

    def action_values(self, values: np.ndarray) -> np.ndarray:
        """Indexed [a, point], before the price."""
        return self.rewards + np.array([moves @ values for moves in self.moves])

    def gains(self, action_values: np.ndarray, price: float, values: np.ndarray) -> np.ndarray:
        """TV − V at each point."""
        return np.maximum(action_values[PASSIVE], action_values[ACTIVE] - price) - values

    def bound(self, gains: np.ndarray, price: float) -> float:
        """No arm earns more, net of the price, than its highest gain."""
        highest = np.maximum.reduceat(np.where(self.reachable, gains, -np.inf), self.firsts)
        return float(self.counts @ highest + self.budget * price)


def entries_of(world: RestlessWorld, arms: list[FiniteArm]) -> int:
    """The size of the programme."""
    entries = sum(np.count_nonzero(arm.moves) for arm in arms)
    return int(2 * entries if world.switch_cost else entries)


def solve(world: RestlessWorld, arms: list[FiniteArm], work: float) -> Relaxation:
    stack = _Stack(world, arms)
    programme_work = _HIGHS_WORK_PER_ENTRY * stack.entries + _HIGHS_WORK_PER_POINT * stack.points
    spent = 0.0
    dual = None
    if programme_work <= work:
        dual = _solve_programme(stack)
        spent = programme_work
    sweeps = int(np.clip((work - spent) / stack.sweep_work, 1, _MOST_SWEEPS))
    if dual is None:
        sweeps = max(sweeps // (1 + _SWEEPS_PER_SEARCH_STEP), 1)
        dual = _search_price(stack, sweeps)
        spent += _SWEEPS_PER_SEARCH_STEP * sweeps * stack.sweep_work

    price, values = dual
    values, done = _settle(stack, price, values, sweeps)
    action_values = stack.action_values(values)
    priorities = action_values[ACTIVE] - action_values[PASSIVE]
    return Relaxation(
        high=stack.bound(stack.gains(action_values, price, values), price),
        values=by_last_action(values, world.switch_cost),
        priorities=by_last_action(priorities, world.switch_cost),
        work=spent + done * stack.sweep_work,
    )


def _solve_programme(stack: _Stack) -> tuple[float, np.ndarray] | None:
    """The price and the values, unless HiGHS fails."""
    points = stack.points
    same = scipy.sparse.identity(points, format="csr")
    of_kind = scipy.sparse.csr_array((np.ones(points), (stack.kinds, np.arange(points))))
    is_active = scipy.sparse.csr_array(np.ones((1, points)))
    balance = [(same - moves).T for moves in stack.moves]
    # The columns are the passive shares, and then the active ones.
    equations = scipy.sparse.bmat(
        [
            balance,  # a point is entered as often as it is left
            [of_kind, of_kind],  # the shares of a kind add up to the number of its arms
            [None, is_active],  # and the active ones to the budget
        ]
    )
    totals = np.concatenate([np.zeros(points), stack.counts, [stack.budget]])
    costs = np.minimum((stack.rewards.max() - stack.rewards.ravel()) / stack.unit, _HIGHEST_COST)
    most = np.tile(np.where(stack.reachable, np.inf, 0), 2)
    bounds = np.column_stack([np.zeros(2 * points), most])
    for method in _HIGHS_METHODS:
        found = scipy.optimize.linprog(
            costs, A_eq=equations, b_eq=totals, bounds=bounds, method=method
        )
        if found.success:
            duals = -stack.unit * found.eqlin.marginals
            return float(duals[-1]), duals[:points]
    return None


def _search_price(stack: _Stack, sweeps: int) -> tuple[float, np.ndarray]:
    """Where the programme is too large: value iteration, while the arms' shares move along.

    In each sweep the price moves towards that which would make `budget` arms active.
    """
    values = np.zeros(stack.points)
    even_shares = stack.counts / np.bincount(stack.kinds, stack.reachable)
    shares = stack.reachable * even_shares[stack.kinds]
    price = 0.0
    for sweep in range(sweeps):
        action_values = stack.action_values(values)
        priorities = action_values[ACTIVE] - action_values[PASSIVE]
        order = np.argsort(-priorities)
        ahead = np.cumsum(shares[order]) - shares[order]
        active = np.empty(len(shares))
        active[order] = np.clip(stack.budget - ahead, 0, shares[order])
        marginal = order[np.searchsorted(ahead, stack.budget) - 1]
        price += (priorities[marginal] - price) / np.sqrt(1 + sweep)

        values += _STEP * stack.gains(action_values, price, values)
        moved = (shares - active) @ stack.moves[PASSIVE] + active @ stack.moves[ACTIVE]
        shares += _STEP * (moved - shares)
    return price, values


def _settle(stack: _Stack, price: float, values: np.ndarray, most: int) -> tuple[np.ndarray, int]:
    """Value iteration at this price, and how many sweeps it took. The bound can only fall.

    The programme leaves the values open at points that its solution never visits.
    """
    before = np.zeros(len(values))
    for sweep in range(1, most + 1):
        gains = stack.gains(stack.action_values(values), price, values)
        values = values + _STEP * gains
        values -= values[stack.firsts][stack.kinds]
        if np.abs(gains - before).max() <= _SETTLED * stack.unit:
            return values, sweep
        before = gains
    return values, most
