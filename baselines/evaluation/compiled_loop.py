"""The compiled loop: a `RulePolicy` in the core, with no Python between two steps."""

import concurrent.futures
import dataclasses
import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.evaluation import control_variates
from baselines.evaluation.plans import TIME, Plan, tally
from baselines.policy import Decisions, RulePolicy
from baselines.view import ROUNDING
from channel_env import compiled
from channel_env.checks import InputError
from channel_env.compiled import State, inlined, kernel, unsigned
from channel_env.world import World

# Work is counted in channels observed, which take a few nanoseconds each.
MAX_WORK = 2e12  # an hour or two
_WORK_PER_CALL = 20_000_000  # so that Ctrl-C is soon heard
_PILOT_WORK = 100_000
_RUNS_PER_BLOCK, _CHANNELS_PER_BLOCK = 64, 1024


class OverBudget(InputError):
    """A pilot run can miss a rare state in which the policy takes very many steps."""


def step_work(world: World) -> float:
    return world.n + 12 + 5 * world.flips_per_slot


def work_per_time(policy: RulePolicy, world: World) -> float:
    """What simulating one unit of time costs, from a short pilot run."""
    plan = Plan(np.zeros(1, np.uint64), np.full((1, 1), 1e25), np.ones((1, 1), bool))
    runner = _Runner(policy, world, plan, plan.new_totals(), slice(None))
    runner.start()
    # Time moves at least once in n steps.
    runner.run(1, min(max(_PILOT_WORK, 4 * world.n * runner.step_work), _WORK_PER_CALL))
    time = float(runner.totals[1][0, 0, TIME]) or 1e-3 * world.channels.time_scale
    return runner.work / time


def check_work(policy: RulePolicy, world: World, work: float) -> None:
    if work > MAX_WORK:
        raise InputError(
            f"evaluating {policy.name} needs about {work / step_work(world):.1g} steps, past the "
            f"limit of {MAX_WORK / step_work(world):.1g}: the duration or the slowest channel is "
            "too long for dt, the threshold or the fastest channel"
        )


def run(
    policy: RulePolicy,
    world: World,
    plan: Plan,
    controlled: bool = False,
    memory: Any = None,
    limit: float = 3 * MAX_WORK,
    charge: Callable[[float], None] = lambda work: None,
) -> np.ndarray:
    """The plan's totals, which do not depend on the number of threads.

    With `controlled`, control variates are used where they apply. A `memory`, with a row for each
    run, takes the place of the policy's initial one. Past `limit` of work it raises `OverBudget`.
    Otherwise `charge` is told the work that it took.
    """
    totals = plan.new_totals(control_variates.columns(world, plan) * controlled)
    threads, spans = min(compiled.thread_count(), len(plan.seeds)), plan.ends.shape[1]
    cancelled, _ = threading.Event(), policy.callback  # made once, before the threads share it

    parts = [slice(p[0], p[-1] + 1) for p in np.array_split(np.arange(len(plan.seeds)), threads)]
    runners = [_Runner(policy, world, plan, totals, part) for part in parts]

    def run_part(runner: _Runner, part: slice) -> None:
        for last_span in range(1 if plan.episodic else spans, spans + 1):
            runner.start(None if memory is None else memory[part])
            finished = False
            while not finished:
                finished = runner.run(last_span, _WORK_PER_CALL)
                if sum(one.work for one in runners) > limit:
                    raise OverBudget(f"evaluating {policy.name} takes too many steps: lengthen dt")
                if cancelled.is_set():
                    return

    with concurrent.futures.ThreadPoolExecutor(threads) as pool:
        try:
            list(pool.map(run_part, runners, parts))
        finally:
            cancelled.set()
    charge(sum(one.work for one in runners))
    return control_variates.adjusted(totals[0], plan)


class _Runner:
    """Some of a plan's runs, for one thread."""

    def __init__(
        self, policy: RulePolicy, world: World, plan: Plan, totals: Any, part: slice
    ) -> None:
        count, scale = len(plan.seeds[part]), policy.world.channels.time_scale
        world = world if plan.episodic else dataclasses.replace(world, horizon=None)
        self.batch, self._policy = compiled.Batch(world, count), policy
        self.batch.seed(slice(None), plan.seeds[part])
        self.totals = (plan.ends[part], totals[0][part], totals[1][part])
        self.step_work, self._episodic = step_work(world) + policy.work, plan.episodic
        self._skips = policy.predictable and scale == world.channels.time_scale
        observations = np.empty((count, world.observation_size), np.float32)
        self._rows = Decisions.of(observations, policy.new_memory(count))
        self.work = 0.0  # done so far

    def start(self, memory: np.ndarray | None = None) -> None:
        self.batch.reset(start=None if self._episodic else 0.0)
        self._rows.memory[:] = self._policy.initial_memory if memory is None else memory

    def run(self, last_span: int, work: float) -> bool:
        # In the long run the first channel is free.
        totals = (*self.totals, last_span, int(not self._episodic))
        steps = max(1, int(work / self.step_work))
        policy, episode = self._policy, (last_span - 1) * self._episodic
        key = policy.key ^ np.uint64(episode << 40)  # each episode has its own random choices
        rule = (policy.callback.handle, key, policy.world.channels.time_scale, self._skips)
        before = self.batch.envs["steps"].sum()
        run = _run_events if self.batch.mode == (1, compiled.EVENT, 0) else _run
        finished = run(self.batch.packed, rule, self._rows, totals, steps)
        self.work += int(self.batch.envs["steps"].sum() - before) * self.step_work
        return finished


@inlined
def _wait(state: State, wait: float, time_scale: float, skips: bool, time_left: float) -> float:
    if state.timing == compiled.TIMED:  # written and read back, as it is through `step`
        return compiled.decode_time(compiled.encode_time(wait, time_scale), state.time_scale)
    if state.timing != compiled.EVENT or not (skips or wait == math.inf):
        return 0.0
    # Skip the ticks at which the rule would do nothing, but none that rounding might decide.
    wait = wait * (1 - 8 * ROUNDING) - 8 * ROUNDING * time_scale
    return max(0.0, min(wait, time_left) - state.dt / 2)


@kernel
def _run(packed: Any, rule: Any, rows: Decisions, totals: Any, steps: int) -> bool:
    """Go on for about `steps`, and tell whether every run has finished."""
    return _run_blocks(compiled.unpack(packed), rule, rows, totals, steps)


@kernel
def _run_events(packed: Any, rule: Any, rows: Decisions, totals: Any, steps: int) -> bool:
    """`_run` in the default mode, which is 8% faster so."""
    state = compiled.in_mode(compiled.unpack(packed), 1, compiled.EVENT, 0)
    return _run_blocks(state, rule, rows, totals, steps)


@inlined
def _run_blocks(state: State, rule: Any, rows: Decisions, totals: Any, steps: int) -> bool:
    count = len(rows.channels)
    block = max(1, min(_RUNS_PER_BLOCK, _CHANNELS_PER_BLOCK // state.n))
    for low in range(0, count, block):
        high, stepped = min(low + block, count), 1
        while stepped:
            if steps <= 0:
                return False
            stepped = _step_block(state, rule, rows, totals, low, high)
            steps -= stepped
    return True


@inlined
def _step_block(state: State, rule: Any, rows: Decisions, totals: Any, low: int, high: int) -> int:
    """Step a block's unfinished runs, and count them.

    They take each stage together, as one run alone would keep the processor waiting.
    """
    (callback, key, time_scale, skips), (ends, sums, spans, last_span, free_steps) = rule, totals
    runs, stepped = compiled.indices(low, high), 0
    for run in runs:
        env = state.envs[run]
        compiled.observe(state, run, rows.observations[run])
        rows.noise[run] = compiled.skip(key ^ env.seed, env.steps)
    compiled.call(callback, compiled.address_of(rows), low, high)
    if state.partial:
        compiled.catch_up_block(state.source, state, rows.channels, runs)
    for run in runs:
        if spans[run] < last_span:
            env, channel, span = state.envs[run], unsigned(rows.channels[run]), unsigned(spans[run])
            wait = _wait(state, rows.waits[run], time_scale, skips, ends[run, span] - env.now)
            earned, duration, switched = compiled.advance(state, run, channel, wait)
            if sums.shape[2] > TIME + 1:
                belief = np.float64(rows.observations[run, channel])
                outcome = (belief, earned, duration, state.paths[run, channel].good)
                control_variates.add(state, sums[run, span], channel, outcome)
            step = (env.now, earned, duration, switched & (env.steps > free_steps))
            spans[run] = tally(sums, ends, run, span, step) + env.ended
            stepped += 1
    return stepped
