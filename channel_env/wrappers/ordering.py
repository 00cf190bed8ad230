"""Order the channels by belief, so that an agent learns one rule in place of n! copies of it."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from channel_env.checks import InputError
from channel_env.core import ordering
from channel_env.envs import inputs
from channel_env.envs.base import with_arguments
from channel_env.world import World
from channel_env.wrappers.layers import worlds_of


def order_by_belief(env: Any) -> Any:
    """Wrap a single or a vector env so that its channels come in order of belief.

    Place 0 holds the current channel, so action 0 stays. The others follow from the highest
    belief down. Every block of the observation takes that order, and actions are mapped back.
    Unequal channels get two more blocks, as their places no longer tell them apart: each
    channel's γ, and its recovery rate λ as λT / (λT + 1). On Gilbert–Elliott channels they are p01
    and p11, and on a chain γ and the channel's own number, from 0 to 1. Action n still listens.

    Args:
        env: A Partial or Full env, whose observation no other wrapper has changed.

    Raises:
        ValueError: The env is raw or has several users, or its observation has been changed.
    """
    return VectorOrderByBelief(env) if isinstance(env, VectorEnv) else OrderByBelief(env)


class Ordering:
    """The change of view itself, on batches. It keeps no state."""

    def __init__(self, world: World) -> None:
        self.world = world
        traits = np.concatenate(world.channels.traits)
        self._traits = np.array([] if world.channels.equal else traits, np.float32)
        self._good_spells = world.channels.good_spells
        size = world.observation_size + len(self._traits)
        self.space = gym.spaces.Box(0.0, 1.0, (size,), np.float32)

    def order(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ordered observations, and the channel in each place."""
        count, n = len(observations), self.world.n
        if len(self._traits):
            observations = np.hstack([observations, np.tile(self._traits, (count, 1))])
        blocks = observations.reshape(count, -1, n)
        tie_break = blocks[:, 2] if self.world.partial else np.tile(self._good_spells, (count, 1))
        ordered, channels = np.empty(blocks.shape, blocks.dtype), np.empty((count, n), np.int64)
        ordering.sort(blocks, np.ascontiguousarray(tie_break), channels, ordered)
        return ordered.reshape(count, -1), channels

    def restore(self, actions: Any, channels: np.ndarray) -> Any:
        """The plain env's actions for these ordered ones."""
        timed = self.world.timing == "timed"
        places, waits = inputs.split_action(actions) if timed else (actions, None)
        count, n = len(channels), self.world.n_actions
        is_plain = inputs.is_plain(places, count)
        chosen = places.copy() if is_plain else inputs.as_channels(places, count, n)
        if not ordering.look_up(chosen, channels, n):
            inputs.as_channels(places, count, n)  # raises, and names the env
        return (chosen, waits) if timed else chosen


def _ordering_for(env: Any, space: gym.Space[Any]) -> Ordering:
    world = worlds_of(env)[0]
    if world.raw:
        raise InputError("order_by_belief needs beliefs or states, which a raw observation lacks")
    if world.n_users:
        raise InputError("order_by_belief is for one user")
    if space != world.observation_space():
        raise InputError("order_by_belief needs the plain observation: apply it before others")
    return Ordering(world)


def _reset_first(channels: np.ndarray | None) -> np.ndarray:
    if channels is None:
        raise gym.error.ResetNeeded("call reset() first: no episode has started")
    return channels


@with_arguments()
class OrderByBelief(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    layer_role = "ordering"

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._ordering = _ordering_for(env, env.observation_space)
        self.observation_space = self._ordering.space
        self._channels: np.ndarray | None = None

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, Any]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._order(observation), info

    def step(self, action: Any) -> Any:
        plain = self._ordering.restore(action, _reset_first(self._channels))
        plain = (plain[0][0], plain[1]) if isinstance(plain, tuple) else plain[0]
        observation, *rest = self.env.step(plain)
        return self._order(observation), *rest

    def _order(self, observation: np.ndarray) -> np.ndarray:
        ordered, self._channels = self._ordering.order(observation[None])
        return ordered[0]


@with_arguments()
class VectorOrderByBelief(VectorWrapper):
    layer_role = "ordering"

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._ordering = _ordering_for(env, env.single_observation_space)
        self.single_observation_space = self._ordering.space
        self.observation_space = batch_space(self._ordering.space, env.num_envs)
        self._channels: np.ndarray | None = None

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, Any]:
        observations, info = self.env.reset(seed=seed, options=options)
        ordered, self._channels = self._ordering.order(observations)
        return ordered, info

    def step(self, actions: Any) -> Any:
        plain = self._ordering.restore(actions, _reset_first(self._channels))
        observations, rewards, terminated, truncated, info = self.env.step(plain)
        ordered, self._channels = self._ordering.order(observations)
        if "final_obs" in info:
            ended = np.flatnonzero(info["_final_obs"])
            finals, _ = self._ordering.order(np.stack(info["final_obs"][ended]))
            for index, final in zip(ended, finals, strict=True):
                info["final_obs"][index] = final
        return ordered, rewards, terminated, truncated, info
