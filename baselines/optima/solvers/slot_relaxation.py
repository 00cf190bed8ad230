"""What a Gilbert–Elliott channel gains alone, for the Lagrangian `relaxation`.

Its belief may alternate and it may have a penalty, so its best rest has no closed form.

Alone, a channel that has just been seen is kept, or is entered again after a rest. Each such option
has a reward r, a length t, and a change d in the probability that the channel is good. By linear
programming duality, for any h its gain at the price w is at most the largest (r − w + h·d) / t.
"""

import numpy as np

from baselines.optima.solvers.relaxation import Relaxation
from channel_env.two_state import steady_share
from channel_env.world import World

_BISECTIONS = 40
_MOST_OPTIONS = 30_000  # over all laws
_MOST_RANGES = 400  # of rests, for one law
_SEEN = np.array([[[0.0], [1.0]]])  # the arrays here are indexed [option, state seen, law]


def lagrangian(world: World) -> float:
    relaxation = Relaxation(world)
    p01, p11 = relaxation.laws
    # The chance of a good slot: under option 0, which keeps the channel, and after each rest.
    rests, beliefs = _rests(world, p01, p11)
    kept = world.channels.belief(world.dt, _SEEN, p01, p11)
    entered = world.channels.belief(world.dt, beliefs, p01, p11)

    keeping = np.maximum(world.sending_reward(kept), 0)  # as it may listen
    entering = world.sending_reward(entered) - world.switch_cost / world.dt
    rewards = np.concatenate([keeping, entering])
    lengths = 1 + np.concatenate([np.zeros_like(kept), rests])
    slopes = (np.concatenate([kept, entered]) - _SEEN) / lengths
    largest_h = (2 + (world.penalty or 0.0)) / (1 - abs(p11 - p01) + 1e-9)

    def gains_alone(price: float) -> np.ndarray:
        rates = (rewards - price) / lengths
        low, high = -largest_h, largest_h
        gains = np.full(len(p01), np.inf)
        for _ in range(_BISECTIONS):  # from a bad state the ratio rises with h, and else it falls
            middle = (low + high) / 2
            from_bad, from_good = (rates + middle * slopes).max(axis=0)
            low = np.where(from_bad < from_good, middle, low)
            high = np.where(from_bad < from_good, high, middle)
            gains = np.minimum(gains, np.maximum(from_bad, from_good))
        return np.maximum(gains, 0)

    # Each price takes all those bisections, so the search is kept short.
    search = {"xatol": 1e-9, "maxiter": 40}
    return relaxation.least_bound(gains_alone, [relaxation.staying_price], search)


def _rests(world: World, p01: np.ndarray, p11: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean length of each rest in slots, and the belief at its end."""
    belief = world.channels.belief
    first = belief(world.dt, _SEEN, p01, p11)
    zeros = np.zeros_like(first)
    if not world.partial:  # it lasts one slot, or until the channel is bad, or until it is good
        until_bad = first / np.maximum(1 - p11, 1e-300)
        until_good = (1 - first) / np.maximum(p01, 1e-300)
        rests = 1 + np.concatenate([zeros, until_bad, until_good])
        return rests, np.concatenate([first, zeros, zeros + 1])
    # Long rests come in ranges, each with the length of its first and the belief of its last.
    longest = 40 / world.channels.forgetting_rates.min() / world.dt
    ranges = min(max(_MOST_OPTIONS // len(p01), 2), _MOST_RANGES)
    starts = np.unique([1, 2, 3, *np.rint(np.geomspace(1, longest + 3, ranges))])[:, None, None]
    beliefs = belief(world.dt * (starts[1:] - 1), _SEEN, p01, p11)
    beliefs = np.concatenate([beliefs, zeros + steady_share(p01, p11)])
    return np.broadcast_to(starts, beliefs.shape), beliefs
