"""Go to the channel that promises most for the coming step, if the good time that this gains over
the next max(T, dt) exceeds the cost. Both are straight lines in the belief (Eq. 1)."""

import math
from typing import Any

import numpy as np

from baselines.policy import Baseline
from baselines.view import Decision, View
from channel_env import two_state
from channel_env.compiled import inlined
from channel_env.world import World


@inlined
def _worth(seen: View, line: np.ndarray, channel: int) -> float:
    return line[0, channel] + line[1, channel] * seen.belief(channel)


def myopic(seen: View, coming: np.ndarray, ahead: np.ndarray, cost: float) -> Decision:
    best = seen.current
    for offset in range(1, seen.n):
        channel = seen.other(offset)
        lead = _worth(seen, coming, channel) - _worth(seen, coming, best)
        if lead > 0 or (lead == 0 and _worth(seen, ahead, channel) > _worth(seen, ahead, best)):
            best = channel
    if _worth(seen, ahead, best) - _worth(seen, ahead, seen.current) <= cost:
        best = seen.current
    # While it sits on a bad channel, the others' beliefs rise.
    return Decision(best, seen.dt if seen.partial and seen.belief(best) == 0 else math.inf)


def prepare(world: World) -> dict[str, Any]:
    def good_time(span: float) -> np.ndarray:
        from_bad, from_good = (two_state.good_time(span, x, *world.channels.laws) for x in (0, 1))
        return np.array([from_bad, from_good - from_bad])

    # A slot binds the agent for its whole length. Otherwise it can leave as soon as it turns bad.
    now = np.array([np.zeros(world.n), np.ones(world.n)])
    return {
        "coming": good_time(world.dt) if world.slotted else now,
        "ahead": good_time(max(world.channels.time_scale, world.dt)),
        "cost": world.switch_cost,
    }


MYOPIC = Baseline(myopic, prepare, ("full", "partial"), place=5)
