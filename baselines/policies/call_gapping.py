"""π^(τ): leave a bad channel for the most promising one, but no sooner than τ after a switch."""

import math

from baselines import view
from baselines.interface import Policy
from baselines.policies.cool_off import needs_recovery
from baselines.policies.stay import STAY
from baselines.policy import Baseline, RulePolicy
from baselines.view import Decision, View, last_left, most_promising, stay, time_until, wait
from channel_env.world import World


def call_gapping(seen: View, tau: float) -> Decision:
    if seen.good:
        return stay(seen)
    gap = time_until(seen, last_left(seen), tau)
    if gap > 0:
        return wait(seen, gap)
    return view.try_channel(seen, most_promising(seen, None))


def prepare(world: World, tau: float) -> Policy:
    if tau == math.inf:
        return STAY(world)
    return RulePolicy(call_gapping, world, {"tau": float(tau)}, predictable=True)


CALL_GAPPING = Baseline(
    call_gapping,
    prepare,
    ("partial",),
    obstacle=needs_recovery("call-gapping"),
    threshold="tau",
    place=7,
)
