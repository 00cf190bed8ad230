"""π^(s): never switch, after one move to the channel with the highest γ."""

import numpy as np

from baselines.policy import Baseline
from baselines.view import Decision, View, switch


def stay(seen: View, gammas: np.ndarray) -> Decision:
    best = seen.current
    for channel in range(seen.n):
        if gammas[channel] > gammas[best]:
            best = channel
    return switch(best)


STAY = Baseline(stay, lambda world: {"gammas": np.array(world.gammas)}, place=0)
