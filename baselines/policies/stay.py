"""π^(s): never switch, after one move to the channel that is good most often.

Several users take one of the best channels each, and those left over listen.
"""

from typing import Any

import numpy as np

from baselines.interface import Policy
from baselines.policy import Baseline
from baselines.view import Decision, View, switch
from channel_env.checks import InputError
from channel_env.world import World


def stay(seen: View, shares: np.ndarray) -> Decision:
    best = seen.current
    for channel in range(seen.n):
        if shares[channel] > shares[best]:
            best = channel
    return switch(best)


def ranking(world: World) -> np.ndarray:
    return np.argsort(np.negative(world.channels.shares), kind="stable")


class StayApart(Policy):
    def __init__(self, world: World) -> None:
        super().__init__(world)
        self._homes = np.append(ranking(world), np.full(world.users, world.n))[: world.users]

    def decide(self, observations: np.ndarray, memory: np.ndarray) -> np.ndarray:
        if len(observations) % self.world.users:
            raise InputError(f"{self.name} needs the observations of all {self.world.users} users")
        return np.resize(self._homes, len(observations))


def prepare(world: World) -> Any:
    return StayApart(world) if world.n_users else {"shares": np.array(world.channels.shares)}


STAY = Baseline(stay, prepare, users=("one", "several"), place=0)
