"""Seed the generators that a user's policy may draw from, and leave the originals as they were."""

import contextlib
import copy
import pickle
import random
import sys
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

# Apart from the channels' paths and from training.
_GLOBAL_STREAM = 2
_OWN_STREAM = 3
_GENERATORS = (random.Random, np.random.RandomState, np.random.Generator)


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    """The global generators of Python, NumPy and torch."""
    with contextlib.ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        random.seed(_word(seed, _GLOBAL_STREAM, 0))
        stack.callback(np.random.set_state, np.random.get_state())
        np.random.seed(_word(seed, _GLOBAL_STREAM, 1))
        torch = sys.modules.get("torch")
        if torch:
            stack.callback(torch.set_rng_state, torch.get_rng_state())
            torch.default_generator.manual_seed(_word(seed, _GLOBAL_STREAM, 2))
        yield


def draws_numbers(item: object) -> bool:
    """Whether it is a generator, or a space, which makes its own when it is first sampled."""
    kind = type(item)
    of_torch = getattr(sys.modules.get("torch"), "Generator", None)
    return kind in _GENERATORS or kind is of_torch or issubclass(kind, gym.Space)


def seeded_copies(items: list[Any], seed: int) -> list[object]:
    """Two generators that are in one state stay so, as users may coordinate by a common seed."""
    numbers: dict[object, int] = {}
    copies = []
    for item in items:
        state = id(item) if isinstance(item, gym.Space) else _state_of(item)
        number = numbers.setdefault(state, len(numbers))
        copies.append(_seeded_copy(item, _word(seed, _OWN_STREAM, number)))
    return copies


def _state_of(generator: Any) -> bytes:
    if type(generator) in _GENERATORS:
        return pickle.dumps(generator)
    return generator.get_state().cpu().numpy().tobytes()


def _seeded_copy(item: Any, seed: int) -> object:
    if isinstance(item, gym.Space):
        space = copy.deepcopy(item)
        space.seed(seed)
        return space
    if isinstance(item, np.random.Generator):
        return np.random.default_rng(seed)
    if type(item) in _GENERATORS:
        return type(item)(seed)
    return type(item)(item.device).manual_seed(seed)


def _word(seed: int, stream: int, number: int) -> int:
    return int(np.random.SeedSequence(seed, spawn_key=(stream, number)).generate_state(1)[0])
