"""The arms of one world, and the time scales on which they change."""

import collections
import dataclasses
import functools
import hashlib
from typing import NamedTuple

import numpy as np

from channel_env import markov_chains
from channel_env.any_model import SAMPLES_SHOWN, AnyModel
from channel_env.restless.arm import Arm
from channel_env.wording import counted

_LONGEST_LISTING = 50  # characters, so that a picture's title holds it
_FORBIDDING = 1000  # a gap between two rewards, in spans of the rewards above it
_ROUNDING = 1e-14


class _Mixing(NamedTuple):
    """How an arm forgets its state if it is always passive, always active, or either by chance."""

    slots: float  # in the slowest case
    stays: list[np.ndarray]  # in each case, how long a visit to each state is remembered
    shares: list[np.ndarray]  # and the steady state


def _mixing_of(arm: Arm) -> _Mixing:
    slots = 1.0
    stays = []
    shares = []
    for moves in (*arm.transitions, arm.transitions.mean(axis=0)):
        steady = markov_chains.steady_state(moves)
        excess = markov_chains.excess_visits(moves, steady)
        slots = max(slots, float(np.abs(excess).sum(axis=1).max()))
        stays.append(excess.diagonal().copy())
        shares.append(steady)
    return _Mixing(slots, stays, shares)


@dataclasses.dataclass(frozen=True, eq=False)
class ArmsModel(AnyModel):
    """Arms with the same tables are of one kind."""

    arms: tuple[Arm, ...]

    span_shown = float(SAMPLES_SHOWN)

    @functools.cached_property
    def different(self) -> tuple[Arm, ...]:
        """One arm of each kind. Work on it serves all its copies."""
        return tuple(dict.fromkeys(self.arms))

    @property
    def equal(self) -> bool:
        return len(self.different) == 1

    @functools.cached_property
    def kinds(self) -> np.ndarray:
        """For each arm, the place of its kind in `different`."""
        places = {arm: place for place, arm in enumerate(self.different)}
        return np.array([places[arm] for arm in self.arms])

    @functools.cached_property
    def sizes(self) -> np.ndarray:
        """For each arm, how many values it can show."""
        return np.array([arm.n_shown for arm in self.different])[self.kinds]

    @functools.cached_property
    def hidden(self) -> np.ndarray:
        """For each arm, whether it shows signals in place of its state."""
        return np.array([arm.signals is not None for arm in self.different])[self.kinds]

    @functools.cached_property
    def reacts(self) -> bool:
        return not all(np.array_equal(*arm.transitions) for arm in self.different)

    @functools.cached_property
    def reward_span(self) -> float:
        """That of the arm whose rewards are furthest apart."""
        return max(float(np.ptp(arm.rewards)) for arm in self.different)

    @functools.cached_property
    def lowest_usual_reward(self) -> float:
        """Any below it lie so far below all the others that they are there to forbid an action."""
        every_reward = np.concatenate([arm.rewards for arm in self.different], axis=None)
        rewards = np.unique(every_reward)[::-1]
        above = rewards[0] - rewards[:-1]  # for each gap, the span of the rewards above it
        gaps = -np.diff(rewards)
        forbids = (above > _ROUNDING * abs(rewards[0])) & (gaps > _FORBIDDING * above)
        return float(rewards[forbids.argmax() if forbids.any() else -1])

    @functools.cached_property
    def usual_reward_span(self) -> float:
        """`reward_span` without those."""
        highest = max(float(arm.rewards.max()) for arm in self.different)
        return min(self.reward_span, highest - self.lowest_usual_reward)

    @functools.cached_property
    def _mixing(self) -> list[_Mixing]:
        return [_mixing_of(arm) for arm in self.different]

    @functools.cached_property
    def mixing_times(self) -> list[float]:
        """For each different arm, the slots in which it forgets its state."""
        return [mixing.slots for mixing in self._mixing]

    @functools.cached_property
    def settling_time(self) -> float:
        return max(self.mixing_times)

    @property
    def slow_changes(self) -> tuple[np.ndarray, np.ndarray]:
        stays = np.concatenate([mixing.stays for mixing in self._mixing], axis=None)
        shares = np.concatenate([mixing.shares for mixing in self._mixing], axis=None)
        return stays, np.minimum(shares, 1 - shares)

    @functools.cached_property
    def digest(self) -> str:
        return hashlib.sha256(" ".join(arm.digest for arm in self.arms).encode()).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ArmsModel) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __getstate__(self) -> dict[str, object]:
        return {"arms": self.arms}  # the rest is worked out again

    def __str__(self) -> str:
        counts = collections.Counter(self.arms).items()
        listing = ", ".join(arm.name if n == 1 else f"{n} × {arm.name}" for arm, n in counts)
        have_names = all("kind" in arm.as_table() for arm in self.different)
        if have_names and len(listing) <= _LONGEST_LISTING:
            return listing
        states = {arm.n_states for arm in self.different}
        up_to = "up to " if len(states) > 1 else ""
        return f"{counted(len(self.arms), 'arm')} of {up_to}{counted(max(states), 'state')}"
