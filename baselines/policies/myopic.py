"""Go to the channel that promises most for the coming step, if the good time that this gains over
the next max(T, dt) exceeds the cost. Both are straight lines in the belief (Eq. 1).

With a penalty, it listens where sending would lose on average.
"""

import math

import numpy as np

from baselines.policy import Baseline, Numbers
from baselines.view import Decision, View, use, where_to_listen
from channel_env.compiled import inlined
from channel_env.world import World


@inlined
def _worth(seen: View, line: np.ndarray, channel: int) -> float:
    return line[0, channel] + line[1, channel] * seen.belief(channel)


@inlined
def best_channel(seen: View, coming: np.ndarray, ahead: np.ndarray, cost: float) -> int:
    best = seen.current
    for offset in range(1, seen.n):
        channel = seen.other(offset)
        lead = _worth(seen, coming, channel) - _worth(seen, coming, best)
        if lead > 0 or (lead == 0 and _worth(seen, ahead, channel) > _worth(seen, ahead, best)):
            best = channel
    kept = max(_worth(seen, ahead, seen.current), 0.0)
    return best if _worth(seen, ahead, best) - kept > cost else seen.current


def myopic(
    seen: View, coming: np.ndarray, ahead: np.ndarray, cost: float, listens: np.ndarray
) -> Decision:
    best = best_channel(seen, coming, ahead, cost)
    # While it sits on a bad channel, the others' beliefs rise.
    wait = seen.dt if seen.partial and seen.belief(best) == 0 else math.inf
    return Decision(use(seen, best, listens).channel, wait)


def prepare(world: World) -> Numbers:
    def earned(span: float) -> np.ndarray:
        good = (world.channels.good_time(span, x, *world.channels.laws) for x in (0, 1))
        from_bad, from_good = (world.sending_reward(time, span) for time in good)
        return np.array([from_bad, from_good - from_bad])

    # A slot binds the agent for its whole length. Otherwise it can leave as soon as it turns bad.
    now = np.array([np.zeros(world.n), np.ones(world.n)])
    return {
        "coming": earned(world.dt) if world.slotted else now,
        "ahead": earned(max(world.channels.time_scale, world.dt)),
        "cost": world.switch_cost,
        "listens": where_to_listen(world),
    }


def obstacle(world: World) -> str | None:
    if world.has_beliefs:
        return None
    return f"myopic needs independent channels, not a {world.channels.argument}: use bayes"


MYOPIC = Baseline(myopic, prepare, ("full", "partial"), obstacle=obstacle, place=5)
