"""Random streams whose whole state is one word (the SplitMix64 generator of Steele et al.).

Every constant is a uint64, as numba turns a mix of signed and unsigned integers into floats.
"""

import math

import numpy as np

from channel_env.core.jit import inlined

STRIDE = np.uint64(0x9E3779B97F4A7C15)


@inlined
def scramble(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def substream(key: np.uint64, label: int) -> np.uint64:
    """The key of an independent stream, one for each label."""
    return scramble(scramble(key + STRIDE) + np.uint64(label) * STRIDE)


@inlined
def uniform(state: np.uint64) -> float:
    """The draw that belongs to `state`, strictly between 0 and 1. Add STRIDE for the next."""
    return (float(np.int64(scramble(state) >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def exponential(state: np.uint64) -> float:
    return -math.log(uniform(state))
