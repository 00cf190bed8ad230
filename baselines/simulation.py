"""Run a compiled policy through the core, to a plan."""

import concurrent.futures
import dataclasses
import math
import threading
from typing import Any

import numpy as np

from baselines.plans import TIME, Plan, tally
from baselines.policy import Policy
from baselines.turn import ROUNDING, decide
from channel_env.core.batch import Batch
from channel_env.core.dynamics import advance, decode_time, encode_time
from channel_env.core.jit import inlined, kernel
from channel_env.core.layout import EVENT, TIMED, Record, as_usual, env_at, read_settings
from channel_env.core.machine import BLOCK, float32s, int64s
from channel_env.core.observation import observe
from channel_env.core.paths import catch_up_block
from channel_env.core.streams import STRIDE
from channel_env.core.team import thread_count
from channel_env.world import World

_WORK_PER_CALL = 20_000_000  # about 0.05 s, so that Ctrl-C is soon heard
_PILOT_WORK = 100_000
_CHANNELS_PER_BLOCK = 1024


def step_work(world: World) -> float:
    """Roughly what a step costs, in channels observed."""
    return world.n + 12 + 5 * world.flips_per_slot


def simulate(policy: Policy, world: World, plan: Plan) -> np.ndarray:
    """The plan's totals. They do not depend on the number of threads."""
    totals, spans = plan.new_totals()
    threads = min(thread_count(), len(plan.seeds))
    cancelled = threading.Event()

    def run(runs: np.ndarray, turn: np.ndarray) -> None:
        part = slice(runs[0], runs[-1] + 1)
        runner = _Runner(policy, turn, world, plan.seeds[part])
        while not cancelled.is_set():
            if runner.run(plan.ends[part], totals[part], spans[part], _WORK_PER_CALL):
                return

    shares = np.array_split(np.arange(len(plan.seeds)), threads)
    with concurrent.futures.ThreadPoolExecutor(threads) as pool:
        try:
            for future in [pool.submit(run, runs, policy.new_turn()) for runs in shares]:
                future.result()
        finally:
            cancelled.set()
    return totals


def work_per_time(policy: Policy, world: World) -> float:
    """What simulating one unit of time costs, from a short run."""
    plan = Plan(np.zeros(1, np.uint64), np.full((1, 1), 1e25), np.ones((1, 1), bool))
    totals, spans = plan.new_totals()
    runner = _Runner(policy, policy.new_turn(), world, plan.seeds)
    work = max(_PILOT_WORK, 4 * world.n * step_work(world))  # time moves once in n steps
    work = min(work, _WORK_PER_CALL)
    runner.run(plan.ends, totals, spans, work)
    steps = int(runner.batch.envs["steps"][0])
    return steps * step_work(world) / (float(totals[0, 0, TIME]) or 1e-3 * world.time_scale)


class _Runner:
    def __init__(self, policy: Policy, turn: np.ndarray, world: World, seeds: np.ndarray) -> None:
        self.batch = Batch(dataclasses.replace(world, horizon=None), len(seeds))
        self.batch.seed(slice(None), seeds)
        self.batch.reset(start=0.0)
        self._turn, self._key = turn, policy.key
        self._skips = policy.predictable and policy.world.time_scale == world.time_scale
        block = max(1, min(len(seeds), BLOCK // 2, _CHANNELS_PER_BLOCK // world.n))
        observations = np.empty((block, world.observation_size), np.float32)
        self._scratch = observations, np.zeros(len(seeds), np.int64), np.zeros(len(seeds))

    def run(self, ends: np.ndarray, totals: np.ndarray, spans: np.ndarray, work: float) -> bool:
        steps = max(1, int(work / step_work(self.batch.world)))
        policy = (self._turn, self._key, self._skips, *self._scratch)
        return _run(self.batch.handle, *policy, ends, totals, spans, steps)


@inlined
def _wait(settings: Record, turn: Record, skips: bool, time_left: float) -> float:
    if settings.timing == TIMED:  # written and read back, as it is through `step`
        return decode_time(encode_time(turn.wait, turn.time_scale), settings.time_scale)
    if settings.timing != EVENT or not (skips or turn.wait == math.inf):
        return 0.0
    # Skip the ticks at which the rule would do nothing, but none that rounding might decide.
    wait = turn.wait * (1 - 8 * ROUNDING) - 8 * ROUNDING * turn.time_scale
    return float(max(0.0, min(wait, time_left) - settings.dt / 2))


@kernel
def _run(
    handle: int,
    turns: np.ndarray,
    key: np.uint64,
    skips: bool,
    observations: np.ndarray,
    channels: np.ndarray,
    waits: np.ndarray,
    ends: np.ndarray,
    totals: np.ndarray,
    spans: np.ndarray,
    steps: int,
) -> bool:
    """Go on for about `steps`, and tell whether every run has finished."""
    settings, block = read_settings(handle), len(observations)
    policy, scratch = (turns, key, skips), (observations, channels, waits)
    for low in range(0, settings.num_envs, block):
        high, stepped = min(low + block, settings.num_envs), 1
        while stepped:
            if steps <= 0:
                return False
            books = (ends, totals, spans, low, high)
            if settings.usual:
                stepped = _step_block(as_usual(settings), policy, scratch, books)
            else:
                stepped = _step_block(settings, policy, scratch, books)
            steps -= stepped
    return True


@inlined
def _step_block(settings: Record, policy: Any, scratch: Any, books: Any) -> int:
    """Step a block's unfinished runs, and count them.

    They take each stage together, as one run alone would keep the processor waiting.
    """
    (turns, key, skips), (observations, channels, waits) = policy, scratch
    ends, totals, spans, low, high = books
    turn, last_span, stepped = turns[0], ends.shape[1], 0
    first_row, row_size = np.int64(observations.ctypes.data), observations.strides[0]
    for run in range(low, high):
        observe(settings, run, float32s(first_row + (run - low) * row_size, 0))
    for run in range(low, high):
        if spans[run] < last_span:
            env = env_at(settings.envs, run)
            noise = (key ^ env.seed) + np.uint64(env.steps) * STRIDE
            decide(turn, first_row + (run - low) * row_size, noise)
            channels[run] = turn.channel
            waits[run] = _wait(settings, turn, skips, ends[run, spans[run]] - env.now)
    catch_up_block(settings, int64s(channels.ctypes.data, 0), low, high)
    for run in range(low, high):
        if spans[run] < last_span:
            env = env_at(settings.envs, run)
            good_time, duration, switched = advance(settings, run, channels[run], waits[run])
            step = (env.now, good_time, duration, switched & (env.steps > 1))
            spans[run] = tally(totals, ends, run, spans[run], step)
            stepped += 1
    return stepped
