"""π^(σ): leave a bad channel for the most promising one, once that has rested for σ.

Unequal channels that are still resting are ranked by the belief that they will then have.
"""

import math
from collections.abc import Callable

import numpy as np

from baselines.interface import Policy
from baselines.policies.stay import STAY
from baselines.policy import Baseline, RulePolicy
from baselines.view import Decision, View, most_promising, stay, time_until, try_channel, wait
from channel_env.world import World


def cool_off(seen: View, sigma: float, rested_beliefs: np.ndarray) -> Decision:
    if seen.good:
        return stay(seen)
    target = most_promising(seen, rested_beliefs)
    rest = time_until(seen, target, sigma)
    return wait(seen, rest) if rest > 0 else try_channel(seen, target)


def prepare(world: World, sigma: float) -> Policy:
    if sigma == math.inf:
        return STAY(world)
    rested = world.channels.belief(sigma, 0, *world.channels.laws)
    numbers = {"sigma": float(sigma), "rested_beliefs": rested}
    # Among unequal channels the best target can change during a wait.
    return RulePolicy(cool_off, world, numbers, predictable=world.channels.equal)


def needs_recovery(name: str) -> Callable[[World], str | None]:
    """The obstacle of a rule that waits for a bad channel's belief to rise."""
    reason = f"{name} needs p11 ≥ p01, so that a rest makes a bad channel more promising"
    return lambda world: reason if world.channels.alternating.any() else None


COOL_OFF = Baseline(
    cool_off, prepare, ("partial",), obstacle=needs_recovery("cool-off"), threshold="sigma", place=7
)
