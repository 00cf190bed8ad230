"""A trained agent: a small network, run in NumPy, that takes the plain env's observations."""

import dataclasses
from typing import Any

import numpy as np

from baselines.policy import checked_observations
from channel_env.shared import by_user, user_names
from channel_env.world import World
from channel_env.wrappers.ordering import Ordering

Layer = tuple[np.ndarray, np.ndarray]  # weights indexed [input, output], and biases
ACTIVATIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda values: np.maximum(values, 0)}


@dataclasses.dataclass(eq=False, repr=False)
class Agent:
    """A policy, like a baseline: call it with one observation or a batch, or use `predict`.

    `run` tells how it was trained. Get one from `agents.train` or `agents.load`. With stacked
    frames or an LSTM it has memory, which a call carries on and `predict` hands over as its state.
    """

    world: World
    layers: list[Layer]
    run: dict[str, Any]
    practice: World  # where it learnt: `world`, or the earlier part of the same recording
    lstm: Layer | None = None  # from the input and the last output, to torch's four gates

    remembers = False

    def __post_init__(self) -> None:
        ordered = "order_by_belief" in self.run["wrappers"]
        self._ordering = Ordering(self.world) if ordered else None
        frame = self._ordering.space.shape[0] if self._ordering else self.world.observation_size
        self._past = frame * (self.run["settings"].get("stack", 1) - 1)
        self._state_size = self._past + (0 if self.lstm is None else len(self.lstm[1]) // 2)
        self.remembers = self._state_size > 0
        self._state: Any = None
        self.seed(0)

    def __repr__(self) -> str:
        return f"<{self.name} agent for {self.world.n_channels} channels>"

    @property
    def name(self) -> str:
        stack = self.run["settings"].get("stack", 1)
        return str(self.run["algo"]) + f"-stack{stack}" * (stack > 1)

    def seed(self, seed: int | None) -> None:
        """Restart the random choices, which only several users make."""
        self._generator = np.random.default_rng(seed)

    def __call__(self, observation: Any) -> Any:
        if self.world.n_users and hasattr(observation, "keys"):
            actions = self(by_user(self.world, observation, "observation"))
            return dict(zip(user_names(self.world), actions.tolist(), strict=True))
        goes_on = self._state is not None and len(self._state) == len(np.atleast_2d(observation))
        actions, self._state = self.predict(observation, self._state if goes_on else None)
        return actions

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """As in Stable-Baselines3. One user takes the network's best action, and several draw."""
        observations = checked_observations(observation, self.world)
        values = np.atleast_2d(observations)
        if self._ordering is not None:
            values, channels = self._ordering.order(values)
        values, state = (
            self._recall(values, state, episode_start) if self.remembers else (values, None)
        )
        for weights, biases in self.layers[:-1]:
            values = ACTIVATIONS[self.run["settings"]["activation"]](values @ weights + biases)
        values = values @ self.layers[-1][0] + self.layers[-1][1]
        if self.world.n_users:  # the largest of these is a draw from the softmax
            values = values + self._generator.gumbel(size=values.shape)
        actions = values.argmax(axis=1)
        if self._ordering is not None:
            actions = self._ordering.restore(actions, channels)
        return actions[0] if observations.ndim == 1 else actions, state

    def _recall(self, values: np.ndarray, state: Any, starts: Any) -> tuple[np.ndarray, np.ndarray]:
        """The first layer's input, and the next state: earlier frames, or the LSTM's two halves."""
        shape = (len(values), self._state_size)
        state = np.zeros(shape, np.float32) if state is None else np.asarray(state, np.float32)
        if state.shape != shape:
            raise ValueError(f"state is not one that this agent returned for {len(values)} envs")
        if starts is not None and np.any(starts):
            state = state * ~np.asarray(starts, bool).reshape(-1, 1)
        if self.lstm is None:
            values = np.hstack([state, values])
            return values, values[:, -self._past :]
        output, cell = np.hsplit(state, 2)
        enter, keep, new, show = np.hsplit(
            np.hstack([values, output]) @ self.lstm[0] + self.lstm[1], 4
        )
        cell = _sigmoid(keep) * cell + _sigmoid(enter) * np.tanh(new)
        output = _sigmoid(show) * np.tanh(cell)
        return output, np.hstack([output, cell])


def _sigmoid(values: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * values)
