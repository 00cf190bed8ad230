"""Point-based value iteration (PBVI): a POMDP's alpha vectors, backed up at a sample of beliefs.

The sample comes from playing the last policy with some exploration. There is no discount, so an
iteration takes a partial step, and then takes a constant off all vectors.
"""

import math

import numpy as np

from baselines.optima.solvers import pomdp
from baselines.optima.solvers.iteration import PARTIAL_STEP
from baselines.optima.solvers.pomdp import (
    Pomdp,
    future_of,
    holds,
    look_ahead,
    parts_of,
    take_best,
    update,
)
from channel_env.compiled import inlined, kernel, skip, substream, uniform

_ITERATIONS = 100
_EXPLORATION = 0.15  # the share of random actions
_SMOOTHING = 1e-6
_RUNS = 16
_SAMPLES_PER_POINT = 16
_KEY = np.uint64(0x5EED)


def improve(model: Pomdp, alphas: np.ndarray, width: int) -> tuple[np.ndarray, float]:
    """At most `width` vectors for each placement, and the work that they took."""
    points, work = _sample(model, alphas, width)
    alphas = np.ascontiguousarray(alphas[..., np.resize(np.arange(alphas.shape[2]), width)])
    memory = pomdp.new_memory(model, alphas)
    new = np.empty_like(alphas)
    for _ in range(_ITERATIONS):
        work += _back_up(model, alphas, points, memory, new)
        alphas = new - new[0, :, 0].max()  # only their differences matter
    # Many points share a vector, and each one kept slows the policy down.
    kept = [np.unique(own.round(4), axis=1, return_index=True)[1] for own in alphas]
    width = max(map(len, kept))
    vectors = [own[:, np.resize(some, width)] for own, some in zip(alphas, kept, strict=True)]
    return np.ascontiguousarray(vectors), work


def work_of(model: Pomdp, width: int) -> float:
    """What `improve` takes, roughly."""
    moves = len(model.chances)
    count = len(model.placements)
    backup = pomdp.work_of(model, width, moves, len(model.steady)) * (1 + 2 / count) + moves
    return (_ITERATIONS + _SAMPLES_PER_POINT) * count * width * backup


def _sample(model: Pomdp, alphas: np.ndarray, width: int) -> tuple[np.ndarray, float]:
    """Distinct beliefs, indexed [placement, point, state]. A likely one is more often there."""
    slots = len(alphas) * width * _SAMPLES_PER_POINT // _RUNS
    beliefs = np.empty((_RUNS * slots, len(model.steady)))
    placements = np.empty(len(beliefs), np.int64)
    memory = pomdp.new_memory(model, alphas)
    work = _explore(model, alphas, memory, first_states(model, _RUNS)[0], beliefs, placements)
    order = np.random.default_rng(0).permutation(len(beliefs))
    points = []
    for placement in range(len(alphas)):
        own = order if len(model.labels) == 1 else order[placements[order] == placement]
        found = np.vstack([beliefs[own], model.steady])
        distinct = np.sort(np.unique(found.round(2), axis=0, return_index=True)[1])
        points.append(found[np.resize(distinct, width)])
    # So that a backup chooses a vector also after what cannot be seen at the point itself.
    return np.array(points) * (1 - _SMOOTHING) + _SMOOTHING / len(model.steady), work


def first_states(model: Pomdp, runs: int) -> tuple[np.ndarray, np.ndarray]:
    """Where runs start, with importance weights, so that a rare and lasting regime is met."""
    recurrent = model.steady > 0
    mixture = (model.steady + recurrent / recurrent.sum()) / 2
    states = np.searchsorted(mixture.cumsum(), (np.arange(runs) + 0.5) / runs)
    return states, model.steady[states] / mixture[states]


@inlined
def _play(model: Pomdp, memory: pomdp.Memory, placement: int, state: int, draw: float) -> int:
    """Move the chain on from `state`, and update the belief by what is then seen."""
    move = model.starts[state]
    while draw > model.chances[move] and move < model.starts[state + 1] - 1:
        draw -= model.chances[move]
        move += 1
    seen = model.good[model.targets[move]]
    first, last = (placement, placement + 1) if len(model.labels) > 1 else (0, len(seen))
    update(model, memory, first, seen[first:last])
    return int(model.targets[move])


@inlined
def _value(alphas: np.ndarray, memory: pomdp.Memory, placement: int) -> tuple[int, float]:
    """The best vector at the belief, and its value."""
    scores = memory.scores[: alphas.shape[2]]
    for state in range(len(memory.posterior)):
        chance = memory.posterior[state]
        if chance > 0:
            for vector in range(len(scores)):
                scores[vector] += chance * alphas[placement, state, vector]
    return take_best(scores, len(scores))


@inlined
def _believe(memory: pomdp.Memory, belief: np.ndarray) -> None:
    for state in range(len(belief)):
        memory.posterior[state] = belief[state]


@kernel
def _explore(
    model: Pomdp,
    alphas: np.ndarray,
    cells: np.ndarray,
    starts: np.ndarray,
    beliefs: np.ndarray,
    placements: np.ndarray,
) -> float:
    memory = parts_of(model, cells)
    slots = len(beliefs) // len(starts)
    now = 0
    hidden = 0
    total = 0.0
    for row in range(len(beliefs)):
        stream = substream(_KEY, row)
        if row % slots == 0:
            _believe(memory, model.steady)
            hidden = starts[row // slots]
        now, _, work = look_ahead(model, alphas, memory, now)
        draw = uniform(stream) / _EXPLORATION
        if draw < 1:
            now = int(draw * len(alphas))
        hidden = _play(model, memory, now, hidden, uniform(skip(stream, 1)))
        placements[row] = now
        total += work
        for state in range(len(model.steady)):
            beliefs[row, state] = memory.posterior[state]
    return total


@kernel
def _back_up(
    model: Pomdp, alphas: np.ndarray, points: np.ndarray, cells: np.ndarray, new: np.ndarray
) -> float:
    memory = parts_of(model, cells)
    total = 0.0
    for now in range(len(points)):
        for point in range(points.shape[1]):
            _believe(memory, points[now, point])
            old = _value(alphas, memory, now)[0]
            best, _, work = look_ahead(model, alphas, memory, now)
            future_of(model, alphas, memory, best)
            labels = model.labels[min(best, len(model.labels) - 1)]
            total += work * (1 + 2 / len(alphas)) + len(model.chances)
            for state in range(len(labels)):
                value = 0.0
                for channel in model.placements[best]:
                    if not holds(model, now, channel):
                        value += model.sending[state, channel] - model.cost
                    elif memory.sending[channel] >= 0:
                        value += model.sending[state, channel]
                for move in range(model.starts[state], model.starts[state + 1]):
                    target = model.targets[move]
                    pick = int(memory.picks[labels[target]])
                    value += model.chances[move] * alphas[best, target, pick]
                before = alphas[now, state, old]
                new[now, state, point] = PARTIAL_STEP * value + (1 - PARTIAL_STEP) * before
    return total


def residuals(
    model: Pomdp,
    alphas: np.ndarray,
    gains: np.ndarray,
    state: int,
    key: np.uint64,
    warm_up: int,
    slots: int,
    limit: float,
) -> tuple[float, float]:
    """A run from `state`, for `estimates.from_residuals`.

    `gains` is any function of the state, and serves as a control variate for slow regimes.
    """
    controls = gains - math.fsum(model.steady * gains)
    memory = pomdp.new_memory(model, alphas)
    return _residuals(model, alphas, memory, controls, state, key, warm_up, slots, limit)


@kernel
def _residuals(
    model: Pomdp,
    alphas: np.ndarray,
    cells: np.ndarray,
    controls: np.ndarray,
    state: int,
    key: np.uint64,
    warm_up: int,
    slots: int,
    limit: float,
) -> tuple[float, float]:
    memory = parts_of(model, cells)
    now = 0
    total = 0.0
    spent = 0.0
    for slot in range(warm_up + slots):
        before = _value(alphas, memory, now)[1]
        now, after, work = look_ahead(model, alphas, memory, now)
        if slot >= warm_up:
            total += after - before - controls[state]
        state = _play(model, memory, now, state, uniform(skip(key, slot)))
        spent += work * (1 + 1 / len(alphas)) + 2 * len(controls)
        if spent > limit:
            return np.nan, spent
    return total / slots, spent
