"""Call a user's function, or a `predict` in the style of Stable-Baselines3, as a `Policy`."""

import inspect
import sys
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.evaluation import models
from baselines.evaluation.copies import spaces_of
from baselines.evaluation.declared import Batched
from baselines.evaluation.errors import cannot_measure
from baselines.evaluation.request import Request
from baselines.evaluation.rows import as_batch, as_rows, leaves
from baselines.evaluation.wrapping import Wrapping
from baselines.interface import Policy
from baselines.policy import RulePolicy
from channel_env.any_world import AnyWorld
from channel_env.checks import InputError
from channel_env.envs.shared import checked_actions, user_names
from channel_env.wrappers.layers import layers

# From the observation, the state and the episode starts, to the action and the next state.
Ask = Callable[[Any, Any, np.ndarray], tuple[Any, Any]]


class Adapted(Policy):
    """`costs` are attributes of `Policy`."""

    def __init__(self, ask: Ask, **costs: object) -> None:
        self._ask = ask
        vars(self).update(costs)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        *_: object,
        **__: object,
    ) -> tuple[Any, Any]:
        return self._ask(observation, state, episode_start)


def is_ours(policy: object) -> bool:
    """Whether it is a `Policy` that keeps each row's memory in `state`."""
    return getattr(type(policy), "predict", None) is Policy.predict and "predict" not in vars(
        policy
    )


def for_batches(declared: Batched, request: Request) -> Policy:
    return Adapted(in_batches(asker(declared, request)))


def for_model(model: object, request: Request) -> Policy:
    ask = asker(model, request)
    if request.world.n_users:
        return Adapted(ask)
    recurrent = models.is_recurrent(model)
    return Adapted(in_batches(ask), vectorised=not recurrent, is_network=not recurrent)


def for_one_run(given: object, request: Request) -> Policy:
    """A policy that is shown the observations of one env, as in a plain loop."""
    if isinstance(given, Batched):
        return for_batches(given, request)
    if isinstance(given, Policy):
        check_fit(given, request.wrapping, request.world)
        policy = given.acting(bool(request.deterministic))
        policy.seed(np.random.randint(2**31))  # so that each run has its own random choices
        return policy
    act = (
        _by_dicts(given, request.world) if request.world.n_users else _by_row(asker(given, request))
    )
    reset = _reset_of(given, request)
    if reset is None:
        return Adapted(act)

    def act_after_reset(observations: Any, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        if starts[0]:
            reset()
        return act(observations, state, starts)

    return Adapted(act_after_reset)


def _refuse_masks(given: Any, request: Request) -> None:
    wants_masks = "action_masks" in _parameters_of(given.predict)
    if wants_masks and any(hasattr(one, "action_masks") for one in layers(request.wrapping.env)):
        raise cannot_measure(
            "the policy would get none of the env's action_masks: pass lambda observation: "
            "model.predict(observation, action_masks=env.action_masks(), deterministic=True)[0]"
        )


def _parameters_of(function: Callable[..., object]) -> Mapping[str, inspect.Parameter]:
    """Python 3.14 would evaluate the annotations, whose names may exist only for type checkers."""
    if sys.version_info >= (3, 14):
        from annotationlib import Format

        return inspect.signature(function, annotation_format=Format.STRING).parameters
    return inspect.signature(function).parameters


def _action_space_of(request: Request) -> gym.Space:
    plain = request.wrapping.plain or request.world.n_users
    return request.world.action_space() if plain else spaces_of(request.wrapping.env)[1]


def _reset_of(given: Any, request: Request) -> Callable[[], object] | None:
    owner = getattr(given, "__self__", given)
    if any(owner is layer for layer in layers(request.wrapping.given)):
        return None  # that is the env's reset
    reset = getattr(owner, "reset", None)
    if not callable(reset):
        return None
    if not _needs_arguments(reset):
        return reset
    if request.episodic:
        raise cannot_measure(
            "the policy's reset takes arguments, so it cannot be called when an episode begins: "
            "give them defaults"
        )
    return None  # in the long run, no other episode begins


def _needs_arguments(function: Callable[..., Any]) -> bool:
    try:
        inspect.Signature(list(_parameters_of(function).values())).bind()
    except (TypeError, ValueError) as error:  # the second says that it has no signature
        return isinstance(error, TypeError)
    return False


def asker(given: Any, request: Request) -> Ask:
    if not hasattr(given, "predict"):
        if not callable(given):
            raise InputError(f"policy must be callable or have a predict method, not {given!r:.60}")
        return lambda observation, state, starts: (given(observation), None)
    _refuse_masks(given, request)
    action_space = _action_space_of(request)
    deterministic = request.deterministic
    names, spare = _keywords(given.predict)

    def ask(observation: Any, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        values = {"state": state, "episode_start": starts, "deterministic": deterministic}
        answer = given.predict(observation, **{name: values[role] for name, role in names.items()})
        if not _has_state(answer, action_space):
            return answer, None
        if answer[1] is not None and spare and "state" not in names.values():
            raise cannot_measure(
                f"the policy's predict returns a state, and takes {', '.join(spare)} but no "
                "`state` to get it back by: follow predict(observation, state, episode_start)"
            )
        return answer

    return _for_its_view(ask, given, request) if models.is_model(given) else ask


def _keywords(predict: Any) -> tuple[dict[str, str], list[str]]:
    """What each parameter stands for in Stable-Baselines3's signature, and those left over."""
    roles = ("state", "episode_start", "deterministic")
    parameters = list(_parameters_of(predict).values())
    named = [p.name for p in parameters[1:] if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
    found = {role: role for role in roles if role in named or takes_any}
    if named[:1] == ["state"] and named[1:] and named[1] not in roles:  # such as episode_starts
        found = {name: role for name, role in found.items() if name != "episode_start"}
        found[named[1]] = "episode_start"
    return found, [name for name in named if name not in found]


def _has_state(answer: Any, action_space: gym.Space) -> bool:
    """In timed mode a bare action is a pair too."""
    if not isinstance(answer, tuple) or len(answer) != 2:
        return False
    if not isinstance(action_space, gym.spaces.Tuple) or answer[1] is None:
        return True
    first = answer[0]
    return isinstance(first, tuple) or (isinstance(first, list) and not np.isscalar(first[0]))


def _for_its_view(ask: Ask, model: Any, request: Request) -> Ask:
    """A model that still holds its `VecNormalize` gets that, if the env has none."""
    models.check_view(model, request)
    normaliser = models.missing_normaliser(model, request)
    if normaliser is None:
        models.check_space(model, request)
        return ask
    if request.world.n_users:
        raise cannot_measure("several users are measured only without VecNormalize")
    if request.wrapping.changes_view or normaliser.observation_space != model.observation_space:
        raise InputError(
            "the model was trained under VecNormalize, which this env lacks: pass model.get_env()"
        )
    return lambda seen, state, starts: ask(normaliser.normalize_obs(seen), state, starts)


def in_batches(ask: Ask) -> Ask:
    def act(observations: Any, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        actions, state = ask(as_batch(observations), state, starts)
        if any(np.ndim(leaf) == 0 for leaf in leaves(actions) if not isinstance(leaf, list)):
            raise InputError("the policy gave one action for a batch of observations")
        rows = as_rows(actions)
        if len(rows) != len(starts):
            raise InputError(f"the policy gave {len(rows)} actions for {len(starts)} observations")
        return rows, state

    return act


def _by_row(ask: Ask) -> Ask:
    def act(observations: Any, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        action, state = ask(observations[0], state, starts)
        return [action], state

    return act


def _by_dicts(given: Any, world: AnyWorld) -> Ask:
    names = user_names(world)
    if not callable(given):
        raise cannot_measure(f"a policy for several users maps a dict to a dict, not {given!r:.60}")

    def act(observations: np.ndarray, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        return checked_actions(world, given(dict(zip(names, observations, strict=True)))), None

    return act


def check_fit(policy: Policy, wrapping: Wrapping, world: AnyWorld) -> None:
    """Refuse one of our policies in an env that it would misread."""
    if policy.world.kind != world.kind and not wrapping.changes_view:
        raise InputError(
            f"the policy was made for {policy.world.kind}, but the env has {world.kind}"
        )
    if wrapping.ordered and isinstance(policy, RulePolicy):
        check_ordering(policy)
    if wrapping.changes_view:  # a wrapper may make up for a difference
        return
    needed = policy.needs(policy.world)
    for name, found in policy.needs(world).items():
        if found != needed[name]:
            raise InputError(
                f"the policy was made for {name}={needed[name]}, but the env has {found}"
            )


def check_ordering(policy: Policy) -> None:
    if policy.remembers or not policy.world.model.equal:
        what = "the channels that it remembers" if policy.remembers else "unequal channels"
        raise InputError(f"{policy.name} needs {what} in their own order, not order_by_belief")
