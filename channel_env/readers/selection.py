"""Which channels `channels=` picks: by name, by position, or by frequency."""

import contextlib
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import TypeGuard

import numpy as np

from channel_env.checks import InputError
from channel_env.readers.options import Channels

_FREQUENCY = r"\s*(\d+(?:\.\d*)?(?:e\+?\d+)?)\s*([kmg]?)(?:hz)?\s*"
_RANGE = re.compile(f"{_FREQUENCY}[-:]{_FREQUENCY}")
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}


class _Names(list[str]):
    """Each is found without a search, as a scan may have thousands."""

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__(names)
        self.exactly: dict[str, list[int]] = {}
        self.in_any_case: dict[str, list[int]] = {}
        self.as_numbers: dict[float, list[int]] = {}  # so that 6, 06 and 6.0 are alike
        for position, name in enumerate(names):
            self.exactly.setdefault(name, []).append(position)
            self.in_any_case.setdefault(name.casefold(), []).append(position)
            with contextlib.suppress(ValueError):
                self.as_numbers.setdefault(float(name.replace(",", ".")), []).append(position)


def pick(
    channels: Channels | None, names: Sequence[str], centres: np.ndarray | None = None
) -> list[int]:
    """The positions picked, in the order given. `centres` are a scan's frequencies."""
    if channels is None:
        return list(range(len(names)))
    if isinstance(channels, slice):
        return _at_least_one(list(range(len(names))[channels]))
    names = _Names(names)
    items = _listed(channels, names)
    if centres is not None and _is_pair(items) and min(items) >= len(names):
        return _picked([items], names, centres)  # one range, not two positions
    return _as_positions(items, names) or _picked(items, names, centres)


def _listed(channels: Channels, names: _Names) -> Sequence[object]:
    if isinstance(channels, str):
        return [channels] if channels in names else channels.split(",")
    return list(channels) if isinstance(channels, Iterable) else [channels]


def _as_positions(items: Sequence[object], names: _Names) -> list[int] | None:
    """The numbers as positions, if two of them would otherwise pick the same channel.

    Among the channels 1, 6 and 11, both position 0 and the name 1 mean the first.
    """
    texts = [str(item).strip() for item in items]
    if not all(text.isdecimal() and int(text) < len(names) for text in texts):
        return None
    positions = list(dict.fromkeys(map(int, texts)))
    return positions if len(_picked(positions, names, None)) < len(positions) else None


def _picked(items: Sequence[object], names: _Names, centres: np.ndarray | None) -> list[int]:
    picked = [position for item in items for position in _positions(item, names, centres)]
    return _at_least_one(picked)


def _at_least_one(picked: list[int]) -> list[int]:
    if not picked:
        raise InputError("channels= picks no channel")
    return list(dict.fromkeys(picked))


def _frequencies(names: _Names, centres: np.ndarray | None, near: float) -> np.ndarray | None:
    """The centres, or else the names in Hz. Bare numbers take the unit that brings them nearest."""
    if centres is not None:
        return centres
    found = [re.fullmatch(_FREQUENCY, name.lower()) for name in names]
    if not all(found) or near <= 0:
        return None
    values = np.array([float(one[1]) * _PREFIXES[one[2]] for one in found if one])
    scaled = (values * unit for unit in _PREFIXES.values())
    return np.asarray(min(scaled, key=lambda hz: abs(np.log((hz.max() + 1e-9) / near))))


def _is_pair(item: object) -> TypeGuard[Sequence[float]]:
    if not isinstance(item, list | tuple) or len(item) != 2:
        return False
    return all(isinstance(value, numbers.Real) for value in item)


def _positions(item: object, names: _Names, centres: np.ndarray | None) -> list[int]:
    found = None
    if isinstance(item, str):
        found = _by_text(item.strip(), names, centres)
    elif isinstance(item, numbers.Integral) and not isinstance(item, bool):
        found = _by_number(int(item), names)
    elif _is_pair(item):
        found = _by_frequency(item[0], item[1], names, centres)
    if found is not None:
        return found
    shown = ", ".join(names) if len(names) <= 8 else f"{', '.join(names[:4])}, …, {names[-1]}"
    raise InputError(f"channels= has no match for {item!r}: the {len(names)} channels are {shown}")


def _by_text(text: str, names: _Names, centres: np.ndarray | None) -> list[int] | None:
    """A name, a number, a range of numbers such as 0-3, or one of frequencies such as 88-108M."""
    named = names.exactly.get(text) or names.in_any_case.get(text.casefold())
    if named:
        return named
    if text.isdecimal():
        return _positions(int(text), names, centres)
    span = _RANGE.fullmatch(text.lower())
    if span is None:
        return None
    first, first_prefix, last, last_prefix = span.groups()
    low = float(first) * _PREFIXES[first_prefix or last_prefix]
    high = float(last) * _PREFIXES[last_prefix]
    has_unit = first_prefix or last_prefix or "hz" in text.lower()
    few = high < len(names) or (centres is None and high - low < len(names))
    if not has_unit and first.isdecimal() and last.isdecimal() and low <= high and few:
        listed = [str(number) for number in range(int(low), int(high) + 1)]
        are_names = all(int(one) in names.as_numbers for one in listed)
        if high < len(names) or are_names:  # it means what its list means
            return [k for one in listed for k in _positions(one, names, centres)]
    return _by_frequency(low, high, names, centres)


def _by_number(number: int, names: _Names) -> list[int] | None:
    """A number that is a name means that channel."""
    if number in names.as_numbers:
        return names.as_numbers[number]
    return [number] if 0 <= number < len(names) else None


def _by_frequency(
    low: float, high: float, names: _Names, centres: np.ndarray | None
) -> list[int] | None:
    centres = _frequencies(names, centres, high)
    if centres is None:
        return None
    inside = np.flatnonzero((centres >= low) & (centres < high))
    if not len(inside):
        raise InputError(
            f"channels= has no bin from {low / 1e6:g} to {high / 1e6:g} MHz: the scan "
            f"runs from {names[0]} to {names[-1]}"
        )
    return inside.tolist()
