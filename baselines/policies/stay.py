"""π^(s): never switch, after one move to the channel that is good most often.

Several users take one of the best channels each, and those left over listen. So does anybody
whose channel would lose more in penalties than it earns.
"""

import numpy as np

from baselines.interface import Policy
from baselines.policy import Baseline, Numbers
from baselines.view import Decision, View, listen, switch
from channel_env.world import World


def stay(seen: View, shares: np.ndarray, silent: int) -> Decision:
    if silent:
        return listen(seen)
    best = seen.current
    for channel in range(seen.n):
        if shares[channel] > shares[best]:
            best = channel
    return switch(best)


def ranking(world: World) -> np.ndarray:
    return np.argsort(np.negative(world.channels.shares), kind="stable")


def rewards(world: World) -> np.ndarray:
    """What always sending on each channel earns."""
    return np.asarray(world.sending_reward(np.array(world.channels.shares)))


class StayApart(Policy):
    def __init__(self, world: World) -> None:
        super().__init__(world)
        best = ranking(world)[: world.users]
        senders = best[rewards(world)[best] >= 0]
        self._homes = np.append(senders, np.full(world.users - len(senders), world.n))

    def decide(self, observations: np.ndarray, memory: np.ndarray) -> np.ndarray:
        self._require_all_users(observations)
        return np.resize(self._homes, len(observations))


def prepare(world: World) -> Numbers | Policy:
    if world.n_users:
        return StayApart(world)
    return {"shares": np.array(world.channels.shares), "silent": int(rewards(world).max() < 0)}


STAY = Baseline(stay, prepare, users=("one", "several"), place=0)
