"""Channels that all follow one hidden Markov chain, which moves once in each slot."""

import dataclasses
from collections.abc import Mapping
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from channel_env import checks
from channel_env.chain import Chain, as_chain
from channel_env.channels.model import Arguments, SlotChannels
from channel_env.checks import InputError
from channel_env.core.sources.hidden import HiddenChain, hidden_chain


@dataclasses.dataclass(frozen=True)
class ChainChannels(SlotChannels):
    chain: Chain

    argument = "chain"
    observations = ("raw", "full")
    equal = False  # a channel's place in the chain tells it from the others

    @classmethod
    def create(
        cls, dt: float | None, chain: Chain | Mapping[str, object], n_channels: int | None = None
    ) -> Self:
        chain = as_chain(chain)
        dt = dt or 1.0
        n = chain.n_channels if n_channels is None else n_channels
        n = checks.whole_number("n_channels", n, 1)
        if n != chain.n_channels:
            raise InputError(f"n_channels is {n}, but the chain has {chain.n_channels}")
        # Rounded, so that channels whose shares are equal compare so.
        shares = chain.shares.round(12)
        return cls(tuple(shares.tolist()), (1 / dt,) * n, dt, chain)

    def arguments(self) -> Arguments:
        return {"chain": self.chain}

    def subset(self, channels: np.ndarray) -> Arguments:
        return {"chain": self.chain.of_channels(channels)}

    def source(self, horizon: float, slack: float) -> HiddenChain:
        return hidden_chain(self.chain, self.dt)

    @property
    def traits(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self.gammas), np.linspace(0, 1, self.n)

    @property
    def forgetting_rates(self) -> np.ndarray:
        return np.array(self.recovery_rates)

    @property
    def cycle_times(self) -> np.ndarray:
        """Roughly the time in which the chain makes a round."""
        moving = self.chain.steady_state @ (1 - self.chain.moves.diagonal())
        return np.full(self.n, self.dt * min(len(self.chain.good), 2 * self.n) / (moving or 1.0))

    @property
    def slow_changes(self) -> tuple[np.ndarray, np.ndarray]:
        slots, share = self.chain.slowest_change
        return np.array([self.dt * slots]), np.array([share])

    def __str__(self) -> str:
        return str(self.chain)

    def stored_arguments(self) -> Arguments:
        return {"chain": self.chain.digest}

    def stored_arrays(self) -> dict[str, ArrayLike]:
        return {"transitions": self.chain.transitions, "good": self.chain.good}
