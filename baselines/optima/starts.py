"""What the start of an episode is worth, against the long run that the optimum describes."""

import functools
import math

from baselines.evaluation import plans
from baselines.optima import estimates
from baselines.optima.solve import solve
from channel_env.any_world import AnyWorld

_CYCLES = 5  # after which a start has had nearly all its effect
_WORK = 2e8
_MOST_EPISODES = 100_000


def effect(world: AnyWorld, length: float) -> float:
    """The least that the best known policy gains or loses by the start of an episode so long."""
    steps = math.ceil(min(length, _CYCLES * plans.cycle(world)) / world.dt)
    return _effect(world.endless(), steps * world.dt)


@functools.lru_cache(maxsize=32)
def _effect(world: AnyWorld, length: float) -> float:
    bracket = solve(world)
    best = bracket.optimum
    work = length * world.steps_per_time * world.users * (world.step_work + bracket.policy.work)
    episodes = int(min(max(_WORK / work, plans.FEWEST_RUNS), _MOST_EPISODES))
    result = estimates.in_stretches(bracket.policy, world, length, episodes)
    if result is None:
        return world.start_effect
    # In the long run the policy earns from `low` to `high`.
    gap = max(best.low - result.reward, result.reward - best.high)
    return length * max(gap - 2 * result.half_width, 0.0)
