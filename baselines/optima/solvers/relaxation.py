"""The Lagrangian (Whittle) relaxation, for any number of independent channels.

It asks only that each user have one channel in use on average, and puts a price w on the time in
use. The channels then decouple. For every w, the users' total price plus what each channel gains
alone is an upper bound, and the least of these is taken.

What a channel gains alone depends on its model: see `markov_relaxation` and `slot_relaxation`.
"""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import scipy

from channel_env.world import World


class Relaxation:
    def __init__(self, world: World) -> None:
        self.users = min(world.users, world.n)
        # Channels with the same law gain the same.
        laws = np.transpose(world.channels.laws)
        distinct, self._counts = np.unique(laws, axis=0, return_counts=True)
        self.laws = distinct.T.copy()  # [one of its two numbers, law]
        # If staying is best, the least bound is at the reward of the worst channel in use.
        self.staying_price = max(world.sending_reward(sorted(world.gammas)[-self.users]), 0.0)

    def least_bound(
        self,
        gains_alone: Callable[[float], np.ndarray],
        corners: Iterable[float],
        search: Mapping[str, float],
    ) -> float:
        """`gains_alone` gives the gain of each of `laws` at a price.

        `search` holds SciPy's options. A search only comes near a corner, so those are tried too.
        """

        def bound(price: float) -> float:
            return float(self.users * price + self._counts @ gains_alone(price))

        found = scipy.optimize.minimize_scalar(bound, bounds=(0, 1), options=search)
        return min(float(found.fun), *map(bound, corners))
