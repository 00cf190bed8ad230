"""Call-gapping, exactly, for any n.

Just after each switch, the n states in round-robin order form a Markov chain. With x the state
of the channel entered, q = p(τ; x) and μ = 1/γ − 1, a stay lasts τ + q/μ on average, of which
∫p(t; x)dt + q/μ is good. Both are linear in x, so all that is needed is P(x = 1).

Write z = (state − γ)/γ, and m(S) for the mean product of z over a set S of places. Over a time t,
k channels shrink their product by exp(−kt/γ), so these moments obey a sparse linear system:

    m(S) = e^k·[(1 − γd)·m(S + 1) − γde·m({0} ∪ (S + 1))],    m(S ∪ {n − 1}) = −m(S),

with k = |S|, e = exp(−τ/γ) and d = k/(k + 1 − γ). Then P(x = 1) = γ(1 + m({0})).
"""

import functools
import math

import numpy as np
import scipy

from channel_env.two_state import belief, good_time

MAX_CHANNELS = 14
_SMALL_GAP = 1e-6  # of γ; below it the system loses digits, and the limit τ → 0 takes over


def is_solvable(n: float) -> bool:
    return n <= MAX_CHANNELS or n == math.inf


def staying_is_best(gamma: float, cost: float) -> bool:
    """Whether c ≥ γ², as written: in binary, 0.16 falls just short of 0.4²."""
    return cost >= gamma**2 * (1 - 1e-14)


def needs_no_search(n: float, gamma: float, cost: float) -> bool:
    """Whether the best gap is 0 or ∞, and so known to be the best of all policies."""
    return n == math.inf or cost == 0 or staying_is_best(gamma, cost)


def rates(n: float, gamma: float, tau: float) -> tuple[float, float]:
    """The good fraction and the switch rate."""
    if tau == math.inf:
        return gamma, 0.0
    all_bad = (1 - gamma) ** n
    if tau == 0 and n < math.inf:
        return 1 - all_bad, math.inf
    small = _SMALL_GAP * gamma
    if tau < small and 2 < n < math.inf:
        good, switches = rates(n, gamma, small)
        good += (1 - all_bad - good) * (1 - tau / small)
        return good, switches + all_bad * (1 / tau - 1 / small)
    entered_good = _entered_good(n, gamma, tau)
    overtime = belief(tau, entered_good, gamma) * gamma / (1 - gamma)
    stay = tau + overtime
    return float((good_time(tau, entered_good, gamma) + overtime) / stay), float(1 / stay)


def reward(n: float, gamma: float, cost: float, tau: float) -> float:
    good, switches = rates(n, gamma, tau)
    return good - cost * switches if cost else good


def _entered_good(n: float, gamma: float, tau: float) -> float:
    if n == math.inf:
        return gamma
    e = math.exp(-tau / gamma)
    if n == 2:  # the system solved by hand, which gives Eq. 15 without its overflow
        k = gamma / (2 - gamma)
        return -gamma * math.expm1(-tau / gamma) * (1 + k * e) / (1 - k * e * e)
    count = 2 ** (int(n) - 1)
    sets = np.arange(1, count)  # bit i stands for place i
    size = sum((sets >> place) & 1 for place in range(int(n)))
    shrink = e**size
    d = size / (size + 1 - gamma)
    sign = np.where(2 * sets >= count, -shrink, shrink)
    weights = np.concatenate([sign * (1 - gamma * d), -sign * gamma * d * e])
    columns = np.concatenate([2 * sets, 2 * sets + 1]) % count
    step = scipy.sparse.csc_array((weights, (np.tile(sets, 2), columns)), shape=(count, count))
    system = scipy.sparse.eye_array(count, format="csc") - step
    moments = scipy.sparse.linalg.spsolve(system, np.eye(1, count)[0])
    return float(gamma * (1 + moments[1]))


@functools.lru_cache(maxsize=1024)
def best_gap(n: float, gamma: float, cost: float) -> float:
    if staying_is_best(gamma, cost):
        return math.inf
    if cost == 0 or n == math.inf:
        return 0.0
    if n == 2:
        return _root_of_equation_2(gamma, cost)
    # More channels shorten the best gap, so the two-channel one bounds the search.
    high = math.log(2 * best_gap(2, gamma, cost))
    found = scipy.optimize.minimize_scalar(
        lambda log_tau: -reward(n, gamma, cost, math.exp(log_tau)),
        bounds=(high - 16, high),
        options={"xatol": 1e-7},
    )
    return math.exp(found.x)


def _root_of_equation_2(gamma: float, cost: float) -> float:
    def excess(log_s: float) -> float:
        """Eq. 2 over exp(2s), for s = τ/γ, arranged so that nothing cancels."""
        s = math.exp(log_s)
        gain = 2 * (1 - gamma) * scipy.special.gammainc(2, s) + gamma * math.expm1(-s) ** 2
        return float(cost / gamma**2 - gain / (2 - gamma + gamma * math.exp(-2 * s)))

    low, high = math.log(cost / gamma**2) / 2 - 2, math.log(50)
    return gamma * math.exp(scipy.optimize.brentq(excess, low, high, xtol=1e-15))
