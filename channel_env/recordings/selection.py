"""Which channels `channels=` picks: by name, by position, or by frequency."""

import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from channel_env.checks import InputError

_FREQUENCY = r"\s*(\d+(?:\.\d*)?(?:e\+?\d+)?)\s*([kmg]?)(?:hz)?\s*"
_RANGE = re.compile(f"{_FREQUENCY}[-:]{_FREQUENCY}")
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}


def pick(channels: Any, names: Sequence[str], centres: np.ndarray | None = None) -> list[int]:
    """The positions picked, in the order given. `centres` are a scan's frequencies."""
    if channels is None:
        return list(range(len(names)))
    if isinstance(channels, slice):
        channels = range(len(names))[channels]
    if isinstance(channels, str):
        channels = [channels] if channels in names else channels.split(",")
    if not isinstance(channels, Iterable):
        channels = [channels]
    items = list(channels)
    if centres is not None and _is_pair(items) and min(items) >= len(names):
        items = [items]  # one range, not two positions
    picked = [position for item in items for position in _positions(item, names, centres)]
    if not picked:
        raise InputError("channels= picks no channel")
    return list(dict.fromkeys(picked))


def _frequencies(names: Sequence[str], centres: np.ndarray | None, near: float) -> Any:
    """The centres, or else the names in Hz. Bare numbers take the unit that brings them nearest."""
    if centres is not None:
        return centres
    found = [re.fullmatch(_FREQUENCY, name.lower()) for name in names]
    if not all(found) or near <= 0:
        return None
    values = np.array([float(one[1]) * _PREFIXES[one[2]] for one in found if one])
    scaled = (values * unit for unit in _PREFIXES.values())
    return np.asarray(min(scaled, key=lambda hz: abs(np.log((hz.max() + 1e-9) / near))))


def _is_pair(item: Any) -> bool:
    listed = isinstance(item, list | tuple) and len(item) == 2
    return listed and all(isinstance(value, numbers.Real) for value in item)


def _positions(item: Any, names: Sequence[str], centres: np.ndarray | None) -> Iterable[int]:
    if isinstance(item, str):
        text = item.strip()
        for spelling in (str, str.casefold):
            if found := [k for k, name in enumerate(names) if spelling(name) == spelling(text)]:
                return found
        if text.isdecimal():
            return _positions(int(text), names, centres)
        if span := _RANGE.fullmatch(text.lower()):
            low = float(span[1]) * _PREFIXES[span[2] or span[4]]
            high = float(span[3]) * _PREFIXES[span[4]]
            bare = not (span[2] or span[4] or "hz" in text.lower())
            few = high < len(names) or (centres is None and high - low < len(names))
            if bare and span[1].isdecimal() and span[3].isdecimal() and low <= high and few:
                listed = range(int(low), int(high) + 1)  # it means what its list means
                if high < len(names) or all(str(one) in names for one in listed):
                    return [k for one in listed for k in _positions(str(one), names, centres)]
            if (centres := _frequencies(names, centres, high)) is not None:
                return _positions((low, high), names, centres)
    elif isinstance(item, numbers.Integral) and not isinstance(item, bool):
        if 0 <= int(item) < len(names):
            return [int(item)]
        if str(item) in names:
            return [names.index(str(item))]
    elif _is_pair(item) and (centres := _frequencies(names, centres, item[1])) is not None:
        inside = np.flatnonzero((centres >= item[0]) & (centres < item[1]))
        if not len(inside):
            raise InputError(
                f"channels= has no bin from {item[0] / 1e6:g} to {item[1] / 1e6:g} MHz: the scan "
                f"runs from {names[0]} to {names[-1]}"
            )
        return inside.tolist()
    shown = ", ".join(names) if len(names) <= 8 else f"{', '.join(names[:4])}, …, {names[-1]}"
    raise InputError(f"channels= has no match for {item!r}: the {len(names)} channels are {shown}")
