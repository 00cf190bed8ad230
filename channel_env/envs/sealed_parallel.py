"""The sealed env for several users."""

from collections.abc import Callable, Mapping

import gymnasium as gym
from pettingzoo import ParallelEnv

from channel_env.envs.inputs import Options
from channel_env.envs.parallel import SharedChannelsEnv, Start, Step
from channel_env.envs.sealed import Sealed


class SealedParallelEnv(Sealed, ParallelEnv):
    """As `SealedEnv`, but a PettingZoo `ParallelEnv`. It has no `state`."""

    metadata = {"name": "channel_select_sealed_v0", "render_modes": [], "is_parallelizable": True}  # noqa: RUF012
    layer_role = "sealed"
    render_mode = None

    def __init__(
        self, env: SharedChannelsEnv, slots: int, seed: int, at_end: Callable[[], None]
    ) -> None:
        super().__init__(env, slots, seed, at_end)
        self.possible_agents = list(env.possible_agents)
        self.agents = list(env.possible_agents)

    def observation_space(self, agent: str) -> gym.spaces.Box:
        return self._env.observation_space(agent)

    def action_space(self, agent: str) -> gym.Space[int]:
        return self._env.action_space(agent)

    def reset(self, seed: int | None = None, options: Options | None = None) -> Start:
        start = self._reset(options)
        self.agents = list(self.possible_agents)
        return start

    def step(self, actions: Mapping[str, int]) -> Step:
        observations, rewards, ended, infos = self._step(actions)
        if ended:
            self.agents = []
        terminated = dict.fromkeys(self.possible_agents, False)
        truncated = dict.fromkeys(self.possible_agents, ended)
        return observations, rewards, terminated, truncated, infos
