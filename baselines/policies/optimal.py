"""The policy that attains the optimum, in the env's own timing. `baselines/optima/` finds it."""

import copy

from baselines.optima import search
from baselines.policy import Baseline, Policy
from channel_env.world import World


def prepare(world: World) -> Policy:
    policy = copy.copy(search.search(world)[1])
    policy.world = world
    return policy


def obstacle(world: World) -> str | None:
    if world.trace is not None:
        return "optimal needs channels that follow the model, not recorded ones"
    if search.is_promised(world) or (best := search.search(world)[0]).closed:
        return None
    return (
        f"no optimal policy is known here: the optimum lies from {best.low:.4f} to {best.high:.4f}"
    )


OPTIMAL = Baseline("optimal", prepare, obstacle=obstacle, place=9)
