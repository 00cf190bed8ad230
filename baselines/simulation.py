"""Run a compiled policy through the core, to a plan."""

import concurrent.futures
import dataclasses
import math
import threading
from typing import Any

import numpy as np

from baselines import luck
from baselines.plans import TIME, Plan, tally
from baselines.policy import Policy, Turns
from baselines.view import ROUNDING
from channel_env import compiled
from channel_env.compiled import State, inlined, kernel, unsigned
from channel_env.world import World

_WORK_PER_CALL = 20_000_000  # about 0.05 s, so that Ctrl-C is soon heard
_PILOT_WORK = 100_000
_RUNS_PER_BLOCK, _CHANNELS_PER_BLOCK = 64, 1024


def step_work(world: World) -> float:
    """Roughly what a step costs, in channels observed."""
    return world.n + 12 + 5 * world.flips_per_slot


def simulate(policy: Policy, world: World, plan: Plan, sharpen: bool = False) -> np.ndarray:
    """The plan's totals. They do not depend on the number of threads.

    With `sharpen`, most of the luck is taken out of them.
    """
    totals, spans = plan.new_totals(luck.columns(world, plan) * sharpen)
    threads = min(compiled.thread_count(), len(plan.seeds))
    cancelled = threading.Event()

    def run(runs: np.ndarray) -> None:
        part = slice(runs[0], runs[-1] + 1)
        runner = _Runner(policy, world, plan.seeds[part])
        while not cancelled.is_set():
            if runner.run(plan.ends[part], totals[part], spans[part], _WORK_PER_CALL):
                return

    shares = np.array_split(np.arange(len(plan.seeds)), threads)
    with concurrent.futures.ThreadPoolExecutor(threads) as pool:
        try:
            for future in [pool.submit(run, runs) for runs in shares]:
                future.result()
        finally:
            cancelled.set()
    return luck.without_luck(totals, plan)


def work_per_time(policy: Policy, world: World) -> float:
    """What simulating one unit of time costs, from a short run."""
    plan = Plan(np.zeros(1, np.uint64), np.full((1, 1), 1e25), np.ones((1, 1), bool))
    totals, spans = plan.new_totals()
    runner = _Runner(policy, world, plan.seeds)
    work = max(
        _PILOT_WORK, 4 * world.n * (step_work(world) + policy.work)
    )  # time moves once in n steps
    work = min(work, _WORK_PER_CALL)
    runner.run(plan.ends, totals, spans, work)
    steps = int(runner.batch.envs["steps"][0])
    return (
        steps
        * (step_work(world) + policy.work)
        / (float(totals[0, 0, TIME]) or 1e-3 * world.time_scale)
    )


class _Runner:
    def __init__(self, policy: Policy, world: World, seeds: np.ndarray) -> None:
        self.batch = compiled.Batch(dataclasses.replace(world, horizon=None), len(seeds))
        self.batch.seed(slice(None), seeds)
        self.batch.reset(start=0.0)
        self._task = policy.task(policy.new_memory(len(seeds)))
        skips = policy.predictable and policy.world.time_scale == world.time_scale
        self._policy = (self._task.handle, policy.key, policy.world.time_scale, skips)
        self._step_work = step_work(world) + policy.work
        self._turns = Turns.of(np.empty((len(seeds), world.observation_size), np.float32))

    def run(self, ends: np.ndarray, totals: np.ndarray, spans: np.ndarray, work: float) -> bool:
        steps = max(1, int(work / self._step_work))
        return _run(self.batch.parked, self._policy, self._turns, (ends, totals, spans), steps)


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
def _run(parked: Any, policy: Any, turns: Turns, books: Any, steps: int) -> bool:
    """Go on for about `steps`, and tell whether every run has finished."""
    state, count = compiled.unpark(parked), len(turns.channels)
    block = max(1, min(_RUNS_PER_BLOCK, _CHANNELS_PER_BLOCK // state.n))
    for low in range(0, count, block):
        high, stepped = min(low + block, count), 1
        while stepped:
            if steps <= 0:
                return False
            if compiled.is_usual(state):
                stepped = _step_block(compiled.as_usual(state), policy, turns, books, low, high)
            else:
                stepped = _step_block(state, policy, turns, books, low, high)
            steps -= stepped
    return True


@inlined
def _step_block(state: State, policy: Any, turns: Turns, books: Any, low: int, high: int) -> int:
    """Step a block's unfinished runs, and count them.

    They take each stage together, as one run alone would keep the processor waiting.
    """
    (task, key, time_scale, skips), (ends, totals, spans) = policy, books
    runs, stepped = compiled.indices(low, high), 0
    for run in runs:
        env = state.envs[run]
        compiled.observe(state, run, turns.observations[run])
        turns.noise[run] = compiled.skip(compiled.other_stream(key, env.seed), env.steps)
    compiled.call(task, compiled.lend(turns), low, high)
    compiled.catch_up_block(state, turns.channels, runs)
    for run in runs:
        if spans[run] < ends.shape[1]:
            env, channel, span = (
                state.envs[run],
                unsigned(turns.channels[run]),
                unsigned(spans[run]),
            )
            wait = _wait(state, turns.waits[run], time_scale, skips, ends[run, span] - env.now)
            good_time, duration, switched = compiled.advance(state, run, channel, wait)
            if totals.shape[2] > TIME + 1:
                belief = np.float64(turns.observations[run, channel])
                outcome = (belief, good_time, duration, state.paths[run, channel].good)
                luck.add_surprises(state, totals[run, span], channel, outcome)
            step = (env.now, good_time, duration, switched & (env.steps > 1))
            spans[run] = tally(totals, ends, run, span, step)
            stepped += 1
    return stepped
