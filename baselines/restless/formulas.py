"""The exact rewards of the policies that take no notice of what they see."""

import functools
import math

import numpy as np

from channel_env import markov_chains
from channel_env.restless.arm import Arm
from channel_env.restless.model import ArmsModel
from channel_env.restless.tables import ACTIVE, PASSIVE
from channel_env.restless.world import RestlessWorld


def best_fixed_set(world: RestlessWorld) -> tuple[float, np.ndarray]:
    """What `stay` earns, and the mask of its arms."""
    always = np.column_stack([_rewards(world.model, 0.0), _rewards(world.model, 1.0)])
    return world.best_fixed_choice(always)


def random_reward(world: RestlessWorld) -> float:
    """Each arm is active in a share k/n of the slots, whatever it did in the last one."""
    share = world.budget / world.n
    switches = world.budget * (1 - share)
    earned = _rewards(world.model, share)[world.model.kinds]
    return math.fsum(earned) - world.switch_cost * switches


def exact(name: str, world: RestlessWorld, threshold: float | None) -> float | None:
    """What the baseline of this name earns, if it is one of these."""
    if name == "stay":
        return best_fixed_set(world)[0]
    return random_reward(world) if name == "random" else None


@functools.lru_cache(maxsize=6)
def _rewards(model: ArmsModel, share: float) -> np.ndarray:
    """What each different arm earns, if it is active with this probability in every slot."""
    return np.array([_reward(arm, share) for arm in model.different])


def _reward(arm: Arm, share: float) -> float:
    moves = (1 - share) * arm.transitions[PASSIVE] + share * arm.transitions[ACTIVE]
    rewards = (1 - share) * arm.mean_rewards[PASSIVE] + share * arm.mean_rewards[ACTIVE]
    best = rewards.max()  # so that a shift of all rewards adds no rounding
    return float(best + markov_chains.steady_state(moves) @ (rewards - best))
