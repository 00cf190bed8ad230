"""Worlds with `gamma_range`, in which a result is the rate over whole episodes."""

import math

import numpy as np

from baselines import plans, tracker
from baselines.optima import bounds
from baselines.plans import Result
from baselines.policies import adaptive
from baselines.policy import Policy
from channel_env.vector import ChannelSelectVectorEnv
from channel_env.world import World

_SEED = (0, 0, 0, 0, 3)  # no whole number below 2**128 spreads to this
_POINTS, _DRAWS, _WORK = 256, 2_000_000, 4e7


def ceiling(world: World) -> float:
    """The mean over γ of the long-run bound for one who knows it, and what a start may add.

    Episodes could be played back to back, with a switch to channel 0 and a look at it between two.
    """
    assert world.gamma_range is not None and world.horizon is not None
    low, high = world.gamma_range
    gammas, rents = (
        low + (high - low) * (np.arange(_POINTS) + 0.5) / _POINTS,
        np.linspace(0, 1, 201),
    )
    rates = np.array(world.recovery_rates)
    if len(set(rates)) > 32 or world.n > 1024:
        return -math.expm1(world.n * math.log1p(-world.gammas[0]))
    gains = {
        rate: bounds.gains_alone(world, rents, gammas[:, None], np.array(rate))
        for rate in set(rates)
    }
    draws = np.random.default_rng(_SEED).integers(
        _POINTS, size=(world.n, min(40_000, _DRAWS // world.n))
    )
    by_rent = rents + sum(gains[rate][own] for rate, own in zip(rates, draws, strict=True))
    bound = np.minimum(by_rent.min(axis=1), 1 - np.prod(1 - gammas[draws], axis=0))
    mean = bound.mean() + 4 * bound.std() / math.sqrt(len(bound))
    look = world.dt * (world.timing == "slotted") * 2  # the last slot may be cut short
    start = (world.switch_cost + look * (mean - low)) / world.horizon
    return float(min(mean + start, -math.expm1(world.n * math.log1p(-world.gammas[0]))))


def told_myopic(world: World) -> Result:
    """What the myopic rule earns if it is told each episode's γ."""
    assert world.horizon is not None
    episodes = np.clip(
        _WORK / (world.horizon * world.steps_per_time * world.n), 32, 2**20 // world.n + 32
    )
    plan = plans.whole_episodes(count := int(min(episodes, 20_000)), _SEED, count)
    envs = ChannelSelectVectorEnv("raw", count, **world.arguments())
    observations, _ = envs.reset(seed=plan.seeds.tolist())
    numbers = {"memory": adaptive.new_memory(world), "cost": world.switch_cost}
    policy = Policy(adaptive.told, world, numbers, False)
    state, gammas = policy.new_memory(count), envs._batch.drawn_gammas()
    state[:, tracker.GAMMA], state[:, tracker.FORGETTING_RATE] = gammas, world.laws[1] / gammas
    policy.recall(state)
    (totals, _), running = plan.new_totals(), np.ones(count, bool)
    while running.any():
        observations, rewards, _, ended, info = envs.step(policy(observations))
        step = (rewards + world.switch_cost * info["switched"], info["switched"], info["duration"])
        totals[:, 0] += np.transpose(step) * running[:, None]
        running &= ~ended
    return plan.summarise(totals, world.switch_cost)
