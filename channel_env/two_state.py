"""One channel's transition law.

A channel turns good at rate λ and bad at rate λ(1/γ − 1), so it is good for a share γ of the
time and forgets its state at rate λ/γ. Arguments may be arrays.
"""

from typing import Any

import numpy as np


def belief(age: Any, last_state: Any, gamma: Any, recovery_rate: Any = 1.0) -> Any:
    """Probability that a channel is good, `age` after it was seen in `last_state`."""
    return belief_after(age * recovery_rate / gamma, last_state, gamma)


def belief_after(forgetting: Any, last_state: Any, gamma: Any) -> Any:
    """Eq. 1, γ + (x − γ)·exp(−forgetting), as a sum of positive terms, which keeps its precision.

    The core compiles it for SIMD vectors, with their own form of the two functions below.
    """
    remembered, forgotten = decay(forgetting)
    return multiply_add(gamma, forgotten, last_state * remembered)


def decay(forgetting: Any) -> tuple[Any, Any]:
    return np.exp(-forgetting), -np.expm1(-forgetting)


def multiply_add(a: Any, b: Any, c: Any) -> Any:
    return a * b + c


def good_time(span: Any, first_state: Any, gamma: Any, recovery_rate: Any = 1.0) -> Any:
    """The mean time spent good within `span`: the integral of the belief."""
    memory = gamma / recovery_rate
    return gamma * span - (first_state - gamma) * memory * np.expm1(-span / memory)
