"""Call a policy in the way that it wants, and carry its memory from step to step."""

import copy
import inspect
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.stepping.rows import as_batch, as_rows, leaves, numbers

# From the observation, the memory and the episode starts, to the action and the new memory.
Decide = Callable[[Any, Any, np.ndarray], tuple[Any, Any]]
# From rows of observations and of episode starts, to rows of actions.
Actor = Callable[[Any, np.ndarray], Any]


def decider(policy: Any, action_space: gym.Space[Any]) -> Decide:
    if not hasattr(policy, "predict"):
        if not callable(policy):
            raise ValueError(
                f"policy must be callable or have a predict method, not {policy!r:.60}"
            )
        return lambda observation, state, starts: (policy(observation), None)
    names, spare = _keywords(policy.predict)

    def decide(observation: Any, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        values = {"state": state, "episode_start": starts, "deterministic": True}
        answer = policy.predict(observation, **{name: values[role] for name, role in names.items()})
        if not _has_state(answer, action_space):
            return answer, None
        if answer[1] is not None and spare and "state" not in names.values():
            raise ValueError(
                f"the policy's predict returns a state, and takes {', '.join(spare)} but no "
                "`state` to get it back by: follow predict(observation, state, episode_start)"
            )
        return answer

    return decide


def takes_state(policy: Any) -> bool:
    return hasattr(policy, "predict") and "state" in _keywords(policy.predict)[0].values()


def _keywords(predict: Any) -> tuple[dict[str, str], list[str]]:
    """What each parameter stands for in Stable-Baselines3's signature, and those left over."""
    roles = ("state", "episode_start", "deterministic")
    parameters = list(inspect.signature(predict).parameters.values())
    named = [p.name for p in parameters[1:] if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
    found = {role: role for role in roles if role in named or takes_any}
    if named[:1] == ["state"] and named[1:] and named[1] not in roles:  # such as episode_starts
        found = {name: role for name, role in found.items() if name != "episode_start"}
        found[named[1]] = "episode_start"
    return found, [name for name in named if name not in found]


def _has_state(answer: Any, action_space: gym.Space[Any]) -> bool:
    """In timed mode a bare action is a pair too."""
    if not isinstance(answer, tuple) or len(answer) != 2:
        return False
    if not isinstance(action_space, gym.spaces.Tuple) or answer[1] is None:
        return True
    first = answer[0]
    return isinstance(first, tuple) or (isinstance(first, list) and not np.isscalar(first[0]))


def in_batches(decide: Decide) -> Actor:
    state = None

    def act(observations: Any, starts: np.ndarray) -> Any:
        nonlocal state
        actions, state = decide(as_batch(observations), state, starts)
        if any(np.ndim(leaf) == 0 for leaf in leaves(actions) if not isinstance(leaf, list)):
            raise ValueError("the policy gave one action for a batch of observations")
        if len(rows := as_rows(actions)) != len(starts):
            raise ValueError(f"the policy gave {len(rows)} actions for {len(starts)} observations")
        return rows

    return act


def one_by_one(decide: Decide) -> Actor:
    states: dict[int, Any] = {}

    def each(observations: Any, starts: np.ndarray) -> Iterator[Any]:
        for row in range(len(starts)):
            action, states[row] = decide(observations[row], states.get(row), starts[row : row + 1])
            yield action

    return lambda observations, starts: list(each(observations, starts))


def for_one_env(decide: Decide, action_space: gym.Space[Any]) -> Actor:
    """Show one observation at a time, or a batch of one if the first answer shows the need."""
    size = numbers(copy.deepcopy(action_space).sample()).size
    chosen: list[Actor] = []

    def act(observations: Any, starts: np.ndarray) -> Any:
        if chosen:
            return chosen[0](observations, starts)
        errors = []
        for actor in (one_by_one(decide), in_batches(decide)):
            try:
                actions = actor(observations, starts)
                if numbers(actions[0]).size != size:
                    raise ValueError(f"the policy gave {actions[0]!r:.60}, which is no action here")
            except Exception as error:  # it is raised below, unless the other way works
                errors.append(error)
            else:
                chosen.append(actor)
                return actions
        raise errors[0]

    return act
