"""Use the channel with the highest index of Liu and Zhao (2010). A tie keeps the channel."""

import math

import numpy as np

from baselines.policy import Baseline, Numbers
from baselines.view import Decision, View, switch
from channel_env.compiled import inlined
from channel_env.world import World


@inlined
def liu_zhao_index(chance: float, p01: float, p11: float) -> float:
    """The average-reward Whittle index of a channel that is good in the next slot with `chance`.
    p01 and p11 are the chances after a bad and a good slot."""
    if chance <= min(p01, p11) or chance >= max(p01, p11):
        return chance
    memory = p11 - p01
    gamma = p01 / (1 - memory)
    if memory < 0:
        later = p01 + memory * chance
        turned = p01 + memory * p11
        if chance >= gamma:
            return p01 / (1 + p01 - max(chance, turned))
        return (chance + p01 - later) / (1 + p01 - turned + later - chance)
    if chance >= gamma:
        return chance / (1 - p11 + chance)
    slots = math.floor(math.log((gamma - chance) / (gamma - p01)) / math.log(memory)) + 1.0
    rested = gamma - (gamma - p01) * memory**slots
    drift = chance - (p01 + memory * chance)
    return (drift * (slots + 1) + rested) / (1 - p11 + drift * slots + rested)


def belief_whittle(seen: View, p01: np.ndarray, p11: np.ndarray) -> Decision:
    best, highest = seen.current, -1.0
    for offset in range(seen.n):
        channel = seen.other(offset)
        chance = p01[channel] + (p11[channel] - p01[channel]) * seen.belief(channel)
        index = liu_zhao_index(chance, p01[channel], p11[channel])
        if index > highest:
            best, highest = channel, index
    return switch(best)


def prepare(world: World) -> Numbers:
    p01, p11 = (world.channels.belief(world.dt, x, *world.channels.laws) for x in (0, 1))
    return {"p01": p01, "p11": p11}


BELIEF_WHITTLE = Baseline(belief_whittle, prepare, ("partial",), "slotted", place=6)
