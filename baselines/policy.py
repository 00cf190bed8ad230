"""A baseline as users hold it: a callable from observations to actions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.turn import TURN, decide
from channel_env.core.dynamics import encode_time
from channel_env.core.jit import callback, kernel
from channel_env.core.streams import substream
from channel_env.world import World


class Policy:
    """A rule and its numbers, for one world. Build one with `baselines.make`.

    `threshold` is the τ or σ in use, if the policy has one.
    """

    remembers = False

    def __init__(
        self,
        rule: Callable[[Any], None],
        world: World,
        parameter: float = 0.0,
        table: Any = 0.0,
        *,
        threshold: float | None = None,
        predictable: bool = True,
    ) -> None:
        self.name = rule.__name__.replace("_", "-")
        self.world, self.threshold = world, threshold
        # Whether a finite wait is a promise, so that an evaluation may skip the ticks in it.
        self.predictable = predictable
        self._rule, self._parameter = rule, parameter
        self._table = np.array(table, dtype=np.float64, order="C", ndmin=2)
        self._turn: np.ndarray | None = None
        self.seed(0)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_turn": None}  # it holds addresses

    def __repr__(self) -> str:
        detail = "" if self.threshold is None else f", threshold {self.threshold:.4g}"
        return f"<{self.name} policy for {self.world.n_channels} channels{detail}>"

    def seed(self, seed: int | None) -> None:
        """Restart the random choices, which only `random` makes."""
        self.key = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
        self._decisions = 0

    def new_turn(self) -> np.ndarray:
        """An array of one TURN record. It points into this policy, which must outlive it."""
        if self._turn is None:
            turn, world = np.zeros(1, TURN), self.world
            turn["rule"] = callback(self._rule, TURN).address
            turn["n"], turn["partial"] = world.n, world.partial
            turn["time_scale"], turn["dt"] = world.time_scale, world.dt
            turn["parameter"] = self._parameter
            turn["table"], turn["columns"] = self._table.ctypes.data, self._table.shape[1]
            self._turn = turn
        return np.frombuffer(bytearray(self._turn.data), TURN)

    def __call__(self, observation: Any) -> Any:
        """The action for one observation, or the actions for a batch."""
        observations = checked_observations(observation, self.world)
        rows = observations.reshape(-1, self.world.observation_size)
        channels, waits = np.empty(len(rows), np.int64), np.empty((len(rows), 1))
        _decide_all(self.new_turn(), rows, self.key, self._decisions, channels, waits)
        self._decisions += len(rows)
        if observations.ndim == 1:
            return (channels[0], waits[0]) if self.world.timing == "timed" else channels[0]
        return (channels, waits) if self.world.timing == "timed" else channels

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """As in Stable-Baselines3, whose vector envs take a list of one action for each env."""
        action = self(observation)
        if isinstance(action, tuple) and np.ndim(observation) == 2:
            return list(zip(*action, strict=True)), None
        return action, None


def checked_observations(observation: Any, world: World) -> np.ndarray:
    """One observation or a batch, as a new float32 array."""
    try:
        values = np.array(observation, dtype=np.float32, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"an observation must be numbers, not {observation!r:.60}") from None
    if values.ndim not in (1, 2) or values.shape[-1] != world.observation_size:
        raise ValueError(
            f"this policy takes the {world.observation} observation of {world.n} channels, which "
            f"has {world.observation_size} numbers, not one of shape {values.shape}"
        )
    if values.size and not (values.min() >= 0 and values.max() <= 1):
        raise ValueError("an observation must hold numbers from 0 to 1")
    return values


@kernel
def _decide_all(
    turns: np.ndarray,
    observations: np.ndarray,
    key: np.uint64,
    decisions: int,
    channels: np.ndarray,
    waits: np.ndarray,
) -> None:
    turn = turns[0]
    for row in range(len(observations)):
        address = np.int64(observations.ctypes.data) + row * observations.strides[0]
        decide(turn, address, substream(key, decisions + row))
        channels[row] = turn.channel
        waits[row, 0] = encode_time(turn.wait, turn.time_scale)
