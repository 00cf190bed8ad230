"""A recording, replayed. A path's cursor is the place of its next flip in `flips`."""

from typing import NamedTuple

import numpy as np

from channel_env.core import paths
from channel_env.core.machine.streams import uniform
from channel_env.core.state import EnvRecord, PathRecord

_SAMPLES_TO_WALK = 32


class Recording(NamedTuple):
    flips: np.ndarray  # each channel's in turn, ending with one at infinity
    bounds: np.ndarray  # where each channel's flips start, and where the last one's end
    starts_good: np.ndarray
    starts: np.ndarray  # the times at which an episode may start
    period: float


@paths.begin.register(Recording)
@paths.skip_ahead.register(Recording)
def seek(source: Recording, env: EnvRecord, channel: int, path: PathRecord, time: float) -> None:
    low = source.bounds[channel]
    high = source.bounds[channel + 1] - 1
    while low < high:
        middle = (low + high) // 2
        if source.flips[middle] <= time:
            low = middle + 1
        else:
            high = middle
    path.cursor = low
    path.next_flip = source.flips[low]
    path.good = (source.starts_good[channel] + low - source.bounds[channel]) % 2


@paths.flip.register(Recording)
def flip(source: Recording, env: EnvRecord, channel: int, path: PathRecord) -> None:
    path.good = 1 - path.good
    path.cursor += np.uint64(1)
    path.next_flip = source.flips[path.cursor]


@paths.reach.register(Recording)
def reach(source: Recording, channel: int) -> float:
    return _SAMPLES_TO_WALK * source.period


@paths.first_instant.register(Recording)
def first_instant(source: Recording, env: EnvRecord) -> float:
    return source.starts[int(uniform(paths.episode_key(env)) * len(source.starts))]
