"""What one of the paper's channels gains alone, for the Lagrangian `relaxation`.

It is never used, always used, or used until it is seen bad and tried again after a rest.
"""

import numpy as np

from baselines.optima.solvers.relaxation import Relaxation
from channel_env.two_state import Floats, LikeItsInputs, belief, decay, good_time
from channel_env.world import World

_MOST_ITERATIONS = 60


def lagrangian(world: World) -> float:
    relaxation = Relaxation(world)
    gammas, rates = relaxation.laws
    return relaxation.least_bound(
        lambda price: gains_alone(world, price, gammas, rates),
        corners=(0.0, 1.0, relaxation.staying_price),
        search={"xatol": 1e-10},
    )


def visit(
    world: World, chance: Floats, gamma: Floats, rate: Floats
) -> tuple[LikeItsInputs, LikeItsInputs]:
    """The good time and the length of a visit to a channel that is good with this probability."""
    if not world.slotted:
        good = chance * gamma / (1 - gamma) / rate
        return good, good
    dt = world.dt
    _, forgotten = decay(dt * rate / gamma)
    later_slots = belief(dt, chance, gamma, rate) / forgotten / (1 - gamma)
    good = good_time(dt, chance, gamma, rate) + later_slots * good_time(dt, 1, gamma, rate)
    return good, (1 + later_slots) * dt


def gains_alone(world: World, price: Floats, gamma: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """Per unit of time, when the time in use costs `price`."""

    def gain_of_visits(chance: Floats, rest: Floats) -> np.ndarray:
        good, time = visit(world, chance, gamma, rate)
        return (good - price * time - world.switch_cost) / (rest + time)

    gains = np.maximum(gamma - price, 0.0)  # if it is always used, or never
    if not world.partial:  # it rests for just as long as it is bad
        rest = world.dt / belief(world.dt, 0, gamma, rate) if world.slotted else 1 / rate
        return np.maximum(gains, gain_of_visits(1.0, rest))

    # Dinkelbach's iteration: at a given gain, the best rest has a closed form.
    more_good, more_time = np.subtract(
        visit(world, 1.0, gamma, rate), visit(world, 0.0, gamma, rate)
    )
    for _ in range(_MOST_ITERATIONS):
        ratio = (more_good - (price + gains) * more_time) * rate / np.maximum(gains, 1e-30)
        best_rest = np.log(np.maximum(ratio, 1 + 1e-9)) * gamma / rate
        rests = [best_rest]
        if world.slotted:
            slots = best_rest / world.dt
            rests = [np.floor(slots) * world.dt, np.ceil(slots) * world.dt]
        options = [gain_of_visits(belief(rest, 0, gamma, rate), rest) for rest in rests]
        better = np.max([gains, *options], axis=0)
        if (better <= gains * (1 + 1e-12)).all():
            break
        gains = better
    return better
