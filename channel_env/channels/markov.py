"""The paper's channels: independent, with two states, in continuous time."""

import math
from typing import Any, ClassVar, Self

import numpy as np

from channel_env import checks, limits
from channel_env.channels.model import ChannelModel
from channel_env.checks import InputError
from channel_env.core.sources.markov import Markov, laws_of

DEFAULT_CHANNELS, DEFAULT_GAMMA, DEFAULT_RATE = 4, 0.4, 1.0


class MarkovChannels(ChannelModel):
    argument = "gamma"
    options: ClassVar[tuple[str, ...]] = ("n_channels", "recovery_rate")
    observations: ClassVar[tuple[str, ...]] = ("partial", "full", "raw")
    exact_beliefs = True

    @classmethod
    def create(cls, dt: float | None, **given: Any) -> Self:
        return cls(*checked_laws(**given))

    def arguments(self) -> dict[str, Any]:
        return law_arguments(self)

    def subset(self, channels: np.ndarray) -> dict[str, Any]:
        return law_subset(self, channels)

    def source(self, horizon: float, slack: float) -> Markov:
        return Markov(laws_of(*self.laws))

    @property
    def max_good_fraction(self) -> float:
        return -math.expm1(np.log1p(np.negative(self.gammas)).sum())

    def __str__(self) -> str:
        if not self.equal:
            return f"{self.n} unequal channels"
        rate, count = self.recovery_rates[0], math.inf if self.infinite else self.n
        return f"{count} channels, γ = {self.gammas[0]:g}" + f", λ = {rate:g}" * (rate != 1)


def checked_laws(
    n_channels: Any = None, gamma: Any = DEFAULT_GAMMA, recovery_rate: Any = DEFAULT_RATE
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Each channel's γ and λ, from one number for all or a list."""
    if n_channels is None:
        lists = [value for value in (gamma, recovery_rate) if checks.is_list(value)]
        n_channels = len(lists[0]) if lists else DEFAULT_CHANNELS
    n = checks.whole_number("n_channels", n_channels, 2, limits.MAX_CHANNELS)

    def each(name: str, value: Any, check: Any) -> tuple[float, ...]:
        if not checks.is_list(value):
            return (check(value.item() if isinstance(value, np.ndarray) else value),) * n
        if len(value) != n:
            raise InputError(f"{name} has {len(value)} values, but n_channels is {n}")
        return tuple(map(check, value))

    gammas = each("gamma", gamma, checks.gamma)
    return gammas, each("recovery_rate", recovery_rate, checks.recovery_rate)


def law_arguments(model: ChannelModel) -> dict[str, Any]:
    """The inverse of `checked_laws`."""
    laws = {"gamma": model.gammas, "recovery_rate": model.recovery_rates}
    return {name: each[0] if len(set(each)) == 1 else list(each) for name, each in laws.items()}


def law_subset(model: ChannelModel, channels: np.ndarray) -> dict[str, Any]:
    gammas, rates = model.laws
    return {"gamma": gammas[channels], "recovery_rate": rates[channels]}
