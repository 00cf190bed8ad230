"""The paper's channels, with each γ drawn anew for every episode, from the seed alone."""

from typing import Any, NamedTuple

import numpy as np

from channel_env.core import paths
from channel_env.core.machine.jit import inlined, kernel
from channel_env.core.machine.packing import unpack
from channel_env.core.machine.streams import substream, uniform
from channel_env.core.sources import markov
from channel_env.core.state import Record

_law_of = inlined(markov.law_of)


class Drawn(NamedTuple):
    low: float
    high: float
    recovery_rates: np.ndarray


for _hook in (paths.begin, paths.flip, paths.skip_ahead):
    _hook.register(Drawn, _hook.dispatch(markov.Markov))


@markov.channel_law.register(Drawn)
def channel_law(source: Drawn, env: Record, channel: int) -> markov.Law:
    share = uniform(substream(~paths.episode_key(env), channel))
    return _law_of(source.low + (source.high - source.low) * share, source.recovery_rates[channel])


@paths.reach.register(Drawn)
def reach(source: Drawn, channel: int) -> float:
    return markov.CYCLES_PER_REFRESH / source.recovery_rates[channel]


@kernel
def list_gammas(packed: Any, gammas: np.ndarray) -> None:
    state = unpack(packed)
    for index in range(len(state.envs)):
        for channel in range(state.n):
            law = markov.channel_law(state.source, state.envs[index], channel)
            gammas[index, channel] = law.gamma
