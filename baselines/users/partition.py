"""Users who know their number share out the channels, and each plays the best rule in its share.

They pick in turns, from the highest γ down, and the order reverses in each round. A user who gets
no channel listens.
"""

from typing import Any

import numpy as np

from baselines.policies.adaptive import ADAPTIVE
from baselines.policies.bayes import BAYES
from baselines.users.team import SENT, STATE, Team
from channel_env.chain import Chain
from channel_env.traces.trace import Trace
from channel_env.world import World


class Stay(Team):
    """One user on each of the best channels."""

    name = "stay"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.ranking = np.argsort(np.negative(world.gammas), kind="stable")
        self._homes = np.append(self.ranking, np.full(self.users, world.n))[: self.users]

    def act(self, observations: np.ndarray) -> np.ndarray:
        return np.tile(self._homes, (len(observations), 1))


class Partition(Stay):
    name = "partition"

    def __init__(self, world: World) -> None:
        super().__init__(world)
        turn, place = np.divmod(np.arange(world.n), self.users)
        owners = np.where(turn % 2, self.users - 1 - place, place)
        shares = {user: self.ranking[owners == user] for user in range(self.users)}
        family = ADAPTIVE if world.gamma_range else BAYES
        self._players = {
            user: (share, family(_part(world, share)))
            for user, share in shares.items()
            if len(share) > 1
        }
        self._states: dict[int, Any] = {}

    def act(self, observations: np.ndarray) -> np.ndarray:
        actions, world = super().act(observations), self.world
        for user, (share, policy) in self._players.items():
            own = observations[:, user]
            fresh = own[:, SENT] == 0  # at the start it goes home, and its rule begins there
            state, began = self._states.get(user, (None, fresh))
            if len(began) != len(own):
                state, began = None, fresh
            slot = np.full(len(own), world.dt / (world.dt + policy.world.time_scale))
            chosen, state = policy.predict(
                np.column_stack([own[:, share], own[:, STATE], slot]), state, began
            )
            self._states[user] = state, fresh
            actions[~fresh, user] = share[chosen[~fresh]]
        return actions


def _part(world: World, share: np.ndarray) -> World:
    """The world of one user on these channels."""
    changes: dict[str, Any] = {"n_users": None, "n_channels": len(share)}
    if (chain := world.chain) is not None:
        return world.replace(**changes, chain=Chain(chain.transitions, chain.good[:, share]))
    if (trace := world.trace) is not None:
        names = [trace.names[channel] for channel in share]
        changes["trace"] = Trace(
            trace.samples[:, share], trace.times, names, trace.period, trace.breaks
        )
    gammas, rates = (values[share] for values in world.laws)
    return world.replace(
        **changes, gamma=None if world.gamma_range else gammas, recovery_rate=rates
    )
