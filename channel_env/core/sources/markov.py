"""The paper's channels: each is a two-state chain with a random stream of its own.

To reach a far time without drawing every flip, the chain with rates (λ, μ) is split in two:

- a chain with rates (1 − ε)·(λ, μ), and
- *refreshes* at rate ε·(λ + μ), each of which draws the state anew from the steady state.

Their sum is the same chain, exactly. The refresh times around any time can be computed from the
channel's key alone, and each refresh reseeds the stream, so a look starts from a recent one.
"""

from typing import NamedTuple

import numpy as np

from channel_env.core import paths
from channel_env.core.machine.hints import pick
from channel_env.core.machine.jit import dispatched, inlined, subroutine
from channel_env.core.machine.streams import bits_of, exponential, skip, substream, twin, uniform
from channel_env.core.state import EnvRecord, PathRecord, just_after

CYCLES_PER_REFRESH = 32  # so ε = γ(1 − γ) / 32


class Law(NamedTuple):
    """One channel's numbers. The means are those of the slowed chain's spells."""

    gamma: float
    mean_bad: float
    mean_good: float
    refresh_gap: float  # the mean time between two refreshes


class Markov(NamedTuple):
    laws: np.ndarray  # [channel], with the fields of a Law


def law_of(gamma: float, recovery_rate: float) -> Law:
    slowed_rate = recovery_rate * (1 - gamma * (1 - gamma) / CYCLES_PER_REFRESH)
    refresh_gap = CYCLES_PER_REFRESH / (recovery_rate * (1 - gamma))
    return Law(gamma, 1 / slowed_rate, gamma / (1 - gamma) / slowed_rate, refresh_gap)


def laws_of(gammas: np.ndarray, recovery_rates: np.ndarray) -> np.ndarray:
    """`law_of` for every channel at once."""
    columns = law_of(gammas, recovery_rates)  # type: ignore[arg-type]
    record = np.dtype([(name, "f8") for name in Law._fields], align=True)
    return np.column_stack(columns).view(record).ravel()


@dispatched
def channel_law(source: Markov, env: EnvRecord, channel: int) -> Law:
    return source.laws[channel]


@dispatched
def channel_key(source: Markov, env: EnvRecord, channel: int) -> np.uint64:
    return substream(paths.episode_key(env), channel)


@paths.begin.register(Markov)
def begin(source: Markov, env: EnvRecord, channel: int, path: PathRecord, time: float) -> None:
    _restart(channel_key(source, env, channel), channel_law(source, env, channel), path, time)


@paths.flip.register(Markov)
def flip(source: Markov, env: EnvRecord, channel: int, path: PathRecord) -> None:
    path.good = 1 - path.good
    _draw_flip(channel_law(source, env, channel), path, path.next_flip)
    if path.next_flip >= path.next_refresh:
        _pass_refreshes(channel_key(source, env, channel), channel_law(source, env, channel), path)


@paths.reach.register(Markov)
def reach(source: Markov, channel: int) -> float:
    return source.laws[channel].refresh_gap


@paths.skip_ahead.register(Markov)
def skip_ahead(source: Markov, env: EnvRecord, channel: int, path: PathRecord, time: float) -> None:
    key = channel_key(source, env, channel)
    _restart_before(key, channel_law(source, env, channel), path, time)


@inlined
def _draw_flip(law: Law, path: PathRecord, since: float) -> None:
    path.cursor = skip(path.cursor, 1)
    mean = pick(path.good != 0, law.mean_good, law.mean_bad)
    path.next_flip = max(since + mean * exponential(path.cursor), just_after(since))


@subroutine
def _refresh_after(key: np.uint64, gap: float, time: float) -> float:
    """The first refresh after `time`. Each cell of length `gap` draws its own Poisson points."""
    if time > gap * 2.0**50:  # cells have become finer than the clock
        return time * (1.0 + 2.0**-49)
    cell = int(time / gap)
    while True:
        stream = substream(twin(key), cell)
        offset = exponential(stream)
        while offset < 1.0:
            if (cell + offset) * gap > time:
                return (cell + offset) * gap
            stream = skip(stream, 1)
            offset += exponential(stream)
        cell += 1


@subroutine
def _refresh(key: np.uint64, law: Law, path: PathRecord, time: float) -> int:
    """Reseed the path at `time`, and return the state drawn there."""
    path.cursor = substream(key, bits_of(time))
    path.next_refresh = _refresh_after(key, law.refresh_gap, time)
    return int(uniform(path.cursor) < law.gamma)


@subroutine
def _pass_refreshes(key: np.uint64, law: Law, path: PathRecord) -> None:
    """Let refreshes that come before the drawn flip overrule it."""
    while path.next_flip >= path.next_refresh:
        time = path.next_refresh
        if _refresh(key, law, path, time) != path.good:
            path.next_flip = time
            return
        _draw_flip(law, path, time)


@subroutine
def _restart(key: np.uint64, law: Law, path: PathRecord, time: float) -> None:
    path.good = _refresh(key, law, path, time)
    _draw_flip(law, path, time)
    _pass_refreshes(key, law, path)


@subroutine
def _restart_before(key: np.uint64, law: Law, path: PathRecord, time: float) -> None:
    lookback = law.refresh_gap
    while time - lookback > path.next_flip:
        refresh = _refresh_after(key, law.refresh_gap, time - lookback)
        if refresh <= time:
            _restart(key, law, path, refresh)
            return
        lookback *= 2.0
