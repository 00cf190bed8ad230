"""`evaluate`: what a policy earns per unit of time in an env, by the quickest loop that is true."""

import warnings
from typing import Any

from baselines.evaluation import (
    adapter,
    cautions,
    compiled_loop,
    control_variates,
    plans,
    purity,
    seeding,
    step_loop,
)
from baselines.evaluation.accumulators import ControlledTotals, new_totals
from baselines.evaluation.errors import USE_A_METER
from baselines.evaluation.independent_runs import IndependentRuns
from baselines.evaluation.plans import Origin, Result
from baselines.evaluation.request import Request, default_duration
from baselines.evaluation.snapshot import Snapshot
from baselines.evaluation.wrapping import Wrapping
from baselines.interface import Policy
from baselines.policy import RulePolicy
from channel_env.checks import InputError
from channel_env.world import World

_FIRST_SHARE, _CONTROLLED_RUNS = 1 / 12, 384
_ROUGH_RUNS, _ROUGH_WARM_UP, _ROUGH_CYCLES = 128, 3, 5


def evaluate(
    policy: Any,
    env: Any,
    duration: float | None = None,
    seed: int = 0,
    *,
    episodes: int | None = None,
    deterministic: bool | None = None,
) -> Result:
    """Measure a policy's true reward per unit of time, in copies of an env with its wrappers.

    By default this is the long-run rate: episodes do not end, and memory runs on. With
    `gamma_range` it is always the rate over whole episodes.

    Args:
        policy: A baseline, a function of one observation or of a batch, or anything with `predict`.
            Its `reset()` is called when an episode begins. It gets no rewards: see `Meter`.
        env: A single, vector or parallel env, or a `VecEnv`. It is left as it was.
        duration: The time to simulate in all. By default 600,000 good-and-bad cycles, or less where
            steps are costly. A trace is played once.
        seed: It fixes the channels' paths, and the random choices of a policy of your own.
        episodes: In place of `duration`, measure this many whole episodes.
        deterministic: What `predict` is told. By default True, and with several users False.

    Returns:
        The reward with its 95% half-width. For several users, also how they share it.

    Raises:
        ValueError: The figure would not be true, or would take hours. The message says why.
    """
    wrapping = Wrapping.of(env)
    request = Request(wrapping, wrapping.world, duration, seed, episodes, deterministic)
    result = measure(policy, request)
    for message in request.warnings:
        warnings.warn(message, stacklevel=2)
    return result


def measure(given: Any, request: Request) -> Result:
    """Any warnings are left in the request."""
    if isinstance(given, Policy):
        check_fit(given, request.wrapping, request.world)
    if isinstance(given, Policy) and purity.takes_batches(given):
        result = _in_many_envs(given.acting(bool(request.deterministic)), request)
    else:
        result = _measure_users_policy(given, request)
    object.__setattr__(result, "_origin", Origin(scale_of(request.world), _off_scale(request)))
    return result


def _measure_users_policy(given: Any, request: Request) -> Result:
    snapshot = Snapshot(given, env := request.wrapping.given)
    tied = snapshot.is_tied_to(env)
    cautions.check(given, snapshot, tied, request)
    with seeding.seeded(request.seed, snapshot.generators):
        if not tied and (policy := adapter.for_many_envs(given, snapshot, request)):
            return _in_many_envs(policy, request)
        return IndependentRuns(given, snapshot, tied, request).measure()


def scale_of(world: World) -> dict[str, Any]:
    """The arguments on which the optimum depends."""
    return world.with_beliefs().endless().stored_arguments()


def _off_scale(request: Request) -> str | None:
    channels = request.world.channels
    if request.episodic and (request.wrapping.max_steps or not channels.episodic):
        return "the result is over episodes whose start counts, but the scale is the long run's"
    if channels.replayed and (request.duration or channels.duration) < channels.duration:
        return "the result is over a part of the recording, but the scale is over all of it"
    return None


def _in_many_envs(policy: Policy, request: Request) -> Result:
    wrapping, world = request.wrapping, request.world
    counts_steps = wrapping.max_steps and request.episodic  # the compiled loop skips ticks
    if isinstance(policy, RulePolicy) and wrapping.plain and not (wrapping.ordered or counts_steps):
        work = compiled_loop.work_per_time(policy, world)
        if request.episodic:
            plan = request.plan(policy)
            time = plan.counts.size * min(world.horizon or float("inf"), world.channels.duration)
        else:
            plan = request.plan_for(default_duration(world, work), None, policy.threshold)
            time = plan.ends[:, -1].sum()
        compiled_loop.check_work(policy, world, work * time)
        return plan.summarise(compiled_loop.run(policy, world, plan), world.switch_cost)
    if _control_variates_pay(policy, request):
        return _with_control_variates(policy, request)
    plan = request.plan(policy)
    totals = new_totals(plan.halved() if policy.may_learn else plan, world)
    result = step_loop.run(policy, request, totals)
    if totals.has_trend():
        request.warn(
            "the policy is still improving or changing at the end of a run, so this is not its "
            f"long-run rate. Give a longer duration, or {USE_A_METER}"
        )
    return result


def check_fit(policy: Policy, wrapping: Wrapping, world: World) -> None:
    """Refuse one of our policies in an env that it would misread."""
    if wrapping.ordered and isinstance(policy, RulePolicy):
        check_ordering(policy)
    theirs, ours = policy.needs(policy.world), policy.needs(world)
    for name in (name for name in ours if wrapping.plain and theirs[name] != ours[name]):
        raise InputError(
            f"the policy was made for {name}={theirs[name]}, but the env has {ours[name]}"
        )


def check_ordering(policy: RulePolicy) -> None:
    if policy.remembers or not policy.world.channels.equal:
        what = "the channels that it remembers" if policy.remembers else "unequal channels"
        raise InputError(f"{policy.name} needs {what} in their own order, not order_by_belief")


def _control_variates_pay(policy: Policy, request: Request) -> bool:
    """Whether only the default half-width is asked for, and the runs' warm-ups are short."""
    world, default = request.world, request.duration is None and not request.episodic
    if not (policy.is_network and default and request.wrapping.plain and world.timing != "timed"):
        return False
    warm_ups = _CONTROLLED_RUNS * plans.WARM_UP_CYCLES * max(plans.cycle(world), world.dt)
    short = 8 * warm_ups < request.vectorised_duration(policy)
    return short and control_variates.applies(world) and plans.most_runs(world) >= _CONTROLLED_RUNS


def _with_control_variates(policy: Policy, request: Request) -> Result:
    """As narrow as a plain run of the default duration, from a share of it."""

    def run(share: float) -> tuple[Result, float]:
        plan = request.plan_for(share * request.vectorised_duration(policy), _CONTROLLED_RUNS)
        totals = ControlledTotals(plan, request.world)
        result = step_loop.run(policy, request, totals)
        return result, totals.plain_half_width()

    result, plain_width = run(_FIRST_SHARE)
    share = (result.half_width / plain_width) ** 2 if plain_width else 0.0
    return result if share <= _FIRST_SHARE else run(min(1.1 * share, 1))[0]


def rough_estimate(policy: Policy, world: World, seed: int) -> Result:
    """From a few hundred calls of a policy without memory, where control variates apply."""
    duration = _ROUGH_RUNS * _ROUGH_CYCLES * max(plans.cycle(world), world.dt)
    plan = plans.long_run(world, duration, seed, runs=_ROUGH_RUNS, warm_up_cycles=_ROUGH_WARM_UP)
    return step_loop.run(policy, Request(Wrapping.of(world), world), ControlledTotals(plan, world))


def lead(
    policy: RulePolicy, other: RulePolicy, world: World, duration: Any = None, seed: Any = 0
) -> tuple[float, float]:
    """How much more `policy` earns than `other` on common random numbers, and the half-width."""
    work = max(compiled_loop.work_per_time(one, world) for one in (policy, other))
    plan = plans.long_run(world, duration or default_duration(world, work), seed)
    compiled_loop.check_work(policy, world, work * plan.ends[:, -1].sum())
    first, second = (compiled_loop.run(one, world, plan) for one in (policy, other))
    return plan.lead(first, second, world.switch_cost)
