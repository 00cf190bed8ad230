"""Copies of an env, stepped together. What they earn is counted under all their wrappers."""

import copy
import itertools
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode

from baselines.evaluation import plans
from baselines.evaluation.accumulators import Totals
from baselines.evaluation.copying import Copier
from baselines.evaluation.errors import cannot_measure
from baselines.evaluation.reward_watch import watch_rewards
from baselines.evaluation.rows import as_batch, as_rows, numbers
from baselines.evaluation.wrapping import Wrapping
from channel_env import checks
from channel_env.any_world import AnyWorld
from channel_env.checks import InputError
from channel_env.envs.base import Base
from channel_env.envs.shared import SharedChannels
from channel_env.world import World
from channel_env.wrappers.layers import layers
from channel_env.wrappers.ordering import order_by_belief

_RANDOM_STEPS = 256


class _Single:
    """The three kinds of env behind one interface, which deals in rows and resets by itself."""

    def __init__(self, env: Any) -> None:
        self.env = env
        self.paid: Any = 0.0  # in the last step

    def reset(self, seeds: list[int]) -> Any:
        return [self.env.reset(seed=seeds[0])[0]]

    def step(self, actions: Any) -> tuple[Any, Any, Any]:
        """The observations, the episodes that ended, and those that start with the observation."""
        observation, self.paid, terminated, truncated, _ = self.env.step(actions[0])
        ended = bool(terminated or truncated)
        if ended:
            observation, _ = self.env.reset()
        return [observation], [ended], [ended]


class _GymnasiumVector(_Single):
    def reset(self, seeds: list[int]) -> Any:
        # In Gymnasium 1.1, several vector envs may share one `metadata`.
        listed = self.env.metadata.get("autoreset_mode", "NextStep")
        self._mode = AutoresetMode(getattr(self.env.unwrapped, "autoreset_mode", listed))
        self._ended = np.zeros(len(seeds), bool)
        return as_rows(self.env.reset(seed=seeds)[0])

    def step(self, actions: Any) -> tuple[Any, Any, Any]:
        observations, self.paid, terminated, truncated, _ = self.env.step(as_batch(actions))
        before = self._ended
        self._ended = np.logical_or(terminated, truncated)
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
        taken = list(actions) if type(batch) is tuple else batch
        observations, self.paid, ended, _ = self.env.step(taken)
        return as_rows(observations), ended, ended


def _adapted(env: object) -> _Single:
    if isinstance(env, gym.vector.VectorEnv):
        return _GymnasiumVector(env)
    return _Single(env) if isinstance(env, gym.Env) else _StableBaselinesVector(env)


def width_of(env: Any) -> int:
    return 1 if isinstance(env, gym.Env | AnyWorld) else int(env.num_envs)


def spaces_of(env: Any) -> tuple[gym.Space, gym.Space]:
    """One env's observation space and action space."""
    if isinstance(env, gym.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


class EnvCopies:
    """One env for each run of the plan. Envs that are left over repeat an action, unmeasured."""

    def __init__(self, wrapping: Wrapping, world: AnyWorld, totals: Totals) -> None:
        plan = totals.plan
        runs = len(plan.seeds)
        self.rows = runs * world.users
        if wrapping.is_copy:
            envs = [_users_beneath(wrapping.env) if world.n_users else _frozen(wrapping.env)]
            self._width = 1 if world.n_users else width_of(wrapping.env)
        elif wrapping.plain:
            self._width = runs
            envs = [_native(wrapping, world, runs)]
        else:
            make = Copier(wrapping.env, () if plan.episodic else ("time limit",))
            self._width = width_of(wrapping.env)
            envs = [_frozen(make(int(seed))) for seed in plan.seeds[:: self._width]]
        self._bases: list[Any] = [one for e in envs for one in layers(e) if isinstance(one, Base)]
        sizes = [len(base._batch.envs) for base in self._bases]
        if sum(sizes) != self._width * len(envs):
            name = type(envs[0]).__name__
            raise cannot_measure(f"the env's {name} does not show one of our envs in each place")
        self._seeds = np.resize(plan.seeds, sum(sizes)).tolist()
        self._runs = runs
        for base, first, size in zip(self._bases, np.cumsum([0, *sizes]), sizes, strict=False):
            base._measure_in(world, totals.hook(base, first), endless=not plan.episodic)
            seeds = self._seeds[first : first + size]
            # Seeded here too, as a wrapper may not pass a seed on.
            base.reset(seed=seeds[0] if isinstance(base, gym.Env) else seeds)
        self._copies = [_adapted(env) for env in envs]
        self.observation_space = spaces_of(envs[0])[0]

    def field(self, name: str) -> np.ndarray:
        """A field of the state of each run's env."""
        return np.concatenate([base._batch.envs[name] for base in self._bases])[: self._runs]

    @property
    def switch_costs(self) -> set[float]:
        return {base.world.switch_cost for base in self._bases}

    def watch_rewards(self) -> None:
        for one in self._copies:
            watch_rewards(one.env)

    def paid(self) -> np.ndarray:
        """What the wrappers paid each run in the last step."""
        paid = checks.as_array([one.paid for one in self._copies])
        if paid.dtype.kind not in "biuf" or paid.size != len(self._seeds):
            raise InputError('count="wrappers" needs a reward that is one number')
        return paid.ravel()[: self._runs]

    def reset(self) -> tuple[Any, np.ndarray]:
        observations = self._join(one.reset(seeds) for one, seeds in self._share(self._seeds))
        return observations, np.ones(self.rows, bool)

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray]:
        missing = len(self._seeds) - self._runs
        if missing:
            actions = [*actions, *itertools.repeat(actions[0], missing)]
        if len(self._copies) == 1 and not missing:
            observations, ended, starts = self._copies[0].step(actions)
        else:
            steps = [one.step(share) for one, share in self._share(actions)]
            observations, ended, starts = map(self._join, zip(*steps, strict=True))
        return observations, np.asarray(ended), np.asarray(starts)

    def _share(self, rows: Any) -> list[tuple[_Single, Any]]:
        width = self._width
        return [(one, rows[k * width : (k + 1) * width]) for k, one in enumerate(self._copies)]

    def _join(self, parts: Any) -> Any:
        parts = list(parts)
        return (parts[0] if len(parts) == 1 else list(itertools.chain(*parts)))[: self.rows]


def _native(wrapping: Wrapping, world: AnyWorld, count: int) -> Any:
    if world.n_users:
        assert isinstance(world, World)
        return SharedChannels(world, count)
    limit = wrapping.max_steps
    mode = AutoresetMode.SAME_STEP
    if count == 1 and limit is None:  # its step is several times as quick
        env: Any = world.make_env()
    else:
        env = world.make_vector_env(num_envs=count, max_episode_steps=limit, autoreset_mode=mode)
    return order_by_belief(env) if wrapping.ordered else env


def single_env(wrapping: Wrapping) -> gym.Env:
    """One env like those of a native vector env."""
    env = wrapping.world.make_env()
    if wrapping.max_steps:
        env = gym.wrappers.TimeLimit(env, wrapping.max_steps)
    return order_by_belief(env) if wrapping.ordered else env


def check_envs_alike(wrapping: Wrapping, world: AnyWorld) -> None:
    """A policy that is shown one env of several is measured truly only if they are all alike."""
    members = wrapping.members
    if wrapping.plain or len(members) <= 1:
        return
    if len({_shown_at_random(Wrapping.of(member), world) for member in members}) > 1:
        raise cannot_measure(
            f"the envs' {' or '.join(wrapping.extras)} do not act alike, and this policy "
            "is shown only one env: pass one of them at a time"
        )


def _shown_at_random(wrapping: Wrapping, world: AnyWorld) -> bytes:
    """All that a copy of the env shows, for fixed random actions from a fixed seed."""
    envs = EnvCopies(wrapping, world, Totals(plans.whole_episodes(1, 0, 1), world))
    space = copy.deepcopy(spaces_of(wrapping.env)[1])
    space.seed(0)
    envs.reset()
    seen = []
    for _ in range(_RANDOM_STEPS):
        observations, _, _ = envs.step([space.sample()])
        seen.append(numbers(observations[0]))
    return np.concatenate(seen).tobytes()


def _users_beneath(env: Any) -> Any:
    if hasattr(env, "possible_agents"):
        env.reset(seed=0)  # which fills its `agents`
    return list(layers(env))[-1]


def normalises(env: object) -> bool:
    return any(getattr(layer, "__dict__", {}).get("norm_obs") for layer in layers(env))


def _is_blank(normaliser: Any) -> bool:
    found = normaliser.obs_rms
    return min(part.count for part in (found.values() if isinstance(found, dict) else [found])) < 1


def _frozen(env: Any) -> Any:
    """The env, with the statistics of its normalisers held where training left them."""
    for layer in layers(env):
        flag = "training" if "norm_obs" in vars(layer) else "update_running_mean"
        if "obs_rms" not in vars(layer) or not vars(layer).get("norm_obs", True):
            continue
        if _is_blank(layer):
            raise InputError(
                f"the env's {type(layer).__name__} has seen no observation, so it has no "
                "statistics to hold: pass the env that the agent was trained in"
            )
        setattr(layer, flag, False)
    return env
