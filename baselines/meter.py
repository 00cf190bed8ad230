"""`Meter`: the env keeps the score, so any agent can be measured, in any loop."""

import contextlib
import math
import os
import tempfile
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from baselines.optima.solve import solve
from channel_env.checks import InputError
from channel_env.envs.base import Base
from channel_env.envs.counting import (
    FIRST_POINT,
    NOTES,
    POINTS,
    REWARD,
    STEPS,
    STOPPED,
    TABLE_SHAPE,
    TIME,
    TOTALS,
    WORLD_CHANGED,
    Counter,
)
from channel_env.world import World
from channel_env.wrappers.layers import Steppable, inside, layers, refuse_sealed, worker_call


class Curve(NamedTuple):
    """The totals so far at each point, from 0 until now."""

    steps: np.ndarray
    time: np.ndarray
    total_reward: np.ndarray


class Meter:
    """From now on, count what an env pays, beneath all its wrappers.

    Copies of the env, such as those of `evaluate`, are not counted. The figures can still be read
    after the env is closed.

    Args:
        env: A single, vector or parallel env, or a `VecEnv`, with any wrappers and workers.

    Raises:
        ValueError: One of its layers hides what is beneath it.
    """

    def __init__(self, env: Steppable) -> None:
        refuse_sealed(env)
        ends = {id(layer): layer for layer in layers(env) if not inside(layer)}.values()
        for end in ends:
            call = worker_call(end)
            ours = call("has_wrapper_attr", "_apply_here") if call else [isinstance(end, Base)]
            if not all(ours):
                raise InputError(
                    f"Meter finds no ChannelSelect env beneath {type(end).__name__}: give it the "
                    "env that gym.make returned, before another library takes that over"
                )
        self._tables: list[np.ndarray] = []
        self._worlds: list[World] = []
        for end in ends:
            call = worker_call(end)
            if call is not None:
                self._count_in_workers(call)
            else:
                self._tables.append(np.zeros(TABLE_SHAPE))
                self._worlds.append(_count(end, self._tables[-1]))
        weakref.finalize(self, _stop, self._tables)

    def _count_in_workers(self, call: Callable[..., list[Any]]) -> None:
        """They write to a mapped file, so that reading needs no call of theirs."""
        workers = list(call("_apply_here", _identify))
        handle, path = tempfile.mkstemp()
        try:
            os.close(handle)
            tables = np.memmap(path, float, "w+", shape=(len(workers), *TABLE_SHAPE))
            self._worlds += call("_apply_here", _count_in_worker, path, workers)
            self._tables += list(np.asarray(tables))
        finally:
            with contextlib.suppress(PermissionError):  # Windows keeps a mapped file
                os.unlink(path)

    def _total(self, quantity: int) -> float:
        return math.fsum(table[TOTALS, quantity] for table in self._tables)

    @property
    def steps(self) -> int:
        """Summed over the envs. A reset is no step, and a slot of several users is one."""
        return int(self._total(STEPS))

    @property
    def time(self) -> float:
        """The time that has passed, summed over the envs."""
        return self._total(TIME)

    @property
    def reward(self) -> float:
        """The true reward per unit of time, of all users together. NaN until time has passed."""
        return self._total(REWARD) / (self.time or math.nan)

    def regret(self) -> float:
        """`optimum(env).high` × `time` − the total true reward.

        Raises:
            ValueError: The switch cost was changed, so that there is no one optimum.
        """
        if any(table[NOTES, WORLD_CHANGED] for table in self._tables):
            raise InputError("switch_cost has changed since this Meter was made: make a new one")
        best = {world: solve(world).optimum.high for world in set(self._worlds)}
        pairs = zip(self._worlds, self._tables, strict=True)
        attainable = math.fsum(best[world] * table[TOTALS, TIME] for world, table in pairs)
        return attainable - self._total(REWARD)

    def curve(self) -> Curve:
        """The learning curve, as arrays of `steps`, `time` and `total_reward`.

        It has a point after each of the first 1,000 calls of `step`, then after every tenth up to
        10,000, and so on. The last point is now.
        """
        end = FIRST_POINT + int(min(table[NOTES, POINTS] for table in self._tables))
        points = sum(table[FIRST_POINT:end] for table in self._tables)
        rows = np.vstack([np.zeros(3), points, [self.steps, self.time, self._total(REWARD)]])
        steps, time, reward = rows[np.diff(rows[:, STEPS], append=math.inf) > 0].T
        return Curve(steps.astype(np.int64), time, reward)

    def __repr__(self) -> str:
        return f"<Meter: {self.steps:,} steps, reward {self.reward:.4f} per unit of time>"


def _count(env: Base, table: np.ndarray) -> World:
    live = (hook for hook in env._step_hooks if not getattr(hook, "stopped", False))
    env._step_hooks = (*live, Counter(env, table))
    return env.world


def _identify(env: Base) -> int:
    return os.getpid()


def _count_in_worker(env: Base, path: str, workers: list[int]) -> World:
    tables = np.memmap(path, float, "r+", shape=(len(workers), *TABLE_SHAPE))
    return _count(env, np.asarray(tables)[workers.index(os.getpid())])


def _stop(tables: list[np.ndarray]) -> None:
    """The next meter then takes the place of this one's counters."""
    for table in tables:
        table[NOTES, STOPPED] = 1
