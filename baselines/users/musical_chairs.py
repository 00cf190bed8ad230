"""Try channels at random until one is had alone, then keep it for good.

Users who outnumber the channels never all sit down."""

import numpy as np

from baselines.users.team import COLLIDED, SENT, Team, channels_in


class MusicalChairs(Team):
    name = "musical-chairs"
    _seated = np.zeros((0, 0), bool)

    def act(self, observations: np.ndarray) -> np.ndarray:
        sent, collided = observations[..., SENT] > 0, observations[..., COLLIDED] > 0
        before = self._seated if self._seated.shape == sent.shape else False
        self._seated = sent & (before | ~collided)  # it always sends, but at an episode's start
        tries = self._generator.integers(self.world.n, size=sent.shape)
        return np.where(self._seated, channels_in(observations), tries)
