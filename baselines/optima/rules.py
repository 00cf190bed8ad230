"""The rules that play what the solvers for full observation and for equal channels found."""

import math

import numpy as np

from baselines import view
from baselines.optima.solvers import equal_channels, full_observation
from baselines.policy import RulePolicy
from baselines.view import Decision, View, last_left, stay, use, wait, where_to_listen
from channel_env.compiled import inlined
from channel_env.world import World

_LONG_AGO = 1e30


def by_values(
    seen: View,
    values: np.ndarray,
    classes: np.ndarray,
    strides: np.ndarray,
    entry: np.ndarray,
    listens: np.ndarray,
) -> Decision:
    """Under full observation, use the channel of the highest value, net of the cost."""
    counts = 0
    for channel in range(seen.n):
        counts += strides[channel] * int(seen.belief(channel) > 0.5)
    best = seen.current
    highest = values[classes[seen.current], int(seen.good), counts] + 1e-13
    for offset in range(1, seen.n):
        channel = seen.other(offset)
        kind = classes[channel]
        state = int(seen.belief(channel) > 0.5)
        value = values[kind, state, counts] - entry[kind, state]
        if value > highest:
            best, highest = channel, value
    return use(seen, best, listens)


def from_values(world: World, found: full_observation.Solution) -> RulePolicy:
    numbers = {
        "values": found.values,
        "classes": found.classes,
        "strides": found.strides,
        "entry": found.entry,
        "listens": where_to_listen(world),
    }
    return RulePolicy(by_values, world, numbers)


@inlined
def _grid_point(length: float, unit: float, step: float, points: int) -> int:
    return int(min(math.log1p(length / unit) / step + 0.5, points - 1))


def by_gaps(seen: View, gaps: np.ndarray, unit: float, step: float) -> Decision:
    """Call-gapping, with a gap that depends on the last two stays."""
    if seen.good:
        return stay(seen)
    first = second = third = _LONG_AGO  # the three lowest ages, in order
    for offset in range(1, seen.n):
        age = seen.age(seen.other(offset))
        third = min(third, max(second, age))
        second = min(second, max(first, age))
        first = min(first, age)
    last_stay = _grid_point(second - first, unit, step, gaps.shape[0])
    stay_before = _grid_point(third - second, unit, step, gaps.shape[1])
    gap = view.time_until(seen, last_left(seen), gaps[last_stay, stay_before])
    if gap > 0:
        return wait(seen, gap)
    return view.try_channel(seen, view.most_promising(seen, None))


def from_gaps(world: World, found: equal_channels.Solution) -> RulePolicy:
    rate = world.channels.recovery_rates[0]
    numbers = {"gaps": found.thresholds / rate, "unit": found.unit / rate, "step": found.step}
    policy = RulePolicy(by_gaps, world, numbers, predictable=True)
    policy.name = "policy iteration"
    return policy
