"""Independent Gilbert–Elliott channels: each is good or bad for a whole slot."""

import dataclasses
import functools
import math
from typing import Self

import numpy as np

from channel_env import checks
from channel_env.channels.markov import PerChannel, channel_count, one_or_each, per_channel
from channel_env.channels.model import Arguments, SlotChannels
from channel_env.checks import InputError
from channel_env.core.sources.gilbert_elliott import GilbertElliott, gilbert_elliott
from channel_env.two_state import Floats, LikeItsInputs, steady_share
from channel_env.wording import counted

_TINY = 1e-15  # stands for 0 in a time scale


@dataclasses.dataclass(frozen=True)
class GilbertElliottChannels(SlotChannels):
    """A channel is good in the next slot with probability `p01` if it is bad, and else `p11`."""

    p01: tuple[float, ...]
    p11: tuple[float, ...]

    argument = "p01"
    options = ("n_channels", "p11")
    observations = ("partial", "full", "raw")
    exact_beliefs = True

    @classmethod
    def create(
        cls,
        dt: float | None,
        n_channels: float | None = None,
        p01: PerChannel | None = None,
        p11: PerChannel | None = None,
    ) -> Self:
        if p01 is None or p11 is None:
            missing = "p01" if p01 is None else "p11"
            raise InputError(f"p01 and p11 go together, but {missing} is missing")
        n = channel_count(n_channels, p01, p11)
        after_bad = per_channel("p01", p01, n, functools.partial(checks.probability, "p01"))
        after_good = per_channel("p11", p11, n, functools.partial(checks.probability, "p11"))
        pairs = list(zip(after_bad, after_good, strict=True))
        if (0, 1) in pairs:
            raise InputError(
                f"channel {pairs.index((0, 1))} has no single steady state: with p01 = 0 and "
                "p11 = 1 it never changes. For one that is always good give p01 = 1, and for "
                "always bad p11 = 0"
            )
        dt = dt or 1.0
        gammas = tuple(steady_share(*pair) for pair in pairs)
        return cls(gammas, recovery_rates=(1 / dt,) * n, dt=dt, p01=after_bad, p11=after_good)

    def arguments(self) -> Arguments:
        return {"p01": one_or_each(self.p01), "p11": one_or_each(self.p11)}

    def subset(self, channels: np.ndarray) -> Arguments:
        return {"p01": self.laws[0][channels], "p11": self.laws[1][channels]}

    def source(self, horizon: float, slack: float) -> GilbertElliott:
        return gilbert_elliott(np.column_stack([self.p01, self.p11, self.gammas]), self.dt)

    @property
    def max_good_fraction(self) -> float:
        return max(1 - math.prod(1 - gamma for gamma in self.gammas), max(self.gammas))

    @property
    def laws(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self.p01), np.array(self.p11)

    @property
    def traits(self) -> tuple[np.ndarray, np.ndarray]:
        return self.laws

    def belief(self, age: Floats, last_state: Floats, *law: Floats) -> LikeItsInputs:
        p01, p11 = law
        remembered = (p11 - p01) ** np.rint(np.divide(age, self.dt))
        belief = steady_share(p01, p11) * (1 - remembered) + last_state * remembered
        return np.clip(belief, 0, 1)  # rounding

    def good_time(self, span: Floats, last_state: Floats, *law: Floats) -> LikeItsInputs:
        p01, p11 = law
        return span * (p01 * (1 - last_state) + p11 * last_state)

    @functools.cached_property
    def alternating(self) -> np.ndarray:
        return np.less(self.p11, self.p01)

    @property
    def belief_rates(self) -> np.ndarray:
        return -np.log(np.maximum(abs(np.subtract(self.p11, self.p01)), _TINY**2)) / self.dt

    @property
    def forgetting_rates(self) -> np.ndarray:
        """A channel that changes in every slot never forgets, and has the time scale of a slot."""
        return np.where(self.belief_rates > 0, self.belief_rates, 1 / self.dt)

    @property
    def correlation_time(self) -> float:
        return max(super().correlation_time, self.dt)

    @property
    def cycle_times(self) -> np.ndarray:
        falls = np.multiply(self.gammas, np.subtract(1, self.p11))  # per slot
        cycles = np.where(falls > 0, self.dt / np.maximum(falls, _TINY), self.dt)
        return np.maximum(cycles, self.alternating / self.forgetting_rates)

    @property
    def good_spells(self) -> np.ndarray:
        return self.dt / np.maximum(np.subtract(1, self.p11), _TINY)

    def __str__(self) -> str:
        if not self.equal:
            return f"{self.n} unequal Gilbert–Elliott channels"
        return f"{counted(self.n, 'channel')}, p01 = {self.p01[0]:g}, p11 = {self.p11[0]:g}"
