"""Exact rewards. A function of a policy's name gives None where it has no formula."""

import math

import numpy as np

from baselines.optima.solvers import call_gapping, equal_channels
from baselines.policies import aloha, stay
from channel_env.world import World


def paper_units(world: World) -> tuple[float, float, float]:
    """n, γ and the cost at a recovery rate of 1, for equal channels."""
    return world.n_channels, world.gammas[0], world.switch_cost * world.channels.recovery_rates[0]


def switch_to_good_reward(n: float, gamma: float, cost: float) -> float:
    log_bad = math.log1p(-gamma)
    switch_rate = -math.expm1((n - 1) * log_bad) * (1 - gamma) / gamma
    return -math.expm1(n * log_bad) - cost * switch_rate


def full_reward(n: float, gamma: float, cost: float) -> float:
    return gamma if cost >= gamma else switch_to_good_reward(n, gamma, cost)


def has_partial_optimum(n: float) -> bool:
    return n <= equal_channels.MAX_CHANNELS or n == math.inf


def partial_optimum(n: float, gamma: float, cost: float) -> float:
    gapping = call_gapping.reward(n, gamma, cost, call_gapping.best_gap(n, gamma, cost))
    if call_gapping.needs_no_search(n, gamma, cost):
        return gapping
    return max(gapping, equal_channels.solve(int(n), gamma, cost).reward)


def is_call_gapping(name: str, n: float) -> bool:
    """Whether its formula serves. Cool-off is call-gapping where there is one channel to go to."""
    if name == "call-gapping":
        return call_gapping.is_solvable(n)
    return name == "cool-off" and n in (2, math.inf)


def stay_reward(world: World) -> float:
    homes = stay.ranking(world)[: world.users]
    earned = sum(np.maximum(stay.rewards(world)[homes[::-1]], 0))
    if not world.channels.episodic:
        return float(earned)
    # All start on channel 0, which counts only in a result over whole episodes.
    switch_rate = np.count_nonzero(homes) / (world.horizon or math.inf)
    return float(earned - world.switch_cost * switch_rate)


def in_steady_state(name: str, world: World, threshold: float | None) -> float | None:
    """For the policies that take no notice of what they see."""
    if name == "stay" or threshold == math.inf:
        return stay_reward(world)
    if name == "random" and world.slotted:
        switching = world.switch_cost * (1 - 1 / world.n) * world.slots_per_time
        return math.fsum(stay.rewards(world)) / world.n - switching
    if name == "aloha":
        return aloha.reward(world, aloha.best_probability(world))
    return None


def theorem_2_1(name: str, world: World, threshold: float | None) -> float | None:
    if name == "switch-to-good":
        return switch_to_good_reward(*paper_units(world))
    if name in ("whittle", "optimal"):
        return full_reward(*paper_units(world))
    return None


def theorem_2_2(name: str, world: World, threshold: float | None) -> float | None:
    """With what the solvers add for other n."""
    n, gamma, cost = paper_units(world)
    if world.timing != "timed" or (threshold == 0 and n < math.inf):  # that switches without end
        return None
    if threshold is not None and is_call_gapping(name, n):
        return call_gapping.reward(n, gamma, cost, threshold * world.channels.recovery_rates[0])
    if name == "optimal" and cost == 0:  # free switching shows every channel
        return full_reward(n, gamma, cost)
    if name == "optimal" and has_partial_optimum(n):
        return partial_optimum(n, gamma, cost)
    return None
