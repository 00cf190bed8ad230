"""Slotted Aloha: in each slot, each of M users sends on each channel with probability q.

They earn M·q(1 − q)^(M−1)·Σγ, less the cost of M·q(n − 1) switches in a slot, and any
penalties for the other sends.
"""

import numpy as np
import scipy

from baselines.interface import Policy
from baselines.policy import Baseline
from channel_env.world import World


def reward(world: World, q: float) -> float:
    switching = world.switch_cost * (world.n - 1) * world.slots_per_time
    alone = (1 - q) ** (world.users - 1) * sum(world.channels.shares)
    return float(world.users * q * (world.sending_reward(alone, world.n) - switching))


def best_probability(world: World) -> float:
    most = 1 / max(world.n, world.users)  # the best q, if switching is free
    found = scipy.optimize.minimize_scalar(
        lambda q: -reward(world, q), bounds=(0, most), options={"xatol": 1e-9}
    )
    return max((most, float(found.x), 0.0), key=lambda q: reward(world, q))


class Aloha(Policy):
    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.q = best_probability(world)

    def decide(self, observations: np.ndarray, memory: np.ndarray) -> np.ndarray:
        draws = self._generator.random(len(observations))
        return np.minimum(draws / (self.q or 1e-300), self.world.n).astype(int)


ALOHA = Baseline("aloha", Aloha, users=("several",), place=10)
