"""What an observation shows of the channels, in any of the three views."""

from typing import Any, NamedTuple

import numpy as np

UNSEEN = -1


class Sensing(NamedTuple):
    """Its methods take one observation or a batch."""

    view: str
    n: int

    @classmethod
    def of(cls, env: Any) -> "Sensing":
        return cls(env.unwrapped.observation, env.unwrapped.n_channels)

    def channel(self, observation: np.ndarray) -> Any:
        """The one in use."""
        first = 0 if self.view == "raw" else self.n
        return observation[..., first : first + self.n].argmax(axis=-1)

    def states(self, observation: np.ndarray) -> np.ndarray:
        """1 for good, 0 for bad, or `UNSEEN`. The Partial env's other beliefs are not used."""
        n = self.n
        first, second = observation[..., :n], observation[..., n : 2 * n]
        if self.view == "raw":
            return (first * (second[..., :1] + 1) + UNSEEN).astype(np.int8)
        return (first if self.view == "full" else second * (first + 1) + UNSEEN).astype(np.int8)
