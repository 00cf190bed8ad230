"""Seed the generators that a user's policy may draw from, and leave them as they were."""

import contextlib
import pickle
import random
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

_STREAM = 2  # apart from the channels' paths and from training
Methods = tuple[Callable[[], Any], Callable[[Any], Any], Callable[[int], Any]]


def methods_of(item: Any) -> Methods | None:
    """If it is a generator: how to get its state, to set that, and to seed it."""
    kind = type(item)
    if kind is random.Random:
        return item.getstate, item.setstate, item.seed
    if kind is np.random.RandomState:
        return item.get_state, item.set_state, item.seed
    if kind is np.random.Generator:
        bits = item.bit_generator

        def put(state: Any) -> None:
            bits.state = state

        return lambda: bits.state, put, lambda seed: put(type(bits)(seed).state)
    if kind is getattr(sys.modules.get("torch"), "Generator", None):
        return item.get_state, item.set_state, item.manual_seed
    return None


@contextlib.contextmanager
def seeded(seed: int, own: Iterable[object] = ()) -> Iterator[None]:
    """The global generators of Python, NumPy and torch, and a policy's `own`.

    Two of its own that are in one state stay so, as users may coordinate by a common seed.
    """
    common = [random.random.__self__, np.random.random.__self__]  # type: ignore[attr-defined]
    if sys.modules.get("torch"):
        common.append(sys.modules["torch"].default_generator)
    with contextlib.ExitStack() as stack:
        for place, item in enumerate([*common, *(one for one in own if one not in common)]):
            methods: Any = methods_of(item)
            get, put, restart = methods
            state = get()
            stack.callback(put, state)
            key = place if place < len(common) else _fingerprint(state)
            sequence = np.random.SeedSequence(seed, spawn_key=(_STREAM, key))
            restart(int(sequence.generate_state(1)[0]))
        yield


def _fingerprint(state: Any) -> int:
    return zlib.crc32(pickle.dumps(state.tolist() if hasattr(state, "tolist") else state))
