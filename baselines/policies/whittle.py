"""Use the channel with the highest index of Eqs. 8 and 9, per unit of time. A tie keeps it."""

from typing import Any

import numpy as np

from baselines import analytic
from baselines.policy import Baseline
from baselines.view import Decision, View, switch
from channel_env.world import World


def whittle(seen: View, indices: np.ndarray) -> Decision:
    """`indices[channel, x, u]`: x is 1 for a good channel, and u for the one in use."""
    best, highest = seen.current, indices[seen.current, int(seen.good), 1]
    for offset in range(1, seen.n):
        channel = seen.other(offset)
        index = indices[channel, int(seen.belief(channel) > 0.5), 0]
        if index > highest:
            best, highest = channel, index
    return switch(best)


def prepare(world: World) -> dict[str, Any]:
    indices = [
        analytic.whittle_indices(gamma, world.switch_cost * rate) / gamma
        for gamma, rate in zip(world.gammas, world.recovery_rates, strict=True)
    ]
    return {"indices": np.array(indices)}


WHITTLE = Baseline(whittle, prepare, observations=("full",), place=4)
