"""Any channel, at each step."""

from baselines.policy import Baseline
from baselines.view import Decision, View


def random(seen: View) -> Decision:
    return Decision(int(seen.chance * seen.n), seen.dt)


RANDOM = Baseline(random, place=1)
