"""Fit hidden Markov models to what was seen, plan in the best one, and act on its beliefs.

A model is a product of independent factors: one for each channel, or a joint one for them all.
Each time its experience has grown by a quarter, the agent refits a few models by EM (Baum–Welch),
and takes the one that predicted new steps best. It plans by QMDP, with the discount that earns
most in a simulation of that model, and explores by adding UCB's term to the values.

A step that takes any time counts as a slot, which in event timing is only roughly true.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from agents.reference.sensing import UNSEEN, Sensing
from channel_env.compiled import inlined, kernel

FIRST_FIT, GROWTH, LAST_FIT = 40, 1.25, 50_000  # in steps
EM_ROUNDS, EM_EXTRA_STEPS = 4, 20_000  # a short history gets more rounds
LEVELS, JOINT_STATES = 4, 32
FORGETTING = 0.8  # of a model's score, at each fit
# Log-priors, which are added to the scores. A joint model predicts well only once it has led the
# exploration, so it is favoured by this much for each channel, which fades over so many steps.
LEVELS_PRIOR, JOINT_PRIOR, JOINT_PRIOR_STEPS = -10.0, 2.0, 4000
BONUS, BONUS_PER_COST = 0.1, 0.5  # the weight of UCB's term
DISCOUNTS, CHARGES = (0.0, 0.7, 0.9, 0.97), (0.0, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
NEW_EPISODE, NO_TIME, ONE_SLOT = -1, 0, 1  # what lies between two observations


class Model(NamedTuple):
    """Each factor has the next `good.shape[2]` channels."""

    start: np.ndarray  # [factor, state]
    moves: np.ndarray  # [factor, state, state in the next slot]
    good: np.ndarray  # [factor, state, channel]: the probability that it is good


class Plan(NamedTuple):
    rewards: np.ndarray  # [factor, state, channel]: of sending in the next slot, in units of dt
    values: np.ndarray  # the same, with what follows
    cost: float  # of a switch
    can_listen: bool


class History(NamedTuple):
    """A row for each observation."""

    gap: np.ndarray  # since the last one
    seen: np.ndarray  # each channel's state
    channel: np.ndarray  # the one in use
    good_share: np.ndarray  # of the slot, on that channel


# Filtering and acting


@inlined
def _predict(model: Model, old: np.ndarray, new: np.ndarray, gap: int) -> None:
    factors, states, _ = model.good.shape
    for f in range(factors):
        for s in range(states):
            new[f, s] = model.start[f, s] if gap == NEW_EPISODE else (gap == NO_TIME) * old[f, s]
        for r in range(states if gap == ONE_SLOT else 0):
            share = old[f, r]
            for s in range(states):
                new[f, s] += share * model.moves[f, r, s]


@inlined
def _condition(model: Model, belief: np.ndarray, channel: int, state: int) -> float:
    """Bayes's rule for one channel's state. Returns its probability."""
    (f, c), total = divmod(channel, model.good.shape[2]), 0.0
    for s in range(belief.shape[1]):
        belief[f, s] *= model.good[f, s, c] if state else 1 - model.good[f, s, c]
        total += belief[f, s]
    for s in range(belief.shape[1]):
        belief[f, s] *= 1 / total
    return total


@inlined
def _observe(model: Model, belief: np.ndarray, seen: np.ndarray) -> float:
    likelihood = 1.0
    for channel in range(len(seen)):
        if seen[channel] != UNSEEN:
            likelihood *= _condition(model, belief, channel, seen[channel])
    return likelihood


@inlined
def _mean(table: np.ndarray, belief: np.ndarray, channel: int) -> float:
    (f, c), total = divmod(channel, table.shape[2]), 0.0
    for s in range(belief.shape[1]):
        total += belief[f, s] * table[f, s, c]
    return total


@inlined
def _choose(plan: Plan, belief: np.ndarray, current: int) -> int:
    n = plan.values.shape[0] * plan.values.shape[2]
    saved = max(-_mean(plan.rewards, belief, current), 0.0) if plan.can_listen else 0.0
    best, most = n if saved > 0 else current, _mean(plan.values, belief, current) + saved
    for channel in range(n):
        value = _mean(plan.values, belief, channel) - plan.cost
        if channel != current and value > most:
            best, most = channel, value
    return best


@kernel
def _act(model: Model, plan: Plan, old: Any, new: Any, gaps: Any, seen: Any, actions: Any) -> None:
    """For each env, update its belief, and replace the channel in use by its action."""
    for env in range(len(actions)):
        _predict(model, old[env], new[env], gaps[env])
        _observe(model, new[env], seen[env])
        actions[env] = _choose(plan, new[env], actions[env])


# Fitting


@kernel
def _forward(model: Model, past: History, beliefs: np.ndarray, likelihoods: np.ndarray) -> None:
    for t in range(len(beliefs)):
        _predict(model, beliefs[t - 1], beliefs[t], past.gap[t])
        likelihoods[t] = _observe(model, beliefs[t], past.seen[t])


@kernel
def _backward(
    model: Model, past: History, beliefs: Any, counts: Model, looks: Any, later: Any
) -> None:
    """Add up the expected counts. `later` holds the likelihood of all later steps in each state."""
    factors, states, width = model.good.shape
    for t in range(len(beliefs) - 1, -1, -1):
        after, before = later[t % 2], later[1 - t % 2]
        for f in range(factors):
            for c in range(width):
                state = past.seen[t, f * width + c]
                for s in range(0 if state == UNSEEN else states):
                    looks[f, s, c] += beliefs[t, f, s] * after[f, s]
                    counts.good[f, s, c] += beliefs[t, f, s] * after[f, s] * state
            for s in range(states if past.gap[t] == NEW_EPISODE else 0):
                counts.start[f, s] += beliefs[t, f, s] * after[f, s]
        _observe(model, after, past.seen[t])
        for f in range(factors):
            total = 0.0
            for r in range(states):
                moved = after[f, r] if past.gap[t] == NO_TIME else 1.0
                if past.gap[t] == ONE_SLOT:
                    moved = 0.0
                    for s in range(states):
                        moved += model.moves[f, r, s] * after[f, s]
                before[f, r], total = moved, total + beliefs[t - 1, f, r] * moved
            for r in range(states):
                before[f, r], share = before[f, r] / total, beliefs[t - 1, f, r] / total
                for s in range(states if past.gap[t] == ONE_SLOT else 0):
                    counts.moves[f, r, s] += share * model.moves[f, r, s] * after[f, s]


class Fit:
    """A model that EM improves. Its guess counts for one observation. `tied` factors are alike."""

    def __init__(self, guess: Model, tied: bool = False) -> None:
        self.guess, self.model, self.tied = guess, guess, tied
        self.score, self.steps = 0.0, 0

    def improve(self, past: History) -> None:
        guess, steps = self.guess, len(past.seen)
        self.beliefs, likelihoods = np.empty((steps, *guess.start.shape)), np.empty(steps)
        _forward(self.model, past, self.beliefs, likelihoods)
        self.score = FORGETTING * self.score + np.log(likelihoods[self.steps :]).sum()
        for _ in range(EM_ROUNDS + min(EM_EXTRA_STEPS // steps, 30)):
            counts, looks = Model(*map(np.zeros_like, guess)), np.zeros_like(guess.good)
            _backward(
                self.model, past, self.beliefs, counts, looks, np.ones((2, *guess.start.shape))
            )
            start, moves, good = (
                prior + (own.sum(axis=0) if self.tied else own)
                for prior, own in zip(guess, counts, strict=True)
            )
            is_joint = guess.good.shape[2] > 1  # a single channel's states are just good or bad
            good = good / (looks + 1) if is_joint else guess.good
            self.model = Model(_normalised(start), _normalised(moves), good)
            _forward(self.model, past, self.beliefs, likelihoods)
        self.steps, self.likelihood = steps, np.log(likelihoods).sum()


def _normalised(counts: np.ndarray) -> np.ndarray:
    return counts / counts.sum(axis=-1, keepdims=True)


def _independent(n: int, levels: int) -> Model:
    """Each channel is good or bad, at a level of quality that lasts."""
    shares = (np.arange(levels) + 0.5) / levels
    start, moves = np.column_stack([1 - shares, shares]).ravel(), np.full((2 * levels,) * 2, 1e-4)
    for bad in range(0, 2 * levels, 2):
        moves[bad : bad + 2, bad : bad + 2] = 0.3 * np.eye(2) + 0.7 * start[bad : bad + 2]
    good = np.tile([[1e-4], [1 - 1e-4]], (levels, 1))
    return Model(*(np.stack([one] * n) for one in (_normalised(start), _normalised(moves), good)))


def _joint(seen: np.ndarray, generator: np.random.Generator) -> Model:
    """Several states for each pattern of good channels, so that the past can tell them apart."""
    if (seen == UNSEEN).any():  # no whole pattern is seen: start from one good channel each
        patterns, room = np.eye(seen.shape[1]), JOINT_STATES // 2
    else:
        patterns, counts = np.unique(seen[-1000:], axis=0, return_counts=True)
        patterns, room = patterns[np.argsort(-counts, kind="stable")[:JOINT_STATES]], JOINT_STATES
    good = 0.02 + 0.96 * np.tile(patterns, (max(1, room // len(patterns)), 1))
    states = len(good)
    moves = (
        generator.random((states, states)) ** 2
        if states > len(patterns)
        else np.ones((states, states))
    )
    moves = _normalised(_normalised(moves) + 0.1 * np.eye(states))
    return Model(np.full((1, states), 1 / states), moves[None], good[None])


def _refit(fits: list[Fit], past: History, generator: np.random.Generator) -> Fit:
    """Returns the best. The joint model comes last, and a new guess may replace it."""
    steps, n = past.seen.shape
    rival = Fit(_joint(past.seen, generator))
    if not fits:
        fits += [Fit(_independent(n, 1), tied) for tied in (False, True)]
        fits += [Fit(_independent(n, LEVELS), tied=True), Fit(rival.guess)]
    for fit in (*fits, rival):
        fit.improve(past)
    if rival.likelihood > fits[-1].likelihood:  # EM often stops at a local optimum
        rival.score, fits[-1] = fits[-1].score, rival
    priors = (0, 0, LEVELS_PRIOR, JOINT_PRIOR * n * math.exp(-steps / JOINT_PRIOR_STEPS))
    return fits[np.argmax(np.add(priors, [fit.score for fit in fits]))]


# Planning


@kernel
def _simulate(model: Model, plan: Plan, first: Any, draws: Any, sees_all: bool, both: Any) -> float:
    """The plan's total reward in the model, in which each observation is drawn from the belief."""
    total, current, n = 0.0, 0, draws.shape[1]
    for t in range(len(draws)):
        old, new = both[t % 2], both[1 - t % 2]
        action = 0 if first[t] else _choose(plan, old, current)
        if action < n:
            total += (
                0.0
                if first[t]
                else _mean(plan.rewards, old, action) - plan.cost * (action != current)
            )
            current = action
        _predict(model, old, new, NEW_EPISODE if first[t] else ONE_SLOT)
        for channel in range(n):
            if sees_all or channel == current:
                _condition(model, new, channel, draws[t, channel] < _mean(model.good, new, channel))
    return total


def _qmdp(model: Model, rewards: np.ndarray, cost: float, discount: float, charge: float) -> Any:
    """The values if the state were seen from the next slot on.

    Each factor is solved by itself. It pays the `charge` per slot, and may be left for good.
    """
    values = np.zeros_like(rewards)
    for _ in range(round(4 / (1 - discount))):
        elsewhere = np.maximum(values.max(axis=2, keepdims=True), 0) - cost
        values = rewards - charge + discount * model.moves @ np.maximum(values, elsewhere)
    return values


def _good_shares(fit: Fit, past: History) -> np.ndarray:
    """A channel may flip within a slot, so its share is regressed on its states at both ends."""
    good, ahead = fit.model.good, fit.model.moves @ fit.model.good
    slots = np.flatnonzero(past.gap == ONE_SLOT)
    f, c = np.divmod(past.channel[slots], good.shape[2])
    start, end = ((fit.beliefs[slots - 1, f] * one[f, :, c]).sum(axis=1) for one in (good, ahead))
    weight = (past.good_share[slots] - end) @ (start - end) / (((start - end) ** 2).sum() + 1)
    return ahead + np.clip(weight, 0, 1) * (good - ahead)


def _plan(fit: Fit, past: History, told: Any, generator: np.random.Generator) -> Plan:
    model, shares = fit.model, _good_shares(fit, past)
    cost, rewards = told.switch_cost / told.dt, shares - (told.penalty or 0.0) * (1 - shares)
    plans = [
        Plan(rewards, _qmdp(model, rewards, cost, *setting), cost, told.penalty is not None)
        for setting in itertools.product(DISCOUNTS, CHARGES if len(rewards) > 1 else CHARGES[:1])
    ]
    first = past.gap == NEW_EPISODE  # as long as the history, with the same episodes
    given = first, generator.random((len(first), told.n_channels)), told.observation == "full"
    both = np.zeros((2, *model.start.shape))
    return max(plans, key=lambda plan: _simulate(model, plan, *given, both))


# The agent


class BeliefPolicy(NamedTuple):
    model: Model
    plan: Plan
    sensing: Sensing

    def predict(self, observation: np.ndarray, state: Any, episode_start: Any) -> Any:
        rows = np.atleast_2d(observation)
        new, actions = np.empty((len(rows), *self.model.start.shape)), self.sensing.channel(rows)
        took_time = rows[:, -1] > 0 if self.sensing.view == "raw" else np.full(len(rows), True)
        gaps = np.where(state is None or episode_start, NEW_EPISODE, took_time)
        old = new if state is None else state
        _act(self.model, self.plan, old, new, gaps, self.sensing.states(rows), actions)
        return actions.reshape(np.shape(observation)[:-1]), new


def train(env: Any, *, seed: int, steps: int | None) -> BeliefPolicy:
    generator, sensing, told = np.random.default_rng(seed), Sensing.of(env), env.unwrapped
    steps, rows = steps or LAST_FIT, LAST_FIT + 1  # the last row serves for all later steps
    seen = np.empty((rows, sensing.n), np.int8)
    history = History(np.empty(rows, int), seen, np.empty(rows, int), np.empty(rows))
    observation, gap, earned = env.reset(seed=seed)[0], NEW_EPISODE, 0.0
    in_events = getattr(told, "timing", "slotted") == "event" and sensing.view != "full"
    fits: list[Fit] = []
    next_fit = min(FIRST_FIT, steps - 1)
    for step in range(steps):
        row, states, channel = (
            min(step, LAST_FIT),
            sensing.states(observation),
            sensing.channel(observation),
        )
        good_share = earned / told.dt if told.penalty is None else states[channel]
        for column, value in zip(history, (gap, states, channel, good_share), strict=True):
            column[row] = value
        if step == next_fit < LAST_FIT:
            past = History(*(column[: step + 1] for column in history))
            fit = _refit(fits, past, generator)
            model, plan = fit.model, _plan(fit, past, told, generator)
            belief, next_fit = fit.beliefs[None, step - 1], math.ceil(step * GROWTH)
            tries = 0.1 + _tries(fit.beliefs[:-2], past.seen[1:-1], model)
        if fits:
            tries += _tries(belief, states[None], model)
            bonus = (BONUS + BONUS_PER_COST * plan.cost) * np.sqrt(math.log(step + 1) / tries)
            old, belief, action = belief, np.empty_like(belief), np.array([channel])
            hopeful = plan._replace(values=plan.values + bonus)
            _act(model, hopeful, old, belief, np.array([gap]), states[None], action)
        else:
            action = generator.integers(sensing.n, size=1)
        observation, reward, _, truncated, info = env.step(action[0])
        earned, gap = reward + told.switch_cost * info["switched"], int(info["duration"] > 0)
        if in_events and info["switched"] and gap:  # a bad channel would have ended it at once
            seen[row, action[0]] = 1
        if truncated:
            observation, gap = env.reset()[0], NEW_EPISODE
    return BeliefPolicy(model, plan, sensing)


def _tries(beliefs: np.ndarray, then_seen: np.ndarray, model: Model) -> np.ndarray:
    """How often each channel was seen after each state. An unsure belief counts for little."""
    looked = (then_seen != UNSEEN).reshape(len(beliefs), *model.good.shape[::2])
    return np.einsum("tfs,tfc->fsc", beliefs**3, looked)
