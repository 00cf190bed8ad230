"""`evaluate`: what a policy earns per unit of time in an env, wrappers and all."""

import copy
from typing import Any

import numpy as np

from baselines import plans, simulation
from baselines.plans import Plan, Result
from baselines.policy import Policy
from baselines.stepping.measure import Trial, measure
from baselines.users import measure as users
from channel_env import checks
from channel_env.world import World
from channel_env.wrappers.plain import Stack

MAX_WORK = 2e12  # in channels observed: about an hour
MAX_EPISODES = 10_000_000
DEFAULT_CYCLES = 600_000  # 1e6 units of time at the default arguments
_DEFAULT_WORK = 1.5e9


def evaluate(
    policy: Any,
    env: Any,
    duration: float | None = None,
    seed: int = 0,
    *,
    episodes: int | None = None,
) -> Result:
    """Measure a policy's true reward per unit of time in copies of `env`, with its wrappers.

    `policy` is a baseline, a function of one observation or of a batch, or anything with
    `predict`. By default the result is the long-run rate: episodes do not end, and memory runs on.
    `duration` is the time simulated in all: by default 600,000 good-and-bad cycles, or less where
    steps are costly. A trace is played once. With `episodes`, the result is the rate over that
    many whole episodes. With `gamma_range` it is always one over whole episodes. What cannot be
    measured truly raises a ValueError that says why.
    """
    stack = Stack.of(env)
    return evaluate_in(policy, stack, stack.world, duration, seed, episodes)


def evaluate_in(
    policy: Any,
    stack: Stack,
    world: World,
    duration: float | None = None,
    seed: int = 0,
    episodes: int | None = None,
) -> Result:
    """`evaluate`, with `world` in place of the one under the wrappers."""
    seed = checks.whole_number("seed", seed)
    duration = None if duration is None else checks.positive("duration", duration)
    if episodes is not None:
        episodes = checks.whole_number("episodes", episodes, 1, MAX_EPISODES)
        if duration is not None:
            raise ValueError("give duration or episodes, not both")
    if world.n_users:
        return users.measure(policy, stack, world, duration, seed, episodes)
    own_work = policy.work if isinstance(policy, Policy) else 0.0
    usual = default_duration(
        world, (4 * simulation.step_work(world) + own_work) * world.steps_per_time
    )
    rhythm = (policy.threshold or 0.0) if isinstance(policy, Policy) else 0.0
    trial = Trial(stack, world, seed, duration, episodes, usual, rhythm)
    if type(policy) is not Policy:
        return measure(policy, trial)
    if trial.plain:
        _check_match(policy, world)
    if not trial.plain or stack.ordered or trial.episodic:
        return measure(copy.copy(policy), trial)
    work = simulation.work_per_time(policy, world)
    plan = plans.long_run(world, duration or default_duration(world, work), seed, rhythm)
    return plan.summarise(run_plan(policy, world, plan, work), world.switch_cost)


def lead(
    policy: Policy, other: Policy, world: World, duration: float | None = None, seed: Any = 0
) -> tuple[float, float]:
    """How much more `policy` earns than `other` on the same channel paths, and the half-width."""
    works = [simulation.work_per_time(one, world) for one in (policy, other)]
    plan = plans.long_run(world, duration or default_duration(world, max(works)), seed)
    first, second = run_plan(policy, world, plan, works[0]), run_plan(other, world, plan, works[1])
    return plan.lead(first, second, world.switch_cost)


def default_duration(world: World, work_per_time: float) -> float:
    if world.trace is not None:
        return world.trace.duration
    return min(DEFAULT_CYCLES * world.settling_time, _DEFAULT_WORK / work_per_time)


def follow_plan(policy: Policy, world: World, plan: Plan) -> Result:
    return plan.summarise(run_plan(policy, world, plan), world.switch_cost)


def run_plan(policy: Policy, world: World, plan: Plan, work: float | None = None) -> np.ndarray:
    """The totals of a compiled policy, unless they would take too long."""
    work = simulation.work_per_time(policy, world) if work is None else work
    if work * plan.ends[:, -1].sum() > MAX_WORK:
        step_work = simulation.step_work(world)
        raise ValueError(
            f"evaluating {policy.name} needs about {work * plan.ends[:, -1].sum() / step_work:.1g} "
            f"steps, past the limit of {MAX_WORK / step_work:.1g}: the duration or the slowest "
            "channel is too long for dt, the threshold or the fastest channel"
        )
    return simulation.simulate(policy, world, plan)


def _check_match(policy: Policy, world: World) -> None:
    made_for = policy.world
    for name, theirs, ours in (
        ("observation", made_for.observation, world.observation),
        ("n_channels", made_for.n, world.n),
        ("timing", made_for.timing, world.timing),
    ):
        if theirs != ours and (name != "timing" or "timed" in (theirs, ours)):
            raise ValueError(f"the policy was made for {name}={theirs}, but the env has {ours}")
