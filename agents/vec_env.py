"""The native vector env behind Stable-Baselines3's `VecEnv` interface."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, tile_images

from agents.encoding import Inputs
from channel_env import checks
from channel_env.any_world import Info
from channel_env.channels.model import Arguments
from channel_env.checks import InputError
from channel_env.envs.base import with_arguments
from channel_env.envs.shared import SharedChannels
from channel_env.world import make_world
from channel_env.wrappers.centring import VectorCentreReward, centre_reward
from channel_env.wrappers.layers import layers, world_of
from channel_env.wrappers.ordering import order_by_belief

_INFO_KEYS = ("time", "duration", "switched")  # which hold one number for each env
_PRIORITY_BOUND = 100.0  # far beyond what a network gives
_LIMIT = "TimeLimit.truncated"


@with_arguments()
class NativeVecEnv(VecEnv):
    """Behaves as a `DummyVecEnv` of single envs. `env` must reset in the same step.

    Under `centre_reward` it also acts as a `Monitor` of the true rewards, which a monitor
    outside it could not see.
    """

    layer_role = "container"

    def __init__(self, env: VectorEnv) -> None:
        self.env = env
        self._world = world_of(env)
        self._timed = self._world.timing == "timed"
        self._array_keys = [key for key in self._world.first_info() if key not in _INFO_KEYS]
        self._monitors = any(isinstance(layer, VectorCentreReward) for layer in layers(env))
        self._returns = np.zeros(env.num_envs)
        self._lengths = np.zeros(env.num_envs, int)
        self._started = time.time()
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self.metadata = env.metadata

    def reset(self) -> np.ndarray:
        options = [option or {} for option in self._options]
        observations = None
        # Envs with the same options start together. The first reset must cover them all.
        for index, option in enumerate(options):
            if option in options[:index]:
                continue
            mask = np.array([other == option for other in options])
            if not mask.all() and observations is None:
                self.env.reset(seed=self._seeds)  # type: ignore[arg-type]
            options_here = {**option, "reset_mask": mask}
            observations, _ = self.env.reset(seed=self._seeds, options=options_here)  # type: ignore[arg-type]
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        self._lengths[:] = 0
        self.reset_infos = [self._world.first_info() for _ in options]
        return np.asarray(observations)

    def step_async(self, actions: Any) -> None:
        if self._timed:  # one (channel, wait) pair for each env
            channels = np.ravel([action[0] for action in actions])
            waits = np.ravel([action[1] for action in actions])
            actions = channels, waits
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[Info]]:
        observations, rewards, _, ended, info = self.env.step(self._actions)
        infos = self._infos(info)
        if self._monitors:
            self._returns += info["true_reward"]
            self._lengths += 1
        for index in ended.nonzero()[0].tolist():
            last = {key: info["final_info"][key][index].item() for key in _INFO_KEYS}
            last |= {key: info["final_info"][key][index] for key in self._array_keys}
            last |= {_LIMIT: True, "terminal_observation": info["final_obs"][index]}
            if self._monitors:
                last["episode"] = self._close_episode(index)
            infos[index] = infos[index] | last
        return observations, rewards.astype(np.float32), ended, infos

    def _infos(self, info: Info) -> list[Info]:
        columns = [info[key].tolist() for key in _INFO_KEYS]
        infos = [
            {"time": now, "duration": duration, "switched": switched, _LIMIT: False}
            for now, duration, switched in zip(*columns, strict=True)
        ]
        for key in self._array_keys:
            for one_info, values in zip(infos, info[key], strict=True):
                one_info[key] = values
        if self._monitors:
            for one_info, reward in zip(infos, info["true_reward"].tolist(), strict=True):
                one_info["true_reward"] = reward
        return infos

    def _close_episode(self, index: int) -> dict[str, float]:
        episode = {"r": float(self._returns[index]), "l": int(self._lengths[index])}
        self._returns[index] = 0
        self._lengths[index] = 0
        return {**episode, "t": time.time() - self._started}

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        frames: list[Any] = list(self.env.render() or ())  # only the first envs are drawn
        return frames + [None] * (self.num_envs - len(frames))

    def render(self, mode: str | None = None) -> Any:
        if (mode or self.render_mode) == self.render_mode == "rgb_array":
            return tile_images([frame for frame in self.get_images() if frame is not None])
        return super().render(mode)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in ("observation_space", "action_space"):
            attr_name = f"single_{attr_name}"
        owner = self.env if hasattr(self.env, attr_name) else self.env.unwrapped
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("the envs share one object, so an attribute is set for all or none")
        setattr(self.env.unwrapped, attr_name, value)
        self.render_mode = self.env.render_mode

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> Any:
        if method_name not in ("channel_states", "render"):
            raise InputError(f"env_method offers channel_states and render, not {method_name}")
        base: Any = self.env.unwrapped
        method = self.get_images if method_name == "render" else base.channel_states
        results = method(*args, **kwargs)
        return [results[index] for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [self._monitors and wrapper_class is Monitor for _ in self._get_indices(indices)]


class TrainingVecEnv(NativeVecEnv):
    """For our recipes, which read only an episode's last info. The rest cost 3% of PPO's time."""

    def _infos(self, info: Info) -> list[Info]:
        return [{}] * self.num_envs


class _ForNetwork(VecEnvWrapper):
    """Observations are one-hot, so that they can be stacked. Priorities get wide bounds, as
    Stable-Baselines3 clips an action to its space, which would make ties."""

    layer_role = "view"

    def __init__(self, venv: VecEnv, inputs: Inputs) -> None:
        self._inputs = inputs
        actions = venv.action_space
        if isinstance(actions, gym.spaces.Box):
            actions = gym.spaces.Box(-_PRIORITY_BOUND, _PRIORITY_BOUND, actions.shape, np.float32)
        super().__init__(venv, inputs.space, actions)

    def reset(self) -> np.ndarray:
        return self._inputs(np.asarray(self.venv.reset()))

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[Info]]:
        observations, rewards, ended, infos = self.venv.step_wait()
        for index in np.flatnonzero(ended):
            last = infos[index]
            last["terminal_observation"] = self._inputs(last["terminal_observation"])
        return self._inputs(np.asarray(observations)), rewards, ended, infos


def for_network(envs: VecEnv) -> VecEnv:
    """These envs as the recipes train on them."""
    inputs = Inputs(envs.observation_space)
    return _ForNetwork(envs, inputs) if inputs.is_one_hot else envs


def wrapped_envs(
    env_id: str | EnvSpec | None, n_envs: int, order: bool, centre: bool, **arguments: Any
) -> VectorEnv:
    """What a `NativeVecEnv` takes."""
    if env_id is None:
        raise InputError("env_id is None, as is the spec of a sealed env, which has no copies")
    spec = gym.registry.get(env_id.rpartition(":")[2]) if isinstance(env_id, str) else env_id
    # An id that is not registered is for Gymnasium to explain.
    if spec is None or (spec.kwargs | arguments).get("n_users") is None:
        env = gym.make_vec(env_id, n_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
    else:
        env = _shared_envs(spec, n_envs, arguments)
    if order:
        env = order_by_belief(env)
    if centre:
        env = centre_reward(env)
    return env


def _shared_envs(spec: EnvSpec, n_worlds: int, given: Arguments) -> VectorEnv:
    """Each user of each world is an env."""
    arguments: Arguments = {"max_episode_steps": spec.max_episode_steps} | spec.kwargs | given
    max_steps = arguments.pop("max_episode_steps")
    render_mode = arguments.pop("render_mode", None)
    if max_steps or render_mode:
        raise InputError("with n_users, a VecEnv takes no max_episode_steps or render_mode")
    if spec.additional_wrappers:
        raise InputError(f"with n_users, the spec's {spec.additional_wrappers[0].name} is lost")
    world = make_world(**arguments)
    return SharedChannels(world, checks.whole_number("n_envs", n_worlds, 1))
