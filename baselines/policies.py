"""Give each rule the numbers that it needs in a world. `baselines.make` checks the world first."""

import math

import numpy as np

from baselines import rules
from baselines.policy import Policy
from channel_env import model
from channel_env.world import World


def stay(world: World) -> Policy:
    return Policy(rules.stay, world, table=world.gammas)


def random(world: World) -> Policy:
    return Policy(rules.random, world, predictable=False)


def switch_to_good(world: World) -> Policy:
    return Policy(rules.switch_to_good, world, table=world.good_spells)


def call_gapping(world: World, tau: float) -> Policy:
    if tau == math.inf:
        return _never_switching("call-gapping", world)
    return Policy(rules.call_gapping, world, tau, threshold=tau)


def cool_off(world: World, sigma: float) -> Policy:
    if sigma == math.inf:
        return _never_switching("cool-off", world)
    cooled = model.belief(sigma, 0, *_laws(world))
    # Among unequal channels the best target can change during a wait.
    return Policy(rules.cool_off, world, sigma, cooled, threshold=sigma, predictable=world.equal)


def _never_switching(name: str, world: World) -> Policy:
    """An endless threshold is `stay`, which among unequal channels first moves to the best."""
    policy = stay(world)
    policy.name, policy.threshold = name, math.inf
    return policy


def myopic(world: World) -> Policy:
    def good_time(span: float) -> list[np.ndarray]:
        from_bad, from_good = (model.good_time(span, x, *_laws(world)) for x in (0, 1))
        return [from_bad, from_good - from_bad]

    # A slot binds the agent for its whole length. Otherwise it can leave at the first bad news.
    now = [np.zeros(world.n), np.ones(world.n)]
    coming = good_time(world.dt) if world.timing == "slotted" else now
    table = [*coming, *good_time(max(world.time_scale, world.dt))]
    return Policy(rules.myopic, world, world.switch_cost, table, predictable=False)


def belief_whittle(world: World) -> Policy:
    p01, p11 = (model.belief(world.dt, x, *_laws(world)) for x in (0, 1))
    return Policy(rules.belief_whittle, world, table=[p01, p11 - p01])


def _laws(world: World) -> tuple[np.ndarray, np.ndarray]:
    return np.array(world.gammas), np.array(world.recovery_rates)
