"""The paper's n = ∞: there are two actions, and each switch lands on a channel never seen."""

from typing import Any, Self

import numpy as np

from channel_env import checks
from channel_env.channels.markov import MarkovChannels, checked_laws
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
    def create(cls, dt: float | None, **given: Any) -> Self:
        for name in (name for name, value in given.items() if checks.is_list(value)):
            raise InputError(f"n_channels=inf needs one {name} for all channels, not a list")
        return cls(*checked_laws(**given | {"n_channels": 2}))

    def source(self, horizon: float, slack: float) -> Fresh:
        return Fresh(laws_of(*self.laws))

    @property
    def belief_rates(self) -> np.ndarray:
        return np.full(self.n, AT_ONCE)

    def name(self, channel: int) -> str:
        return f"slot {channel}"
