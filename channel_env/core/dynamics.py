"""The rules of the world, written once: start an episode, and use a channel until a deadline."""

import math

import numpy as np

from channel_env import rewards
from channel_env.core import paths
from channel_env.core.machine.counting import indices, unsigned
from channel_env.core.machine.hints import pick
from channel_env.core.machine.jit import inlined, subroutine
from channel_env.core.state import (
    EVENT,
    NEVER,
    SLOTTED,
    EnvRecord,
    State,
    channel_of,
    coming_slot_end,
    just_after,
    listens,
    note_use,
)

SHORTEST_WAIT = 1e-9  # in units of the time scale

sending_reward = inlined(rewards.sending_reward)


@inlined
def shown_time(state: State, time: float) -> float:
    """The instant that an observation at `time` shows: a slot never shows the next one."""
    return time - state.slack if state.timing == SLOTTED else time + state.slack


@subroutine
def start_episode(state: State, index: int, start: float) -> None:
    """Start env `index`'s next episode. A negative `start` lets the source pick the place."""
    env = state.envs[index]
    env.episode += 1
    if start < 0:
        start = paths.first_instant(state.source, env)
    env.now = env.tick_origin = env.start = start
    env.end = min(start + state.horizon, state.last_instant)
    env.channel = env.switches = env.steps = 0
    env.duration = 0.0
    env.ended = env.listened = False
    shown = shown_time(state, start)
    for channel in indices(0, state.n):
        paths.begin(state.source, env, channel, state.paths[index, channel], shown)
        note_use(state, index, channel, NEVER, state.gammas[channel])
    note_use(state, index, 0, start, state.paths[index, 0].good)


@inlined
def advance(state: State, index: int, action: int, wait: float) -> tuple[float, float, bool]:
    """Use a channel until the deadline, or until the agent learns something.

    `wait` is the deadline in timed mode. In event mode it skips the ticks that fall within it.
    Returns the good time less any penalty, the duration, and whether this was a switch.
    """
    index = unsigned(index)
    env = state.envs[index]
    now = env.now
    channel = channel_of(state, index, action)
    switched = channel != env.channel
    paths.arrive(state.source, state, index, channel)
    env.channel = channel
    env.tick_origin = pick(switched, now, env.tick_origin)

    if state.timing == SLOTTED:
        earned, end = _use_for_slot(state, index, channel, listens(state, action))
    else:
        earned, end = _use_until_news(state, index, channel, wait)

    if not state.partial:
        for other in indices(0, state.n):
            paths.catch_up(state, index, other, shown_time(state, end))
    elif not (state.raw and state.timing == SLOTTED):  # there nothing reads the note
        note_use(state, index, channel, end, state.paths[index, channel].good)
    end_step(state, env, end)
    return earned, end - now, switched


@inlined
def _use_for_slot(
    state: State, index: int, channel: int, only_listens: bool
) -> tuple[float, float]:
    """Returns what the slot earned, and when it ends."""
    env = state.envs[index]
    now = env.now
    end = slot_end(state, env)
    earned = paths.pass_slot(state.source, state, index, channel, end)
    env.listened = only_listens
    if state.penalty or only_listens:  # quicker in the many worlds with neither
        earned = pick(only_listens, 0.0, sending_reward(earned, end - now, state.penalty))
    return earned, end


@inlined
def _use_until_news(state: State, index: int, channel: int, wait: float) -> tuple[float, float]:
    """Returns the good time, and when the step ends: at a flip that is seen, or at the deadline."""
    env = state.envs[index]
    path = state.paths[index, channel]
    now = env.now
    paths.catch_up(state, index, channel, now + state.slack)

    news = path.next_flip
    if not state.partial:
        for other in indices(0, state.n):
            news = min(news, state.paths[index, other].next_flip)
    deadline = _deadline(state, env, wait)
    end = _clip_to_episode(state, env, news if news <= deadline + state.slack else deadline)
    if state.partial:  # a channel that is found bad is news at once
        was_unseen = state.last_used[index, channel] < now
        end = min(end, pick(was_unseen & (path.good == 0), now, math.inf))

    good_time = path.good * (end - now)
    if state.partial:
        paths.catch_up(state, index, channel, shown_time(state, end))
    return good_time, end


@inlined
def end_step(state: State, env: EnvRecord, end: float) -> None:
    if state.raw:
        env.duration = end - env.now
    env.now = end
    env.steps += 1
    env.ended = (end >= env.end) | (env.steps == state.max_steps)


@inlined
def slot_end(state: State, env: EnvRecord) -> float:
    end = max(env.start + coming_slot_end(env, state.dt), just_after(env.now))
    return _clip_to_episode(state, env, end)


@inlined
def _deadline(state: State, env: EnvRecord, wait: float) -> float:
    if state.timing == EVENT:
        deadline = _tick_after(state, env.tick_origin, env.now + wait)
    else:
        deadline = env.now + max(wait, SHORTEST_WAIT * state.time_scale)
    return max(deadline, just_after(env.now))


@inlined
def _tick_after(state: State, origin: float, time: float) -> float:
    # Counted from the origin each time, so that rounding errors do not add up.
    ticks = np.rint((time - origin) * state.tick_rate)
    nearest = origin + ticks * state.dt
    following = origin + (ticks + 1.0) * state.dt
    return following if nearest <= time + state.slack else nearest


@inlined
def _clip_to_episode(state: State, env: EnvRecord, time: float) -> float:
    return env.end if time >= env.end - state.end_slack else time


@inlined
def episode_time(state: State, env: EnvRecord) -> float:
    """Time since the episode began: at the horizon, exactly the horizon."""
    return state.horizon if env.now >= env.start + state.horizon else env.now - env.start


@inlined
def decode_time(code: float, time_scale: float) -> float:
    """The wait or age t that is written as t / (t + time_scale)."""
    return math.inf if code >= 1.0 else time_scale * code / (1.0 - code)


@inlined
def encode_time(time: float, time_scale: float) -> float:
    return 1.0 if time == math.inf else time / (time + time_scale)
