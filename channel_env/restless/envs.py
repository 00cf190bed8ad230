"""The single and the native vector env behind `ChannelSelect-Restless-v0`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike

from channel_env import checks, limits
from channel_env.any_world import Info
from channel_env.channels.model import Arguments
from channel_env.checks import InputError
from channel_env.envs.base import Base, with_arguments
from channel_env.envs.single_base import SingleBase
from channel_env.envs.vector_base import VectorBase
from channel_env.restless import kernel
from channel_env.restless.batch import RestlessBatch
from channel_env.restless.families import instance_arguments
from channel_env.restless.rendering import ArmsViewer
from channel_env.restless.world import RestlessWorld, make_restless_world


@with_arguments("arms", "budget", "family", "instance")
class _Restless(Base):
    _batch_class = RestlessBatch
    _viewer_class = ArmsViewer
    _batch: RestlessBatch

    def _name_instance(self, family: str | None, arguments: Arguments) -> None:
        if family is not None:
            self._arguments |= {"family": family, "instance": arguments.get("instance", 0)}


def _world_of(family: str | None, given: Arguments) -> RestlessWorld:
    arguments = dict(given)
    if family is not None:
        instance = arguments.pop("instance", 0)
        arguments = instance_arguments(family, instance, arguments)
    elif "instance" in arguments:
        raise InputError("instance needs a family")
    return make_restless_world(**arguments)


class RestlessEnv(_Restless, SingleBase):
    """Make `budget` of n restless arms active in each slot.

    ## Action space
    With a budget of 1, `Discrete(n)`: the active arm. Otherwise a `Box(-1, 1, (n,))` of priorities.
    The arms with the highest are active, and a tie goes to the lower number. Exactly `budget`
    arms are always active, so the lowest-numbered ones fill up a 0/1 mask with fewer ones. Numbers
    outside the box are accepted, but a wrapper that clips them to it makes ties.

    ## Observation space
    A `MultiDiscrete` of 2n numbers. The first n are each arm's present state, or for an arm with
    signals its signal in the slot just ended, which is 0 before the first slot. The last n are 1
    for the arms that were active.

    ## Rewards
    The sum of all arms' rewards, less `switch_cost` for each arm that was passive and is now
    active. `info["rewards"]` has each arm's own reward.

    ## Start and end
    Each arm starts in its steady state under the passive action, and the first `budget` arms count
    as active. An episode is truncated after `horizon` slots. Nothing terminates.

    ## Arguments
    - `arms` (five of `Arm.restart()`): a list of `channel_env.Arm`, or of tables of arguments.
    - `budget` (1): how many arms are active, from 1 to n.
    - `switch_cost` (0).
    - `horizon` (1000): None never ends.
    - `render_mode` (None): "rgb_array", "human" or "ansi".
    - `family` and `instance` (0): a task of the restless suite, such as "age", in place of `arms`.
      The suite plays instances 0 to 9, so train on those from 1,000 up.

    A bad argument or action raises a `ValueError` that names it, and leaves the env as it was.
    """

    layer_role = "env"

    def __init__(
        self,
        render_mode: str | None = None,
        family: str | None = None,
        **arguments: Any,
    ) -> None:
        super().__init__(_world_of(family, arguments), render_mode)
        self._name_instance(family, arguments)

    def step(self, action: ArrayLike) -> tuple[np.ndarray, float, bool, bool, Info]:
        if not self._running:
            raise gym.error.ResetNeeded("call reset() first: no episode is running")
        batch = self._batch
        # As an array, a plain number skips the slower checks.
        is_number = type(action) in (int, np.int64) and batch.world.budget == 1
        numbers, rewards = batch.step(np.array([action]) if is_number else action)
        reward, time, duration, switches = numbers.ravel().tolist()
        observations = batch.observe()
        truncated = time == batch.world.horizon

        self._running = not truncated
        for hook in self._step_hooks:
            hook(reward, time, duration, switches)
        if self._viewer is not None:
            self._viewer.record(batch, observations)
        info = {"time": time, "duration": duration, "switched": switches > 0, "rewards": rewards[0]}
        return observations[0], reward, False, truncated, info


class RestlessVectorEnv(_Restless, VectorBase):
    """Many copies of `RestlessEnv`, stepped in compiled code.

    It takes the single env's arguments, `max_episode_steps`, and any of Gymnasium's
    `autoreset_mode`s. Seeded with s, env i follows the single env seeded with s + i.
    """

    layer_role = "env"

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        family: str | None = None,
        **arguments: Any,
    ) -> None:
        world = _world_of(family, arguments)
        count = checks.whole_number("num_envs", num_envs, 1, limits.MAX_ENVS)
        checks.whole_number("num_envs × arms", count * world.n, 1, limits.MAX_CHANNELS_IN_BATCH)
        super().__init__(world, count, max_episode_steps, autoreset_mode, render_mode)
        self._name_instance(family, arguments)
        self._masks = np.ones((4, count), bool)  # Gymnasium's, of the envs that have each key

    def step(
        self, actions: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]:
        if not (self._seeded and self._resets_next_step):
            self._require_running()
        batch = self._batch
        numbers, arm_rewards = batch.step(actions)
        rewards = numbers[kernel.REWARD]
        times = numbers[kernel.TIME]
        durations = numbers[kernel.DURATION]
        switches = numbers[kernel.SWITCHES]
        observations = batch.observe()
        truncated = batch.envs["ended"].copy()

        for hook in self._step_hooks:
            hook(rewards, times, durations, switches)
        masks = self._masks.copy()
        info = {
            "time": times,
            "_time": masks[0],
            "duration": durations,
            "_duration": masks[1],
            "switched": switches.astype(bool),
            "_switched": masks[2],
            "rewards": arm_rewards,
            "_rewards": masks[3],
        }
        if not self._resets_next_step and self.autoreset_mode is AutoresetMode.SAME_STEP:
            self._reset_in_same_step(observations, truncated, info)
        if self._viewer is not None:
            self._viewer.record(batch, observations)
        return observations, rewards, np.zeros(len(rewards), bool), truncated, info
