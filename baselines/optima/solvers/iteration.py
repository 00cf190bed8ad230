"""What the value iterations share."""

import math

from channel_env.world import World

# With no discount, an iteration on periodic states would go round for ever. So each moves the
# values only this share of the way, which leaves the solution as it is.
PARTIAL_STEP = 0.7


def step_size(world: World) -> float:
    """On independent channels, the states can be periodic only if a channel tends to alternate."""
    return PARTIAL_STEP if world.channels.alternating.any() else 1.0


def share_done(iteration: int, iterations: int, width: float, tolerance: float) -> float:
    """For a progress bar. The width between the bounds falls geometrically to the tolerance."""
    return max(iteration / iterations, math.log(min(width, 1)) / math.log(tolerance))
