"""A channel's path: its flip times, drawn from the model or read from a recording.

A path is followed only when somebody looks, and must not depend on when they look. To reach a
far time without drawing every flip, the chain with rates (λ, μ) is split into two parts:

- a chain with rates (1 − ε)·(λ, μ), and
- *refreshes* at rate ε·(λ + μ), each of which draws the state anew from the steady state.

Their sum is the same chain, exactly. The refresh times around any time can be computed from the
channel's key alone, and each refresh reseeds the stream, so a look starts from a recent one.
"""

import numpy as np

from channel_env.core.jit import inlined, subroutine
from channel_env.core.layout import Pointer, Record, env_at, law_at, path_at
from channel_env.core.machine import bits_of, float64s, pick, scratch_block
from channel_env.core.streams import STRIDE, exponential, substream, uniform

CYCLES_PER_REFRESH = 32


@inlined
def just_after(time: float) -> float:
    """A time that float64 can tell from `time`, so that the clock never stalls."""
    return time * (1.0 + 2.0**-52)


@inlined
def episode_key(env: Record) -> np.uint64:
    return substream(env.seed, env.episode)


@inlined
def _channel_key(settings: Record, env: Record, channel: int) -> np.uint64:
    number = np.int64(env.switches) if settings.fresh else channel
    return substream(episode_key(env), number)


@subroutine
def _refresh_after(key: np.uint64, gap: float, time: float) -> float:
    """The first refresh after `time`. Each cell of length `gap` draws its own Poisson points."""
    if time > gap * 2.0**50:  # cells have become finer than the clock
        return time * (1.0 + 2.0**-49)
    cell = int(time / gap)
    while True:
        state = substream(~key, cell)
        offset = exponential(state)
        while offset < 1.0:
            if (cell + offset) * gap > time:
                return (cell + offset) * gap
            state += STRIDE
            offset += exponential(state)
        cell += 1


@subroutine
def _refresh(key: np.uint64, law: Record, path: Record, time: float) -> int:
    """Reseed the path at `time`, and return the state drawn there."""
    path.stream = substream(key, bits_of(time))
    path.next_refresh = _refresh_after(key, law.refresh_gap, time)
    return int(uniform(path.stream) < law.gamma)


@inlined
def _draw_flip(law: Record, path: Record, since: float) -> None:
    path.stream += STRIDE
    mean = pick(path.good != 0, law.mean_good, law.mean_bad)
    path.next_flip = max(since + mean * exponential(path.stream), just_after(since))


@subroutine
def _pass_refreshes(key: np.uint64, law: Record, path: Record) -> None:
    """Let refreshes that come before the drawn flip overrule it."""
    while path.next_flip >= path.next_refresh:
        time = path.next_refresh
        if _refresh(key, law, path, time) != path.good:
            path.next_flip = time
            return
        _draw_flip(law, path, time)


@subroutine
def _restart(key: np.uint64, law: Record, path: Record, time: float) -> None:
    path.good = _refresh(key, law, path, time)
    _draw_flip(law, path, time)
    _pass_refreshes(key, law, path)


@subroutine
def _seek_recorded(settings: Record, law: Record, path: Record, time: float) -> None:
    flips = float64s(settings.flips, 0)
    low, high = law.first_flip, law.last_flip  # the last one is at infinity
    while low < high:
        middle = (low + high) >> 1
        if flips[middle] <= time:
            low = middle + 1
        else:
            high = middle
    path.stream = low
    path.next_flip = flips[low]
    path.good = law.starts_good ^ ((low - law.first_flip) & 1)


@subroutine
def _skip_ahead(settings: Record, env: Record, channel: int, path: Record, time: float) -> None:
    law = law_at(settings.laws, channel)
    if settings.replay:
        _seek_recorded(settings, law, path, time)
        return
    key = _channel_key(settings, env, channel)
    lookback = law.refresh_gap
    while time - lookback > path.next_flip:
        refresh = _refresh_after(key, law.refresh_gap, time - lookback)
        if refresh <= time:
            _restart(key, law, path, refresh)
            return
        lookback *= 2.0


@subroutine
def begin(settings: Record, env: Record, channel: int, path: Record, time: float) -> None:
    """Start the path at `time`: in its steady state, or where the recording stands then."""
    law = law_at(settings.laws, channel)
    if settings.replay:
        _seek_recorded(settings, law, path, time)
    else:
        _restart(_channel_key(settings, env, channel), law, path, time)


@inlined
def flip(settings: Record, env: Record, channel: int, path: Record) -> None:
    """Pass the next flip."""
    path.good ^= 1
    if settings.replay:
        path.stream += np.uint64(1)
        path.next_flip = float64s(settings.flips, path.stream)[0]
    else:
        law = law_at(settings.laws, channel)
        _draw_flip(law, path, path.next_flip)
        if path.next_flip >= path.next_refresh:
            _pass_refreshes(_channel_key(settings, env, channel), law, path)


@inlined
def catch_up(settings: Record, env: Record, channel: int, path: Record, time: float) -> None:
    """Pass every flip up to and including `time`."""
    if path.next_flip <= time:
        if time - path.next_flip > law_at(settings.laws, channel).refresh_gap:
            _skip_ahead(settings, env, channel, path, time)
        while path.next_flip <= time:
            flip(settings, env, channel, path)


@inlined
def catch_up_block(settings: Record, channels: Pointer, low: int, high: int) -> None:
    """Bring one channel of each env in a block near its present, ahead of need.

    Whether a path has a flip to pass is a coin toss. Listing those that do, and passing one flip
    of each in turn, spares the processor a wrong guess per flip and lets the draws overlap.
    """
    if not settings.partial or settings.fresh:  # no path is ever behind
        return
    behind, count = scratch_block(), 0
    for index in range(low, high):
        path = path_at(settings.paths, index * settings.n + channels[index])
        lag = env_at(settings.envs, index).now - path.next_flip
        behind[count] = index
        count += (lag >= 0) & (lag < law_at(settings.laws, channels[index]).refresh_gap)
    while count:
        listed, count = count, 0
        for place in range(listed):
            index = behind[place]
            env = env_at(settings.envs, index)
            path = path_at(settings.paths, index * settings.n + channels[index])
            flip(settings, env, channels[index], path)
            behind[count] = index
            count += path.next_flip <= env.now


def model_law(gamma: np.ndarray, recovery_rate: np.ndarray) -> dict[str, np.ndarray]:
    """The model's fields of the LAW records, for ε = γ(1 − γ) / CYCLES_PER_REFRESH."""
    slowed_rate = recovery_rate * (1 - gamma * (1 - gamma) / CYCLES_PER_REFRESH)
    return {
        "gamma": gamma,
        "mean_bad": 1 / slowed_rate,
        "mean_good": gamma / (1 - gamma) / slowed_rate,
        "refresh_gap": CYCLES_PER_REFRESH / (recovery_rate * (1 - gamma)),
    }
