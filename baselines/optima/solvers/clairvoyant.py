"""The most that anyone could earn on a recording, knowing all of it in advance."""

import numpy as np

from channel_env.compiled import kernel
from channel_env.recordings.trace import Trace


def reward(trace: Trace, switch_cost: float) -> float:
    """Per unit of time. The first channel is free, as it is in `evaluate`."""
    totals = np.zeros(trace.n_channels)
    return _best_total(trace.states, trace.lengths, switch_cost, totals) / trace.duration


@kernel
def _best_total(states: np.ndarray, lengths: np.ndarray, cost: float, totals: np.ndarray) -> float:
    """`totals` holds the best total of a path that is on each channel. Switching between two
    samples gains nothing over switching at one."""
    best = 0.0
    for sample in range(len(lengths)):
        switched = best - cost
        for channel in range(len(totals)):
            total = max(totals[channel], switched) + states[sample, channel] * lengths[sample]
            totals[channel] = total
            best = max(best, total)
    return best
