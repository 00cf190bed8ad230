"""Whittle indices, found from the one-arm subsidy problem of the paper's Section 3.1.

In state (x, u), action a earns γ·x·a − (c/2)·1{a ≠ u} + ν·(1 − a), and leads to (x', a) with x'
drawn anew. As the subsidy ν rises, states turn passive one by one, each at its index. For c ≥ γ
the arm is multichain, so the average reward is taken as the limit of a discount, in fractions.
"""

import itertools
from fractions import Fraction

import numpy as np

from channel_env import checks

State = tuple[int, int]
_STATES = [(x, u) for x, u in itertools.product((0, 1), repeat=2)]
_DISCOUNT = 1 - Fraction(1, 10**60)


def indices(gamma: float, switch_cost: float) -> np.ndarray:
    """Each state's index per uniformised step, indexed [x, u]."""
    arm = Fraction(checks.gamma(gamma)), Fraction(checks.number("switch_cost", switch_cost))
    active, found = set(_STATES), np.empty((2, 2))
    while active:
        # Under a fixed policy, the advantage of acting is linear in the subsidy.
        at_0, at_1 = (_advantages(*arm, active, subsidy) for subsidy in (0, 1))
        index, state = min(
            (at_0[state] / (at_0[state] - at_1[state]), state)
            for state in active
            if at_1[state] < at_0[state]
        )
        found[state] = round(index, 40)
        active.remove(state)
    return found


def _advantages(
    gamma: Fraction, cost: Fraction, active: set[State], subsidy: int
) -> dict[State, Fraction]:
    """What acting gains over resting in each state, if the arm then acts in `active` alone."""

    def earned(x: int, u: int, action: int) -> Fraction:
        return gamma * x * action - cost / 2 * (action != u) + subsidy * (1 - action)

    law = ((0, 1 - gamma), (1, gamma))
    mean = [sum(p * earned(x, u, (x, u) in active) for x, p in law) for u in (0, 1)]
    acts = [sum(p * ((x, u) in active) for x, p in law) for u in (0, 1)]
    being_in_use = Fraction(mean[1] - mean[0]) / (1 - _DISCOUNT * (acts[1] - acts[0]))
    return {
        (x, u): earned(x, u, 1) - earned(x, u, 0) + _DISCOUNT * being_in_use for x, u in _STATES
    }
