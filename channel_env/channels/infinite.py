"""The paper's n = ∞: there are two actions, and each switch lands on a channel never seen."""

from typing import Self

import numpy as np

from channel_env import checks
from channel_env.channels.markov import (
    DEFAULT_GAMMA,
    DEFAULT_RATE,
    MarkovChannels,
    PerChannel,
    checked_laws,
)
from channel_env.checks import InputError
from channel_env.core.sources.fresh import Fresh
from channel_env.core.sources.markov import laws_of

AT_ONCE = 1e30  # a rate that float32 can hold


class InfiniteChannels(MarkovChannels):
    argument = "n_channels=inf"
    options = ("n_channels", "gamma", "recovery_rate")
    observations = ("partial", "raw")
    infinite = True
    max_good_fraction = 1.0

    @classmethod
    def create(
        cls,
        dt: float | None,
        n_channels: float | None = None,
        gamma: PerChannel = DEFAULT_GAMMA,
        recovery_rate: PerChannel = DEFAULT_RATE,
    ) -> Self:
        for name, value in {"gamma": gamma, "recovery_rate": recovery_rate}.items():
            if checks.is_list(value):
                raise InputError(f"n_channels=inf needs one {name} for all channels, not a list")
        gammas, recovery_rates = checked_laws(2, gamma, recovery_rate)
        return cls(gammas, recovery_rates)

    def source(self, horizon: float, slack: float) -> Fresh:
        return Fresh(laws_of(*self.laws))

    @property
    def belief_rates(self) -> np.ndarray:
        return np.full(self.n, AT_ONCE)

    def name(self, channel: int) -> str:
        return f"slot {channel}"
