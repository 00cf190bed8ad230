"""The rules of the world, written once: start an episode, and use a channel until a deadline."""

import math

import numpy as np

from channel_env.core import paths
from channel_env.core.jit import inlined, subroutine
from channel_env.core.layout import EVENT, NEVER, SLOTTED, Record, env_at, law_at, path_at
from channel_env.core.machine import float32s, float64s, pick
from channel_env.core.streams import uniform

SHORTEST_WAIT = 1e-9  # in units of the time scale


@inlined
def shown_time(settings: Record, time: float) -> float:
    """The instant that an observation at `time` shows: a slot never shows the next one."""
    return time - settings.slack if settings.timing == SLOTTED else time + settings.slack


@inlined
def _note_use(settings: Record, index: int, channel: int, time: float, state: float) -> None:
    place = index * settings.padded_n + channel
    float64s(settings.last_used, place)[0] = time
    float32s(settings.last_state, place)[0] = state


@subroutine
def start_episode(settings: Record, index: int, start: float) -> None:
    """Start env `index`'s next episode. A negative `start` lets the seed pick the place."""
    env = env_at(settings.envs, index)
    env.episode += 1
    if not settings.replay:
        start = 0.0
    elif start < 0:
        sample = int(uniform(paths.episode_key(env)) * settings.n_starts)
        start = float64s(settings.starts, sample)[0]
    env.now = env.tick_origin = env.start = start
    env.end = min(start + settings.horizon, settings.trace_end)
    env.channel = env.switches = env.steps = 0
    env.ended = False
    for channel in range(settings.n):
        path = path_at(settings.paths, index * settings.n + channel)
        paths.begin(settings, env, channel, path, shown_time(settings, start))
        _note_use(settings, index, channel, NEVER, law_at(settings.laws, channel).gamma)
    _note_use(settings, index, 0, start, path_at(settings.paths, index * settings.n).good)


@subroutine
def _land_on_fresh_channel(settings: Record, index: int, channel: int) -> None:
    env = env_at(settings.envs, index)
    _note_use(settings, index, 1 - channel, env.now, law_at(settings.laws, 0).gamma)
    env.switches += 1
    paths.begin(settings, env, channel, path_at(settings.paths, 2 * index + channel), env.now)


@inlined
def _tick_after(settings: Record, origin: float, time: float) -> float:
    # Counted from the origin each time, so that rounding errors do not add up.
    ticks = np.rint((time - origin) * settings.tick_rate)
    passed = origin + ticks * settings.dt <= time + settings.slack
    return origin + pick(passed, ticks + 1.0, ticks) * settings.dt


@inlined
def _deadline(settings: Record, env: Record, wait: float) -> float:
    if settings.timing == EVENT:
        deadline = _tick_after(settings, env.tick_origin, env.now + wait)
    elif settings.timing == SLOTTED:
        deadline = _tick_after(settings, env.start, env.now)
    else:
        deadline = env.now + max(wait, SHORTEST_WAIT * settings.time_scale)
    return max(deadline, paths.just_after(env.now))


@inlined
def _clip_to_episode(settings: Record, env: Record, time: float) -> float:
    return env.end if time >= env.end - settings.end_slack else time


@inlined
def _good_time_in_slot(
    settings: Record, env: Record, channel: int, path: Record, end: float
) -> float:
    good_time, since = 0.0, env.now
    while path.next_flip < end - settings.slack:
        good_time += path.good * (path.next_flip - since)
        since = path.next_flip
        paths.flip(settings, env, channel, path)
    return good_time + path.good * (end - since)


@inlined
def advance(settings: Record, index: int, channel: int, wait: float) -> tuple[float, float, bool]:
    """Use `channel` until the deadline, or until the agent learns something.

    `wait` is the deadline in timed mode. In event mode it skips the ticks that fall within it.
    Returns the good time, the duration, and whether this was a switch.
    """
    env = env_at(settings.envs, index)
    first_path = index * settings.n
    path = path_at(settings.paths, first_path + channel)
    now = env.now
    switched = channel != env.channel
    unseen = float64s(settings.last_used, index * settings.padded_n + channel)[0] < now
    if settings.fresh and switched:
        _land_on_fresh_channel(settings, index, channel)
        unseen = True
    env.channel = channel
    env.tick_origin = pick(switched, now, env.tick_origin)
    paths.catch_up(settings, env, channel, path, now + settings.slack)

    deadline = _deadline(settings, env, wait)
    if settings.timing == SLOTTED:
        end = _clip_to_episode(settings, env, deadline)
        good_time = _good_time_in_slot(settings, env, channel, path, end)
    else:
        news = path.next_flip
        if not settings.partial:
            for other in range(settings.n):
                news = min(news, path_at(settings.paths, first_path + other).next_flip)
        end = pick(news <= deadline + settings.slack, news, deadline)
        end = _clip_to_episode(settings, env, end)
        end = pick(settings.partial & unseen & (path.good == 0), now, end)
        good_time = path.good * (end - now)

    shown = shown_time(settings, end)
    if settings.partial:
        paths.catch_up(settings, env, channel, path, shown)
        _note_use(settings, index, channel, end, path.good)
    else:
        for other in range(settings.n):
            paths.catch_up(settings, env, other, path_at(settings.paths, first_path + other), shown)
    env.now = end
    env.steps += 1
    env.ended = (end >= env.end) | (env.steps == settings.max_steps)
    return good_time, end - now, switched


@inlined
def episode_time(settings: Record, env: Record) -> float:
    """Time since the episode began: at the horizon, exactly the horizon."""
    return settings.horizon if env.now >= env.start + settings.horizon else env.now - env.start


@inlined
def decode_time(code: float, time_scale: float) -> float:
    """The wait or age t that is written as t / (t + time_scale)."""
    return math.inf if code >= 1.0 else time_scale * code / (1.0 - code)


@inlined
def encode_time(time: float, time_scale: float) -> float:
    return 1.0 if time == math.inf else time / (time + time_scale)
