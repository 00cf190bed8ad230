"""A genie-aided bound on a hidden chain: the agent is told each slot's state once it is over.

No agent can earn more. The bound is Odoni's, as in `full_observation`.
"""

import numpy as np

from channel_env.chain import Chain
from channel_env.world import World

_TOLERANCE = 1e-9


def solve(world: World, chain: Chain, work: float) -> tuple[float, np.ndarray, float]:
    """The bound, a slot's value indexed [its state, the channel in use], and the work done."""
    moves, earned = chain.moves, chain.good * world.dt
    values, high = np.zeros(earned.shape), 1.0
    cost, spent = world.n * (moves.nnz + 12 * len(values)) + 50_000, 0.0
    while spent <= work:
        spent += cost
        using = moves @ (earned + values)
        gains = np.maximum(using, using.max(axis=1, keepdims=True) - world.switch_cost) - values
        high = min(high, float(gains.max()) / world.dt)
        if np.ptp(gains) < _TOLERANCE * world.dt:
            break
        values += (gains - gains[0, 0]) / 2  # in half steps, as the chain may be periodic
    return high, earned + values, spent / 2
