"""Copies of an env, stepped together. What they earn is counted under all their wrappers."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from baselines.plans import Plan, tally
from baselines.stepping.rows import as_batch, as_rows
from channel_env.base import Base
from channel_env.compiled import brief_kernel
from channel_env.world import World
from channel_env.wrappers.layers import layers


class _Single:
    """The three kinds of env behind one interface, which deals in rows and resets by itself."""

    def __init__(self, env: Any) -> None:
        self.env = env

    def reset(self, seeds: list[int]) -> Any:
        return [self.env.reset(seed=seeds[0])[0]]

    def step(self, actions: Any) -> tuple[Any, Any, Any]:
        """The observations, the episodes that ended, and those that start with the observation."""
        observation, _, terminated, truncated, _ = self.env.step(actions[0])
        if ended := bool(terminated or truncated):
            observation, _ = self.env.reset()
        return [observation], [ended], [ended]


class _GymnasiumVector(_Single):
    def reset(self, seeds: list[int]) -> Any:
        self._mode = AutoresetMode(self.env.metadata.get("autoreset_mode", "NextStep"))
        self._ended = np.zeros(len(seeds), bool)
        return as_rows(self.env.reset(seed=seeds)[0])

    def step(self, actions: Any) -> tuple[Any, Any, Any]:
        observations, _, terminated, truncated, _ = self.env.step(as_batch(actions))
        before, self._ended = self._ended, np.logical_or(terminated, truncated)
        if self._mode is AutoresetMode.DISABLED and self._ended.any():
            observations, _ = self.env.reset(options={"reset_mask": self._ended.copy()})
        starts = before if self._mode is AutoresetMode.NEXT_STEP else self._ended
        return as_rows(observations), self._ended, starts


class _StableBaselinesVector(_Single):
    def reset(self, seeds: list[int]) -> Any:
        self.env.seed(seeds[0])
        return as_rows(self.env.reset())

    def step(self, actions: Any) -> tuple[Any, Any, Any]:
        batch = as_batch(actions)
        observations, _, ended, _ = self.env.step(list(actions) if type(batch) is tuple else batch)
        return as_rows(observations), ended, ended


def width_of(env: Any) -> int:
    return 1 if isinstance(env, gym.Env) else int(env.num_envs)


def spaces_of(env: Any) -> tuple[gym.Space[Any], gym.Space[Any]]:
    """One env's observation space and action space."""
    if isinstance(env, gym.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


class Fleet:
    """One env for each of the plan's runs. Envs that are left over repeat an action, unmeasured."""

    def __init__(self, make: Callable[[int], Any], world: World, plan: Plan) -> None:
        self.plan, self.endless = plan, bool(np.isfinite(plan.ends).all())
        self.totals, self.spans = plan.new_totals()
        self._envs = [make(int(plan.seeds[0]))]
        self._width = width = width_of(self._envs[0])
        self._envs += [make(int(seed)) for seed in plan.seeds[width::width]]
        self._bases: list[Any] = [
            one for env in self._envs for one in layers(env) if isinstance(one, Base)
        ]
        sizes = [len(base._batch.envs) for base in self._bases]
        if sum(sizes) != width * len(self._envs):
            name = type(self._envs[0]).__name__
            raise ValueError(f"the env's {name} does not show one ChannelSelect env in each place")
        self._seeds = np.resize(plan.seeds, sum(sizes)).tolist()
        books = (self.totals, plan.ends, self.spans, world.switch_cost)
        for base, first, size in zip(self._bases, np.cumsum([0, *sizes]), sizes, strict=False):
            vector = isinstance(base, gym.vector.VectorEnv)
            meter = functools.partial(_count_steps if vector else _count_step, *books, first)
            base._put_under_test(world, meter, self.endless)
            seeds = self._seeds[first : first + size]
            base.reset(seed=seeds if vector else seeds[0])  # a wrapper may not pass a seed on
        adapter: type[_Single] = _Single
        if not isinstance(self._envs[0], gym.Env):
            is_gymnasiums = isinstance(self._envs[0], gym.vector.VectorEnv)
            adapter = _GymnasiumVector if is_gymnasiums else _StableBaselinesVector
        self._copies = [adapter(env) for env in self._envs]
        self.spaces = spaces_of(self._envs[0])

    def field(self, name: str) -> np.ndarray:
        """A field of the state of each run's env."""
        return np.concatenate([base._batch.envs[name] for base in self._bases])[: len(self.spans)]

    def reset(self) -> Any:
        return self._join(copy.reset(seeds) for copy, seeds in self._share(self._seeds))

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray]:
        if missing := len(self._seeds) - len(self.spans):
            actions = [*actions, *[actions[0]] * missing]
        if len(self._copies) == 1:
            parts = self._copies[0].step(actions)
            observations, ended, starts = [self._join([p]) for p in parts] if missing else parts
        else:
            steps = [copy.step(share) for copy, share in self._share(actions)]
            observations, ended, starts = map(self._join, zip(*steps, strict=True))
        return observations, np.asarray(ended), np.asarray(starts)

    def _share(self, rows: Any) -> list[tuple[_Single, Any]]:
        width = self._width
        return [(copy, rows[k * width : (k + 1) * width]) for k, copy in enumerate(self._copies)]

    def _join(self, parts: Any) -> Any:
        parts = list(parts)
        rows = parts[0] if len(parts) == 1 else list(itertools.chain(*parts))
        return rows[: len(self.spans)]


@brief_kernel
def _count_step(
    totals: np.ndarray,
    ends: np.ndarray,
    spans: np.ndarray,
    switch_cost: float,
    run: int,
    reward: float,
    time: float,
    duration: float,
    switched: bool,
) -> None:
    if run < len(spans) and spans[run] < ends.shape[1]:
        step = (time, reward + switch_cost * switched, duration, switched)
        spans[run] = tally(totals, ends, run, spans[run], step)


@brief_kernel
def _count_steps(
    totals: np.ndarray,
    ends: np.ndarray,
    spans: np.ndarray,
    switch_cost: float,
    first: int,
    rewards: np.ndarray,
    times: np.ndarray,
    durations: np.ndarray,
    switched: np.ndarray,
) -> None:
    for k in range(len(rewards)):
        step = (rewards[k], times[k], durations[k], switched[k])
        _count_step(totals, ends, spans, switch_cost, first + k, *step)
