"""`batched` and `per_run`, with which a user tells `evaluate` what a policy is."""

import dataclasses
from collections.abc import Callable
from typing import Any

from baselines.interface import ForStep
from channel_env.checks import InputError


@dataclasses.dataclass(frozen=True)
class Batched:
    function: Callable[..., object]

    def __call__(self, observations: object) -> ForStep:
        return self.function(observations)


@dataclasses.dataclass(frozen=True)
class PerRun:
    make: Callable[..., object]


def batched(function: Callable[[Any], object]) -> Batched:
    """Declare a policy that keeps no memory, so that `evaluate` runs it in many envs at once.

    Args:
        function: It maps a batch of observations to a batch of actions, with a row for each env.
            With several users there is a row for each user of each env. It is never copied.

    Raises:
        ValueError: `function` cannot be called.
    """
    if not callable(function):
        raise InputError(f"batched takes a function of a batch, not {function!r:.60}")
    return Batched(function)


def per_run(make: Callable[[Any], object]) -> PerRun:
    """Declare a policy that may remember, so that `evaluate` makes a new one for each run.

    Args:
        make: It is called once for each independent run, with that run's env and its wrappers.
            It returns a function of one observation, or an object with `predict`. If that has a
            `reset()`, it is called when an episode begins. Neither is copied.

    Raises:
        ValueError: `make` cannot be called.
    """
    if not callable(make):
        raise InputError(f"per_run takes a function that makes the policy, not {make!r:.60}")
    return PerRun(make)
