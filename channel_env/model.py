"""One channel's transition law in float64, for solvers, fits and pictures.

A channel turns good at rate λ and bad at rate λ(1/γ − 1), so it is good for a share γ of the
time and forgets its state at rate λ/γ. Arguments may be arrays.
"""

from typing import Any

import numpy as np


def belief(age: Any, last_state: Any, gamma: Any, recovery_rate: Any = 1.0) -> Any:
    """Probability that a channel is good, `age` after it was seen in `last_state` (Eq. 1)."""
    forgetting = age * recovery_rate / gamma
    return last_state * np.exp(-forgetting) - gamma * np.expm1(-forgetting)


def good_time(span: Any, first_state: Any, gamma: Any, recovery_rate: Any = 1.0) -> Any:
    """The mean time spent good within `span`: the integral of the belief."""
    memory = gamma / recovery_rate
    return gamma * span - (first_state - gamma) * memory * np.expm1(-span / memory)
