"""The sealed env for several users."""

from collections.abc import Callable
from typing import Any

from pettingzoo import ParallelEnv

from channel_env.envs.sealed import Sealed


class SealedParallelEnv(Sealed, ParallelEnv):
    """As `SealedEnv`, but a PettingZoo `ParallelEnv`. It has no `state`."""

    metadata = {"name": "channel_select_sealed_v0", "render_modes": [], "is_parallelizable": True}  # noqa: RUF012
    layer_role, render_mode = "sealed", None

    def __init__(self, env: Any, slots: int, seed: int, at_end: Callable[[], None]) -> None:
        super().__init__(env, slots, seed, at_end)
        self.possible_agents, self.agents = list(env.possible_agents), list(env.possible_agents)

    def observation_space(self, agent: str) -> Any:
        return self._env.observation_space(agent)

    def action_space(self, agent: str) -> Any:
        return self._env.action_space(agent)

    def reset(self, seed: int | None = None, options: Any = None) -> Any:
        start = self._reset(options)
        self.agents = list(self.possible_agents)
        return start

    def step(self, actions: Any) -> Any:
        observations, rewards, truncated, infos = self._step(actions)
        self.agents = [] if truncated else self.agents
        ends = (dict.fromkeys(self.possible_agents, flag) for flag in (False, truncated))
        return observations, rewards, *ends, infos
