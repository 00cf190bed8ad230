"""The optimum for several users: from the best baseline up to a controller that sees every channel
and places every user."""

import dataclasses
import functools

import numpy as np

from baselines.optima import bounds
from baselines.optima.search import Optimum, beats
from baselines.users import aloha
from baselines.users.measure import measure
from baselines.users.musical_chairs import MusicalChairs
from baselines.users.partition import Partition, Stay
from baselines.users.team import Team
from channel_env import model
from channel_env.world import World
from channel_env.wrappers.plain import Stack

TEAMS: dict[str, type[Team]] = {
    one.name: one for one in (Stay, aloha.Aloha, MusicalChairs, Partition)
}
_SEED = 2**128 + 10  # apart from the seeds that users pick
_MOST_WORK = 3e8


def exact_reward(policy: Team) -> float | None:
    world = policy.world
    if world.trace is None and isinstance(policy, aloha.Aloha):
        return aloha.reward(world, policy.q)
    return (
        float(sum(sorted(world.gammas)[-policy.users :]))
        if world.trace is None and policy.name == "stay"
        else None
    )


@functools.lru_cache(maxsize=32)
def optimum(practice: World, world: World) -> Optimum:
    def floor(name: str) -> float:
        policy = TEAMS[name](practice)
        if (exact := exact_reward(policy)) is not None:
            return exact
        result = measure(policy, Stack.of(world), world, None, _SEED, None)
        return result.reward - 2 * result.half_width * (world.trace is None)

    stay, high = floor("stay"), ceiling(world)
    if not beats(high, stay):
        return Optimum(stay, stay, stay, "stay")
    low, name = max((floor(name), name) for name in ("stay", "aloha", "partition"))
    return Optimum(stay, min(low, high), high, f"{name} up to a controller that sees all")


def ceiling(world: World) -> float:
    """What the controller earns if it switches for free, or its rent bound if that is less."""
    users, (gammas, rates) = min(world.n_users or 1, world.n), world.laws
    if (trace := world.trace) is not None:
        return float(np.minimum(trace.states.sum(axis=1), users) @ trace.lengths / trace.duration)
    if (chain := world.chain) is not None:
        return float(chain.steady_state @ np.sort(chain.moves @ chain.good)[:, -users:].sum(axis=1))
    if world.gamma_range:  # it is not told γ, so let it see the slot itself
        return _best_sum(np.outer([0.0, 1.0], np.ones(world.n)), gammas, users)
    shares = np.array([model.good_time(world.dt, x, gammas, rates) / world.dt for x in (0, 1)])
    return min(
        _best_sum(shares, gammas, users),
        bounds.rent_bound(dataclasses.replace(world, observation="full"), users),
    )


def _best_sum(shares: np.ndarray, gammas: np.ndarray, users: int) -> float:
    """The mean sum of the highest shares, where shares[1] comes with chance γ and else shares[0].

    It is the integral over levels of the number of channels above the level, at most `users`.
    """
    levels = np.unique(np.append(shares, 0.0))
    if len(levels) * len(gammas) * users > _MOST_WORK:
        return float(min(users, gammas.sum()))
    counts = np.tile(np.eye(1, users + 1), (len(levels), 1))  # [level, number above it]
    for (bad, good), gamma in zip(shares.T, gammas, strict=True):
        moved = counts[:, :-1] * (gamma * (good > levels) + (1 - gamma) * (bad > levels))[:, None]
        counts[:, :-1] -= moved
        counts[:, 1:] += moved
    return float((counts @ np.arange(users + 1))[:-1] @ np.diff(levels))
