"""The long-run reward per unit of time, with a 95% half-width.

The model is run as many independent runs. Each throws away a warm-up of random length, so that
neither the start nor a policy's rhythm leaves a bias, and the runs' spread gives the half-width.
A recording is played once. Its half-width comes from the slowest terms of the reward's cosine
series, which stay nearly independent even when neighbouring samples are not.
"""

import dataclasses
import math
from typing import Any

import numpy as np
from scipy import fft, special

from baselines import simulation, stepping
from baselines.policy import Policy
from baselines.simulation import GOOD_TIME, SWITCHES, TIME, Plan
from channel_env import checks
from channel_env.world import World
from channel_env.wrappers.layers import world_of

MAX_WORK = 2e12  # in channels observed: about an hour
DEFAULT_CYCLES = 600_000  # 1e6 units of time at the default arguments
_DEFAULT_WORK = 1.5e9
_WARM_UP_CYCLES = 20
_FEWEST_RUNS, _MOST_RUNS = 32, 1024
_TRACE_SPANS, _COSINES = 64, 6


@dataclasses.dataclass(frozen=True)
class Result:
    """Rates per unit of time. `reward` ± `half_width` is a 95% interval."""

    reward: float
    half_width: float
    good_fraction: float
    switch_rate: float


def evaluate(policy: Any, env: Any, duration: float | None = None, seed: int = 0) -> Result:
    """Measure a policy's long-run reward per unit of time in `env`, which is left untouched.

    `policy` is a baseline, a function of one observation or of a batch, or anything with
    `predict`. It must decide from the observation alone. `duration` is the time simulated in all:
    by default 600,000 good-and-bad cycles, or less where steps are costly. A trace is played once.
    """
    world = world_of(env)
    seed = checks.whole_number("seed", seed)
    compiled = isinstance(policy, Policy)
    if compiled:
        _check_match(policy, world)
    rhythm = policy.threshold if compiled else None
    work = simulation.work_per_time(policy, world) if compiled else _guess_work(world)
    if duration is None:
        duration = default_duration(world, work)
    else:
        duration = checks.positive("duration", duration)
    plan = make_plan(world, duration, seed, rhythm or 0.0)
    if compiled:
        return summarise(run_plan(policy, world, plan, work), world)
    return summarise(stepping.step_through(policy, world, plan, stepping.is_ordered(env)), world)


def lead(
    policy: Policy, other: Policy, world: World, duration: float | None = None, seed: Any = 0
) -> tuple[float, float]:
    """How much more `policy` earns than `other` on the same channel paths, and the half-width."""
    if duration is None:
        work = max(simulation.work_per_time(one, world) for one in (policy, other))
        duration = default_duration(world, work)
    plan = make_plan(world, duration, seed)
    first, second = run_plan(policy, world, plan), run_plan(other, world, plan)
    difference = summarise(first, world).reward - summarise(second, world).reward
    return difference, half_width(errors(first, world) - errors(second, world), world)


def default_duration(world: World, work_per_time: float) -> float:
    if world.trace is not None:
        return world.trace.duration
    return min(DEFAULT_CYCLES * world.settling_time, _DEFAULT_WORK / work_per_time)


def make_plan(world: World, duration: float, seed: Any, rhythm: float = 0.0) -> Plan:
    """Runs that last `duration` in all. `rhythm` is the policy's own period, if it has one."""
    sequence = np.random.SeedSequence(seed)
    if world.trace is not None:
        ends = np.linspace(0, min(duration, world.trace.duration), _TRACE_SPANS + 1)[None, 1:]
        return Plan(sequence.generate_state(1, np.uint64), ends.copy())
    cycle = world.settling_time
    rhythm = max(rhythm if rhythm < duration else 0.0, world.dt if world.timing == "slotted" else 0)
    warm_up = _WARM_UP_CYCLES * max(cycle, rhythm)
    most = max(_FEWEST_RUNS, min(_MOST_RUNS, 2**20 // world.n))
    runs = int(np.clip(duration / (50 * warm_up), _FEWEST_RUNS, most))
    starts = warm_up * (1 + np.random.default_rng(sequence.spawn(1)[0]).random(runs) / 2)
    ends = np.column_stack([starts, starts + duration / runs])
    return Plan(sequence.generate_state(runs, np.uint64), ends)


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


def summarise(totals: np.ndarray, world: World) -> Result:
    batches = _batches(totals, world)
    good_fraction, switch_rate = batches[:, :TIME].sum(axis=0) / batches[:, TIME].sum()
    reward = good_fraction - world.switch_cost * switch_rate
    spread = half_width(errors(totals, world), world)
    return Result(float(reward), spread, float(good_fraction), float(switch_rate))


def errors(totals: np.ndarray, world: World) -> np.ndarray:
    """Each batch's share in the reward's error. Those of two policies on one plan may be
    subtracted, which gives the half-width of the difference."""
    batches = _batches(totals, world)
    earned = batches[:, GOOD_TIME] - world.switch_cost * batches[:, SWITCHES]
    time = batches[:, TIME]
    return np.asarray((earned - earned.sum() / time.sum() * time) / time.mean())


def half_width(errors: np.ndarray, world: World) -> float:
    if world.trace is None:
        freedom, variance = len(errors) - 1, np.var(errors, ddof=1)
    else:
        freedom, variance = _COSINES, np.mean(fft.dct(errors, norm="ortho")[1 : _COSINES + 1] ** 2)
    return float(special.stdtrit(freedom, 0.975) * math.sqrt(variance / len(errors)))


def _batches(totals: np.ndarray, world: World) -> np.ndarray:
    batches = totals[0] if world.trace is not None else totals[:, 1]
    if batches[:, TIME].sum() == 0:
        raise ValueError("duration is too short to hold a single step")
    return batches


def _guess_work(world: World) -> float:
    """Python policies get fewer steps by default, as each costs more."""
    flips = 2 / world.cycle_times.min() * (1 if world.partial else world.n)
    return 4 * simulation.step_work(world) * (1 / world.dt + flips)


def _check_match(policy: Policy, world: World) -> None:
    made_for = policy.world
    for name, theirs, ours in (
        ("observation", made_for.observation, world.observation),
        ("n_channels", made_for.n, world.n),
        ("timing", made_for.timing, world.timing),
    ):
        if theirs != ours and (name != "timing" or "timed" in (theirs, ours)):
            raise ValueError(f"the policy was made for {name}={theirs}, but the env has {ours}")
