"""What a policy surely earns, by a simulation with most of the luck taken out."""

import math

from baselines import plans, simulation
from baselines.policy import Policy
from channel_env.world import World

_SEED = (0, 0, 0, 0, 2)  # no whole number below 2**128 spreads to this
_ERRORS = 4.0  # standard errors, so the floor is too high once in 30,000 times
_PILOT_CYCLES, _PILOT_WORK = 100_000, 2e8


def _cycle(world: World) -> float:
    return max(world.settling_time, world.dt * (world.timing == "slotted"))


def _runs(world: World, work_per_time: float, work: float) -> int:
    warm_up = plans.WARM_UP_CYCLES * _cycle(world)
    return int(min(plans.most_runs(world), work / work_per_time / warm_up / 4))


def is_affordable(policy: Policy, world: World, work: float) -> bool:
    return _runs(world, simulation.work_per_time(policy, world), work) >= 8 * plans.FEWEST_RUNS


def estimate(policy: Policy, world: World, margin: float, work: float) -> tuple[float, float]:
    """The reward, and how far it may be off: `margin`, if that much work can get there."""
    cost = simulation.work_per_time(policy, world)
    runs = _runs(world, cost, work)
    if runs < plans.FEWEST_RUNS:
        return -math.inf, math.inf
    duration = min(_PILOT_CYCLES * _cycle(world), _PILOT_WORK / cost)
    reward, error = _measure(policy, world, duration, runs, 0)
    wanted = min(duration * 1.2 * (error / margin) ** 2, work / cost)
    return _measure(policy, world, wanted, runs, 1) if wanted > 1.3 * duration else (reward, error)


def _measure(
    policy: Policy, world: World, duration: float, runs: int, attempt: int
) -> tuple[float, float]:
    plan = plans.long_run(world, duration, (*_SEED, attempt), runs=runs)
    totals = simulation.simulate(policy, world, plan, sharpen=True)
    if not totals[plan.counts][:, plans.TIME].any():
        return -math.inf, math.inf
    result = plan.summarise(totals, world.switch_cost)
    return result.reward, _ERRORS / 1.96 * result.half_width
