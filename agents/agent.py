"""A trained agent: a small network, run in NumPy, that takes the plain env's observations."""

import copy
from typing import Any

import numpy as np

from baselines.interface import Policy
from channel_env.checks import InputError
from channel_env.world import World
from channel_env.wrappers.ordering import Ordering

Layer = tuple[np.ndarray, np.ndarray]  # weights indexed [input, output], and biases
ACTIVATIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda values: np.maximum(values, 0)}


class Agent(Policy):
    """A trained network, run in NumPy. Get one from `agents.train` or `agents.load`.

    Like a baseline, it is called with one observation or a batch, and has `predict`. One user takes
    the network's best action, and several draw theirs. Stacked frames or an LSTM are its memory.

    Args:
        world: That of the env which it is for.
        layers: Each layer's weights, indexed [input, output], and its biases.
        run: How it was trained, as in `run.json`.
        practice: Where it learnt: `world`, or the earlier part of the same recording.
        lstm: The layer from the input and the last output to torch's four gates, if it has one.
    """

    def __init__(
        self,
        world: World,
        layers: list[Layer],
        run: dict[str, Any],
        practice: World,
        lstm: Layer | None = None,
    ) -> None:
        super().__init__(world)
        self.layers, self.run, self.practice, self.lstm = layers, run, practice, lstm
        self._ordering = Ordering(world) if "order_by_belief" in run["wrappers"] else None
        frame = self._ordering.space.shape[0] if self._ordering else world.observation_size
        stack = run["settings"].get("stack", 1)
        size = frame * (stack - 1) if lstm is None else len(lstm[1]) // 2
        self.name = str(run["algo"]) + f"-stack{stack}" * (stack > 1)
        self.initial_memory, self.is_network = np.zeros(size, np.float32), size == 0
        self._samples = bool(world.n_users)

    def acting(self, deterministic: bool) -> "Agent":
        if not deterministic and self.run["algo"] == "dqn":
            raise InputError("dqn has no distribution to sample from: leave out deterministic")
        agent = copy.copy(self)
        agent._samples = not deterministic
        return agent

    def __repr__(self) -> str:
        return f"<{self.name} agent for {self.world.n_channels} channels>"

    def needs(self, world: World) -> dict[str, Any]:
        """One network serves any number of users."""
        return super().needs(world) | {"n_users": world.n_users and "any"}

    def decide(self, observations: np.ndarray, memory: np.ndarray) -> np.ndarray:
        values = observations
        if self._ordering is not None:
            values, channels = self._ordering.order(values)
        if self.remembers:
            values, memory[:] = self._recall(values, memory)
        for weights, biases in self.layers[:-1]:
            values = ACTIVATIONS[self.run["settings"]["activation"]](values @ weights + biases)
        values = values @ self.layers[-1][0] + self.layers[-1][1]
        if self._samples:  # the Gumbel-max trick draws from the softmax
            values = values + self._generator.gumbel(size=values.shape)
        actions = values.argmax(axis=1)
        return actions if self._ordering is None else self._ordering.restore(actions, channels)

    def _recall(self, values: np.ndarray, memory: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first layer's input, and the next memory: earlier frames, or the LSTM's state."""
        if self.lstm is None:
            values = np.hstack([memory, values])
            return values, values[:, -memory.shape[1] :]
        output, cell = np.hsplit(memory, 2)
        gates = np.hstack([values, output]) @ self.lstm[0] + self.lstm[1]
        enter, keep, new, show = np.hsplit(gates, 4)
        cell = _sigmoid(keep) * cell + _sigmoid(enter) * np.tanh(new)
        output = _sigmoid(show) * np.tanh(cell)
        return output, np.hstack([output, cell])


def _sigmoid(values: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * values)
