"""What an observation shows of the channels, in any of the three views."""

from typing import Any, NamedTuple

import numpy as np

UNSEEN = -1

# A Gymnasium env, plain or sealed. Its `unwrapped` has the env's arguments that an agent is told.
Env = Any


class Sensing(NamedTuple):
    """Its methods take one observation or a batch."""

    view: str
    n: int

    @classmethod
    def of(cls, env: Env) -> "Sensing":
        return cls(env.unwrapped.observation, env.unwrapped.n_channels)

    def channel(self, observation: np.ndarray) -> np.ndarray:
        """The one in use."""
        first = 0 if self.view == "raw" else self.n
        return observation[..., first : first + self.n].argmax(axis=-1)

    def states(self, observation: np.ndarray) -> np.ndarray:
        """1 for good, 0 for bad, or `UNSEEN`. The Partial env's other beliefs are not used."""
        n = self.n
        if self.view == "full":
            return observation[..., :n].astype(np.int8)
        if self.view == "raw":
            in_use = observation[..., :n]
            state = observation[..., n : n + 1]
        else:
            state = observation[..., :n]  # the belief in the channel in use is its state
            in_use = observation[..., n : 2 * n]
        return np.where(in_use > 0, state, UNSEEN).astype(np.int8)
