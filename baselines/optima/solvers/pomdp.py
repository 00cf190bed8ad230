"""Channels that follow one Markov chain, as a partially observed Markov decision process (POMDP).

An action is a placement: a channel for each user, all different, which loses nothing. A user who
moves must send, and one who stays may listen. A belief is about the state of the slot just ended,
and rewards are per unit of time.

A value function is a set of alpha vectors for each placement, indexed [placement, state, vector].
Its value at a belief is the largest of their products with that belief.
"""

from __future__ import annotations

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy

from channel_env.compiled import indices, inlined
from channel_env.world import World

_MOST_ENTRIES = 3e7  # of a table, with several users
_TIE = 1e-12


class Pomdp(NamedTuple):
    starts: np.ndarray  # these three are the sparse transition matrix
    targets: np.ndarray
    chances: np.ndarray
    steady: np.ndarray
    good: np.ndarray  # [state, channel]
    sending: np.ndarray  # [state, channel]: the mean reward of sending in the slot after the state
    placements: np.ndarray  # [placement, user]
    overlapping: np.ndarray  # [placement]: those that share a channel with it, and itself first
    labels: np.ndarray  # [placement, state]: the observation, as a number. One row if all are alike
    n_labels: int
    cost: float  # of a switch


def fits(world: World, states: float) -> bool:
    """Whether the tables for so many states can be held."""
    count = math.comb(world.n, min(world.users, world.n))
    for_each_placement = states * world.users
    if world.users > 1:  # `overlapping` is worked out from all pairs
        for_each_placement = max(for_each_placement, count * world.n)
    return count <= _MOST_ENTRIES / for_each_placement


def of_chain(world: World) -> Pomdp:
    chain = world.arguments()["chain"]
    sending = chain.moves @ world.sending_reward(chain.good)
    return _build(world, chain.moves, chain.steady_state.copy(), chain.good.copy(), sending)


def of_independent(world: World) -> Pomdp:
    """The product chain, of 2ⁿ states."""
    channels = world.channels
    good = np.array(list(itertools.product((0, 1), repeat=world.n)))
    coming = channels.belief(world.dt, good, *channels.laws)
    moves = functools.reduce(
        np.multiply,
        (np.where(good[:, k], p[:, None], 1 - p[:, None]) for k, p in enumerate(coming.T)),
    )
    steady = np.where(good, world.gammas, np.subtract(1, world.gammas)).prod(axis=1)
    shares = np.maximum(channels.good_time(world.dt, good, *channels.laws) / world.dt, 0)
    sending = world.sending_reward(shares)
    return _build(world, scipy.sparse.csr_array(moves), steady, good.astype(np.int8), sending)


def _build(
    world: World,
    moves: scipy.sparse.csr_array,
    steady: np.ndarray,
    good: np.ndarray,
    sending: np.ndarray,
) -> Pomdp:
    placements = np.array(list(itertools.combinations(range(world.n), min(world.users, world.n))))
    overlapping = np.arange(len(placements))[:, None]
    if world.users > 1:
        used = (placements[..., None] == np.arange(world.n)).sum(axis=1)
        shared = used @ used.T
        overlapping = np.argsort(-shared, axis=1, kind="stable")[:, : np.count_nonzero(shared[0])]
    views = (good[:, own] for own in placements) if world.partial else [good]
    labels = np.array([_labels(seen) for seen in views])
    if (labels == labels[0]).all():
        labels = labels[:1]
    return Pomdp(
        starts=moves.indptr.astype(int),
        targets=moves.indices.astype(int),
        chances=moves.data,
        steady=steady,
        good=np.ascontiguousarray(good),
        sending=np.ascontiguousarray(sending),
        placements=placements,
        overlapping=np.ascontiguousarray(overlapping),
        labels=labels.astype(np.int32),
        n_labels=int(labels.max()) + 1,
        cost=world.switch_cost / world.dt,
    )


def _labels(seen: np.ndarray) -> np.ndarray:
    """A number for each distinct row. Channels that are each other's opposite get the same ones."""
    bits = np.packbits(np.ascontiguousarray(seen != seen[0]), axis=1)
    return np.unique(bits.view(f"V{bits.shape[1]}").ravel(), return_inverse=True)[1]


def transitions(model: Pomdp) -> scipy.sparse.csr_array:
    states = len(model.steady)
    return scipy.sparse.csr_array((model.chances, model.targets, model.starts), (states, states))


@inlined
def holds(model: Pomdp, placement: int, channel: int) -> bool:
    found = False
    for own in model.placements[placement]:
        found |= own == channel
    return found


@inlined
def best_move(
    model: Pomdp, future: np.ndarray, sending: np.ndarray, mass: float
) -> tuple[int, float]:
    """The best placement and its value, if every user had to pay for a switch.

    `future` is each placement's value after the slot, and `sending` each channel's reward in it.
    Both may be scaled by a probability, `mass`.
    """
    best, highest = 0, -math.inf
    for placement in range(len(future)):
        value = future[placement]
        for channel in model.placements[placement]:
            value += sending[channel] - model.cost * mass
        if value > highest:
            best, highest = placement, value
    return best, highest


@inlined
def best_from(
    model: Pomdp,
    now: int,
    future: np.ndarray,
    sending: np.ndarray,
    mass: float,
    moved: tuple[int, float],
) -> tuple[int, float]:
    """The best placement after `now` and its value, given `best_move`. A tie keeps the channels."""
    best, highest = now, -math.inf
    for placement in model.overlapping[now]:
        value = future[placement]
        for channel in model.placements[placement]:
            kept = holds(model, now, channel)
            value += max(sending[channel], 0.0) if kept else sending[channel] - model.cost * mass
        if value > highest + _TIE * mass:
            best, highest = placement, value
    return moved if moved[1] > highest + _TIE * mass else (best, highest)


class Memory(NamedTuple):
    """A belief, and what `look_ahead` derives from it. These are parts of one array."""

    posterior: np.ndarray
    coming: np.ndarray  # the belief about the coming slot
    support: np.ndarray  # the states that it allows, as floats
    support_size: np.ndarray  # one number: how many those are
    sending: np.ndarray  # [channel]
    future: np.ndarray  # [placement]
    picks: np.ndarray  # [label]: the best vector after that observation
    masses: np.ndarray  # [label]; zeros between two uses, as is the next
    scores: np.ndarray  # [label · vector]


def new_memory(model: Pomdp, alphas: np.ndarray) -> np.ndarray:
    """Before the first observation."""
    states, n = model.good.shape
    size = 3 * states + 1 + n + len(alphas) + model.n_labels * (2 + alphas.shape[2])
    memory = np.zeros(size)
    memory[: 2 * states] = np.tile(model.steady, 2)
    return memory


@inlined
def parts_of(model: Pomdp, memory: np.ndarray) -> Memory:
    states, n = model.good.shape
    labels = model.n_labels
    by_channel = 3 * states + 1  # where the parts with an entry for each channel begin
    by_label = by_channel + n + len(model.placements)
    return Memory(
        posterior=memory[:states],
        coming=memory[states : 2 * states],
        support=memory[2 * states : 3 * states],
        support_size=memory[3 * states : by_channel],
        sending=memory[by_channel : by_channel + n],
        future=memory[by_channel + n : by_label],
        picks=memory[by_label : by_label + labels],
        masses=memory[by_label + labels : by_label + 2 * labels],
        scores=memory[by_label + 2 * labels :],
    )


@inlined
def update(model: Pomdp, memory: Memory, first: int, states: np.ndarray) -> None:
    """Bayes's rule, for the `states` that were seen on the channels from `first` on."""
    total = 0.0
    for prior in (memory.coming, model.steady):
        if total == 0:  # what the belief rules out comes from another episode: start afresh
            for state in range(len(prior)):
                agrees = prior[state] > 0
                channel = 0
                while agrees and channel < len(states):
                    agrees = model.good[state, first + channel] == (states[channel] > 0.5)
                    channel += 1
                memory.posterior[state] = prior[state] * agrees
                total += memory.posterior[state]
    for state in range(len(model.steady)):
        memory.posterior[state] = (
            memory.posterior[state] / total if total > 0 else model.steady[state]
        )


@inlined
def take_best(scores: np.ndarray, width: int) -> tuple[int, float]:
    """The best of the first `width` vectors, and its score. It leaves their scores at 0."""
    best = 0
    highest = -math.inf
    for vector in indices(0, width):
        if scores[vector] > highest:
            best = vector
            highest = scores[vector]
        scores[vector] = 0.0
    return best, highest


@inlined
def future_of(model: Pomdp, alphas: np.ndarray, memory: Memory, placement: int) -> float:
    """The mean value after a slot in this placement, over what will be seen. It fills `picks`."""
    labels = model.labels[min(placement, len(model.labels) - 1)]
    width = alphas.shape[2]
    support = memory.support[: int(memory.support_size[0])]
    for entry in support:
        state = int(entry)
        chance = memory.coming[state]
        scores = memory.scores[labels[state] * width :]
        memory.masses[labels[state]] += chance
        for vector in indices(0, width):
            scores[vector] += chance * alphas[placement, state, vector]
    total = 0.0
    for entry in support:
        label = labels[int(entry)]
        if memory.masses[label] > 0:  # else this label has had its turn
            best, highest = take_best(memory.scores[label * width :], width)
            total += highest
            memory.picks[label] = best
            memory.masses[label] = 0.0
    return total


@inlined
def look_ahead(
    model: Pomdp, alphas: np.ndarray, memory: Memory, now: int
) -> tuple[int, float, float]:
    """One Bellman backup at the belief: the best placement, its value, and the work done."""
    for state in range(len(memory.coming)):
        memory.coming[state] = 0.0
    for channel in range(len(memory.sending)):
        memory.sending[channel] = 0.0
    count = 0
    moves = 0
    for state in range(len(memory.posterior)):
        chance = memory.posterior[state]
        if chance > 0:
            for move in indices(model.starts[state], model.starts[state + 1]):
                memory.coming[model.targets[move]] += chance * model.chances[move]
            for channel in indices(0, len(memory.sending)):
                memory.sending[channel] += chance * model.sending[state, channel]
            moves += model.starts[state + 1] - model.starts[state]
    for state in range(len(memory.coming)):
        memory.support[count] = state
        count += memory.coming[state] > 0
    memory.support_size[0] = count
    for placement in range(len(alphas)):
        value = 0.0
        if alphas.shape[2] > 1:
            value = future_of(model, alphas, memory, placement)
        else:  # what is seen does not matter
            for entry in memory.support[:count]:
                value += memory.coming[int(entry)] * alphas[placement, int(entry), 0]
        memory.future[placement] = value
    moved = best_move(model, memory.future, memory.sending, 1.0)
    best, value = best_from(model, now, memory.future, memory.sending, 1.0, moved)
    return best, value, _work(model, alphas.shape[2], moves, count)


def work_of(model: Pomdp, width: int, moves: float, support: float) -> float:
    """Of a backup with so many vectors, moves from the belief, and states that may come."""
    each = 3 + support / 2
    if width > 1:
        each = 20 + support * (3 + width / 8) + min(support, model.n_labels) * width / 2
    return moves / 2 + 3 * len(model.steady) + len(model.placements) * each + 40


_work = inlined(work_of)
