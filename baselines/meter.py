"""`Meter`: the env keeps the score, so any agent can be measured, in any loop."""

import collections
import contextlib
import math
import os
import tempfile
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from baselines.evaluation.plans import cycle
from baselines.optima import starts
from baselines.optima.scales import above_the_bound
from baselines.optima.solve import solve
from channel_env.any_world import AnyWorld
from channel_env.checks import InputError
from channel_env.envs.base import Base
from channel_env.envs.counting import (
    ENVS,
    EPISODES,
    FIRST_POINT,
    NOTES,
    POINTS,
    REWARD,
    STARTS,
    STEPS,
    STOPPED,
    TABLE_SHAPE,
    TIME,
    TOTALS,
    WORLD_CHANGED,
    Counter,
)
from channel_env.wrappers import users_code
from channel_env.wrappers.layers import (
    Steppable,
    inside,
    layers,
    refuse_sealed,
    refuse_stray_arguments,
    worker_call,
    worlds_of,
)

_BATCHES = 20  # whose means tell the noise of a reward
_STANDARD_ERRORS = 4  # by which noise all but never strays
_SHARE_OF_RESETS = 0.1  # of a regret: so much matters, if it is also beyond the noise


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
        ValueError: One of its layers hides what is beneath it, or has been given an argument
            that was meant for the env.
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
        self._worlds: list[AnyWorld] = []
        for end in ends:
            call = worker_call(end)
            if call is not None:
                self._count_in_workers(call)
            else:
                self._tables.append(np.zeros(TABLE_SHAPE))
                self._worlds.append(_count(end, self._tables[-1]))
        weakref.finalize(self, _stop, self._tables)

        wrappers = (layer for layer in layers(env) if inside(layer))
        self._wrappers = [(weakref.ref(layer), worlds_of(layer)[0]) for layer in wrappers]
        self._unknown_wrappers = users_code.unknown_wrappers(env)
        self._refuse_stray_arguments()

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_wrappers": []}  # a weak reference cannot be pickled

    def _refuse_stray_arguments(self) -> None:
        for wrapper, world in self._wrappers:
            refuse_stray_arguments(wrapper(), world)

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
        self._refuse_stray_arguments()
        return self._total(REWARD) / (self.time or math.nan)

    def regret(self) -> float:
        """`optimum(env).high` × `time` − the total true reward.

        Raises:
            ValueError: The figure would not be the agent's regret. A wrapper may change the rules,
                the switch cost was changed, the reward is above the upper bound beyond its noise,
                or the figure owes much to the resets or to the draws from `gamma_range`.
        """
        self._refuse_stray_arguments()
        users_code.refuse_unknown(self._unknown_wrappers)
        if any(table[NOTES, WORLD_CHANGED] for table in self._tables):
            raise InputError("switch_cost has changed since this Meter was made: make a new one")
        best = {world: solve(world).optimum.high for world in set(self._worlds)}
        pairs = zip(self._worlds, self._tables, strict=True)
        most = math.fsum(best[world] * table[TOTALS, TIME] for world, table in pairs)
        regret = most - self._total(REWARD)
        self._check_draws(regret)
        self._check_bound(regret)
        self._check_resets(regret)
        return regret

    def _check_draws(self, regret: float) -> None:
        luck = self._luck_of_the_draws()
        if abs(regret) < _STANDARD_ERRORS * luck:
            raise InputError(
                f"the regret is still mostly the draw of γ, which moves it by about {luck:.3g} "
                "either way: the optimum is a mean over all draws from gamma_range. Count more "
                "episodes, or give the env one gamma"
            )

    def _check_bound(self, regret: float) -> None:
        if regret >= 0:
            return
        allowed = _STANDARD_ERRORS * max(self._noise(), self._luck_of_the_draws())
        for world, table in zip(self._worlds, self._tables, strict=True):
            episodes = table[EPISODES, ENVS] + table[TOTALS, TIME] / (world.horizon or math.inf)
            allowed += episodes * world.start_effect
        if -regret > allowed:
            reward = self._total(REWARD)
            raise above_the_bound(reward / self.time, (reward + regret) / self.time)

    def _check_resets(self, regret: float) -> None:
        """The optimum is that of the long run. An env's first start is a part of any regret."""
        resets: collections.Counter[AnyWorld] = collections.Counter()
        episodes = 0
        for world, table in zip(self._worlds, self._tables, strict=True):
            episodes += int(table[EPISODES, STARTS])
            if not (world.model.episodic or world.model.replayed):  # whose optima count the starts
                resets[world] += int(max(table[EPISODES, STARTS] - table[EPISODES, ENVS], 0))
        if not resets.total():
            return
        harmless = max(_SHARE_OF_RESETS * abs(regret), self._noise())
        if sum(count * world.start_effect for world, count in resets.items()) <= harmless:
            return
        length = self.time / episodes
        effect = sum(count * starts.effect(world, length) for world, count in resets.items())
        if effect > harmless:
            raise InputError(
                f"the {resets.total():,} resets move this regret by {effect:.3g} or more, even "
                "for the best policy, as the optimum is that of the long run. Give the env "
                "horizon=None, and reset it only once"
            )

    def _luck_of_the_draws(self) -> float:
        """The standard deviation that each episode's own channels give to the total reward."""
        variance = 0.0
        for world, table in zip(self._worlds, self._tables, strict=True):
            time = table[TOTALS, TIME]
            episode = min(world.horizon or math.inf, time)
            variance += (world.users * world.model.spread_of_draws) ** 2 * episode * time
        return math.sqrt(variance)

    def _noise(self) -> float:
        """The standard error of the total reward, from batch means. ∞ while it is too early."""
        slowest = max(map(cycle, self._worlds))
        if self.time < _BATCHES * slowest:
            return math.inf
        _, time, earned = self.curve()
        edges = np.interp(np.linspace(0, self.time, _BATCHES + 1), time, earned)
        span = max(world.reward_span for world in self._worlds)
        # Batches that all earn the same may only have missed a bad spell.
        return max(math.sqrt(_BATCHES) * np.diff(edges).std(ddof=1), slowest * span)

    def curve(self) -> Curve:
        """The learning curve, as arrays of `steps`, `time` and `total_reward`.

        It has a point after each of the first 1,000 calls of `step`, then after every tenth up to
        10,000, and so on. The last point is now.
        """
        self._refuse_stray_arguments()
        end = FIRST_POINT + int(min(table[NOTES, POINTS] for table in self._tables))
        points = sum(table[FIRST_POINT:end] for table in self._tables)
        rows = np.vstack([np.zeros(3), points, [self.steps, self.time, self._total(REWARD)]])
        steps, time, reward = rows[np.diff(rows[:, STEPS], append=math.inf) > 0].T
        return Curve(steps.astype(np.int64), time, reward)

    def __repr__(self) -> str:
        reward = self._total(REWARD) / (self.time or math.nan)
        return f"<Meter: {self.steps:,} steps, reward {reward:.4f} per unit of time>"


def _count(env: Base, table: np.ndarray) -> AnyWorld:
    live = (hook for hook in env._step_hooks if not getattr(hook, "stopped", False))
    env._step_hooks = (*live, Counter(env, table))
    return env.world


def _identify(env: Base) -> int:
    return os.getpid()


def _count_in_worker(env: Base, path: str, workers: list[int]) -> AnyWorld:
    tables = np.memmap(path, float, "r+", shape=(len(workers), *TABLE_SHAPE))
    return _count(env, np.asarray(tables)[workers.index(os.getpid())])


def _stop(tables: list[np.ndarray]) -> None:
    """The next meter then takes the place of this one's counters."""
    for table in tables:
        table[NOTES, STOPPED] = 1
