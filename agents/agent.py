"""A trained agent: a small network, run in NumPy, that takes the plain env's observations."""

import dataclasses
from typing import Any

import numpy as np

from baselines.policy import checked_observations
from channel_env.world import World
from channel_env.wrappers.ordering import Ordering

ACTIVATIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda values: np.maximum(values, 0)}


@dataclasses.dataclass(eq=False, repr=False)
class Agent:
    """A policy, like a baseline: call it with one observation or a batch, or use `predict`.

    `run` tells how it was trained. Get one from `agents.train` or `agents.load`.
    """

    world: World
    layers: list[tuple[np.ndarray, np.ndarray]]  # weights indexed [input, output], and biases
    run: dict[str, Any]
    practice: World  # where it learnt: `world`, or the earlier part of the same recording

    remembers = False

    def __post_init__(self) -> None:
        ordered = "order_by_belief" in self.run["wrappers"]
        self._ordering = Ordering(self.world) if ordered else None
        self._activation = self.run["settings"]["activation"]

    def __repr__(self) -> str:
        return f"<{self.run['algo']} agent for {self.world.n_channels} channels>"

    def __call__(self, observation: Any) -> Any:
        observations = checked_observations(observation, self.world)
        values = np.atleast_2d(observations)
        if self._ordering is not None:
            values, channels = self._ordering.order(values)
        for weights, biases in self.layers[:-1]:
            values = ACTIVATIONS[self._activation](values @ weights + biases)
        actions = (values @ self.layers[-1][0] + self.layers[-1][1]).argmax(axis=1)
        if self._ordering is not None:
            actions = self._ordering.restore(actions, channels)
        return actions[0] if observations.ndim == 1 else actions

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """As in Stable-Baselines3. The action is always the network's best."""
        return self(observation), None
