"""Checks of arguments that several modules share. Each failure is a ValueError that names it."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any


def number(
    name: str, value: Any, low: float = 0.0, high: float = math.inf, *, finite: bool = True
) -> float:
    """`value` as a float from `low` to `high`, both included."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_real or value != value:
        raise ValueError(f"{name} must be a number, not {value!r}")
    if not low <= value <= high:
        limits = f"at least {low:.10g}" if high == math.inf else f"from {low:.10g} to {high:.10g}"
        raise ValueError(f"{name} must be {limits}, not {value}")
    if finite and abs(value) > 1e308:
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """`value` as a finite float above 0."""
    if number(name, value, -math.inf) <= 0:
        raise ValueError(f"{name} must be above 0, not {value}")
    return float(value)


def whole_number(name: str, value: Any, low: int = 0, high: float = math.inf) -> int:
    """`value` as an int from `low` to `high`, both included."""
    number(name, value, -math.inf)
    if value != int(value):
        raise ValueError(f"{name} must be a whole number, not {value}")
    if value < low:
        raise ValueError(f"{name} must be at least {low}, not {value}")
    if value > high:
        raise ValueError(f"{name} is {int(value):,}, past the limit of {int(high):,}")
    return int(value)


def choice(name: str, value: Any, choices: Iterable[str]) -> str:
    """`value`, which must be one of `choices`. A near miss gets a suggestion."""
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f"did you mean {close[0]!r}? Choose" if close else "choose"
    raise ValueError(f"unknown {name} {value!r}: {hint} from {', '.join(choices)}")
