"""Slotted Aloha: in each slot, each of M users sends on each channel with chance q.

They earn M·q(1 − q)^(M−1)·Σγ, less the cost of M·q(n − 1) switches in a slot.
"""

import numpy as np
from scipy import optimize

from baselines.users.team import Team
from channel_env.world import World


def reward(world: World, q: float) -> float:
    users = world.n_users or 1
    switching = world.switch_cost * (world.n - 1) / world.dt
    return users * q * ((1 - q) ** (users - 1) * sum(world.gammas) - switching)


class Aloha(Team):
    name = "aloha"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        most = 1 / max(world.n, self.users)  # the best q, if switching is free
        found = optimize.minimize_scalar(
            lambda q: -reward(world, q), bounds=(0, most), options={"xatol": 1e-9}
        )
        self.q = max((most, float(found.x), 0.0), key=lambda q: reward(world, q))

    def act(self, observations: np.ndarray) -> np.ndarray:
        draws = self._generator.random(observations.shape[:2])
        return np.minimum(draws / (self.q or 1e-300), self.world.n).astype(int)
