"""The compiled entry points that the envs call. `handle` is the address of a SETTINGS record."""

from typing import Any

import numpy as np

from channel_env.core import paths
from channel_env.core.dynamics import advance, decode_time, episode_time, shown_time, start_episode
from channel_env.core.jit import brief_kernel, inlined, kernel, subroutine
from channel_env.core.layout import TIMED, Record, as_usual, env_at, path_at, read_settings
from channel_env.core.machine import BLOCK, accessor, flags, float32s, float64s, int64s
from channel_env.core.observation import observe

Array = np.ndarray[Any, Any]

# The addresses of one vector step's inputs and outputs, and the envs to step.
JOB = np.dtype(
    [
        (name, "i8")
        for name in (
            "handle",
            "channels",
            "waits",
            "observations",
            "numbers",
            "marks",
            "low",
            "high",
        )
    ]
)
job_at = accessor(JOB)

# The rows of a step's two output arrays. The masks are those of Gymnasium's vector infos.
REWARD, TIME, DURATION = range(3)
TERMINATED, TRUNCATED, SWITCHED, FIRST_MASK, N_MARKS = 0, 1, 2, 3, 6


@inlined
def _step(settings: Record, index: int, channel: int, code: float) -> tuple[float, float, bool]:
    wait = decode_time(code, settings.time_scale) if settings.timing == TIMED else 0.0
    good_time, duration, switched = advance(settings, index, channel, wait)
    return good_time - settings.switch_cost * switched, duration, switched


@brief_kernel
def step_one(
    handle: int, channel: int, wait_code: float, observation: Array
) -> tuple[float, float, float, bool, bool]:
    """Step a batch of one. Returns reward, time, duration, switched and truncated."""
    settings = read_settings(handle)
    reward, duration, switched = _step(settings, 0, channel, wait_code)
    observe(settings, 0, float32s(observation.ctypes.data, 0))
    env = env_at(settings.envs, 0)
    return reward, episode_time(settings, env), duration, switched, env.ended


@subroutine
def run_job(job: Record) -> None:
    """Step some envs of a batch. One whose episode has ended starts the next instead."""
    settings = read_settings(job.handle)
    for low in range(job.low, job.high, BLOCK):
        high = min(low + BLOCK, job.high)
        if settings.usual:
            _run_block(as_usual(settings), job, low, high)
        else:
            _run_block(settings, job, low, high)


@inlined
def _run_block(settings: Record, job: Record, low: int, high: int) -> None:
    count, timed = settings.num_envs, settings.timing == TIMED
    channels, waits = int64s(job.channels, 0), float64s(job.waits, 0)
    numbers, marks = float64s(job.numbers, 0), flags(job.marks, 0)
    paths.catch_up_block(settings, channels, low, high)
    for index in range(low, high):
        env = env_at(settings.envs, index)
        if env.ended:
            start_episode(settings, index, -1.0)
            reward, duration, switched = 0.0, 0.0, False
        else:
            code = waits[index] if timed else 0.0
            reward, duration, switched = _step(settings, index, channels[index], code)
        numbers[REWARD * count + index] = reward
        numbers[TIME * count + index] = episode_time(settings, env)
        numbers[DURATION * count + index] = duration
        marks[TRUNCATED * count + index] = env.ended
        marks[SWITCHED * count + index] = switched
    # A loop of its own has no branch to mispredict, so many envs' beliefs overlap.
    for index in range(low, high):
        observe(settings, index, float32s(job.observations, index * settings.observation_size))


@inlined
def actions_are_valid(settings: Record, channels: Array, waits: Array) -> bool:
    valid = True
    for index in range(channels.size):
        valid &= (channels[index] >= 0) & (channels[index] < settings.n)
    for index in range(waits.size):
        valid &= (waits[index] >= 0.0) & (waits[index] <= 1.0)
    return valid


@inlined
def write_constant_marks(marks: Array) -> None:
    count, cells = marks.shape[1], flags(marks.ctypes.data, 0)
    for index in range(count):
        cells[TERMINATED * count + index] = False
    for index in range(FIRST_MASK * count, N_MARKS * count):
        cells[index] = True


@kernel
def reset(handle: int, indices: Array, start: float) -> None:
    settings = read_settings(handle)
    for index in indices:
        start_episode(settings, index, start)


@kernel
def observe_some(handle: int, indices: Array, observations: Array) -> None:
    settings = read_settings(handle)
    for index in indices:
        out = float32s(observations.ctypes.data, index * settings.observation_size)
        observe(settings, index, out)


@kernel
def true_states(handle: int, spare_env: Array, spare_path: Array, states: Array) -> None:
    """Every channel's state now. Paths are followed in spare records, so nothing changes."""
    settings = read_settings(handle)
    path = spare_path[0]
    for index in range(settings.num_envs):
        env = env_at(settings.envs, index)
        for channel in range(settings.n):
            spare_path[0] = path_at(settings.paths, index * settings.n + channel)
            if settings.fresh and channel != env.channel:
                spare_env[0] = env
                spare_env[0].switches += 1
                paths.begin(settings, spare_env[0], channel, path, env.now)
            else:
                paths.catch_up(settings, env, channel, path, shown_time(settings, env.now))
            states[index, channel] = path.good


@kernel
def list_flips(
    handle: int, env: Array, channel: int, span: Array, spare_path: Array, flips: Array
) -> tuple[int, int]:
    """Follow anew a path that began at span[0], and list its flips from span[1] to span[2].

    Returns its state at span[1] and the number of flips written.
    """
    settings = read_settings(handle)
    path = spare_path[0]
    paths.begin(settings, env[0], channel, path, span[0])
    paths.catch_up(settings, env[0], channel, path, span[1])
    state, count = path.good, 0
    while path.next_flip < span[2] and count < flips.size:
        flips[count] = path.next_flip
        paths.flip(settings, env[0], channel, path)
        count += 1
    return state, count
