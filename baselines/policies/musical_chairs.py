"""Musical chairs: try channels at random until one is had alone, then keep it for good.

Users who outnumber the channels never all settle.
"""

import numpy as np

from baselines.interface import Policy
from baselines.policy import Baseline
from channel_env.envs.shared import COLLIDED, SENT


class MusicalChairs(Policy):
    initial_memory = np.zeros(1, bool)  # whether the user has settled

    def decide(self, observations: np.ndarray, memory: np.ndarray) -> np.ndarray:
        n = self.world.n
        sent = observations[:, n + SENT] > 0
        collided = observations[:, n + COLLIDED] > 0
        memory[:, 0] = sent & (memory[:, 0] | ~collided)  # only at a start has it not sent
        tries = self._generator.integers(n, size=len(sent))
        return np.where(memory[:, 0], observations[:, :n].argmax(axis=1), tries)


MUSICAL_CHAIRS = Baseline("musical-chairs", MusicalChairs, users=("several",), place=11)
