"""Round robin on equal Gilbert–Elliott channels with p11 ≥ p01, simulated a visit at a time.

A visit ends with its only bad slot, so the reward is 1 − 1 / (a visit's mean length). That length
follows from the chance of finding the channel good, and so from the last n − 1 lengths.
"""

import math

import numpy as np

from channel_env.compiled import kernel, skip, substream, uniform
from channel_env.two_state import steady_share

_RUNS = 64
_STANDARD_ERRORS = 4.2  # Student's t with 64 runs strays so far less than once in 10,000 times
_WARM_UP_ROUNDS = 20
_KEY = np.uint64(0x5EED)
_WORK_PER_VISIT = 25


def reward(n: int, p01: float, p11: float, work: float) -> tuple[float, float]:
    """The reward and its error, for 0 < p01 and p11 < 1."""
    chances = np.empty(_RUNS)
    steps = int(work / _WORK_PER_VISIT / _RUNS)
    _mean_chances(steady_share(p01, p11), p01, p11, steps, np.zeros(n - 1), chances)
    mean = chances.mean()
    lowest = max(mean - _STANDARD_ERRORS * chances.std(ddof=1) / math.sqrt(_RUNS), 0)
    value = mean / (1 - p11 + mean)
    error = value - lowest / (1 - p11 + lowest)
    return float(value), float(max(error, 1e-9))


@kernel
def _mean_chances(
    gamma: float, p01: float, p11: float, steps: int, lengths: np.ndarray, out: np.ndarray
) -> None:
    """For each run, the mean chance that a visit finds its channel good.

    `lengths` holds those of the last n − 1 visits. A run takes them over from the one before, and
    its warm-up forgets them.
    """
    memory = p11 - p01
    away = 0.0  # their sum, which is how long the next channel has been left alone
    turn = 0
    for run in range(len(out)):
        stream = substream(_KEY, run)
        total = 0.0
        visits = 0.0
        warm_up = min(_WARM_UP_ROUNDS * len(lengths), steps)
        for step in range(-warm_up, steps):
            chance = gamma * (1 - memory ** (away + 1))
            stream = skip(stream, 2)
            draw = uniform(stream)
            tries = 1.0
            if away == len(lengths):  # all were bad, so nothing changes until one is found good
                tries += np.floor(math.log(uniform(skip(stream, 1))) / math.log1p(-chance))
                draw *= chance
            length = 1.0
            if draw < chance:  # draw / chance is uniform again
                length = 2.0 + np.floor(math.log(draw / chance) / math.log(p11))
            away = away + length - lengths[turn]
            lengths[turn] = length
            turn = (turn + 1) % len(lengths)
            if step >= 0:
                total += chance * tries
                visits += tries
        out[run] = total / visits
