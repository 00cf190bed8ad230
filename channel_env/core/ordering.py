"""The loops of `order_by_belief`. In NumPy, these short rows cost 3% of PPO's time."""

import numpy as np

from channel_env.core.machine.jit import brief_kernel, inlined


@inlined
def _comes_before(blocks: np.ndarray, tie_break: np.ndarray, one: int, other: int) -> bool:
    """The channel in use, then the higher belief, the higher tie-break, and the lower number."""
    ours = (blocks[1, one], blocks[0, one], tie_break[one], other)
    return ours > (blocks[1, other], blocks[0, other], tie_break[other], one)


@brief_kernel
def sort(blocks: np.ndarray, tie_breaks: np.ndarray, channels: np.ndarray, out: np.ndarray) -> None:
    """Shellsort of each env's channels. `blocks` and `out` are indexed [env, block, channel]."""
    count, n_blocks, n = blocks.shape
    for index in range(count):
        own = blocks[index]
        tie_break = tie_breaks[index]
        order = channels[index]
        gap = n
        for place in range(n):
            order[place] = place
        while gap > 1:
            gap = (gap + 1) // 3 | 1
            for place in range(gap, n):
                channel = order[place]
                while place >= gap and _comes_before(own, tie_break, channel, order[place - gap]):
                    order[place] = order[place - gap]
                    place -= gap
                order[place] = channel
        for block in range(n_blocks):
            for place in range(n):
                out[index, block, place] = own[block, order[place]]


@brief_kernel
def look_up(places: np.ndarray, channels: np.ndarray, n_actions: int) -> bool:
    """Turn each env's place into its channel. Returns False at one that is no action."""
    for index in range(len(places)):
        if not 0 <= places[index] < n_actions:
            return False
        if places[index] < channels.shape[1]:  # action n listens
            places[index] = channels[index, places[index]]
    return True
