"""Turn whatever a user hands to `evaluate` into a `Policy`. All guessing about it is here.

Batches are quickest, but mix the envs in the memory of a callable that has one. So a callable gets
batches only if it is pure or hands its state over, and acts on a batch as on each row alone.
"""

import copy
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.evaluation import plans, purity
from baselines.evaluation.accumulators import Totals
from baselines.evaluation.copies import EnvCopies, spaces_of, width_of
from baselines.evaluation.request import Request
from baselines.evaluation.rows import as_batch, as_rows, leaves, numbers
from baselines.evaluation.wrapping import Wrapping
from baselines.interface import Policy
from channel_env.checks import InputError
from channel_env.envs.shared import checked_actions, user_names
from channel_env.wrappers.layers import layers

# From the observation, the state and the episode starts, to the action and the next state.
Ask = Callable[[Any, Any, np.ndarray], tuple[Any, Any]]
_PROBED_STEPS, _PROBED_ROWS = 32, 16


def adapt(given: Any, request: Request) -> Policy:
    """The quickest way to call `given` that still gives the true figure."""
    world, wrapping, known = request.world, request.wrapping, purity.takes_batches(given)
    if known and isinstance(given, Policy):
        return copy.copy(given)
    if world.n_users:
        return _for_users(given, request)
    space = world.action_space() if wrapping.plain else spaces_of(wrapping.env)[1]
    ask = _with_its_statistics(_asker(given, space), given, wrapping)
    batched = _Adapted(_in_batches(ask))
    if known:
        recurrent = hasattr(getattr(given, "policy", given), "lstm_actor")
        return _Adapted(_in_batches(ask), vectorised=not recurrent, is_network=not recurrent)
    pure, predicts = purity.is_memoryless(given), hasattr(given, "predict")
    takes_state = predicts and "state" in _keywords(given.predict)[0].values()
    if (pure or takes_state) and _acts_alike(ask, space, request, needs_state=not pure):
        return batched
    if pure and _runs(by_rows := _Adapted(_by_rows(ask), vectorised=False), request):
        return by_rows
    alone = _Adapted(_for_one_env(ask, space), vectorised=False, max_envs=1)
    if predicts and (width := width_of(wrapping.env)) > 1 and not _runs(alone, request):
        batched.max_envs = width  # its memory may have a row for each of the given envs
        if _runs(batched, request):
            return batched
    _check_envs_alike(request)
    return alone


class _Adapted(Policy):
    def __init__(self, ask: Ask, **costs: Any) -> None:
        self._ask = ask
        vars(self).update(costs)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, *_: Any, **__: Any
    ) -> tuple[Any, Any]:
        return self._ask(observation, state, episode_start)


def _asker(given: Any, action_space: gym.Space[Any]) -> Ask:
    if not hasattr(given, "predict"):
        if not callable(given):
            raise InputError(f"policy must be callable or have a predict method, not {given!r:.60}")
        return lambda observation, state, starts: (given(observation), None)
    names, spare = _keywords(given.predict)

    def ask(observation: Any, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        values = {"state": state, "episode_start": starts, "deterministic": True}
        answer = given.predict(observation, **{name: values[role] for name, role in names.items()})
        if not _has_state(answer, action_space):
            return answer, None
        if answer[1] is not None and spare and "state" not in names.values():
            raise InputError(
                f"the policy's predict returns a state, and takes {', '.join(spare)} but no "
                "`state` to get it back by: follow predict(observation, state, episode_start)"
            )
        return answer

    return ask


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


def _with_its_statistics(ask: Ask, given: Any, wrapping: Wrapping) -> Ask:
    """A Stable-Baselines3 model knows the `VecNormalize` that it was trained under."""
    normaliser = getattr(given, "get_vec_normalize_env", lambda: None)()
    in_env = any(vars(layer).get("norm_obs") for layer in layers(wrapping.env))
    if normaliser is None or not normaliser.norm_obs or in_env:
        return ask
    if not wrapping.plain or normaliser.observation_space != given.observation_space:
        raise InputError(
            "the model was trained under VecNormalize, which this env lacks: pass model.get_env()"
        )
    warnings.warn("the model's own VecNormalize is applied, as the env has none", stacklevel=5)
    return lambda seen, state, starts: ask(normaliser.normalize_obs(seen), state, starts)


def _in_batches(ask: Ask) -> Ask:
    def act(observations: Any, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        actions, state = ask(as_batch(observations), state, starts)
        if any(np.ndim(leaf) == 0 for leaf in leaves(actions) if not isinstance(leaf, list)):
            raise InputError("the policy gave one action for a batch of observations")
        if len(rows := as_rows(actions)) != len(starts):
            raise InputError(f"the policy gave {len(rows)} actions for {len(starts)} observations")
        return rows, state

    return act


def _by_rows(ask: Ask) -> Ask:
    def act(observations: Any, states: Any, starts: np.ndarray) -> tuple[Any, Any]:
        actions, states = [], states or [None] * len(starts)
        for row in range(len(starts)):
            action, states[row] = ask(observations[row], states[row], starts[row : row + 1])
            actions.append(action)
        return actions, states

    return act


def _for_one_env(ask: Ask, action_space: gym.Space[Any]) -> Ask:
    """Show one observation at a time, or a batch of one if the first answer shows the need."""
    size = numbers(copy.deepcopy(action_space).sample()).size

    def act(observations: Any, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        if state is not None:
            actions, own = state[0](observations, state[1], starts)
            return actions, (state[0], own)
        errors = []
        for way in (_by_rows(ask), _in_batches(ask)):
            try:
                actions, own = way(observations, None, starts)
                if numbers(actions[0]).size != size:
                    raise InputError(f"the policy gave {actions[0]!r:.60}, which is no action here")
                return actions, (way, own)
            except Exception as error:  # it is raised below, unless the other way works
                errors.append(error)
        raise errors[0]

    return act


def _for_users(given: Any, request: Request) -> Policy:
    world, names = request.world, user_names(request.world)

    def by_dict(observations: np.ndarray, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        return checked_actions(world, given(dict(zip(names, observations, strict=True)))), None

    if purity.takes_batches(given):
        if getattr(given, "get_vec_normalize_env", lambda: None)() is not None:
            raise InputError("several users are measured only without VecNormalize")
        # One network serves all users, who must break their tie by chance.
        return _Adapted(lambda *arguments: given.predict(*arguments, deterministic=False))
    if not callable(given):
        raise InputError(f"a policy for several users maps a dict to a dict, not {given!r:.60}")
    return _Adapted(by_dict, vectorised=False, max_envs=1)


def _runs(policy: Policy, request: Request, steps: int = 1) -> bool:
    envs = EnvCopies(request.wrapping, request.world, Totals(request.plan(policy), request.world))
    (observations, starts), state = envs.reset(), None
    try:
        for _ in range(steps):
            actions, state = policy.predict(observations, state, starts)
            observations, _, starts = envs.step(actions)
    except Exception:  # another way may suit the policy, and the last one shows the error
        return False
    return True


def _acts_alike(ask: Ask, space: gym.Space[Any], request: Request, needs_state: bool) -> bool:
    """Whether a row of a batch gets the action that it would get alone.

    A function of one observation may happen to return the right shape for a batch.
    """
    steps = []

    def recorded(observations: Any, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        kept = copy.deepcopy(observations[:_PROBED_ROWS]), starts[:_PROBED_ROWS].copy()
        actions, state = _in_batches(ask)(observations, state, starts)
        steps.append((*kept, list(map(numbers, actions[:_PROBED_ROWS])), state is None))
        return actions, state

    if not _runs(_Adapted(recorded), request, _PROBED_STEPS) or (needs_state and steps[-1][3]):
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


def _check_envs_alike(request: Request) -> None:
    """A policy that is shown one env of several is measured truly only if they are all alike."""
    members, world, plays = request.wrapping.members, request.world, set()
    for member in () if request.wrapping.plain or len(members) == 1 else members:
        totals, space = Totals(plans.whole_episodes(1, 0, 1), world), member.action_space
        envs, space = EnvCopies(Wrapping.of(member), world, totals), copy.deepcopy(space)
        space.seed(0), envs.reset()
        seen = [numbers(envs.step([space.sample()])[0][0]) for _ in range(8 * _PROBED_STEPS)]
        plays.add(np.concatenate(seen).tobytes())
    if len(plays) > 1:
        raise InputError(
            f"the envs' {' or '.join(request.wrapping.extras)} do not act alike, and this policy "
            "is shown only one env: pass one of them at a time"
        )
