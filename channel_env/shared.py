"""Many worlds of several users, stepped in one compiled call. Arrays are indexed [world, user]."""

from typing import Any, NamedTuple

import numpy as np

from channel_env import inputs
from channel_env.base import Base
from channel_env.core import sharing
from channel_env.world import World, check_batch_size


class Slot(NamedTuple):
    observations: np.ndarray
    rewards: np.ndarray
    switched: np.ndarray
    collided: np.ndarray
    times: np.ndarray  # these three have one entry for each world
    durations: np.ndarray
    ended: np.ndarray


class SharedChannels(Base):
    """A world whose episode has ended must be reset before the next step."""

    spec = None

    def __init__(self, world: World, count: int) -> None:
        assert world.n_users is not None
        check_batch_size(world, check_batch_size(world, count) * world.n_users)
        self._set_up(world, count, None, render_mode=None)
        self.channels = np.zeros((count, world.n_users), np.int64)

    @property
    def unwrapped(self) -> "SharedChannels":
        return self

    def reset(
        self, which: np.ndarray | None = None, seeds: Any = None, start: float | None = None
    ) -> np.ndarray:
        """Start the next episode in these worlds, or in all, and return their observations."""
        which = np.arange(len(self.channels)) if which is None else which
        if seeds is not None:
            self._batch.seed(which, np.asarray(seeds, np.uint64))
        self._batch.reset(which, start)
        self.channels[which], self._seeded = 0, True
        observations = np.zeros((len(which), self.channels.shape[1], self.world.n + 3), np.float32)
        observations[..., 0], observations[..., -3] = 1, self._batch.first_states()[which, None]
        return observations

    def step(self, actions: Any) -> Slot:
        self._require_reset()
        shape, n, actions = self.channels.shape, self._batch.world.n, np.asarray(actions)
        if actions.shape != shape or actions.dtype.kind not in "iu":
            raise ValueError(f"actions must be whole numbers of shape {shape}, not {actions!r:.60}")
        if actions.min() < 0 or actions.max() > n:
            raise ValueError(
                f"an action must be from 0 to {n}, not {actions[(actions < 0) | (actions > n)][0]}"
            )
        observations, rewards = np.zeros((*shape, n + 3), np.float32), np.empty(shape)
        marks, clocks = np.empty((2, *shape), bool), np.empty((2, shape[0]))
        batch, actions = self._batch, np.ascontiguousarray(actions, np.int64)
        sharing.step_users(
            batch.parked, self.channels, actions, batch.slots, observations, rewards, marks, clocks
        )
        return Slot(
            observations,
            rewards,
            marks[0],
            marks[1],
            clocks[0],
            clocks[1],
            batch.envs["ended"].copy(),
        )

    def channel_states(self) -> np.ndarray:
        self._require_reset()
        return self._batch.states()


def user_names(world: World) -> list[str]:
    return [f"user_{number}" for number in range(world.n_users or 0)]


def by_user(world: World, given: Any, what: str) -> list[Any]:
    """The values of a dict that has one for each user, in their order."""
    if not hasattr(given, "keys"):
        raise ValueError(f"{what}s must be a dict with an entry for each user, not {given!r:.60}")
    names = user_names(world)
    for name in given.keys() - set(names):
        raise ValueError(f"unknown user {name!r}: the users are user_0 to {names[-1]}")
    for name in (name for name in names if name not in given):
        raise ValueError(f"{name} has no {what}")
    return [given[name] for name in names]


def checked_actions(world: World, given: Any) -> np.ndarray:
    actions = by_user(world, given, "action")
    for number, action in enumerate(actions):
        if type(action) not in (int, np.int64) or not 0 <= action <= world.n:
            try:
                actions[number] = inputs.as_channels(action, 1, world.n + 1)[0]
            except ValueError as error:
                raise ValueError(f"user_{number}: {error}") from None
    return np.array([actions])
