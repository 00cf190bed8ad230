"""The paper's channels, with each γ drawn uniformly from a range for every episode."""

import dataclasses
from typing import Any, Self

import numpy as np

from channel_env import checks
from channel_env.channels.markov import MarkovChannels, checked_laws, law_arguments
from channel_env.channels.model import ChannelModel
from channel_env.checks import InputError
from channel_env.core.sources.drawn import Drawn


@dataclasses.dataclass(frozen=True)
class DrawnChannels(ChannelModel):
    """`gammas` are the middle of the range."""

    low: float
    high: float

    argument = "gamma_range"
    options = ("n_channels", "recovery_rate")
    episodic = True

    @classmethod
    def create(cls, dt: float | None, **given: Any) -> Self:
        ends = given.pop("gamma_range")
        if not checks.is_list(ends) or len(ends) != 2:
            raise InputError(f"gamma_range must be a pair (low, high), not {ends!r:.60}")
        low, high = (checks.gamma(end, "each end of gamma_range") for end in ends)
        if low > high:
            raise InputError(f"gamma_range must be (low, high), but {low:g} is above {high:g}")
        if checks.is_infinite(given.get("n_channels")):
            raise InputError("gamma_range needs a finite n_channels")
        return cls(*checked_laws(gamma=(low + high) / 2, **given), low, high)

    def arguments(self) -> dict[str, Any]:
        return law_arguments(self) | {"gamma": None, "gamma_range": (self.low, self.high)}

    def subset(self, channels: np.ndarray) -> dict[str, Any]:
        return {"recovery_rate": self.laws[1][channels]}

    def source(self, horizon: float, slack: float) -> Drawn:
        return Drawn(self.low, self.high, self.laws[1])

    @property
    def max_good_fraction(self) -> float:
        return MarkovChannels(self.gammas, self.recovery_rates).max_good_fraction

    def __str__(self) -> str:
        return f"{self.n} channels, γ from {self.low:g} to {self.high:g}"
