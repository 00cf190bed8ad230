"""The paper's channels, with each γ drawn uniformly from a range for every episode."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from channel_env import checks
from channel_env.channels.markov import (
    DEFAULT_RATE,
    MarkovChannels,
    PerChannel,
    checked_laws,
    law_arguments,
)
from channel_env.channels.model import Arguments, ChannelModel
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
    def create(
        cls,
        dt: float | None,
        gamma_range: Sequence[float],
        n_channels: float | None = None,
        recovery_rate: PerChannel = DEFAULT_RATE,
    ) -> Self:
        if not checks.is_list(gamma_range) or len(gamma_range) != 2:
            raise InputError(f"gamma_range must be a pair (low, high), not {gamma_range!r:.60}")
        low, high = (checks.gamma(end, "each end of gamma_range") for end in gamma_range)
        if low > high:
            raise InputError(f"gamma_range must be (low, high), but {low:g} is above {high:g}")
        if checks.is_infinite(n_channels):
            raise InputError("gamma_range needs a finite n_channels")
        gammas, recovery_rates = checked_laws(n_channels, (low + high) / 2, recovery_rate)
        return cls(gammas, recovery_rates, low, high)

    def arguments(self) -> Arguments:
        return law_arguments(self) | {"gamma": None, "gamma_range": (self.low, self.high)}

    def subset(self, channels: np.ndarray) -> Arguments:
        return {"recovery_rate": self.laws[1][channels]}

    def source(self, horizon: float, slack: float) -> Drawn:
        return Drawn(self.low, self.high, self.laws[1])

    @property
    def max_good_fraction(self) -> float:
        return MarkovChannels(self.gammas, self.recovery_rates).max_good_fraction

    @property
    def spread_of_draws(self) -> float:
        return (self.high - self.low) / math.sqrt(12)

    def __str__(self) -> str:
        return f"{self.n} channels, γ from {self.low:g} to {self.high:g}"
