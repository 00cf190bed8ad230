"""Fit hidden Markov models to what was seen, plan in the best one, and act on its beliefs.

A model is a product of independent factors: one for each channel, or a joint one for them all.
Each time its experience has grown by a quarter, the agent refits a few models by EM (Baum–Welch),
and takes the one that predicted new steps best. It plans by QMDP, with the discount that earns
most in a simulation of that model, and explores by adding UCB's term to the values.

A step that takes any time counts as a slot, which in event timing is only roughly true.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from agents.reference.sensing import UNSEEN, Env, Sensing
from channel_env.compiled import inlined, kernel

# When it refits, in steps.
FIRST_FIT = 40
LAST_FIT = 50_000
GROWTH = 1.25

EM_ROUNDS = 4
EM_EXTRA_STEPS = 20_000  # a short history gets more rounds, which cost as much as so many steps
MOST_EXTRA_ROUNDS = 30
LEVELS = 4  # of a channel's lasting quality
JOINT_STATES = 32
FORGETTING = 0.8  # of a model's score, at each fit

# Log-priors, which are added to the scores. A joint model predicts well only once it has led the
# exploration, so it is favoured by this much for each channel, which fades over so many steps.
LEVELS_PRIOR = -10.0
JOINT_PRIOR = 2.0
JOINT_PRIOR_STEPS = 4000

# The weight of UCB's term.
BONUS = 0.1
BONUS_PER_COST = 0.5

# The settings of QMDP that it tries.
DISCOUNTS = (0.0, 0.7, 0.9, 0.97)
CHARGES = (0.0, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)

# What lies between two observations.
NEW_EPISODE = -1
NO_TIME = 0
ONE_SLOT = 1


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
            if gap == NEW_EPISODE:
                new[f, s] = model.start[f, s]
            elif gap == NO_TIME:
                new[f, s] = old[f, s]
            else:
                new[f, s] = 0.0
        if gap == ONE_SLOT:
            for r in range(states):
                share = old[f, r]
                for s in range(states):
                    new[f, s] += share * model.moves[f, r, s]


@inlined
def _condition(model: Model, belief: np.ndarray, channel: int, state: int) -> float:
    """Bayes's rule for one channel's state. Returns its probability."""
    f, c = divmod(channel, model.good.shape[2])
    total = 0.0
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
    f, c = divmod(channel, table.shape[2])
    total = 0.0
    for s in range(belief.shape[1]):
        total += belief[f, s] * table[f, s, c]
    return total


@inlined
def _choose(plan: Plan, belief: np.ndarray, current: int) -> int:
    n = plan.values.shape[0] * plan.values.shape[2]
    best = current
    most = _mean(plan.values, belief, current)
    if plan.can_listen:
        sending = _mean(plan.rewards, belief, current)
        if sending < 0:
            best = n
            most -= sending
    for channel in range(n):
        value = _mean(plan.values, belief, channel) - plan.cost
        if channel != current and value > most:
            best = channel
            most = value
    return best


@kernel
def _act(
    model: Model,
    plan: Plan,
    old: np.ndarray,
    new: np.ndarray,
    gaps: np.ndarray,
    seen: np.ndarray,
    actions: np.ndarray,
) -> None:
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
    model: Model,
    past: History,
    beliefs: np.ndarray,
    counts: Model,
    looks: np.ndarray,
    later: np.ndarray,
) -> None:
    """Add up the expected counts. `later` holds the likelihood of all later steps in each state."""
    for t in range(len(beliefs) - 1, -1, -1):
        after = later[t % 2]
        before = later[1 - t % 2]
        _count_states(past.seen[t], past.gap[t], beliefs[t], after, counts, looks)
        _observe(model, after, past.seen[t])
        _step_back(model, past.gap[t], beliefs[t - 1], after, before, counts)


@inlined
def _count_states(
    seen: np.ndarray,
    gap: int,
    belief: np.ndarray,
    after: np.ndarray,
    counts: Model,
    looks: np.ndarray,
) -> None:
    """The states in which one observation was made, and in which an episode began."""
    factors, states, width = looks.shape
    for f in range(factors):
        for c in range(width):
            state = seen[f * width + c]
            if state != UNSEEN:
                for s in range(states):
                    looks[f, s, c] += belief[f, s] * after[f, s]
                    counts.good[f, s, c] += belief[f, s] * after[f, s] * state
        if gap == NEW_EPISODE:
            for s in range(states):
                counts.start[f, s] += belief[f, s] * after[f, s]


@inlined
def _step_back(
    model: Model, gap: int, belief: np.ndarray, after: np.ndarray, before: np.ndarray, counts: Model
) -> None:
    """Carry the likelihood back over a gap, at whose start `belief` held, and count its moves."""
    factors, states, _ = model.good.shape
    for f in range(factors):
        total = 0.0
        for r in range(states):
            if gap == NEW_EPISODE:
                likelihood = 1.0
            elif gap == NO_TIME:
                likelihood = after[f, r]
            else:
                likelihood = 0.0
                for s in range(states):
                    likelihood += model.moves[f, r, s] * after[f, s]
            before[f, r] = likelihood
            total += belief[f, r] * likelihood
        for r in range(states):
            before[f, r] /= total
            if gap == ONE_SLOT:
                share = belief[f, r] / total
                for s in range(states):
                    counts.moves[f, r, s] += share * model.moves[f, r, s] * after[f, s]


class Fit:
    """A model that EM improves. Its guess counts for one observation. `tied` factors are alike."""

    def __init__(self, guess: Model, tied: bool = False) -> None:
        self.guess = guess
        self.model = guess
        self.tied = tied
        self.score = 0.0  # how well it predicted steps before it was fitted to them
        self.steps = 0  # that it was fitted to

    def improve(self, past: History) -> None:
        steps = len(past.seen)
        self.beliefs = np.empty((steps, *self.guess.start.shape))
        likelihoods = np.empty(steps)
        _forward(self.model, past, self.beliefs, likelihoods)
        self.score = FORGETTING * self.score + np.log(likelihoods[self.steps :]).sum()
        for _ in range(EM_ROUNDS + min(EM_EXTRA_STEPS // steps, MOST_EXTRA_ROUNDS)):
            self.model = self._next_model(past)
            _forward(self.model, past, self.beliefs, likelihoods)
        self.steps = steps
        self.likelihood = np.log(likelihoods).sum()

    def _next_model(self, past: History) -> Model:
        """One round of EM."""
        guess = self.guess
        counts = Model(*map(np.zeros_like, guess))
        looks = np.zeros_like(guess.good)
        later = np.ones((2, *guess.start.shape))
        _backward(self.model, past, self.beliefs, counts, looks, later)
        if self.tied:
            counts = Model(*(table.sum(axis=0) for table in counts))
        start = _normalised(guess.start + counts.start)
        moves = _normalised(guess.moves + counts.moves)
        is_joint = guess.good.shape[2] > 1  # a single channel's states are just good or bad
        good = (guess.good + counts.good) / (looks + 1) if is_joint else guess.good
        return Model(start, moves, good)


def _normalised(counts: np.ndarray) -> np.ndarray:
    return counts / counts.sum(axis=-1, keepdims=True)


def _independent(n: int, levels: int) -> Model:
    """Each channel is good or bad, at a level of quality that lasts."""
    shares = (np.arange(levels) + 0.5) / levels
    start = np.column_stack([1 - shares, shares]).ravel()
    moves = np.full((2 * levels, 2 * levels), 1e-4)
    for bad in range(0, 2 * levels, 2):
        level = slice(bad, bad + 2)
        moves[level, level] = 0.3 * np.eye(2) + 0.7 * start[level]
    good = np.tile([[1e-4], [1 - 1e-4]], (levels, 1))
    one_channel = _normalised(start), _normalised(moves), good
    return Model(*(np.stack([table] * n) for table in one_channel))


def _joint(seen: np.ndarray, generator: np.random.Generator) -> Model:
    """Several states for each pattern of good channels, so that the past can tell them apart."""
    if (seen == UNSEEN).any():  # no whole pattern is seen: start from one good channel each
        patterns = np.eye(seen.shape[1])
        room = JOINT_STATES // 2
    else:
        patterns, counts = np.unique(seen[-1000:], axis=0, return_counts=True)
        patterns = patterns[np.argsort(-counts, kind="stable")[:JOINT_STATES]]
        room = JOINT_STATES
    copies = max(1, room // len(patterns))
    good = 0.02 + 0.96 * np.tile(patterns, (copies, 1))
    states = len(good)
    moves = np.ones((states, states))
    if copies > 1:  # EM could never tell equal states apart
        moves = generator.random((states, states)) ** 2
    moves = _normalised(_normalised(moves) + 0.1 * np.eye(states))
    return Model(np.full((1, states), 1 / states), moves[None], good[None])


def _refit(fits: list[Fit], past: History, generator: np.random.Generator) -> Fit:
    """Returns the best. The joint model comes last, and a new guess may replace it."""
    steps, n = past.seen.shape
    rival = Fit(_joint(past.seen, generator))
    if not fits:
        fits += [
            Fit(_independent(n, 1)),
            Fit(_independent(n, 1), tied=True),
            Fit(_independent(n, LEVELS), tied=True),
            Fit(rival.guess),
        ]
    for fit in (*fits, rival):
        fit.improve(past)
    if rival.likelihood > fits[-1].likelihood:  # EM often stops at a local optimum
        rival.score = fits[-1].score
        fits[-1] = rival
    priors = (0, 0, LEVELS_PRIOR, JOINT_PRIOR * n * math.exp(-steps / JOINT_PRIOR_STEPS))
    return fits[np.argmax(np.add(priors, [fit.score for fit in fits]))]


# Planning


@kernel
def _simulate(
    model: Model,
    plan: Plan,
    starts: np.ndarray,
    draws: np.ndarray,
    sees_all: bool,
    beliefs: np.ndarray,
) -> float:
    """The plan's total reward in the model, in which each observation is drawn from the belief."""
    n = draws.shape[1]
    total = 0.0
    current = 0
    for t in range(len(draws)):
        old = beliefs[t % 2]
        new = beliefs[1 - t % 2]
        if starts[t]:
            current = 0
        else:
            action = _choose(plan, old, current)
            if action < n:
                cost = 0.0 if action == current else plan.cost
                total += _mean(plan.rewards, old, action) - cost
                current = action
        _predict(model, old, new, NEW_EPISODE if starts[t] else ONE_SLOT)
        for channel in range(n):
            if sees_all or channel == current:
                is_good = draws[t, channel] < _mean(model.good, new, channel)
                _condition(model, new, channel, is_good)
    return total


def _qmdp(
    model: Model, rewards: np.ndarray, cost: float, discount: float, charge: float
) -> np.ndarray:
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
    good = fit.model.good
    ahead = fit.model.moves @ good
    slots = np.flatnonzero(past.gap == ONE_SLOT)
    f, c = np.divmod(past.channel[slots], good.shape[2])
    beliefs = fit.beliefs[slots - 1, f]
    start = (beliefs * good[f, :, c]).sum(axis=1)
    end = (beliefs * ahead[f, :, c]).sum(axis=1)
    weight = (past.good_share[slots] - end) @ (start - end) / (((start - end) ** 2).sum() + 1)
    return ahead + np.clip(weight, 0, 1) * (good - ahead)


def _plan(fit: Fit, past: History, told: Env, generator: np.random.Generator) -> Plan:
    """The one of QMDP's plans that earns most in the model."""
    model = fit.model
    shares = _good_shares(fit, past)
    rewards = shares - (told.penalty or 0.0) * (1 - shares)
    cost = told.switch_cost / told.dt
    charges = CHARGES if len(rewards) > 1 else [0.0]  # a lone factor is never left
    plans = []
    for discount, charge in itertools.product(DISCOUNTS, charges):
        values = _qmdp(model, rewards, cost, discount, charge)
        plans.append(Plan(rewards, values, cost, can_listen=told.penalty is not None))

    starts = past.gap == NEW_EPISODE  # as long as the history, with the same episodes
    draws = generator.random((len(starts), told.n_channels))
    sees_all = told.observation == "full"
    beliefs = np.zeros((2, *model.start.shape))
    return max(plans, key=lambda plan: _simulate(model, plan, starts, draws, sees_all, beliefs))


# The agent


class BeliefPolicy(NamedTuple):
    model: Model
    plan: Plan
    sensing: Sensing

    def predict(
        self, observation: np.ndarray, state: np.ndarray | None, episode_start: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Its state is each env's belief."""
        rows = np.atleast_2d(observation)
        new = np.empty((len(rows), *self.model.start.shape))
        old = new if state is None else state
        took_time = rows[:, -1] > 0 if self.sensing.view == "raw" else np.full(len(rows), True)
        gaps = np.where(state is None or episode_start, NEW_EPISODE, took_time)
        actions = self.sensing.channel(rows)
        _act(self.model, self.plan, old, new, gaps, self.sensing.states(rows), actions)
        return actions.reshape(np.shape(observation)[:-1]), new


class _Explorer:
    """Acts on one fit until the next, and prefers what it has seldom tried."""

    def __init__(self, fit: Fit, plan: Plan, past: History) -> None:
        self.model = fit.model
        self.plan = plan
        self._belief = fit.beliefs[None, len(past.seen) - 2]  # `act` takes in the last observation
        self._tries = 0.1 + _tries(fit.beliefs[:-2], past.seen[1:-1], fit.model)

    def act(self, step: int, gap: int, states: np.ndarray, channel: np.ndarray) -> int:
        old = self._belief
        self._belief = np.empty_like(old)
        self._tries += _tries(old, states[None], self.model)
        weight = BONUS + BONUS_PER_COST * self.plan.cost
        bonus = weight * np.sqrt(math.log(step + 1) / self._tries)
        hopeful = self.plan._replace(values=self.plan.values + bonus)
        actions = np.array([channel])
        _act(self.model, hopeful, old, self._belief, np.array([gap]), states[None], actions)
        return int(actions[0])


def train(env: Env, *, seed: int, steps: int | None) -> BeliefPolicy:
    generator = np.random.default_rng(seed)
    sensing = Sensing.of(env)
    told = env.unwrapped
    steps = steps or LAST_FIT
    in_events = getattr(told, "timing", "slotted") == "event" and sensing.view != "full"
    history = _empty_history(LAST_FIT + 1, sensing.n)  # the last row serves for all later steps
    fits: list[Fit] = []
    next_fit = min(FIRST_FIT, steps - 1)

    observation, _ = env.reset(seed=seed)
    gap = NEW_EPISODE
    earned = 0.0
    for step in range(steps):
        row = min(step, LAST_FIT)
        states = sensing.states(observation)
        channel = sensing.channel(observation)
        history.gap[row] = gap
        history.seen[row] = states
        history.channel[row] = channel
        history.good_share[row] = earned / told.dt if told.penalty is None else states[channel]

        if step == next_fit and step < LAST_FIT:
            past = History(*(column[: step + 1] for column in history))
            fit = _refit(fits, past, generator)
            explorer = _Explorer(fit, _plan(fit, past, told, generator), past)
            next_fit = math.ceil(step * GROWTH)
        if fits:
            action = explorer.act(step, gap, states, channel)
        else:
            action = int(generator.integers(sensing.n))

        observation, reward, _, truncated, info = env.step(action)
        earned = reward + told.switch_cost if info["switched"] else reward
        gap = ONE_SLOT if info["duration"] > 0 else NO_TIME
        if in_events and info["switched"] and gap == ONE_SLOT:
            history.seen[row, action] = 1  # a bad channel would have ended the step at once
        if truncated:
            observation, _ = env.reset()
            gap = NEW_EPISODE
    return BeliefPolicy(explorer.model, explorer.plan, sensing)


def _empty_history(rows: int, n: int) -> History:
    return History(
        gap=np.empty(rows, int),
        seen=np.empty((rows, n), np.int8),
        channel=np.empty(rows, int),
        good_share=np.empty(rows),
    )


def _tries(beliefs: np.ndarray, then_seen: np.ndarray, model: Model) -> np.ndarray:
    """How often each channel was seen after each state. An unsure belief counts for little."""
    looked = (then_seen != UNSEEN).reshape(len(beliefs), *model.good.shape[::2])
    return np.einsum("tfs,tfc->fsc", beliefs**3, looked)
