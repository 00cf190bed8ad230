"""The loop over `step`, and the signs by which it knows that it cannot give a true figure."""

import itertools
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.plans import SWITCHES
from baselines.stepping.actors import Actor
from baselines.stepping.fleet import Fleet
from baselines.stepping.rows import numbers

MAX_CALLS = 1_000_000_000
_STEPS_PER_CHECK = 4096
_FIRST_STEPS = 16
_LONGEST_FIRST_EPISODES = 3_000_000  # steps in all, where only a wrapper can end one
_ASK_FOR_EPISODES = "so it has no long-run rate: give episodes="


def run(act: Actor, fleet: Fleet, n_channels: int, suspects: str) -> np.ndarray:
    """The totals of the fleet's plan. `suspects` names the wrappers, for a refusal."""
    observations, starts = fleet.reset(), np.ones(len(fleet.spans), bool)
    last_span = np.count_nonzero(fleet.plan.counts, axis=1)
    if fleet.endless:
        last_span[:] = fleet.plan.ends.shape[1]
        if len(set(fleet.field("seed"))) < len(fleet.spans):
            raise ValueError(f"the env's {suspects} gives every run the same seed")
    episodes, began_in_space = fleet.field("episode"), True
    for steps in itertools.count(1):
        observations, ended, starts = fleet.step(act(observations, starts))
        if steps == 1 and fleet.endless:  # the first channel is free
            fleet.totals[:, 0, SWITCHES] = np.maximum(fleet.totals[:, 0, SWITCHES] - 1, 0)
        if ended.any():
            if not fleet.endless:
                fleet.spans += ended & (fleet.spans < last_span)
            elif (ended & (fleet.spans < last_span)).any():
                raise ValueError(f"the env's {suspects} ends episodes, {_ASK_FOR_EPISODES}")
        finished = (fleet.spans >= last_span).all()
        if steps <= _FIRST_STEPS:
            began_in_space = began_in_space and _is_within(fleet.spaces[0], observations[0])
        if fleet.endless and (finished or steps % _STEPS_PER_CHECK == 0):
            if (fleet.field("episode") > episodes + ended).any():
                raise ValueError(f"the env's {suspects} resets it, {_ASK_FOR_EPISODES}")
            if began_in_space and not _is_within(fleet.spaces[0], observations[0]):
                raise ValueError(
                    f"without an end to the episode, the observation of the env's {suspects} "
                    f"leaves its space, {_ASK_FOR_EPISODES}"
                )
        if finished:
            break
        if steps % _STEPS_PER_CHECK == 0 and steps > 4 * n_channels:
            _check_progress(fleet, steps)
    return fleet.totals


def _is_within(space: gym.Space[Any], observation: Any) -> bool:
    if isinstance(space, gym.spaces.Dict | gym.spaces.Tuple):
        keys = space.keys() if isinstance(space, gym.spaces.Dict) else range(len(space))
        return all(_is_within(space[key], observation[key]) for key in keys)  # type: ignore[index]
    if not isinstance(space, gym.spaces.Box) or np.shape(observation) != space.shape:
        return True
    low, high, values = numbers(space.low), numbers(space.high), numbers(observation)
    rounding = 1e-3 * (high - low)
    return bool(((low - rounding <= values) & (values <= high + rounding)).all())


def _check_progress(fleet: Fleet, steps: int) -> None:
    now, start, end = (fleet.field(name) for name in ("now", "start", "end"))
    if fleet.endless:
        done = np.mean(now / fleet.plan.ends[:, -1])
    elif np.isfinite(end).all():
        done = np.mean(fleet.spans + (now - start) / (end - start)) / fleet.plan.ends.shape[1]
    elif not fleet.spans.any() and steps * len(now) > _LONGEST_FIRST_EPISODES:
        raise ValueError(f"no episode has ended in {steps:,} steps: give the env a horizon")
    else:
        done = np.mean(fleet.spans + 1) / fleet.plan.ends.shape[1]
    if steps > MAX_CALLS * done:
        raise ValueError(
            f"this evaluation needs about {steps / max(done, 1e-200):.1g} calls of the policy, "
            f"past the limit of {MAX_CALLS:,}: ask for less, or lengthen dt or the policy's waits"
        )
