"""One pass over a policy's thresholds, which serves every switch cost."""

import numpy as np

from baselines import evaluation, plans, tuning
from baselines.tuning import Family, Frontier
from channel_env.world import World, make_world

_SURVEY, _CONFIRMATION = 1, 2


def paper_world(n: int, gamma: float, cost: float = 0.0) -> World:
    return make_world(n_channels=n, gamma=gamma, switch_cost=cost, timing="timed")


def simulated_frontier(
    family: Family, world: World, thresholds: np.ndarray, duration: float, seed: int
) -> Frontier:
    """On common channel paths, which `confirmation_seed` never draws."""
    plan = plans.long_run(world, duration, (seed, _SURVEY))
    results = [evaluation.follow_plan(family(world, value), world, plan) for value in thresholds]
    rates = [(result.good_fraction, result.switch_rate) for result in results]
    return tuning.Frontier.through(thresholds, rates, degree=len(thresholds) // 2 + 1)


def confirmation_seed(seed: int) -> tuple[int, int]:
    """For measuring what a survey chose. On the survey's own paths it would look too good."""
    return seed, _CONFIRMATION
