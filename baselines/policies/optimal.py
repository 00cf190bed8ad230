"""Call-gapping with a gap that depends on the last two stays, as `partial_optimum` finds it."""

import math
from typing import Any

import numpy as np

from baselines import analytic, tuning
from baselines.policies.cool_off import COOL_OFF
from baselines.policies.whittle import WHITTLE
from baselines.policy import Baseline
from baselines.solvers import call_gapping, partial_optimum
from baselines.view import (
    Decision,
    View,
    last_left,
    most_promising,
    stay,
    time_until,
    try_channel,
    wait,
)
from channel_env.compiled import inlined
from channel_env.world import World

_LONG_AGO = 1e30


@inlined
def _grid_point(length: float, unit: float, step: float, points: int) -> int:
    return int(min(math.log1p(length / unit) / step + 0.5, points - 1))


def optimal(seen: View, gaps: np.ndarray, unit: float, step: float) -> Decision:
    if seen.good:
        return stay(seen)
    first = second = third = _LONG_AGO
    for offset in range(1, seen.n):
        age = seen.age(seen.other(offset))
        first, age = min(first, age), max(first, age)
        second, age = min(second, age), max(second, age)
        third = min(third, age)
    last_stay = _grid_point(second - first, unit, step, gaps.shape[0])
    stay_before = _grid_point(third - second, unit, step, gaps.shape[1])
    gap = time_until(seen, last_left(seen), gaps[last_stay, stay_before])
    return wait(seen, gap) if gap > 0 else try_channel(seen, most_promising(seen, None))


def prepare(world: World) -> Any:
    rate = world.recovery_rates[0]
    gamma, cost = world.gammas[0], world.switch_cost * rate
    if not world.partial:
        return WHITTLE(world)  # Proposition 1
    if call_gapping.needs_no_search(world.n_channels, gamma, cost):
        return COOL_OFF(world, call_gapping.best_gap(world.n_channels, gamma, cost))
    solution = partial_optimum.solve(world.n, gamma, cost)
    return {"gaps": solution.thresholds / rate, "unit": solution.unit / rate, "step": solution.step}


def obstacle(world: World) -> str | None:
    if tuning.paper_units(world) is None:
        return "optimal needs equal channels that follow the model, not unequal or recorded ones"
    if world.partial and not analytic.has_optimum(world.n_channels):
        return analytic.past_optimum_limit(world.n_channels)
    return None


OPTIMAL = Baseline(optimal, prepare, obstacle=obstacle, predictable=lambda world: True, place=9)
