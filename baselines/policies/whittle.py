"""Use the channel with the highest index of Eqs. 8 and 9, per unit of time. A tie keeps it."""

import numpy as np

from baselines.policy import Baseline, Numbers
from baselines.view import Decision, View, switch
from channel_env.world import World


def indices_of(gamma: float, cost: float) -> np.ndarray:
    """Per uniformised step, indexed [x, u]. Eq. 9 is Eq. 8 at c = γ."""
    cost = min(cost, gamma)
    return np.array([[0.0, cost * gamma], [cost * gamma + (gamma - cost), gamma]])


def whittle(seen: View, indices: np.ndarray) -> Decision:
    """`indices[channel, x, u]`: x is 1 for a good channel, and u for the one in use."""
    best = seen.current
    highest = indices[seen.current, int(seen.good), 1]
    for offset in range(1, seen.n):
        channel = seen.other(offset)
        index = indices[channel, int(seen.belief(channel) > 0.5), 0]
        if index > highest:
            best, highest = channel, index
    return switch(best)


def prepare(world: World) -> Numbers:
    laws = zip(*world.channels.laws, strict=True)
    indices = [indices_of(gamma, world.switch_cost * rate) / gamma for gamma, rate in laws]
    return {"indices": np.array(indices)}


def obstacle(world: World) -> str | None:
    if world.channels.holds_for_slot:
        return f"whittle's index is for channels in continuous time, not {world.channels.argument}"
    return None


WHITTLE = Baseline(whittle, prepare, ("full",), obstacle=obstacle, place=4)
