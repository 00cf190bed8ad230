"""Channels that all follow one hidden Markov chain, which moves once in each slot."""

import dataclasses
import math
from typing import Any, Self

import numpy as np

from channel_env import checks, limits
from channel_env.chain import Chain, as_chain
from channel_env.channels.model import SAMPLES_SHOWN, ChannelModel
from channel_env.checks import InputError
from channel_env.core.sources.hidden import HiddenChain, hidden_chain

_SLOTS_PER_EPISODE = 1000


@dataclasses.dataclass(frozen=True)
class ChainChannels(ChannelModel):
    chain: Chain
    dt: float

    argument = "chain"
    timings = ("slotted",)
    resolution = math.inf  # every flip falls on a slot's edge
    flip_rate = 0.0

    @classmethod
    def create(cls, dt: float | None, **given: Any) -> Self:
        chain, dt = as_chain(given["chain"]), dt or 1.0
        if checks.n_channels(n := given.get("n_channels", chain.n_channels)) != chain.n_channels:
            raise InputError(f"n_channels is {n}, but the chain has {chain.n_channels}")
        # Rounded, so that channels whose shares are equal compare so.
        shares = (chain.steady_state @ chain.good).round(12)
        return cls(tuple(shares.tolist()), (1 / dt,) * chain.n_channels, chain, dt)

    def arguments(self) -> dict[str, Any]:
        return {"chain": self.chain}

    def subset(self, channels: np.ndarray) -> dict[str, Any]:
        return {"chain": Chain(self.chain.transitions, self.chain.good[:, channels])}

    @property
    def default_dt(self) -> float:
        return self.dt

    @property
    def default_horizon(self) -> float:
        return min(_SLOTS_PER_EPISODE * self.dt, limits.MAX_TIME)

    def source(self, horizon: float, slack: float) -> HiddenChain:
        return hidden_chain(self.chain, self.dt)

    @property
    def forgetting_rates(self) -> np.ndarray:
        return np.array(self.recovery_rates)

    @property
    def cycle_times(self) -> np.ndarray:
        """Roughly the time in which the chain makes a round."""
        moving = self.chain.steady_state @ (1 - self.chain.moves.diagonal())
        return np.full(self.n, self.dt * min(len(self.chain.good), 2 * self.n) / (moving or 1.0))

    def flips_per_slot(self, dt: float) -> float:
        return 1.0

    def __str__(self) -> str:
        return str(self.chain)

    @property
    def span_shown(self) -> float:
        return min(super().span_shown, SAMPLES_SHOWN * self.dt)

    def stored_arguments(self) -> dict[str, Any]:
        return {"chain": self.chain.digest}

    def stored_arrays(self) -> dict[str, Any]:
        return {"transitions": self.chain.transitions, "good": self.chain.good}
