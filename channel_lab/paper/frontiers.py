"""One pass over a policy's thresholds, which serves every switch cost."""

import numpy as np

from baselines.evaluation import compiled_loop, plans
from baselines.optima.tuning import Frontier
from baselines.policy import Baseline, RulePolicy
from channel_env.world import World, make_world

_SURVEY, _CONFIRMATION = 1, 2
_RUNS = 64


def paper_world(n: int, gamma: float, cost: float = 0.0) -> World:
    return make_world(n_channels=n, gamma=gamma, switch_cost=cost, timing="timed")


def simulated_frontier(
    family: Baseline, world: World, thresholds: np.ndarray, duration: float, seed: int
) -> Frontier:
    """On common channel paths, which `confirmed_lead` never draws."""
    plan = plans.long_run(world, duration, (seed, _SURVEY))
    totals = (compiled_loop.run(family(world, value), world, plan, True) for value in thresholds)
    results = [plan.summarise(one, 0.0) for one in totals]
    rates = [(result.good_fraction, result.switch_rate) for result in results]
    return Frontier.through(thresholds, rates, degree=len(thresholds) // 2 + 1)


def confirmed_lead(
    policy: RulePolicy, other: RulePolicy, duration: float, seed: int
) -> tuple[float, float]:
    """How much more `policy` earns, and the half-width. The survey's paths would inflate it."""
    world = policy.world
    plan = plans.long_run(world, duration, (seed, _CONFIRMATION), runs=_RUNS)
    first, second = (compiled_loop.run(one, world, plan, True) for one in (policy, other))
    return plan.lead(first, second, world.switch_cost)
