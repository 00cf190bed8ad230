"""The decision process of the paper's Section 3, solved by policy iteration.

The state (w, s) is the current channel's state and the number of other good channels. A switch
goes to a channel in the other state, if there is one. Time is uniformised at rate n/γ.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from channel_env import checks

MAX_CHANNELS = 10_000
_TIE = 1e-9  # of one step's reward


class Solution(NamedTuple):
    reward: float  # per unit of time
    switches: np.ndarray  # whether the best policy switches, indexed [w, s]
    values: np.ndarray  # relative to V(0, 0), indexed [w, s]


def solve(n_channels: int, gamma: float, switch_cost: float) -> Solution:
    """The optimal policy among all, found from never switching. Ties keep the channel."""
    n = checks.whole_number("n_channels", n_channels, 2, MAX_CHANNELS)
    gamma, cost = checks.gamma(gamma), checks.number("switch_cost", switch_cost)
    states = np.arange(2 * n)
    good, others = np.divmod(states, n)
    target = np.where(good, np.where(others < n - 1, others + 1, states), states + n - 1)
    target[0] = 0
    moves, earned = _moves(n, gamma), gamma / n * good
    switches = np.zeros(2 * n, bool)
    while True:
        after = np.where(switches, target, states)
        # V(0, 0) is 0, so its column holds the gain.
        balance = (sparse.eye_array(2 * n) - moves[after]).tocsc()[:, 1:]
        system = sparse.hstack([balance, np.ones((2 * n, 1))], format="csc")
        unknowns = spsolve(system, earned[after] - cost * switches, permc_spec="COLAMD")
        values, gain = np.append(0.0, unknowns[:-1]), unknowns[-1]
        staying = earned + moves @ values
        advantage = staying[target] - cost - staying
        improved = np.where(abs(advantage) > _TIE * gamma / n, advantage > 0, switches)
        if np.array_equal(improved, switches):
            return Solution(float(gain * n / gamma), switches.reshape(2, n), values.reshape(2, n))
        switches = improved


def _moves(n: int, gamma: float) -> sparse.csr_array:
    """One step without a switch: one of the n channels draws its state anew."""
    count = np.arange(n)
    up, down = gamma * (n - 1 - count), (1 - gamma) * count
    others = sparse.diags_array([down[1:], n - 1 - up - down, up[:-1]], offsets=[-1, 0, 1])
    current = np.array([[1 - gamma, gamma]] * 2)
    both = sparse.kron(np.eye(2), others) + sparse.kron(current, sparse.eye_array(n))
    return sparse.csr_array(both / n)
