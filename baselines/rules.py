"""Each policy's rule, written once. `Policy` and the compiled evaluation both call these.

A rule sees the observation alone, through a TURN record. `baselines.policies` fills its table.
"""

import math

from baselines.turn import ROUNDING, age, age_code, belief, on_good_channel, other, table
from channel_env.core.dynamics import encode_time
from channel_env.core.jit import inlined
from channel_env.core.layout import Record
from channel_env.core.streams import uniform

# With a threshold of 0 and every channel just seen bad, look again after this share of T.
_POLL = 1e-3
_LONG_AGO = 1e30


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
def _most_promising(turn: Record, floored: bool) -> int:
    """The other channel with the highest belief, raised if `floored` to its table entry.

    Of beliefs that float32 cannot tell apart, the one unused the longest.
    """
    best, highest, oldest = 0, -1.0, -1.0
    for offset in range(1, turn.n):
        channel = other(turn, offset)
        chance = belief(turn, channel)
        chance = max(chance, table(turn, 0, channel)) if floored else chance
        older = age_code(turn, channel) > oldest
        if chance > highest * (1 - 2 * ROUNDING if older else 1 + 2 * ROUNDING):
            best, highest, oldest = channel, chance, age_code(turn, channel)
    return best


@inlined
def _youngest(turn: Record) -> int:
    """The channel last left. Its age is the time since the last switch."""
    best, lowest = 0, 2.0
    for channel in range(turn.n):
        if (channel != turn.current) & (age_code(turn, channel) < lowest):
            best, lowest = channel, age_code(turn, channel)
    return best


@inlined
def _switch_at_age(turn: Record, target: int, watched: int, threshold: float) -> None:
    """Go to `target` once `watched` is as old as the threshold."""
    if threshold == math.inf:
        return
    if age_code(turn, watched) < encode_time(threshold, turn.time_scale) * (1 - ROUNDING):
        turn.wait = threshold - age(turn, watched)
    elif belief(turn, target) > 0:
        turn.channel = target
    else:
        turn.wait = _POLL * turn.time_scale


def call_gapping(turn: Record) -> None:
    """Parameter: τ."""
    if not on_good_channel(turn):
        _switch_at_age(turn, _most_promising(turn, False), _youngest(turn), turn.parameter)


def cool_off(turn: Record) -> None:
    """Parameter: σ. Table: each channel's belief once it has cooled off."""
    if not on_good_channel(turn):
        target = _most_promising(turn, True)
        _switch_at_age(turn, target, target, turn.parameter)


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
    threshold = table(turn, 2 + row, column)
    _switch_at_age(turn, _most_promising(turn, False), _youngest(turn), threshold)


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
    (Liu and Zhao 2010, Theorem 5). p01 ≤ p11 are the chances after a bad and a good slot."""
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
