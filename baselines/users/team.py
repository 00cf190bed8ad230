"""A policy for all users, in which each acts on its own observations alone."""

from typing import Any

import numpy as np

from baselines.policy import checked_observations
from channel_env.shared import by_user, user_names
from channel_env.world import World

STATE, SENT, COLLIDED = -3, -2, -1  # in an observation


class Team:
    """Called with the dict of observations, it gives the dict of actions."""

    name: str
    threshold = None

    def __init__(self, world: World) -> None:
        self.world, self.users = world, world.n_users or 1
        self.seed(0)

    def __repr__(self) -> str:
        return f"<{self.name} policy for {self.users} users on {self.world.n} channels>"

    def seed(self, seed: Any) -> None:
        self._generator = np.random.default_rng(seed)

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The actions in many worlds at once. Both are indexed [world, user]."""
        raise NotImplementedError

    def __call__(self, observations: Any) -> dict[str, int]:
        rows = checked_observations(by_user(self.world, observations, "observation"), self.world)
        return dict(zip(user_names(self.world), self.act(rows[None])[0].tolist(), strict=True))


def channels_in(observations: np.ndarray) -> np.ndarray:
    return observations[..., :STATE].argmax(axis=-1)
