"""Checks of arguments that several modules share. Each failure names the argument."""

import difflib
import importlib.util
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from channel_env import limits


class InputError(ValueError):
    """What a user handed over cannot be used. Any other error from this project is a bug."""


def number(
    name: str, value: Any, low: float = 0.0, high: float = math.inf, *, finite: bool = True
) -> float:
    """`value` as a float from `low` to `high`, both included."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_real or value != value:
        raise InputError(f"{name} must be a number, not {value!r}")
    if not low <= value <= high:
        wanted = f"at least {low:.10g}" if high == math.inf else f"from {low:.10g} to {high:.10g}"
        raise InputError(f"{name} must be {wanted}, not {value}")
    if finite and abs(value) > 1e308:
        raise InputError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """`value` as a finite float above 0."""
    if number(name, value, -math.inf) <= 0:
        raise InputError(f"{name} must be above 0, not {value}")
    return float(value)


def whole_number(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """`value` as an int from `low` to `high`, both included."""
    number(name, value, -math.inf)
    if value != int(value):
        raise InputError(f"{name} must be a whole number, not {value}")
    if value < low:
        raise InputError(f"{name} must be at least {low}, not {value}")
    if value > high:
        raise InputError(f"{name} is {int(value):,}, past the limit of {int(high):,}")
    return int(value)


def choice(name: str, value: Any, choices: Iterable[str]) -> str:
    """`value`, which must be one of `choices`. A near miss gets a suggestion."""
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f"did you mean {close[0]!r}? Choose" if close else "choose"
    raise InputError(f"unknown {name} {value!r}: {hint} from {', '.join(choices)}")


def extra(name: str, package: str, user: str) -> None:
    """`user` needs this extra, which brings `package`."""
    if importlib.util.find_spec(package) is None:
        advice = f'pip install "channel-select[{name}]"'
        raise ModuleNotFoundError(f"{user} needs the {name} extra: {advice}")


def read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def is_infinite(value: Any) -> bool:
    return isinstance(value, float) and value == math.inf


def n_channels(value: Any) -> float:
    return math.inf if is_infinite(value) else whole_number("n_channels", value, 2)


def gamma(value: Any, name: str = "gamma") -> float:
    if not 0 < number(name, value, -math.inf) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, not {value}")
    if not limits.MIN_GAMMA <= value <= 1 - limits.MIN_GAMMA:
        raise InputError(f"{name} is {value}, past the limit of {limits.MIN_GAMMA:g} from 0 and 1")
    return float(value)


def recovery_rate(value: Any) -> float:
    return number("recovery_rate", value, limits.MIN_RATE, limits.MAX_RATE)


def time(name: str, value: Any) -> float:
    return number(name, positive(name, value), limits.MIN_TIME, limits.MAX_TIME)
