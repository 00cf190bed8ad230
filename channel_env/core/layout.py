"""The records that hold a batch of envs, as compiled code sees them."""

import collections
from typing import Any

import numpy as np

from channel_env.core.machine import accessor, pinner, reader

Record = Any  # one element of a structured array, by reference
Pointer = Any

EVENT, TIMED, SLOTTED = range(3)
NEVER = -1e30  # when an unused channel was last in use


def record_type(**fields: Any) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


# What all envs of a batch share. The last group holds the addresses of the other arrays.
SETTINGS = record_type(
    num_envs="i8",
    n="i8",
    padded_n="i8",  # n rounded up to whole SIMD registers
    observation_size="i8",
    partial="?",
    fresh="?",  # n = ∞
    replay="?",
    usual="?",  # partial observation, event timing, and finitely many modelled channels
    timing="i8",
    dt="f8",
    tick_rate="f8",
    horizon="f8",
    max_steps="i8",
    switch_cost="f8",
    time_scale="f8",
    slack="f8",  # recorded times this close together are one instant
    end_slack="f8",
    trace_end="f8",
    n_starts="i8",
    envs="i8",
    paths="i8",
    last_used="i8",
    last_state="i8",
    laws="i8",
    gammas="i8",
    forgetting_rates="i8",
    channel_numbers="i8",
    flips="i8",
    starts="i8",
)

ENV = record_type(
    now="f8",
    tick_origin="f8",
    start="f8",
    end="f8",
    seed="u8",
    episode="u4",
    switches="u4",  # counted only for n = ∞, where it numbers the fresh channels
    steps="i8",
    channel="i4",
    ended="?",
)

# How far one channel of one env has been followed.
PATH = record_type(
    next_flip="f8",
    stream="u8",  # the random generator's state, or in a replay the index of the next flip
    next_refresh="f8",
    good="i8",
)

# Where one channel's flips come from: the model's rates, or a slice of the recorded flips.
LAW = record_type(
    gamma="f8",
    mean_bad="f8",
    mean_good="f8",
    refresh_gap="f8",
    first_flip="i8",
    last_flip="i8",
    starts_good="i8",
)

Settings = collections.namedtuple("Settings", SETTINGS.names)  # type: ignore[misc, arg-type]
read_settings = reader(SETTINGS, Settings)
# The same rules compile to shorter code for the usual world, as the other modes drop out.
as_usual = pinner(partial=True, timing=EVENT, fresh=False, replay=False, slack=0.0)
env_at = accessor(ENV)
path_at = accessor(PATH)
law_at = accessor(LAW)
