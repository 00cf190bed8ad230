"""Observations or actions of several envs, as a sequence with one row for each.

An array is such a sequence already. A batch of a Dict or Tuple space is not.
"""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np


class Rows(Sequence[Any]):
    def __init__(self, batch: Any) -> None:
        self.batch = batch

    def __len__(self) -> int:
        return len(leaves(self.batch)[0])

    def __getitem__(self, index: Any) -> Any:
        picked = _each(lambda leaf: leaf[index], self.batch)
        return Rows(picked) if isinstance(index, slice) else picked


def as_rows(batch: Any) -> Any:
    return Rows(batch) if isinstance(batch, dict | tuple) else batch


def as_batch(rows: Any) -> Any:
    if isinstance(rows, list):
        return _each(lambda *leaves: np.array(leaves), *rows)
    return rows.batch if isinstance(rows, Rows) else rows


def leaves(value: Any) -> list[Any]:
    if not isinstance(value, dict | tuple):
        return [value]
    parts = [value[key] for key in sorted(value)] if isinstance(value, dict) else value
    return [leaf for part in parts for leaf in leaves(part)]


def numbers(value: Any) -> np.ndarray:
    """All the numbers in one observation or action."""
    parts = leaves(tuple(value) if isinstance(value, list) else value)
    return np.concatenate([np.ravel(np.asarray(part, dtype=float)) for part in parts])


def is_within(space: gym.Space, observation: Any) -> bool:
    if isinstance(space, gym.spaces.Dict | gym.spaces.Tuple):
        keys = space.keys() if isinstance(space, gym.spaces.Dict) else range(len(space))
        return all(is_within(space[key], observation[key]) for key in keys)  # type: ignore[index]
    if not isinstance(space, gym.spaces.Box) or np.shape(observation) != space.shape:
        return True
    low = numbers(space.low)
    high = numbers(space.high)
    values = numbers(observation)
    rounding = 1e-3 * (high - low)
    return bool(((low - rounding <= values) & (values <= high + rounding)).all())


def _each(function: Callable[..., Any], *values: Any) -> Any:
    if isinstance(values[0], dict):
        return {key: _each(function, *(value[key] for value in values)) for key in values[0]}
    if isinstance(values[0], tuple):
        return tuple(_each(function, *parts) for parts in zip(*values, strict=True))
    return function(*values)
