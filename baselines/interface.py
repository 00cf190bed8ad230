"""The one interface of every policy in this project: baselines, trained agents and adapted ones."""

import copy
from collections.abc import Mapping
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from channel_env.any_world import AnyWorld
from channel_env.checks import InputError
from channel_env.envs.shared import by_user, user_names

# An action for each row, or in timed mode the channels and the waits.
Actions = np.ndarray | tuple[np.ndarray, np.ndarray]
# What `step` takes. Its form follows that of the observation and the env, so the caller knows it.
ForStep = Any


class Policy:
    """A baseline or a trained agent. Call it with one observation or a batch, or use `predict`.

    A subclass defines `decide`, and gives an `initial_memory` if it remembers anything. With
    several users, each user of each env has a row of its own.
    """

    name: str
    world: AnyWorld  # the one that it was made for
    threshold: float | None = None  # its τ or σ
    initial_memory: np.ndarray = np.zeros(0)  # of one row, at the start of an episode

    # What an evaluation needs to know of its cost.
    work = 0.0  # of a decision, in channels observed, beyond that of a step
    vectorised = True  # whether a large batch costs little more than one row
    is_network = False  # whether a row costs enough for control variates to pay

    def __init__(self, world: AnyWorld) -> None:
        self.world = world
        self.seed(0)

    def decide(self, observations: np.ndarray, memory: np.ndarray) -> Actions:
        """The actions for these checked rows. It updates each row's `memory` in place."""
        raise NotImplementedError

    def __repr__(self) -> str:
        detail = "" if self.threshold is None else f", threshold {self.threshold:.4g}"
        users = f"{self.world.n_users} users on " if self.world.n_users else ""
        return f"<{self.name} policy for {users}{self.world.size}{detail}>"

    def __getstate__(self) -> dict[str, object]:
        """Even a shallow copy has a generator and a memory of its own."""
        state = dict(vars(self))
        state["_generator"] = copy.deepcopy(self._generator)
        state["_memory"] = copy.deepcopy(self._memory)
        return state

    @property
    def remembers(self) -> bool:
        return self.initial_memory.size > 0

    def new_memory(self, rows: int) -> np.ndarray:
        return np.repeat(self.initial_memory[None], rows, axis=0)

    def acting(self, deterministic: bool) -> Self:
        """A copy. If it has a best action and a distribution, it takes the one or samples."""
        return copy.copy(self)

    def seed(self, seed: int | None) -> None:
        """Restart the random choices from `seed`, and forget what was seen."""
        self._generator = np.random.default_rng(seed)
        self._memory: np.ndarray | None = None

    def __call__(self, observation: ArrayLike | Mapping[str, np.ndarray]) -> ForStep:
        """Act, and carry any memory on to the next call.

        Args:
            observation: One observation or a batch. With several users, the dict of all theirs.

        Returns:
            One action, a batch or a dict of them, as `step` takes it.

        Raises:
            ValueError: The observation is not one of the env that the policy was made for.
        """
        if self.world.n_users and hasattr(observation, "keys"):
            observations = cast(Mapping[str, np.ndarray], observation)
            channels = self(by_user(self.world, observations, "observation"))
            return dict(zip(user_names(self.world), channels.tolist(), strict=True))
        rows, single = self._checked(observation)
        if self._memory is None or len(self._memory) != len(rows):
            self._memory = self.new_memory(len(rows))
        actions = self.decide(rows, self._memory)
        return _first(actions) if single else actions

    def predict(
        self,
        observation: ArrayLike,
        state: np.ndarray | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[ForStep, np.ndarray | None]:
        """Act, as a Stable-Baselines3 model does.

        Args:
            observation: One observation or a batch.
            state: What the last call returned, or None at the start.
            episode_start: For each row, whether to forget what it has seen.
            deterministic: Not used, as a policy that draws its actions must always do so.

        Returns:
            The action or actions, and the next state, which is None if it has no memory.

        Raises:
            ValueError: The observation or the state has the wrong shape.
        """
        rows, single = self._checked(observation)
        memory = self._resumed(state, episode_start, len(rows))
        actions = self.decide(rows, memory)
        next_state = memory if self.remembers else None
        if single:
            return _first(actions), next_state
        if isinstance(actions, tuple):  # a `VecEnv` takes a list with a pair for each env
            return list(zip(*actions, strict=True)), next_state
        return actions, next_state

    def _resumed(
        self, state: np.ndarray | None, episode_start: ArrayLike | None, rows: int
    ) -> np.ndarray:
        """A copy of the memory that `predict` returned, made blank where an episode starts."""
        if state is None or not self.remembers:
            return self.new_memory(rows)
        memory = np.array(state, self.initial_memory.dtype, order="C")
        if memory.shape != (rows, *self.initial_memory.shape):
            raise InputError(f"state is not one that this policy returned for {rows} envs")
        if episode_start is not None:
            memory[np.asarray(episode_start, bool).reshape(rows)] = self.initial_memory
        return memory

    def needs(self, world: AnyWorld) -> dict[str, object]:
        """What an env must have in common with the policy's own world."""
        return self.world.needs(world)

    def _require_all_users(self, observations: np.ndarray) -> None:
        """For a policy that tells the users apart by their rows."""
        if len(observations) % self.world.users:
            raise InputError(f"{self.name} needs the observations of all {self.world.users} users")

    def _checked(self, observation: object) -> tuple[np.ndarray, bool]:
        """New rows, and whether this was a single observation."""
        values = self.world.checked_observations(observation)
        return values.reshape(-1, values.shape[-1]), values.ndim == 1


def _first(actions: Actions) -> ForStep:
    if isinstance(actions, tuple):
        channels, waits = actions
        return channels[0], waits[0]
    return actions[0]
