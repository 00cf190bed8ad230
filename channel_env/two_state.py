"""One channel's transition law.

A channel turns good at rate λ and bad at rate λ(1/γ − 1), so it is good for a share γ of the
time and forgets its state at rate λ/γ.

These functions work element by element, as NumPy's do: numbers give a number, and arrays an array.
"""

from typing import Any

import numpy as np

Floats = float | np.ndarray
LikeItsInputs = Any  # a number, an array, or in the core a SIMD vector


def belief(
    age: Floats, last_state: Floats, gamma: Floats, recovery_rate: Floats = 1.0
) -> LikeItsInputs:
    """Probability that a channel is good, `age` after it was seen in `last_state`."""
    return belief_after(age * recovery_rate / gamma, last_state, gamma)


def belief_after(forgetting: Floats, last_state: Floats, gamma: Floats) -> LikeItsInputs:
    """Eq. 1, γ + (x − γ)·exp(−forgetting), as a sum of positive terms, which keeps its precision.

    The core compiles it for SIMD vectors, with their own form of the two functions below.
    """
    remembered, forgotten = decay(forgetting)
    return multiply_add(gamma, forgotten, last_state * remembered)


def decay(forgetting: Floats) -> tuple[LikeItsInputs, LikeItsInputs]:
    """exp(−forgetting), and 1 less that."""
    return np.exp(-forgetting), -np.expm1(-forgetting)


def multiply_add(a: Floats, b: Floats, c: Floats) -> LikeItsInputs:
    return a * b + c


def good_time(
    span: Floats, first_state: Floats, gamma: Floats, recovery_rate: Floats = 1.0
) -> LikeItsInputs:
    """The mean time spent good within `span`: the integral of the belief."""
    memory = gamma / recovery_rate
    return gamma * span - (first_state - gamma) * memory * np.expm1(-span / memory)


def steady_share(p01: Floats, p11: Floats) -> LikeItsInputs:
    """γ in slots, where p01 and p11 are the chances of a good slot after a bad and a good one."""
    return p01 / (p01 + (1 - p11))
