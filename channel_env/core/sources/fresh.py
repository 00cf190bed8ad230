"""n = ∞: there are two slots, and each switch lands on a channel that nobody has seen."""

import numpy as np

from channel_env.core import paths
from channel_env.core.machine.streams import substream
from channel_env.core.sources import markov
from channel_env.core.state import NEVER, EnvRecord, State, note_use


class Fresh(markov.Markov):
    __slots__ = ()


@markov.channel_key.register(Fresh)
def channel_key(source: Fresh, env: EnvRecord, channel: int) -> np.uint64:
    return substream(paths.episode_key(env), env.switches)


@paths.arrive.register(Fresh)
def arrive(source: Fresh, state: State, index: int, channel: int) -> None:
    env = state.envs[index]
    if channel != env.channel:
        note_use(state, index, env.channel, env.now, state.gammas[0])
        note_use(state, index, channel, NEVER, state.gammas[0])
        env.switches += 1
        paths.begin(source, env, channel, state.paths[index, channel], env.now)
