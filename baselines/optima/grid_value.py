"""What the belief grid's policy earns on Gilbert–Elliott channels, from its Bellman residuals."""

from typing import NamedTuple

import numpy as np

from baselines.optima import estimates
from baselines.optima.bracket import Problem
from baselines.optima.grid_policy import Knowledge, Numbering, channel_at, numbering_of, state_of
from baselines.optima.solvers.partial_observation import STAY, Solution
from channel_env.compiled import kernel, sending_reward, skip, uniform

_WORK_PER_CHANNEL = 12.0  # in a slot


class _Model(NamedTuple):
    """The world and its solution, with rewards per unit of time."""

    grid: Numbering
    actions: np.ndarray  # [state, whether the channel in use was good]
    values: np.ndarray  # the same
    p01: np.ndarray
    p11: np.ndarray
    penalty: float
    cost: float


def estimate(problem: Problem, found: Solution, work: float) -> estimates.Estimate:
    world = problem.world
    p01, p11 = world.channels.laws
    model = _Model(
        grid=numbering_of(found),
        actions=found.actions[0],
        values=found.values / world.dt,
        p01=p01,
        p11=p11,
        penalty=world.penalty or 0.0,
        cost=world.switch_cost / world.dt,
    )

    def run(key: np.uint64, warm_up: int, slots: int, limit: float) -> tuple[float, float]:
        needed = _WORK_PER_CHANNEL * world.n * (warm_up + slots)
        if needed > limit:
            return np.nan, 0.0
        beliefs = np.array(world.gammas)
        ages = np.zeros(world.n)  # channels with equal beliefs are alike, so any order will do
        return _mean_residual(model, beliefs, ages, key, warm_up, slots), needed

    runs = [run for _ in range(estimates.RESIDUAL_RUNS)]
    return estimates.from_residuals(runs, problem, work)


@kernel
def _mean_residual(
    model: _Model, beliefs: np.ndarray, ages: np.ndarray, key: np.uint64, warm_up: int, slots: int
) -> float:
    """Play from a bad channel 0. Each slot's state is drawn from the belief."""
    values = model.values
    current = 0
    good = 0
    beliefs[0] = 0.0
    state = state_of(model.grid, Knowledge(beliefs, ages, current))
    total = 0.0
    for slot in range(warm_up + slots):
        before = values[state, good]
        place = model.actions[state, good]
        current = channel_at(model.grid, Knowledge(beliefs, ages, current), place)
        for channel in range(len(beliefs)):
            memory = model.p11[channel] - model.p01[channel]
            beliefs[channel] = model.p01[channel] + memory * beliefs[channel]
        state = state_of(model.grid, Knowledge(beliefs, ages, current))

        chance = beliefs[current]
        sending = sending_reward(chance, 1.0, model.penalty)
        reward = max(sending, 0.0) if place == STAY else sending - model.cost  # it may listen
        after = values[state, 0] + chance * (values[state, 1] - values[state, 0])
        if slot >= warm_up:
            total += reward + after - before
        good = int(uniform(skip(key, slot)) < chance)
        beliefs[current] = good
    return total / slots
