"""Whittle indices: for each point, the price of an active slot at which both actions are as good.

The price is raised from −∞, where every point is active. The points turn passive one by one, and
each changes the policy's equations by a matrix of rank one. If a passive point would turn active
again, the arm is not indexable.

Under many of these policies an arm has several steady states, and the equations for the long-run
average then have no solution. So the indices are the limit of the discounted ones, which is
extrapolated from two discounts close to 1.
"""

import numpy as np
import scipy

from baselines.restless.finite import FiniteArm
from channel_env import markov_chains
from channel_env.checks import InputError
from channel_env.restless.tables import ACTIVE, PASSIVE

# The discount's horizon, in mixing times. A shorter one leaves a bias, and a longer one rounding.
_HORIZON = 1e5
_STIFFEST = 1e12  # the slowest change of an arm, in times the quickest
_TIE = 1e-6  # of the rewards at stake: so small an advantage is no reason to turn active
_WORK_PER_POINT = 15_000  # of the calls from Python


def whittle_indices(arm: FiniteArm, mixing_time: float) -> np.ndarray | None:
    """None if the arm is not indexable on its reachable points."""
    leaving = 1 - arm.moves.diagonal(axis1=1, axis2=2)
    if mixing_time * leaving.max() > _STIFFEST:
        raise InputError(
            "the arm's Whittle indices cannot be computed in float64, as it passes between some "
            f"of its states only once in {mixing_time:.0e} slots"
        )
    rate = 1 / (_HORIZON * mixing_time)
    near = discounted_indices(arm, rate)
    far = discounted_indices(arm, 2 * rate)
    if near is None or far is None:
        return None
    return 2 * near - far  # the straight line through both, at a rate of 0


def work_of(points: int) -> float:
    """What `whittle_indices` takes."""
    return points * _WORK_PER_POINT + points**3 / 4


def _effects_while_active(arm: FiniteArm, rate: float) -> np.ndarray:
    """`[p, q]`: the discounted slots in q that being active in p adds, if all points are active."""
    passive, active = map(markov_chains.rates, arm.moves)
    # A constant in every entry changes no effect, and keeps the equations far from singular.
    constant = _HORIZON * rate / arm.size
    equations = rate * np.eye(arm.size) - active + constant
    effects = np.linalg.solve(equations.T, (active - passive).T).T
    return np.asfortranarray(effects)  # so that BLAS can change it in place


def discounted_indices(arm: FiniteArm, rate: float) -> np.ndarray | None:
    """With the discount 1 / (1 + rate). None if the arm is not indexable."""
    rewards = arm.rewards - arm.rewards.max()
    effects = _effects_while_active(arm, rate)
    # At a price w, being active once is worth `extra_reward` − w × `extra_work`.
    extra_work = np.ones(arm.size)
    highest_stake = np.inf  # since `extra_reward` was worked out anew

    indices = np.full(arm.size, np.nan)
    price = -np.inf
    for _ in range(arm.size):
        is_active = np.isnan(indices)
        paid = np.where(is_active, rewards[ACTIVE], rewards[PASSIVE])
        stake = -paid.min()  # the largest cost that the present policy pays
        # A large cost that is no longer paid would leave its rounding.
        if stake < highest_stake / 2:
            # Not `@`, as NumPy's BLAS threads would spin against those of SciPy below.
            later_reward = scipy.linalg.blas.dgemv(1.0, effects, paid)
            extra_reward = rewards[ACTIVE] - rewards[PASSIVE] + later_reward
            highest_stake = stake
        highest_stake = max(highest_stake, stake)
        candidates = np.flatnonzero(is_active & (extra_work > 0))
        if not len(candidates):
            return None
        prices = extra_reward[candidates] / extra_work[candidates]
        point = candidates[prices.argmin()]
        price = max(price, prices.min())
        tie = _TIE * max(stake, abs(price))
        turns_active = extra_reward - price * extra_work > tie * (1 + np.abs(extra_work))
        if (turns_active & ~is_active & arm.reachable).any():
            return None
        indices[point] = price

        # Under the next policy this point is passive.
        column = effects[:, point] / (1 + effects[point, point])
        extra_reward -= extra_reward[point] * column
        extra_work -= extra_work[point] * column
        effects = scipy.linalg.blas.dger(
            -1.0, column, effects[point].copy(), a=effects, overwrite_a=True
        )
    return indices
