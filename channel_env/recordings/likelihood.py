"""The likelihood of one channel's samples under the two-state model.

A sample follows the one before it by Eq. 1, whatever flips fell between them. So the likelihood
is exact for any spacing, and depends only on how often each pair of states was seen at each gap.
Intervals hold the values whose profile likelihood is within χ²₁(95%)/2 of the peak.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from channel_env.two_state import belief

DROP = 1.920729410347062
_BINS_PER_E_FOLD = 50  # gaps within 2% share a bin, which errs by far less than the intervals
_MAX_LOGIT = 26.0
_GRID = 48


class Likelihood:
    """Parameters are u = logit γ and v = log λ. Both states must occur."""

    def __init__(self, counts: np.ndarray, gaps: np.ndarray, first_state: int) -> None:
        self._counts = counts
        self._gaps = gaps
        self._first_state = first_state
        # The log of the forgetting rate λ/γ: from one flip in a thousand recordings, to no memory.
        slowest = 1e-3 / (counts.sum(axis=(0, 1)) @ gaps)
        self._forgetting = np.linspace(math.log(slowest), math.log(40 / gaps.min()), _GRID)

    @staticmethod
    def summarise(states: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Counts indexed [state before, state after, bin], and each bin's mean gap."""
        bins = np.rint(np.log(gaps / gaps.min()) * _BINS_PER_E_FOLD).astype(np.int64)
        size = int(bins.max()) + 1
        pairs = (2 * states[:-1] + states[1:]).astype(np.int64)
        counts = np.bincount(pairs * size + bins, minlength=4 * size).reshape(2, 2, size)
        totals = counts.sum(axis=(0, 1))
        used = totals > 0
        return counts[:, :, used], np.bincount(bins, gaps)[used] / totals[used]

    def _at(self, logit: float, log_forgetting: np.ndarray | float) -> np.ndarray:
        shares = special.expit([-logit, logit])
        forgetting = np.multiply.outer(np.exp(log_forgetting), self._gaps)
        total = math.log(shares[self._first_state])
        for before in (0, 1):
            # Eq. 1 for the state that the channel was not in, with time in its own units.
            other = shares[1 - before]
            flips = belief(forgetting * other, 0, other)
            total = total + np.log1p(-flips) @ self._counts[before, before]
            total = total + np.log(flips) @ self._counts[before, 1 - before]
        return np.asarray(total)

    def _best_forgetting(self, logit: float) -> tuple[float, float]:
        # The curve is flat at its fast end, which would mislead a search that began there.
        peak = int(self._at(logit, self._forgetting).argmax())
        low, high = self._forgetting[[max(peak - 1, 0), min(peak + 1, _GRID - 1)]]
        return _maximise(lambda value: float(self._at(logit, value)), low, high)

    @functools.cached_property
    def _peak(self) -> tuple[float, float]:
        return _maximise(lambda logit: self._best_forgetting(logit)[1], -_MAX_LOGIT, _MAX_LOGIT)

    @property
    def gamma(self) -> float:
        return float(special.expit(self._peak[0]))

    @functools.cached_property
    def rate(self) -> float:
        return self.gamma * math.exp(self._best_forgetting(self._peak[0])[0])

    @functools.cached_property
    def shows_memory(self) -> bool:
        """Whether the samples are told apart from independent ones."""
        fastest = self._forgetting[-1]
        _, flat = _maximise(lambda u: float(self._at(u, fastest)), -_MAX_LOGIT, _MAX_LOGIT)
        return self._peak[1] - flat > DROP

    @functools.cached_property
    def gamma_interval(self) -> tuple[float, float]:
        def profile(logit: float) -> float:
            return self._best_forgetting(logit)[1]

        low = self._edge(profile, self._peak[0], -_MAX_LOGIT)
        high = self._edge(profile, self._peak[0], _MAX_LOGIT)
        return float(special.expit(low)), float(special.expit(high))

    @functools.cached_property
    def rate_interval(self) -> tuple[float, float]:
        """Its upper end is ∞ if the samples show no memory."""

        def profile(log_rate: float) -> float:
            def at(logit: float) -> float:
                return float(self._at(logit, log_rate - special.log_expit(logit)))

            return _maximise(at, -_MAX_LOGIT, _MAX_LOGIT)[1]

        centre = math.log(self.rate)
        low = math.exp(self._edge(profile, centre, centre - 60))
        high = math.exp(self._edge(profile, centre, centre + 30)) if self.shows_memory else math.inf
        return low, high

    def _edge(self, profile: Callable[[float], float], centre: float, limit: float) -> float:
        def excess(value: float) -> float:
            return profile(value) - (self._peak[1] - DROP)

        return limit if excess(limit) > 0 else optimize.brentq(excess, centre, limit, xtol=1e-5)


class ExactLikelihood(Likelihood):
    """Of a path whose every flip is known: a rate for each flip, and its survival in between."""

    shows_memory = True

    def __init__(self, states: np.ndarray, lengths: np.ndarray) -> None:
        """The state and the length of each spell. The log cuts the first and the last one short."""
        self._times = np.bincount(states, lengths)
        self._first_state = int(states[0])
        self._leaves = np.bincount(states[:-1], minlength=2)
        slowest = 1e-3 / self._times.sum()
        fastest = 40 * len(states) / self._times.min()
        self._forgetting = np.linspace(math.log(slowest), math.log(fastest), _GRID)

    def _at(self, logit: float, log_forgetting: np.ndarray | float) -> np.ndarray:
        log_shares = special.log_expit([-logit, logit])
        log_rates = np.add.outer(log_forgetting, log_shares[::-1])  # of leaving each state
        flips_and_survival = log_rates @ self._leaves - np.exp(log_rates) @ self._times
        return np.asarray(log_shares[self._first_state] + flips_and_survival)


def _maximise(function: Callable[[float], float], low: float, high: float) -> tuple[float, float]:
    found = optimize.minimize_scalar(
        lambda value: -function(value), bounds=(low, high), options={"xatol": 1e-7}
    )
    return float(found.x), -float(found.fun)
