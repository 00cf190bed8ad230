"""What the paper's policies earn, for equal channels with a recovery rate of 1.

For a recovery rate λ, pass switch_cost·λ and tau·λ, and divide a returned time by λ. Rewards
per unit of time do not change.
"""

import math
from typing import Any

import numpy as np

from baselines.policies.call_gapping import CALL_GAPPING
from baselines.solvers import call_gapping
from baselines.solvers import partial_optimum as optimum_solver
from baselines.tuning import best_threshold
from channel_env import checks
from channel_env.world import check_gamma, check_n_channels, make_world

__all__ = ["best_tau", "call_gapping_reward", "full_reward", "partial_optimum", "whittle_indices"]


def full_reward(n_channels: float, gamma: float, switch_cost: float) -> float:
    """The best reward under full observation: Theorem 2.1's g*."""
    n, gamma, cost = _checked(n_channels, gamma, switch_cost)
    if cost >= gamma:
        return gamma
    good_fraction, switch_rate = switch_to_good_rates(n, gamma)
    return good_fraction - cost * switch_rate


def switch_to_good_rates(n: float, gamma: float) -> tuple[float, float]:
    """The good fraction and the switch rate of π^(a)."""
    log_bad = math.log1p(-gamma)
    return -math.expm1(n * log_bad), -math.expm1((n - 1) * log_bad) * (1 - gamma) / gamma


def call_gapping_reward(n_channels: float, gamma: float, switch_cost: float, tau: float) -> float:
    """The exact reward of call-gapping, for up to 14 channels or `math.inf`. At n = 2 it is Eq. 15.

    Finitely many channels and a `tau` of 0 switch without end, so any cost gives −∞.
    """
    n, gamma, cost = _checked(n_channels, gamma, switch_cost)
    tau = checks.number("tau", tau, finite=False)
    if not call_gapping.is_solvable(n):
        raise ValueError(
            f"n_channels is {n}, past the limit of {call_gapping.MAX_CHANNELS} for the exact "
            "call-gapping reward: simulate it with baselines.evaluate"
        )
    return call_gapping.reward(n, gamma, cost, tau)


def best_tau(n_channels: float, gamma: float, switch_cost: float) -> float:
    """The best call-gapping time: `math.inf` when c ≥ γ², and the root of Eq. 2 at n = 2.

    It is exact for up to 14 channels or `math.inf`, and found by simulation in between.
    """
    n, gamma, cost = _checked(n_channels, gamma, switch_cost)
    if call_gapping.is_solvable(n):
        return call_gapping.best_gap(n, gamma, cost)
    world = make_world(n_channels=n, gamma=gamma, switch_cost=cost, timing="timed")
    return best_threshold(CALL_GAPPING, world)


def whittle_indices(gamma: float, switch_cost: float) -> np.ndarray:
    """Eqs. 8 and 9, indexed [x, u]: x is 1 for a good channel, and u for the one in use.

    As in the paper they are per uniformised step, so γ times the index per unit of time.
    """
    _, gamma, cost = _checked(2, gamma, switch_cost)
    cost = min(cost, gamma)  # Eq. 9 is Eq. 8 at c = γ
    return np.array([[0.0, cost * gamma], [cost * gamma + (gamma - cost), gamma]])


def partial_optimum(n_channels: float, gamma: float, switch_cost: float) -> float:
    """The best reward under partial observation, for 2, 3, 4 or `math.inf` channels.

    The search covers the policies that leave only bad channels, for the one with the highest
    belief. The error is below 1e-7 at n = 2, 1e-5 at n = 3 and 1e-4 at n = 4, and none at n = ∞.
    """
    n, gamma, cost = _checked(n_channels, gamma, switch_cost)
    if not has_optimum(n):
        raise ValueError(past_optimum_limit(n))
    gapping = call_gapping.reward(n, gamma, cost, call_gapping.best_gap(n, gamma, cost))
    if call_gapping.needs_no_search(n, gamma, cost):
        return gapping
    return max(gapping, optimum_solver.solve(int(n), gamma, cost).reward)


def has_optimum(n: float) -> bool:
    return n <= optimum_solver.MAX_CHANNELS or n == math.inf


def past_optimum_limit(n: float) -> str:
    return (
        f"n_channels is {n}, past the limit of {optimum_solver.MAX_CHANNELS} for the optimum "
        "under partial observation: baselines.optimum brackets it"
    )


def _checked(n_channels: Any, gamma: Any, switch_cost: Any) -> tuple[float, float, float]:
    if np.ndim(gamma) > 0:
        if len(set(np.ravel(gamma))) != 1:
            raise ValueError("the formulas need equal channels: gamma must be one number")
        gamma = np.ravel(gamma)[0]
    cost = checks.number("switch_cost", switch_cost)
    return check_n_channels(n_channels), check_gamma(gamma), cost
