"""The paper's channels: independent, with two states, in continuous time."""

import math
from collections.abc import Callable, Sequence
from typing import ClassVar, Self

import numpy as np

from channel_env import checks, limits
from channel_env.channels.model import Arguments, ChannelModel
from channel_env.checks import InputError
from channel_env.core.sources.markov import Markov, laws_of
from channel_env.wording import counted

DEFAULT_CHANNELS = 4
DEFAULT_GAMMA = 0.4
DEFAULT_RATE = 1.0

PerChannel = float | Sequence[float] | np.ndarray  # one number for all channels, or one for each


class MarkovChannels(ChannelModel):
    argument = "gamma"
    options: ClassVar[tuple[str, ...]] = ("n_channels", "recovery_rate")
    observations: ClassVar[tuple[str, ...]] = ("partial", "full", "raw")
    exact_beliefs = True

    @classmethod
    def create(
        cls,
        dt: float | None,
        n_channels: float | None = None,
        gamma: PerChannel = DEFAULT_GAMMA,
        recovery_rate: PerChannel = DEFAULT_RATE,
    ) -> Self:
        gammas, recovery_rates = checked_laws(n_channels, gamma, recovery_rate)
        return cls(gammas, recovery_rates)

    def arguments(self) -> Arguments:
        return law_arguments(self)

    def subset(self, channels: np.ndarray) -> Arguments:
        return law_subset(self, channels)

    def source(self, horizon: float, slack: float) -> Markov:
        return Markov(laws_of(*self.laws))

    @property
    def max_good_fraction(self) -> float:
        log_all_bad = np.log1p(np.negative(self.gammas)).sum()
        return -math.expm1(log_all_bad)

    def __str__(self) -> str:
        if not self.equal:
            return f"{self.n} unequal channels"
        count = math.inf if self.infinite else self.n
        text = f"{counted(count, 'channel')}, γ = {self.gammas[0]:g}"
        if self.recovery_rates[0] != 1:
            text += f", λ = {self.recovery_rates[0]:g}"
        return text


def channel_count(n_channels: float | None, *given: PerChannel) -> int:
    """`n_channels` if it was given, or else the length of the first list among the others."""
    if n_channels is None:
        lengths = (len(value) for value in given if checks.is_list(value))
        n_channels = next(lengths, DEFAULT_CHANNELS)
    return checks.whole_number("n_channels", n_channels, 1, limits.MAX_CHANNELS)


def per_channel(
    name: str, given: PerChannel, n: int, check: Callable[[object], float]
) -> tuple[float, ...]:
    """The checked value of an argument for each of `n` channels."""
    if checks.is_list(given):
        if len(given) != n:
            raise InputError(f"{name} has {len(given)} values, but n_channels is {n}")
        return tuple(map(check, given))
    value = given.item() if isinstance(given, np.ndarray) else given
    return (check(value),) * n


def one_or_each(values: tuple[float, ...]) -> float | list[float]:
    """The inverse of `per_channel`."""
    return values[0] if len(set(values)) == 1 else list(values)


def checked_laws(
    n_channels: float | None, gamma: PerChannel, recovery_rate: PerChannel
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Each channel's γ and λ."""
    n = channel_count(n_channels, gamma, recovery_rate)
    gammas = per_channel("gamma", gamma, n, checks.gamma)
    recovery_rates = per_channel("recovery_rate", recovery_rate, n, checks.recovery_rate)
    return gammas, recovery_rates


def law_arguments(model: ChannelModel) -> Arguments:
    return {"gamma": one_or_each(model.gammas), "recovery_rate": one_or_each(model.recovery_rates)}


def law_subset(model: ChannelModel, channels: np.ndarray) -> Arguments:
    gammas, rates = model.laws
    return {"gamma": gammas[channels], "recovery_rate": rates[channels]}
