"""Keep the exact belief from raw observations, and act as the best known policy would on it."""

import copy

from baselines import evaluation, tracker, tuning
from baselines.optima import search
from baselines.policies.cool_off import COOL_OFF
from baselines.policies.myopic import MYOPIC
from baselines.policy import Baseline, Policy
from channel_env.world import World


def prepare(world: World) -> Policy:
    if world.trace is None:
        policy = copy.copy(search.search(world)[1])
    else:
        twin = world.with_beliefs()
        rules = MYOPIC(twin), COOL_OFF(twin, tuning.best_threshold(COOL_OFF, twin))
        best = max(rules, key=lambda rule: evaluation.evaluate(rule, twin).reward)
        policy = best.through(tracker.with_beliefs, tracker.new_memory(world), world)
    policy.world, policy.threshold = world, None
    return policy


def obstacle(world: World) -> str | None:
    return "bayes needs the model, which gamma_range hides" if world.gamma_range else None


BAYES = Baseline("bayes", prepare, ("raw",), obstacle=obstacle, place=8)
