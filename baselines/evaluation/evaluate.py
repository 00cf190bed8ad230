"""`evaluate`: what a policy earns per unit of time in an env, by the quickest loop that is true."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Protocol, TypeVar, cast

from baselines.evaluation import (
    adapter,
    compiled_loop,
    control_variates,
    models,
    per_run_loop,
    plans,
    seeding,
    step_loop,
    trend,
    undeclared,
)
from baselines.evaluation.accumulators import ControlledTotals, Totals
from baselines.evaluation.declared import Batched, PerRun
from baselines.evaluation.errors import TooShort
from baselines.evaluation.plans import Origin, Plan, Result, Seed
from baselines.evaluation.rare_states import checked_result
from baselines.evaluation.request import Request, default_duration
from baselines.evaluation.wrapping import Wrapping
from baselines.interface import Policy
from baselines.policy import RulePolicy, as_rule
from channel_env.any_world import AnyWorld
from channel_env.channels.model import Arguments
from channel_env.world import World
from channel_env.wrappers.layers import EnvLike

# With control variates: the runs, and the share of the default duration that is tried first.
_CONTROLLED_RUNS = 384
_FIRST_SHARE = 1 / 12
# For a rough estimate: the runs, and the cycles of each one's warm-up and batch.
_ROUGH_RUNS = 128
_ROUGH_WARM_UP = 3
_ROUGH_CYCLES = 5


class Predictor(Protocol):
    """Anything with a `predict`, as a Stable-Baselines3 model has."""

    def predict(self, *args: Any, **kwargs: Any) -> object: ...


AnyPolicy = Policy | Batched | PerRun | Predictor | Callable[..., object]
Counted = TypeVar("Counted", bound=Totals)


def evaluate(
    policy: AnyPolicy,
    env: EnvLike,
    duration: float | None = None,
    seed: int = 0,
    *,
    episodes: int | None = None,
    deterministic: bool | None = None,
    count: str | None = None,
) -> Result:
    """Measure a policy's true reward per unit of time, in copies of an env with its wrappers.

    By default this is the long-run rate: episodes do not end, and memory runs on. With
    `gamma_range` it is always the rate over whole episodes.

    Args:
        policy: A baseline, a trained model, or your own under `batched` or `per_run`. Any other
            function, or object with `predict`, is copied for each run, and is never called itself.
            Its `reset()` is called when an episode begins. It gets no rewards: see `Meter`.
        env: A single, vector or parallel env, or a `VecEnv`. It is left as it was.
        duration: The time to simulate in all. By default 600,000 good-and-bad cycles, or less where
            steps are costly. A trace is played once.
        seed: It fixes the channels' paths, and the random choices of a policy of your own.
        episodes: In place of `duration`, measure this many whole episodes.
        deterministic: What `predict` is told. By default True, and with several users False.
        count: "env" for the env's own rewards, or "wrappers" for what the wrappers pay. It is
            needed if a wrapper that runs your own code pays other rewards than it receives.

    Returns:
        The reward with its 95% half-width. For several users, also how they share it.

    Raises:
        ValueError: The figure would not be true, or would take hours. The message says why.
    """
    wrapping = Wrapping.of(env)
    request = Request(wrapping, wrapping.world, duration, seed, episodes, deterministic, count)
    return measure(policy, request)


def measure(given: AnyPolicy, request: Request) -> Result:
    if isinstance(given, Policy):
        adapter.check_fit(given, request.wrapping, request.world)

    if isinstance(given, PerRun):
        result = per_run_loop.measure(given, request)
    elif isinstance(given, Batched):
        result = _in_many_envs(adapter.for_batches(given, request), request)
    elif models.is_model(given):
        result = _in_many_envs(adapter.for_model(given, request), request)
    elif isinstance(given, Policy) and adapter.is_ours(given):
        result = _in_many_envs(given.acting(bool(request.deterministic)), request)
    else:
        result = undeclared.measure(given, request)
    return dataclasses.replace(result, origin=Origin(scale_of(request.world), _off_scale(request)))


def scale_of(world: AnyWorld) -> Arguments:
    """The arguments on which the optimum depends."""
    return world.with_beliefs().endless().stored_arguments()


def _off_scale(request: Request) -> str | None:
    """Why the result cannot be held against the optimum, if it cannot."""
    model = request.world.model
    if request.count == "wrappers":
        return 'the result is what the wrappers paid, but the scale is the env\'s: give count="env"'
    if request.episodic and (request.wrapping.max_steps or not model.episodic):
        return (
            "the result is over episodes whose start counts, but the scale is the long run's: "
            "evaluate without episodes= and without a time limit"
        )
    if model.replayed and request.duration is not None and request.duration < model.duration:
        return (
            "the result is over a part of the recording, but the scale is over all of it: "
            "evaluate without a duration"
        )
    return None


def _in_many_envs(policy: Policy, request: Request) -> Result:
    """Pick the loop, for a policy that keeps the memory of each env apart."""
    if isinstance(policy, RulePolicy) and _can_be_compiled(request):
        return _in_compiled_loop(policy, request)
    with seeding.seeded(request.seed):
        if _control_variates_pay(policy, request):
            return _with_control_variates(policy, request)
        totals = _in_step_loop(policy, request, request.plan(policy), request.new_totals)
    return checked_result(totals, request.world)


def _once_settled(
    play: Callable[[Plan], Counted], plan: Plan, request: Request, work_per_time: float
) -> Counted:
    """Play the plan, and again with longer warm-ups for as long as its runs show a trend."""
    if plan.episodic:  # each episode starts anew, and its start counts
        return play(plan)
    request.check_warm_ups(plan, work_per_time)
    while True:
        totals = play(plan.in_parts())
        if not trend.shows(totals.plan, totals.sums, request.world):
            return totals
        plan = plan.lengthened()
        try:
            request.check_warm_ups(plan, work_per_time)
        except TooShort as error:
            raise TooShort(f"the reward still has a trend under this policy, so {error}") from None


def _can_be_compiled(request: Request) -> bool:
    wrapping = request.wrapping
    counts_steps = wrapping.max_steps and request.episodic  # the compiled loop skips ticks
    return wrapping.plain and not wrapping.ordered and not counts_steps


def _in_compiled_loop(policy: RulePolicy, request: Request) -> Result:
    world = cast(World, request.world)  # as the policy fits it
    work = compiled_loop.work_per_time(policy, world)
    if request.episodic:
        plan = request.plan(policy)
        time = plan.counts.size * min(world.horizon or math.inf, world.channels.duration)
    else:
        plan = request.plan_for(default_duration(world, work), None, policy.threshold)
        time = plan.total_time
    compiled_loop.check_work(policy, world, work * time)

    def play(plan: Plan) -> Totals:
        totals = Totals(plan, world)
        totals.sums = compiled_loop.run(policy, world, plan)
        return totals

    return checked_result(_once_settled(play, plan, request, work), world)


def _in_step_loop(
    policy: Policy, request: Request, plan: Plan, new_totals: Callable[[Plan], Counted]
) -> Counted:
    def play(plan: Plan) -> Counted:
        totals = new_totals(plan)
        step_loop.play(policy, request, totals)
        return totals

    return _once_settled(play, plan, request, request.work_per_time(policy, len(plan.seeds)))


def _control_variates_pay(policy: Policy, request: Request) -> bool:
    """Whether only the default half-width is asked for, and the runs' warm-ups are short."""
    world = request.world
    if request.duration is not None or request.episodic:
        return False
    if not policy.is_network or not request.wrapping.plain or world.timing == "timed":
        return False
    if not control_variates.applies(world) or plans.most_runs(world) < _CONTROLLED_RUNS:
        return False
    warm_ups = _CONTROLLED_RUNS * plans.WARM_UP_CYCLES * max(plans.cycle(world), world.dt)
    return 8 * warm_ups < request.vectorised_duration(policy.work)


def _with_control_variates(policy: Policy, request: Request) -> Result:
    """As narrow as a plain run of the default duration, from a share of it."""
    world = cast(World, request.world)

    def run(share: float) -> ControlledTotals:
        plan = request.plan_for(share * request.vectorised_duration(policy.work), _CONTROLLED_RUNS)
        return _in_step_loop(policy, request, plan, lambda plan: ControlledTotals(plan, world))

    first = run(_FIRST_SHARE)
    result = checked_result(first, world)
    plain_width = first.plain_half_width()
    needed = (result.half_width / plain_width) ** 2 if plain_width else 0.0
    if needed <= _FIRST_SHARE:
        return result
    return checked_result(run(min(1.1 * needed, 1)), world)


def rough_estimate(policy: Policy, world: World, seed: int) -> Result:
    """From a few hundred calls of a policy without memory, where control variates apply."""
    duration = _ROUGH_RUNS * _ROUGH_CYCLES * max(plans.cycle(world), world.dt)
    plan = plans.long_run(world, duration, seed, runs=_ROUGH_RUNS, warm_up_cycles=_ROUGH_WARM_UP)
    totals = ControlledTotals(plan, world)
    step_loop.play(policy, Request(Wrapping.of(world), world), totals)
    return totals.result()


def lead(
    policy: Policy, other: Policy, world: World, duration: float | None = None, seed: Seed = 0
) -> tuple[float, float]:
    """How much more one compiled rule earns than another on the same paths, and the half-width."""
    rules = as_rule(policy), as_rule(other)
    work = max(compiled_loop.work_per_time(rule, world) for rule in rules)
    plan = plans.long_run(world, duration or default_duration(world, work), seed)
    compiled_loop.check_work(policy, world, work * plan.total_time)
    first = compiled_loop.run(rules[0], world, plan)
    second = compiled_loop.run(rules[1], world, plan)
    return plan.lead(first, second, world.switch_cost)
