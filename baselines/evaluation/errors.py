"""The refusals of `evaluate`. What it cannot measure, a `Meter` in the user's own loop can."""

import math

from channel_env.checks import InputError

USE_A_METER = "run your own loop, and read baselines.Meter(env)"


def cannot_measure(why: str) -> InputError:
    return InputError(f"{why}. Or {USE_A_METER}")


class TooShort(InputError):
    """The runs are too short for a true long-run rate, and longer ones were not asked for."""


def rounded_up(value: float) -> float:
    """To one significant digit, for advice."""
    unit = 10 ** math.floor(math.log10(value))
    return math.ceil(value / unit) * unit
