"""Learn each channel's law as it goes, and be myopic in an optimistic guess of it.

A channel has a posterior over a grid of γ and of forgetting rates λ/γ. The law may be drawn anew at
any time, so old evidence fades, and a channel that has long been left looks promising again. The
guess is the mean γ plus a share of its standard deviation, which is what makes the rule explore.
"""

import math

import numpy as np

from baselines import belief_filter
from baselines.belief_filter import AGE, FORGETTING_RATE, GAMMA, LAST_STATE
from baselines.policies.myopic import best_channel
from baselines.policy import Baseline, Numbers
from baselines.view import Decision, View
from channel_env import two_state
from channel_env.compiled import inlined
from channel_env.world import World

_GAMMAS = 10  # 0.05, 0.15, and so on
_RATES = np.geomspace(0.1, 24.3, 6)  # over T, or on a recording over the channel's own 1 / λ
_OPTIMISM = 1.0  # standard deviations
_LIFETIME = 300.0  # of a law, in units of T or of a longer dt
_DOUBT = 0.1  # the standard deviation that a fitted γ starts with
_UNTRIED = 0.5 + _OPTIMISM / math.sqrt(12)

# The rows of the memory that follow the belief filter's. Each has a column for each channel.
_COMING = belief_filter.ROWS  # two rows: the line of `myopic.best_channel` for the coming step
_AHEAD = _COMING + 2  # two rows: its line for the time ahead
_GUESS = _AHEAD + 2  # the optimistic γ
_UNIT = _GUESS + 1  # the time that `_RATES` are over
_POSTERIOR = _UNIT + 1  # from here on, a row for each point of the grid

_good_time = inlined(two_state.good_time)


def adaptive(seen: View, memory: np.ndarray, prior: np.ndarray, cost: float) -> Decision:
    elapsed = seen.elapsed() if seen.raw else _guess_elapsed(seen, memory)
    _learn(seen, memory, prior, elapsed)
    belief_filter.note(seen, memory, elapsed)
    for channel in range(seen.n):
        kept = _still_holds(seen, memory[AGE, channel])
        memory[GAMMA, channel] = _UNTRIED + kept * (memory[_GUESS, channel] - _UNTRIED)
    return Decision(_choose(seen, memory, cost).channel, seen.dt)


def known_laws(seen: View, memory: np.ndarray, cost: float) -> Decision:
    """The same choice with no learning, for whoever writes the true laws into `memory`."""
    belief_filter.note(seen, memory, seen.elapsed())
    return _choose(seen, memory, cost)


@inlined
def _choose(seen: View, memory: np.ndarray, cost: float) -> Decision:
    for channel in range(seen.n):
        gamma = memory[GAMMA, channel]
        rate = gamma * memory[FORGETTING_RATE, channel]
        for row, span in ((_COMING, seen.dt), (_AHEAD, max(seen.time_scale, seen.dt))):
            from_bad = _good_time(span, 0.0, gamma, rate)
            memory[row, channel] = from_bad
            memory[row + 1, channel] = span - from_bad / gamma
        if not seen.slotted:
            memory[_COMING, channel] = 0.0
            memory[_COMING + 1, channel] = 1.0
    believed = belief_filter.believed(seen, memory)
    best = best_channel(believed, memory[_COMING:], memory[_AHEAD:], cost)
    return Decision(best, seen.dt if believed.belief(best) == 0 else math.inf)


@inlined
def _still_holds(seen: View, time: float) -> float:
    return math.exp(-time / (_LIFETIME * max(seen.time_scale, seen.dt)))


@inlined
def _guess_elapsed(seen: View, memory: np.ndarray) -> float:
    """The Partial env does not say. The rule asks again after dt, and a flip ends a step sooner."""
    if seen.slotted:
        return seen.dt
    if memory[AGE, seen.current] > 0:
        return seen.dt if seen.good else 0.0
    return seen.dt if seen.good == memory[LAST_STATE, seen.current] else seen.dt / 2


@inlined
def _learn(seen: View, memory: np.ndarray, prior: np.ndarray, elapsed: float) -> None:
    """Bayes's rule for one look at the channel in use, and the time for which it was watched."""
    channel = seen.current
    good = 1.0 if seen.good else 0.0
    gap = memory[AGE, channel]
    last = memory[LAST_STATE, channel]
    kept = _still_holds(seen, gap + elapsed)
    if seen.slotted or elapsed == 0:  # only a look
        gap += elapsed
        found = good
        watched = 0.0
    else:  # a channel that is entered and found bad would have ended the step at once
        found = last if gap == 0 else 1.0
        watched = elapsed
    total = mean = square = log_rate = 0.0
    for level in range(len(_RATES)):
        rate = _RATES[level] / memory[_UNIT, channel]
        remembered = math.exp(-rate * gap) if gap > 0 else 1.0
        half_step = math.exp(-rate * watched / (2 * _GAMMAS)) if watched > 0 else 1.0
        lasted = half_step
        for step in range(_GAMMAS):
            exit_share = (step + 0.5) / _GAMMAS  # of `rate`, at which the state found is left
            point = _GAMMAS - 1 - step if found else step
            gamma = (point + 0.5) / _GAMMAS
            row = _POSTERIOR + level * _GAMMAS + point
            likelihood = (1 - exit_share) * (1 - remembered) + remembered * (1 - abs(found - last))
            likelihood *= lasted * (rate * exit_share if found != good else 1.0)
            lasted *= half_step * half_step
            weight = kept * memory[row, channel] + (1 - kept + 1e-12) * prior[level, point]
            weight *= max(likelihood, 1e-100)
            memory[row, channel] = weight
            total += weight
            log_rate += weight * level
            mean += weight * gamma
            square += weight * gamma * gamma
    for row in range(_POSTERIOR, len(memory)):
        memory[row, channel] *= 1 / total
    deviation = math.sqrt(max(square / total - (mean / total) ** 2, 0.0))
    memory[_GUESS, channel] = min(mean / total + _OPTIMISM * deviation, 0.99)
    rate = _RATES[0] * (_RATES[1] / _RATES[0]) ** (log_rate / total)
    memory[FORGETTING_RATE, channel] = rate / memory[_UNIT, channel]


def new_memory(world: World) -> np.ndarray:
    """For `known_laws`."""
    return belief_filter.new_memory(world, _GUESS)


def prepare(world: World) -> Numbers:
    # γ is uniform, and λ lies within a factor of a few of 1 / T, the unit of the observation.
    channels = world.channels
    gammas = (np.arange(_GAMMAS) + 0.5) / _GAMMAS
    prior = np.exp(-(np.log(np.outer(_RATES, gammas)) ** 2) / 3)
    memory = belief_filter.blank(world, _POSTERIOR + prior.size)
    memory[FORGETTING_RATE] = 2 / channels.time_scale
    memory[_UNIT] = channels.time_scale
    if channels.replayed:  # start from the fitted model, as if it had just been learnt
        fitted, rates = channels.laws
        near = np.exp(-0.5 * (np.subtract.outer(gammas, fitted) / _DOUBT) ** 2)
        posterior = (prior[..., None] * near).reshape(prior.size, -1)
        memory[_POSTERIOR:] = posterior / posterior.sum(axis=0)
        memory[_GUESS] = fitted
        memory[LAST_STATE] = fitted
        memory[AGE] = 1e-9 * world.dt
        memory[FORGETTING_RATE] = channels.forgetting_rates
        memory[_UNIT] = 1 / rates
    prior = prior / prior.sum(axis=0) / _GAMMAS
    return {"memory": memory, "prior": prior, "cost": world.switch_cost}


def obstacle(world: World) -> str | None:
    if world.channels.infinite:
        return "adaptive needs channels that it can come back to, so a finite n_channels"
    return None


ADAPTIVE = Baseline(adaptive, prepare, ("partial", "raw"), obstacle=obstacle, work=150, place=8)
