"""The policies that keep a POMDP's exact belief, and look one slot ahead on its alpha vectors."""

import numpy as np

from baselines.interface import Policy
from baselines.optima.solvers import pomdp
from baselines.optima.solvers.pomdp import Pomdp, holds, look_ahead, new_memory, parts_of, update
from baselines.policy import RulePolicy
from baselines.view import Decision, View, listen, switch
from channel_env.compiled import kernel
from channel_env.envs.shared import ALL_STATES
from channel_env.world import World


def from_alphas(world: World, model: Pomdp, alphas: np.ndarray) -> Policy:
    memory = new_memory(model, alphas)
    policy: Policy
    if world.n_users:
        policy = Coordinated(world, model, alphas, memory)
    else:
        policy = RulePolicy(bayes, world, {"memory": memory, "model": model, "alphas": alphas})
    moves: float = len(model.chances)
    support: float = len(model.steady)
    if not world.partial:  # a belief then holds about one state
        moves /= support
        support = moves
    policy.work = pomdp.work_of(model, alphas.shape[2], moves, support)
    return policy


def bayes(seen: View, memory: np.ndarray, model: Pomdp, alphas: np.ndarray) -> Decision:
    parts = parts_of(model, memory)
    if seen.raw:
        update(model, parts, seen.current, seen.observation[seen.n : seen.n + 1])
    else:
        update(model, parts, 0, seen.observation[: seen.n])
    best = look_ahead(model, alphas, parts, seen.current)[0]
    return listen(seen) if best == seen.current and parts.sending[best] < 0 else switch(best)


class Coordinated(Policy):
    """Users who all see every channel, and know their own number, can each run the controller.

    A row of memory holds the placement, each placed user's channel, and then the belief.
    """

    name = "the controller's policy"

    def __init__(self, world: World, model: Pomdp, alphas: np.ndarray, belief: np.ndarray) -> None:
        super().__init__(world)
        self._model = model
        self._alphas = alphas
        self.initial_memory = np.hstack([0, model.placements[0], belief])

    def decide(self, observations: np.ndarray, memory: np.ndarray) -> np.ndarray:
        self._require_all_users(observations)
        n = self.world.n
        states = np.ascontiguousarray(observations[:, n + ALL_STATES : -n])
        actions = np.full(len(observations), n)
        _place_users(self._model, self._alphas, self.world.users, states, memory, actions)
        return actions


@kernel
def _place_users(
    model: Pomdp,
    alphas: np.ndarray,
    users: int,
    states: np.ndarray,
    memory: np.ndarray,
    actions: np.ndarray,
) -> None:
    placed = model.placements.shape[1]
    for row in range(len(actions)):
        now = int(memory[row, 0])
        channels = memory[row, 1 : 1 + placed]
        parts = parts_of(model, memory[row, 1 + placed :])
        update(model, parts, 0, states[row])
        best = look_ahead(model, alphas, parts, now)[0]
        memory[row, 0] = best
        # A user whose channel is not in the new placement takes the next one that is new in it.
        free = 0
        for user in range(placed):
            channel = int(channels[user])
            moves = not holds(model, best, channel)
            if moves:
                while holds(model, now, model.placements[best, free]):
                    free += 1
                channel = model.placements[best, free]
                free += 1
                channels[user] = channel
            if user == row % users and (moves or parts.sending[channel] >= 0):
                actions[row] = channel
