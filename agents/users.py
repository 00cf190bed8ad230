"""Each user of many shared worlds as an env of its own, so that one policy learns from them all."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from channel_env import checks, inputs
from channel_env.base import with_arguments
from channel_env.shared import SharedChannels
from channel_env.world import World


@with_arguments()
class UsersAsEnvs(VectorEnv):
    """User u of world w is env w·M + u. Each is paid its world's mean reward, as selfish users
    would jam each other."""

    metadata: dict[str, Any] = {"autoreset_mode": AutoresetMode.SAME_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(self, world: World, count: int) -> None:
        self.env, self._users = (
            SharedChannels(world, checks.whole_number("n_envs", count, 1)),
            world.n_users or 1,
        )
        self.num_envs = count * self._users
        self.single_observation_space, self.single_action_space = (
            world.observation_space(),
            world.action_space(),
        )
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        start = inputs.episode_start(self.env.world, options, ("reset_mask",))
        if not np.all((options or {}).get("reset_mask", True)):
            raise ValueError("users share their worlds, so all take the same reset options")
        first = seed[0] if isinstance(seed, list) else seed
        seeds = None
        if first is not None or not self.env._seeded:
            first = int(self.np_random.integers(2**63)) if first is None else inputs.as_seed(first)
            seeds = inputs.seed_word(first) + np.arange(len(self.env.channels), dtype=np.uint64)
        return self.env.reset(seeds=seeds, start=start).reshape(self.num_envs, -1), {}

    def step(self, actions: Any) -> Any:
        slot = self.env.step(np.reshape(actions, self.env.channels.shape))
        times, durations, ended, rewards = (
            one.repeat(self._users) for one in (*slot[-3:], slot.rewards.mean(axis=1))
        )
        observations = slot.observations.reshape(self.num_envs, -1)
        info = {"time": times, "duration": durations, "switched": slot.switched.ravel()}
        if ended.any():
            info |= {
                "final_info": dict(info),
                "_final_info": ended,
                "final_obs": observations.copy(),
            }
            observations[ended] = self.env.reset(np.flatnonzero(slot.ended)).reshape(
                ended.sum(), -1
            )
        return observations, rewards, np.zeros(self.num_envs, bool), ended, info
