"""π^(a): on a bad channel, go to the good one with the longest mean spell."""

import numpy as np

from baselines.policy import Baseline
from baselines.view import Decision, View, stay, switch


def switch_to_good(seen: View, good_spells: np.ndarray) -> Decision:
    if seen.good:
        return stay(seen)
    best, longest = seen.current, 0.0
    for offset in range(1, seen.n):
        channel = seen.other(offset)
        if seen.belief(channel) * good_spells[channel] > longest:
            best, longest = channel, good_spells[channel]
    return switch(best)


SWITCH_TO_GOOD = Baseline(
    switch_to_good, lambda world: {"good_spells": world.channels.good_spells}, ("full",), place=3
)
