"""What a rule is given, and the means to read it. Everything here runs in compiled code."""

import math

import numpy as np

from channel_env.core.dynamics import decode_time
from channel_env.core.jit import inlined
from channel_env.core.layout import Pointer, Record, record_type
from channel_env.core.machine import call, float32s, float64s

# One decision. A rule answers by setting `channel` or `wait`; left alone, they mean "stay".
TURN = record_type(
    rule="i8",  # the address of the compiled rule
    n="i8",
    partial="?",
    time_scale="f8",
    dt="f8",
    parameter="f8",
    table="i8",  # the address of the policy's own numbers, in rows
    columns="i8",
    observation="i8",
    noise="u8",  # a fresh state for `streams.uniform`
    current="i8",
    channel="i8",
    wait="f8",  # when to decide again, if nothing is learnt before
    padding="(16,)i8",  # keeps the turns of two threads out of one cache line
)

ROUNDING = 4e-7  # a few float32 roundings, relative


@inlined
def decide(turn: Record, observation: Pointer, noise: np.uint64) -> None:
    """Apply the rule to the observation at this address."""
    one_hot, current = float32s(observation, turn.n), 0
    for channel in range(turn.n):
        current = channel if one_hot[channel] > 0.5 else current
    turn.observation, turn.noise = observation, noise
    turn.current = turn.channel = current
    turn.wait = math.inf
    call(turn.rule, turn)


@inlined
def belief(turn: Record, channel: int) -> float:
    return float(float32s(turn.observation, channel)[0])


@inlined
def on_good_channel(turn: Record) -> bool:
    return belief(turn, turn.current) > 0.5


@inlined
def age_code(turn: Record, channel: int) -> float:
    """The age as the observation writes it. It grows with the age."""
    return float(float32s(turn.observation, 2 * turn.n + channel)[0]) if turn.partial else 0.0


@inlined
def age(turn: Record, channel: int) -> float:
    return decode_time(age_code(turn, channel), turn.time_scale)


@inlined
def table(turn: Record, row: int, column: int) -> float:
    return float(float64s(turn.table, row * turn.columns + column)[0])


@inlined
def other(turn: Record, offset: int) -> int:
    """The channel `offset` places after the current one, round the circle."""
    channel = turn.current + offset
    return int(channel - turn.n if channel >= turn.n else channel)


@inlined
def after(turn: Record, channel: int) -> int:
    return (channel + 1) * (channel + 1 < turn.n)
