"""The best policy on a hidden chain for an agent that is told each slot's state once it is over.

No agent can earn more. The bound is Odoni's, as in `seen_channels`.
"""

import numpy as np

from channel_env.world import World

_WORK, _TOLERANCE = 3e9, 1e-9


def solve(world: World) -> tuple[float, np.ndarray]:
    """The bound, and the worth of a slot, indexed [its state, the channel in use]."""
    assert world.chain is not None
    moves, earned = world.chain.moves, world.chain.good * world.dt
    values, high = np.zeros(earned.shape), 1.0
    for _ in range(1 + int(_WORK / (world.n * (moves.nnz + 12 * len(values)) + 50_000))):
        using = moves @ (earned + values)
        gains = np.maximum(using, using.max(axis=1, keepdims=True) - world.switch_cost) - values
        high = min(high, float(gains.max()) / world.dt)
        if np.ptp(gains) < _TOLERANCE * world.dt:
            break
        values += (gains - gains[0, 0]) / 2  # in half steps, as the chain may be periodic
    return high, earned + values
