"""Guess whether a policy takes batches.

Batches are quickest, but mix the envs in the memory of a callable that has one. So a callable gets
batches only if it is pure or hands its state over, and acts on a batch as on each row alone.
"""

import contextlib
import copy
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.evaluation import adapter
from baselines.evaluation.accumulators import Totals
from baselines.evaluation.adapter import Adapted, Ask, action_space_of, asker, by_rows, in_batches
from baselines.evaluation.copies import EnvCopies
from baselines.evaluation.inference import purity
from baselines.evaluation.inference.snapshot import Snapshot
from baselines.evaluation.request import Request
from baselines.evaluation.rows import numbers
from baselines.interface import Policy
from channel_env.checks import InputError

_PROBED_STEPS = 32
_PROBED_ROWS = 16


def for_many_envs(given: Any, snapshot: Snapshot, request: Request) -> Policy | None:
    """One policy for all runs at once, if it is known to keep no memory of its own."""
    known = adapter.takes_batches(given)
    wrapping = request.wrapping
    if request.world.n_users and not known:
        return None
    space = action_space_of(request)
    ask = adapter.with_its_statistics(asker(given, space, request.deterministic), given, request)
    if known:
        recurrent = hasattr(getattr(given, "policy", given), "lstm_actor")
        if request.world.n_users:
            return Adapted(ask)
        costs = {"vectorised": not recurrent, "is_network": not recurrent, "may_learn": recurrent}
        return Adapted(in_batches(ask), **costs)
    pure = purity.is_memoryless(given)
    roles = adapter.keywords(given.predict)[0].values() if hasattr(given, "predict") else ()
    takes_state = "state" in roles
    if pure or (takes_state and adapter.reset_of(given, wrapping) is None):
        with contextlib.ExitStack() as stack:
            probed = given
            with contextlib.suppress(Exception):  # the probe must not teach it, if it can be helped
                probed = given if pure else stack.enter_context(snapshot.restored(request.seed))
            alike = _acts_alike(asker(probed, space, True), space, request, needs_state=not pure)
        if alike:
            return Adapted(in_batches(ask), may_learn=takes_state)
    one_by_one = Adapted(by_rows(ask), vectorised=False, may_learn=takes_state)
    return one_by_one if pure and runs(one_by_one, request) else None


def in_order(given: object, request: Request, width: int) -> Policy:
    """A policy that is shown the same `width` envs, in the form that it turns out to take."""
    if width > 1:
        return adapter.in_order(given, request, in_batches, width)
    space = action_space_of(request)
    return adapter.in_order(given, request, lambda ask: _for_one_env(ask, space))


def _for_one_env(ask: Ask, action_space: gym.Space) -> Ask:
    """Show one observation at a time, or a batch of one if the first answer shows the need."""
    size = numbers(copy.deepcopy(action_space).sample()).size

    def act(observations: Any, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        if state is not None:
            actions, own = state[0](observations, state[1], starts)
            return actions, (state[0], own)
        errors = []
        for way in (by_rows(ask), in_batches(ask)):
            try:
                actions, own = way(observations, None, starts)
                if numbers(actions[0]).size != size:
                    raise InputError(f"the policy gave {actions[0]!r:.60}, which is no action here")
                return actions, (way, own)
            except Exception as error:  # it is raised below, unless the other way works
                errors.append(error)
        raise errors[0]

    return act


def runs(policy: Policy, request: Request, steps: int = 1) -> bool:
    envs = EnvCopies(request.wrapping, request.world, Totals(request.plan(policy), request.world))
    observations, starts = envs.reset()
    state = None
    try:
        for _ in range(steps):
            actions, state = policy.predict(observations, state, starts)
            observations, _, starts = envs.step(actions)
    except Exception:  # another way may suit the policy, and the last one shows the error
        return False
    return True


def _acts_alike(ask: Ask, space: gym.Space, request: Request, needs_state: bool) -> bool:
    """Whether a row of a batch gets the action that it would get alone.

    A function of one observation may happen to return the right shape for a batch.
    """
    steps = []

    def recorded(observations: Any, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        kept = copy.deepcopy(observations[:_PROBED_ROWS]), starts[:_PROBED_ROWS].copy()
        actions, state = in_batches(ask)(observations, state, starts)
        steps.append((*kept, list(map(numbers, actions[:_PROBED_ROWS])), state is None))
        return actions, state

    if not runs(Adapted(recorded), request, _PROBED_STEPS) or (needs_state and steps[-1][3]):
        return False
    alone = _for_one_env(ask, space)
    for row in range(len(steps[0][1])):
        state = None
        for observations, starts, actions, _ in steps:
            try:
                (action,), state = alone([observations[row]], state, starts[row : row + 1])
            except Exception:  # the run itself will show what is wrong
                return False
            if not np.allclose(numbers(action), actions[row], rtol=0, atol=1e-4):
                return False
    return True
