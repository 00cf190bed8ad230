"""The paper's channels, with each γ drawn anew for every episode, from the seed alone."""

from typing import NamedTuple

import numpy as np

from channel_env.core import paths
from channel_env.core.machine.jit import inlined, kernel
from channel_env.core.machine.packing import Packed, unpack
from channel_env.core.machine.streams import substream, twin, uniform
from channel_env.core.sources import markov
from channel_env.core.state import EnvRecord, State

_law_of = inlined(markov.law_of)


class Drawn(NamedTuple):
    low: float
    high: float
    recovery_rates: np.ndarray


for _hook in (paths.begin, paths.flip, paths.skip_ahead):
    _hook.register(Drawn, _hook.dispatch(markov.Markov))


@markov.channel_law.register(Drawn)
def channel_law(source: Drawn, env: EnvRecord, channel: int) -> markov.Law:
    share = uniform(substream(twin(paths.episode_key(env)), channel))
    return _law_of(source.low + (source.high - source.low) * share, source.recovery_rates[channel])


@paths.reach.register(Drawn)
def reach(source: Drawn, channel: int) -> float:
    return markov.CYCLES_PER_REFRESH / source.recovery_rates[channel]


@kernel
def list_gammas(packed: Packed[State], gammas: np.ndarray) -> None:
    state = unpack(packed)
    for index in range(len(state.envs)):
        for channel in range(state.n):
            law = markov.channel_law(state.source, state.envs[index], channel)
            gammas[index, channel] = law.gamma
