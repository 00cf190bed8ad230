"""Each policy's rule, written once. `Policy` and the compiled evaluation both call these.

A rule sees the observation alone, through a TURN record. `baselines.policies` fills its table.
"""

import math

import numpy as np

from baselines.turn import ROUNDING, after, age, age_code, belief, on_good_channel, other, table
from channel_env.core.dynamics import decode_time, encode_time
from channel_env.core.jit import inlined
from channel_env.core.layout import Record
from channel_env.core.machine import bits_of
from channel_env.core.streams import uniform

# With a threshold of 0 and every channel just seen bad, look again after this share of T.
_POLL = 1e-3
_LONG_AGO = 1e30
_PLACE_BITS = 2**29 - 1  # those of a float64 that a float32 leaves at 0


def stay(turn: Record) -> None:
    """Table: each channel's γ."""
    for channel in range(turn.n):
        if table(turn, 0, channel) > table(turn, 0, turn.channel):
            turn.channel = channel


def random(turn: Record) -> None:
    turn.channel = int(uniform(turn.noise) * turn.n)
    turn.wait = turn.dt


def switch_to_good(turn: Record) -> None:
    """Table: each channel's mean good spell."""
    if on_good_channel(turn):
        return
    longest = 0.0
    for offset in range(1, turn.n):
        channel = other(turn, offset)
        if belief(turn, channel) * table(turn, 0, channel) > longest:
            turn.channel, longest = channel, table(turn, 0, channel)


def whittle(turn: Record) -> None:
    """Table: each channel's index, in row 2x + u. A tie keeps the channel."""
    highest = table(turn, 2 * on_good_channel(turn) + 1, turn.current)
    for offset in range(1, turn.n):
        channel = other(turn, offset)
        index = table(turn, 2 * (belief(turn, channel) > 0.5), channel)
        if index > highest:
            turn.channel, highest = channel, index


@inlined
def _promise(turn: Record, channel: int, floored: bool) -> float:
    chance = belief(turn, channel)
    return max(chance, table(turn, 0, channel)) if floored else chance


@inlined
def _most_promising(turn: Record, floored: bool) -> int:
    """The other channel with the highest belief, raised if `floored` to its table entry.

    Of beliefs that float32 cannot tell apart, the oldest, and then the next round the circle.
    """
    # Loops that count by hand are left as they are. The compiler's long forms of them are slower.
    highest, channel = 0.0, other(turn, 1)
    while channel != turn.current:
        highest = max(highest, _promise(turn, channel, floored))
        channel = after(turn, channel)
    # An age's lowest bits are free to hold the place, so one maximum finds both without a branch.
    best, place, channel = np.int64(1), turn.n - 1, other(turn, 1)
    while channel != turn.current:
        rank = np.int64(bits_of(age_code(turn, channel))) + place
        best = max(best, rank * (_promise(turn, channel, floored) >= highest * (1 - 2 * ROUNDING)))
        place, channel = place - 1, after(turn, channel)
    return other(turn, turn.n - (best & _PLACE_BITS))


@inlined
def _time_since_switch(turn: Record) -> float:
    """As an age code: that of the channel last left."""
    lowest = 1.0
    for channel in range(turn.n):
        lowest = min(lowest, age_code(turn, channel) + (channel == turn.current))
    return lowest


@inlined
def _has_reached(turn: Record, code: float, threshold: float) -> bool:
    """Whether an age has reached the threshold. If not, wait until it does."""
    if code < encode_time(threshold, turn.time_scale) * (1 - ROUNDING):
        turn.wait = threshold - decode_time(code, turn.time_scale)
        return False
    return True


@inlined
def _try(turn: Record, target: int) -> None:
    if belief(turn, target) > 0:
        turn.channel = target
    else:
        turn.wait = _POLL * turn.time_scale


def call_gapping(turn: Record) -> None:
    """Parameter: τ."""
    if not on_good_channel(turn) and _has_reached(turn, _time_since_switch(turn), turn.parameter):
        _try(turn, _most_promising(turn, False))


def cool_off(turn: Record) -> None:
    """Parameter: σ. Table: each channel's belief once it has cooled off."""
    if not on_good_channel(turn):
        target = _most_promising(turn, True)
        if _has_reached(turn, age_code(turn, target), turn.parameter):
            _try(turn, target)


@inlined
def _grid_point(turn: Record, stay_length: float) -> int:
    return int(min(math.log1p(stay_length / table(turn, 0, 0)) / turn.parameter + 0.5, 1e9))


def optimal(turn: Record) -> None:
    """Parameter: the grid's step. Table: its unit and its last point, then the thresholds."""
    if on_good_channel(turn):
        return
    first = second = third = _LONG_AGO
    for offset in range(1, turn.n):
        value = age(turn, other(turn, offset))
        first, value = min(first, value), max(first, value)
        second, value = min(second, value), max(second, value)
        third = min(third, value)
    last = int(table(turn, 1, 0))
    row = min(_grid_point(turn, second - first), last) if turn.n > 2 else 0
    column = min(_grid_point(turn, third - second), turn.columns - 1)
    if _has_reached(turn, _time_since_switch(turn), table(turn, 2 + row, column)):
        _try(turn, _most_promising(turn, False))


@inlined
def _line(turn: Record, row: int, channel: int) -> float:
    return table(turn, row, channel) + table(turn, row + 1, channel) * belief(turn, channel)


def myopic(turn: Record) -> None:
    """Parameter: the cost. Table: two straight lines in the belief, as intercept and slope. One
    gives the chance of being good in the coming step, the other the good time in the look-ahead.
    """
    best = turn.current
    for offset in range(1, turn.n):
        channel = other(turn, offset)
        lead = _line(turn, 0, channel) - _line(turn, 0, best)
        if lead > 0 or (lead == 0 and _line(turn, 2, channel) > _line(turn, 2, best)):
            best = channel
    if _line(turn, 2, best) - _line(turn, 2, turn.current) > turn.parameter:
        turn.channel = best
    if turn.partial and belief(turn, turn.channel) == 0:
        turn.wait = turn.dt


@inlined
def liu_zhao_index(chance: float, p01: float, p11: float) -> float:
    """The average-reward Whittle index of a channel that is good in the next slot with `chance`
    (Liu and Zhao 2010). p01 ≤ p11 are the chances after a bad and a good slot."""
    if chance <= p01 or chance >= p11:
        return chance
    memory = p11 - p01
    gamma = p01 / (1 - memory)
    if chance >= gamma:
        return chance / (1 - p11 + chance)
    slots = math.floor(math.log((gamma - chance) / (gamma - p01)) / math.log(memory)) + 1.0
    rested = gamma - (gamma - p01) * memory**slots
    drift = chance - (p01 + memory * chance)
    return (drift * (slots + 1) + rested) / (1 - p11 + drift * slots + rested)


def belief_whittle(turn: Record) -> None:
    """Table: p01, and p11 − p01. A tie keeps the channel."""
    highest = -1.0
    for offset in range(turn.n):
        channel = other(turn, offset)
        p01 = table(turn, 0, channel)
        index = liu_zhao_index(_line(turn, 0, channel), p01, p01 + table(turn, 1, channel))
        if index > highest:
            turn.channel, highest = channel, index
