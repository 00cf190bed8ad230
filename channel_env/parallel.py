"""What `parallel_env` makes: several users on the same channels, as a PettingZoo environment."""

import collections
from typing import Any

import gymnasium as gym
import numpy as np

from channel_env import checks, inputs
from channel_env.base import with_arguments
from channel_env.rendering.viewer import METADATA
from channel_env.shared import SharedChannels, checked_actions, user_names
from channel_env.world import make_world

try:
    from pettingzoo import ParallelEnv
except ModuleNotFoundError:
    raise ModuleNotFoundError(
        'parallel_env needs the multi extra: pip install "channel-select[multi]"'
    ) from None

_SLOTS_SHOWN = 48


@with_arguments()
class SharedChannelsEnv(ParallelEnv):
    metadata = {**METADATA, "name": "channel_select_v0", "is_parallelizable": True}  # noqa: RUF012
    world: Any
    agents: list[str]

    def __init__(self, n_users: int, render_mode: str | None, arguments: dict[str, Any]) -> None:
        world = make_world(
            **{"observation": "raw", **arguments},
            n_users=checks.whole_number("n_users", n_users, 1),
        )
        self.env, self.render_mode = SharedChannels(world, 1), render_mode
        self._check_render_mode()
        self.possible_agents, self.agents = user_names(world), []
        self.observation_spaces = {name: world.observation_space() for name in self.possible_agents}
        self.action_spaces = {name: world.action_space() for name in self.possible_agents}
        self._history: collections.deque[Any] = collections.deque(maxlen=_SLOTS_SHOWN)
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_window": None}

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[checks.choice("user", agent, self.possible_agents)]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[checks.choice("user", agent, self.possible_agents)]

    def reset(self, seed: int | None = None, options: Any = None) -> Any:
        # PettingZoo's own test passes an option named "options".
        start = inputs.episode_start(self.world, options, ("options",))
        if seed is None and not self.env._seeded:
            seed = int(np.random.default_rng().integers(2**63))
        seeds = None if seed is None else [inputs.seed_word(inputs.as_seed(seed))]
        observations = self.env.reset(seeds=seeds, start=start)[0]
        self.agents = list(self.possible_agents)
        self._history.clear()
        info = {"time": 0.0, "duration": 0.0, "switched": False, "collided": False}
        return self._each(observations), self._each(dict(info) for _ in self.agents)

    def step(self, actions: Any) -> Any:
        if not self.agents:
            raise gym.error.ResetNeeded("call reset() first: no episode is running")
        observations, rewards, switched, collided, time, duration, ended = (
            part[0] for part in self.env.step(checked_actions(self.world, actions))
        )
        self._history.append(
            (time - duration, time, observations[:, -2:].copy(), self.env.channels[0].copy())
        )
        clock = {"time": float(time), "duration": float(duration)}
        infos = (
            {**clock, "switched": bool(s), "collided": bool(c)}
            for s, c in zip(switched, collided, strict=True)
        )
        ends = (dict.fromkeys(self.agents, flag) for flag in (False, bool(ended)))
        step = self._each(observations), self._each(rewards.tolist()), *ends, self._each(infos)
        self.agents = [] if ended else self.agents
        if self.render_mode == "human":
            self.render()
        return step

    def _each(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def channel_states(self) -> np.ndarray:
        """Every channel's hidden state now, 1 for good. Asking changes nothing that follows."""
        return self.env.channel_states()[0]

    def _check_render_mode(self) -> None:
        if self.render_mode is not None:
            checks.choice("render_mode", self.render_mode, METADATA["render_modes"])

    def render(self) -> Any:
        from channel_env.rendering import users

        self._check_render_mode()
        if self.render_mode is None:
            return gym.logger.warn("render() does nothing without a render_mode")
        self.env._require_reset()
        scene = users.Scene.of(self.env._batch, list(self._history), _SLOTS_SHOWN)
        if self.render_mode == "ansi":
            return users.as_text(scene)
        from channel_env.rendering import picture

        if self.render_mode == "rgb_array":
            return picture.as_pixels(scene, users.draw)
        if picture.has_screen():
            self._window = picture.show(scene, self._window, 1 / METADATA["render_fps"], users.draw)
        else:
            print(users.as_text(scene))
        return None

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            self._window = pyplot.close(self._window)  # type: ignore[func-returns-value]
