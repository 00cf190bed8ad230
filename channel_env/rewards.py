"""What sending earns. The envs, the policies and the solvers all use this one formula."""

from typing import TypeVar

import numpy as np

Amount = TypeVar("Amount", float, np.ndarray)


def sending_reward(good_time: Amount, duration: float, penalty: float) -> Amount:
    """The good time within `duration`, less the penalty for the rest of it."""
    return good_time - penalty * (duration - good_time)
