"""From a link's physical figures to env arguments, and from a reward back to a bit rate."""

import dataclasses
import math

from channel_env import checks
from channel_env.checks import InputError


@dataclasses.dataclass(frozen=True, kw_only=True)
class Link:
    """A radio link in physical units. Any units serve, if they agree with each other.

    Args:
        mean_good: The mean good spell, in seconds.
        mean_bad: The mean bad spell, in seconds.
        good_bit_rate: In bit/s, on a good channel.
        bad_bit_rate: In bit/s, on a bad channel.
        bits_lost: What one switch costs.

    Raises:
        ValueError: A figure is out of range, or the good bit rate is not the higher one.
    """

    mean_good: float
    mean_bad: float
    good_bit_rate: float
    bad_bit_rate: float
    bits_lost: float

    def __post_init__(self) -> None:
        checks.positive("mean_good", self.mean_good)
        checks.positive("mean_bad", self.mean_bad)
        checks.number("bits_lost", self.bits_lost)
        good = checks.number("good_bit_rate", self.good_bit_rate)
        if good <= checks.number("bad_bit_rate", self.bad_bit_rate):
            raise InputError("good_bit_rate must be above bad_bit_rate")

    def env_arguments(self) -> dict[str, float]:
        """Arguments for `gym.make`, with time in seconds.

        The cost is the good time that would win the lost bits back. `dt` and `horizon` are the
        usual tenth of a bad spell and hundred bad spells.
        """
        return {
            "gamma": self.mean_good / (self.mean_good + self.mean_bad),
            "recovery_rate": 1 / self.mean_bad,
            "switch_cost": self.bits_lost / (self.good_bit_rate - self.bad_bit_rate),
            "dt": self.mean_bad / 10,
            "horizon": self.mean_bad * 100,
        }

    def bit_rate(self, reward: float) -> float:
        """The net bit rate that a reward per unit of time stands for."""
        reward = checks.number("reward", reward, -math.inf)
        return self.bad_bit_rate + (self.good_bit_rate - self.bad_bit_rate) * reward
