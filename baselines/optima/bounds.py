"""Upper bounds that need no iteration over states, and so serve any number of channels."""

import math

import numpy as np

from baselines.optima.solvers import clairvoyant, markov_relaxation
from baselines.view import slot_rewards
from channel_env.world import World

_SEED = (0, 0, 0, 0, 3)  # no whole number below 2**128 spreads to this
_GAMMA_POINTS = 256
_PRICES = np.linspace(0, 1, 201)
_MOST_EPISODES = 40_000
_MOST_DRAWS = 2_000_000  # of γ, over all episodes
_MOST_WORK = 3e8


def steady_state(world: World) -> float:
    """Each user is on a good channel whenever there is one to spare."""
    channels = world.channels
    reach = np.array(channels.shares)
    if channels.episodic and world.horizon:  # any channel but the first takes a switch to reach
        reach[1:] = np.maximum(reach[1:] - world.switch_cost / world.horizon, 0)
    in_all = math.inf if channels.infinite else float(reach.sum())
    return min(world.users * channels.max_good_fraction, in_all)


def infinite_channels(world: World) -> float:
    """It is attained, as every visit is alike."""
    gamma = world.gammas[0]
    good, time = markov_relaxation.visit(world, gamma, gamma, world.channels.recovery_rates[0])
    return float(max(gamma, (good - world.switch_cost) / time))


def known_gamma(world: World) -> float:
    """The mean over γ of the long-run bound for an agent that knows it, and what a start adds.

    Episodes could be played back to back, with a switch to channel 0 and a look at it between two.
    """
    rates = world.channels.recovery_rates
    any_good = world.channels.max_good_fraction
    if len(set(rates)) > 32 or world.n > 1024:  # the tables below would be too large
        return any_good
    low, high = world.arguments()["gamma_range"]
    gammas = low + (high - low) * (np.arange(_GAMMA_POINTS) + 0.5) / _GAMMA_POINTS
    gains = {  # each is indexed [γ, price]
        rate: markov_relaxation.gains_alone(world, _PRICES, gammas[:, None], np.array(rate))
        for rate in set(rates)
    }

    # The Lagrangian bound in each of many episodes.
    episodes = min(_MOST_EPISODES, _MOST_DRAWS // world.n)
    draws = np.random.default_rng(_SEED).integers(_GAMMA_POINTS, size=(world.n, episodes))
    by_price = _PRICES + sum(gains[rate][own] for rate, own in zip(rates, draws, strict=True))
    bounds = np.minimum(by_price.min(axis=1), 1 - np.prod(1 - gammas[draws], axis=0))
    mean = bounds.mean() + 4 * bounds.std() / math.sqrt(episodes)

    look = 2 * world.dt if world.slotted else 0.0  # the last slot may be cut short
    start = (world.switch_cost + look * (mean - low)) / (world.horizon or math.inf)
    return float(min(mean + start, any_good))


def hindsight(world: World) -> float:
    """What a clairvoyant earns on a recording. Among several users it also switches for free."""
    trace = world.arguments()["trace"]
    if world.n_users:
        used = np.minimum(trace.states.sum(axis=1), world.users)
        return float(used @ trace.lengths / trace.duration)
    return clairvoyant.reward(trace, world.switch_cost)


def best_channels(world: World) -> float:
    """For a controller that sees every channel in the slot before, and switches for free."""
    return best_sum(world, np.maximum(slot_rewards(world) / world.dt, 0))


def controller_of_chain(world: World) -> float:
    chain = world.arguments()["chain"]
    coming = np.maximum(world.sending_reward(chain.moves @ chain.good), 0)  # [state, channel]
    best = np.sort(coming)[:, -world.users :]
    return float(chain.steady_state @ best.sum(axis=1))


def controller_of_drawn(world: World) -> float:
    """It is not told γ, so let it see the slot itself."""
    return best_sum(world, np.outer([0.0, 1.0], np.ones(world.n)))


def best_sum(world: World, shares: np.ndarray) -> float:
    """The mean sum of a share for each user, the highest, where shares[1] has probability γ.

    It is the integral over levels of the number of channels above the level, at most one per user.
    """
    levels = np.unique(np.append(shares, 0.0))
    users = min(world.users, world.n)
    if len(levels) * world.n * users > _MOST_WORK:
        return math.inf
    counts = np.tile(np.eye(1, users + 1), (len(levels), 1))  # [level, number above it]
    for (bad, good), gamma in zip(shares.T, world.gammas, strict=True):
        chance_above = gamma * (good > levels) + (1 - gamma) * (bad > levels)
        moved = counts[:, :-1] * chance_above[:, None]
        counts[:, :-1] -= moved
        counts[:, 1:] += moved
    return float((counts @ np.arange(users + 1))[:-1] @ np.diff(levels))
