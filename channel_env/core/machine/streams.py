"""Random streams whose whole state is one word (the SplitMix64 generator of Steele et al.).

Every constant is a uint64, as numba turns a mix of signed and unsigned integers into floats.
"""

import math

import numpy as np

from channel_env.core.machine.jit import inlined

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_LN2 = math.log(2)
_ROOT_OF_HALF = np.float64(math.sqrt(0.5)).view(np.int64)


@inlined
def bits_of(value: float) -> np.uint64:
    return np.float64(value).view(np.uint64)


@inlined
def scramble(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def substream(key: np.uint64, label: int | np.uint64) -> np.uint64:
    """The key of an independent stream, one for each label."""
    return scramble(scramble(key + _STRIDE) + np.uint64(label) * _STRIDE)


@inlined
def combine(key: np.uint64, other: np.uint64) -> np.uint64:
    """A key that depends on both. It is quicker than `substream`, but needs random keys."""
    return key ^ other


def key_for_episode(key: np.uint64, episode: int) -> np.uint64:
    """Another key for each episode. That of episode 0 is `key` itself."""
    return key ^ np.uint64(episode << 40)


@inlined
def twin(key: np.uint64) -> np.uint64:
    """A second key, whose substreams are independent of those of the first."""
    return ~key


@inlined
def skip(state: np.uint64, draws: int) -> np.uint64:
    """The state so many draws later, or earlier."""
    return state + np.uint64(np.int64(draws)) * _STRIDE


@inlined
def whole_draw(state: np.uint64) -> np.int64:
    """The draw that belongs to `state`, as a whole number below 2⁵²."""
    return np.int64(scramble(state) >> np.uint64(12))


@inlined
def uniform(state: np.uint64) -> float:
    """The same draw, strictly between 0 and 1."""
    return (float(whole_draw(state)) + 0.5) * 2.0**-52


def whole_limits(chances: np.ndarray) -> np.ndarray:
    """`whole_draw` is below these exactly when `uniform` is below the chances, and is quicker."""
    return np.ceil(chances * 2.0**52 - 0.5).astype(np.int64)


@inlined
def exponential(state: np.uint64) -> float:
    return -log(uniform(state))


@inlined
def log(value: float) -> float:
    """The logarithm of a positive number, to a few roundings.

    The C library's last bit differs between platforms, and a seed's path would with it.
    """
    twos = (np.int64(bits_of(value)) - _ROOT_OF_HALF) >> 52
    mantissa = np.int64(np.int64(bits_of(value)) - (twos << 52)).view(np.float64)  # √½ to √2
    s = (mantissa - 1.0) / (mantissa + 1.0)  # its logarithm is 2·artanh(s)
    z = s * s
    z2 = z * z
    z4 = z2 * z2
    low = (2 / 3 + 2 / 5 * z) + z2 * (2 / 7 + 2 / 9 * z)
    high = (2 / 11 + 2 / 13 * z) + z2 * (2 / 15 + 2 / 17 * z)
    return float(twos * _LN2 + 2.0 * s + s * z * (low + z4 * high))
