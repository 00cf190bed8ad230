"""What the agent sees. The belief in a channel last seen in state x, an age t ago, is (Eq. 1)

    γ + (x − γ)·exp(−λt/γ)  =  γ·(1 − e) + x·e,   with e = exp(−λt/γ).

The second form adds positive terms, so it keeps float32's relative precision for any γ and t.
"""

import math
from typing import Any

from channel_env.core import lanes
from channel_env.core.jit import inlined
from channel_env.core.lanes import multiply_add
from channel_env.core.layout import Pointer, Record, env_at, path_at
from channel_env.core.machine import float32s, float64s

_LOG2_E = 1 / math.log(2)
_LN2_HIGH = 0.693359375  # so few bits that a multiple of it is exact
_LN2_LOW = math.log(2) - _LN2_HIGH
# Adding this rounds a float32 to a whole number k, and leaves k + 127 in its lowest bits.
_ROUNDER = 1.5 * 2**23 + 127
_FORGOTTEN = 64.0  # exp(−64) is lost beside any allowed γ, and far from slow subnormal numbers


@inlined
def belief(gamma: Any, last_state: Any, forgetting: Any) -> Any:
    """Eq. 1 in SIMD lanes, where `forgetting` is λt/γ."""
    exponent = lanes.minimum(forgetting, _FORGOTTEN)
    rounded = multiply_add(exponent, -_LOG2_E, _ROUNDER)
    halvings = _ROUNDER - rounded
    # exp(−exponent) = scale · exp(r), with |r| ≤ ln(2) / 2.
    scale = lanes.low_bits_as_exponent(rounded)
    r = multiply_add(halvings, _LN2_LOW, halvings * _LN2_HIGH - exponent)
    square = r * r
    high_terms = multiply_add(r, 1 / 5040, 1 / 720)
    series = multiply_add(high_terms, square, multiply_add(r, 1 / 120, 1 / 24))
    series = multiply_add(series, square, multiply_add(r, 1 / 6, 1 / 2))
    excess = scale * multiply_add(series, square, r)  # scale · (exp(r) − 1)
    mixed = multiply_add(gamma, (1.0 - scale) - excess, last_state * (scale + excess))
    return lanes.minimum(mixed, 1.0)


@inlined
def observe(settings: Record, index: int, out: Pointer) -> None:
    """Write env `index`'s observation."""
    env = env_at(settings.envs, index)
    n, now, current = settings.n, env.now, env.channel
    if not settings.partial:
        for channel in range(n):
            out[channel] = path_at(settings.paths, index * n + channel).good
            out[n + channel] = channel == current
        return
    last_used = float64s(settings.last_used, index * settings.padded_n)
    last_state = float32s(settings.last_state, index * settings.padded_n)
    gammas = float32s(settings.gammas, 0)
    rates = float32s(settings.forgetting_rates, 0)
    numbers = float32s(settings.channel_numbers, 0)
    time_scale = settings.time_scale
    first = 0
    while first < n:
        age = lanes.load_elapsed(last_used, first, now)
        forgetting = age * lanes.load(rates, first)
        beliefs = belief(lanes.load(gammas, first), lanes.load(last_state, first), forgetting)
        lanes.store(out, first, beliefs, n - first)
        lanes.store(out, n + first, lanes.is_equal(lanes.load(numbers, first), current), n - first)
        lanes.store(out, 2 * n + first, age / (age + time_scale), n - first)
        first += lanes.WIDTH
