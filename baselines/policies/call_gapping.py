"""π^(τ): leave a bad channel for the most promising one, but no sooner than τ after a switch."""

import math
from typing import Any

from baselines.policies.stay import STAY
from baselines.policy import Baseline
from baselines.view import (
    Decision,
    View,
    last_left,
    most_promising,
    stay,
    time_until,
    try_channel,
    wait,
)
from channel_env.world import World


def call_gapping(seen: View, tau: float) -> Decision:
    if seen.good:
        return stay(seen)
    gap = time_until(seen, last_left(seen), tau)
    return wait(seen, gap) if gap > 0 else try_channel(seen, most_promising(seen, None))


def prepare(world: World, tau: float) -> Any:
    return STAY(world) if tau == math.inf else {"tau": float(tau)}


CALL_GAPPING = Baseline(
    call_gapping, prepare, ("partial",), threshold="tau", predictable=lambda world: True, place=7
)
