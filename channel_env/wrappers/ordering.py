"""Order the channels by belief, so that an agent learns one rule in place of n! copies of it."""

import copy
from typing import SupportsFloat, overload

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from channel_env.any_world import Info
from channel_env.checks import InputError
from channel_env.core import ordering
from channel_env.envs import inputs
from channel_env.envs.base import with_arguments
from channel_env.envs.inputs import Action, Options
from channel_env.world import ORDER_MARK, World
from channel_env.wrappers.layers import worlds_of


@overload
def order_by_belief(env: VectorEnv) -> "VectorOrderByBelief": ...
@overload
def order_by_belief(env: gym.Env) -> "OrderByBelief": ...
def order_by_belief(env: gym.Env | VectorEnv) -> "OrderByBelief | VectorOrderByBelief":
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
        count = len(observations)
        n = self.world.n
        if len(self._traits):
            observations = np.hstack([observations, np.tile(self._traits, (count, 1))])
        blocks = observations.reshape(count, -1, n)
        tie_break = blocks[:, 2] if self.world.partial else np.tile(self._good_spells, (count, 1))
        ordered = np.empty(blocks.shape, blocks.dtype)
        channels = np.empty((count, n), np.int64)
        ordering.sort(blocks, np.ascontiguousarray(tie_break), channels, ordered)
        return ordered.reshape(count, -1), channels

    def restore(self, actions: Action, channels: np.ndarray) -> Action:
        """The plain env's actions for these ordered ones."""
        if self.world.timing != "timed":
            return self.channels_at(actions, channels)
        places, waits = inputs.split_action(actions)
        return self.channels_at(places, channels), waits

    def channels_at(self, places: object, channels: np.ndarray) -> np.ndarray:
        """For each env, the channel in the place that it chose."""
        count = len(channels)
        n = self.world.n_actions
        if inputs.is_plain(places, count):
            chosen = places.copy()
        else:
            chosen = inputs.as_channels(places, count, n)
        if not ordering.look_up(chosen, channels, n):
            inputs.as_channels(places, count, n)  # raises, and names the env
        return chosen


def _ordering_for(env: gym.Env | VectorEnv, space: gym.Space) -> Ordering:
    world = worlds_of(env)[0]
    if not isinstance(world, World):
        raise InputError(f"order_by_belief is for channels, not {world.kind}")
    if world.raw:
        raise InputError("order_by_belief needs beliefs or states, which a raw observation lacks")
    if world.n_users:
        raise InputError("order_by_belief is for one user")
    if space != world.observation_space():
        raise InputError("order_by_belief needs the plain observation: apply it before others")
    return Ordering(world)


def _marked(actions: gym.Space) -> gym.Space:
    actions = copy.deepcopy(actions)
    vars(actions)[ORDER_MARK] = True
    return actions


def _reset_first(channels: np.ndarray | None) -> np.ndarray:
    if channels is None:
        raise gym.error.ResetNeeded("call reset() first: no episode has started")
    return channels


@with_arguments()
class OrderByBelief(gym.Wrapper, gym.utils.RecordConstructorArgs):
    layer_role = "ordering"

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._ordering = _ordering_for(env, env.observation_space)
        self.observation_space = self._ordering.space
        self.action_space = _marked(env.action_space)
        self._channels: np.ndarray | None = None

    def reset(
        self, *, seed: int | None = None, options: Options | None = None
    ) -> tuple[np.ndarray, Info]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._order(observation), info

    def step(self, action: Action) -> tuple[np.ndarray, SupportsFloat, bool, bool, Info]:
        channels = _reset_first(self._channels)
        plain: Action
        if self._ordering.world.timing == "timed":
            place, wait = inputs.split_action(action)
            plain = self._ordering.channels_at(place, channels)[0], wait
        else:
            plain = self._ordering.channels_at(action, channels)[0]
        observation, reward, terminated, truncated, info = self.env.step(plain)
        return self._order(observation), reward, terminated, truncated, info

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
        self.single_action_space = _marked(env.single_action_space)
        self.observation_space = batch_space(self._ordering.space, env.num_envs)
        self._channels: np.ndarray | None = None

    def reset(
        self, *, seed: int | None = None, options: Options | None = None
    ) -> tuple[np.ndarray, Info]:
        observations, info = self.env.reset(seed=seed, options=options)
        ordered, self._channels = self._ordering.order(observations)
        return ordered, info

    def step(self, actions: Action) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        plain = self._ordering.restore(actions, _reset_first(self._channels))
        observations, rewards, terminated, truncated, info = self.env.step(plain)
        ordered, self._channels = self._ordering.order(observations)
        if "final_obs" in info:
            ended = np.flatnonzero(info["_final_obs"])
            finals, _ = self._ordering.order(np.stack(info["final_obs"][ended]))
            for index, final in zip(ended, finals, strict=True):
                info["final_obs"][index] = final
        return ordered, rewards, terminated, truncated, info
