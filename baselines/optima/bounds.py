"""Upper bounds for any number of channels.

Ask only that one channel be in use on average, and charge a rent w for time in use. The channels
then part, and for every w, w plus what each gains alone is a bound. Alone, a
channel is never used, always used, or used until it is seen bad and tried again after a rest.
"""

import math
from typing import Any

import numpy as np
from scipy import optimize

from baselines import analytic
from channel_env import model
from channel_env.world import World


def ceiling(world: World) -> float:
    """The least of the rent bound and of what seeing every channel would earn."""
    gammas, rates = world.laws
    if world.fresh:
        good, time = _visit(world, gammas[0], gammas[0], rates[0])
        return float(max(gammas[0], (good - world.switch_cost) / time))
    seeing = -math.expm1(np.log1p(-gammas).sum())
    if world.equal:
        seeing = analytic.full_reward(world.n, gammas[0], world.switch_cost * rates[0])
    return min(seeing, rent_bound(world))


def rent_bound(world: World, users: int = 1) -> float:
    laws, counts = np.unique(np.transpose(world.laws), axis=0, return_counts=True)

    def bound(rent: float) -> float:
        return float(users * rent + counts @ gains_alone(world, rent, *laws.T))

    found = optimize.minimize_scalar(bound, bounds=(0, 1), options={"xatol": 1e-10})
    return min(float(found.fun), *map(bound, (0.0, 1.0, sorted(world.gammas)[-users])))


def _visit(world: World, chance: Any, gamma: Any, rate: Any) -> tuple[Any, Any]:
    """The good time and the length of a visit to a channel that is good with this chance."""
    if world.timing != "slotted":
        good = chance * gamma / (1 - gamma) / rate
        return good, good
    dt = world.dt
    more = model.belief(dt, chance, gamma, rate) / model.decay(dt * rate / gamma)[1] / (1 - gamma)
    good = model.good_time(dt, chance, gamma, rate) + more * model.good_time(dt, 1, gamma, rate)
    return good, (1 + more) * dt


def gains_alone(world: World, rent: Any, gamma: np.ndarray, rate: np.ndarray) -> np.ndarray:
    gains, slotted = np.maximum(gamma - rent, 0.0), world.timing == "slotted"

    def gain(chance: Any, rest: Any) -> Any:
        good, time = _visit(world, chance, gamma, rate)
        return (good - rent * time - world.switch_cost) / (rest + time)

    if not world.partial:  # it rests for just as long as it is bad
        wait = world.dt / model.belief(world.dt, 0, gamma, rate) if slotted else 1 / rate
        return np.maximum(gains, gain(1.0, wait))
    # Dinkelbach's iteration: at a given gain, the best rest has a closed form.
    good, time = np.subtract(_visit(world, 1.0, gamma, rate), _visit(world, 0.0, gamma, rate))
    for _ in range(60):
        ratio = (good - (rent + gains) * time) * rate / np.maximum(gains, 1e-30)
        rest = np.log(np.maximum(ratio, 1 + 1e-9)) * gamma / rate
        rests = (
            [way(rest / world.dt) * world.dt for way in (np.floor, np.ceil)] if slotted else [rest]
        )
        better = np.max([gains, *(gain(model.belief(r, 0, gamma, rate), r) for r in rests)], axis=0)
        if (better <= gains * (1 + 1e-12)).all():
            break
        gains = better
    return better
