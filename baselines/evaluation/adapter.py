"""Turn whatever a user hands to `evaluate` into a `Policy`. All guessing about it is here.

Batches are quickest, but mix the envs in the memory of a callable that has one. So a callable gets
batches only if it is pure or hands its state over, and acts on a batch as on each row alone.
"""

import contextlib
import copy
import inspect
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.evaluation import plans, purity
from baselines.evaluation.accumulators import Totals
from baselines.evaluation.copies import EnvCopies, normalises, spaces_of
from baselines.evaluation.errors import USE_A_METER, cannot_measure
from baselines.evaluation.request import Request
from baselines.evaluation.rows import as_batch, as_rows, leaves, numbers
from baselines.evaluation.snapshot import Snapshot
from baselines.evaluation.wrapping import Wrapping
from baselines.interface import Policy
from channel_env.checks import InputError
from channel_env.envs.shared import checked_actions, user_names
from channel_env.world import World
from channel_env.wrappers.layers import layers

# From the observation, the state and the episode starts, to the action and the next state.
Ask = Callable[[Any, Any, np.ndarray], tuple[Any, Any]]
_PROBED_STEPS = 32
_PROBED_ROWS = 16


def for_many_envs(given: Any, snapshot: Snapshot, request: Request) -> Policy | None:
    """One policy for all runs at once, if it is known to keep no memory of its own."""
    known = purity.takes_batches(given)
    wrapping = request.wrapping
    if request.world.n_users and not known:
        return None
    space = _action_space(request)
    ask = _with_its_statistics(_asker(given, space, request.deterministic), given, request)
    if known:
        recurrent = hasattr(getattr(given, "policy", given), "lstm_actor")
        if request.world.n_users:
            return _Adapted(ask)
        costs = {"vectorised": not recurrent, "is_network": not recurrent, "may_learn": recurrent}
        return _Adapted(_in_batches(ask), **costs)
    pure = purity.is_memoryless(given)
    takes_state = hasattr(given, "predict") and "state" in _keywords(given.predict)[0].values()
    if pure or (takes_state and _reset_of(given, wrapping) is None):
        with contextlib.ExitStack() as stack:
            probed = given
            with contextlib.suppress(Exception):  # the probe must not teach it, if it can be helped
                probed = given if pure else stack.enter_context(snapshot.restored(request.seed))
            alike = _acts_alike(_asker(probed, space, True), space, request, needs_state=not pure)
        if alike:
            return _Adapted(_in_batches(ask), may_learn=takes_state)
    by_rows = _Adapted(_by_rows(ask), vectorised=False, may_learn=takes_state)
    return by_rows if pure and runs(by_rows, request) else None


def in_order(given: Any, request: Request, width: int) -> Policy:
    """A policy that is shown the observations of the same `width` envs, as in a plain loop."""
    if request.world.n_users:
        act = _by_dicts(given, request.world)
    else:
        space = _action_space(request)
        ask = _asker(given, space, request.deterministic)
        ask = _with_its_statistics(ask, given, request)
        act = _for_one_env(ask, space) if width == 1 else _in_batches(ask)
    reset = _reset_of(given, request.wrapping)
    if reset is not None and _needs_arguments(reset):
        request.warn(f"the policy's reset takes arguments, so it is not called: {USE_A_METER}")
        reset = None

    def act_after_reset(observations: Any, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        if reset is not None and np.count_nonzero(starts):
            if not starts.all():
                raise cannot_measure("the policy has one reset() for envs that end apart: pass one")
            reset()
        return act(observations, state, starts)

    return _Adapted(act_after_reset, vectorised=width > 1, max_envs=width)


def _action_space(request: Request) -> gym.Space:
    plain = request.wrapping.plain or request.world.n_users
    return request.world.action_space() if plain else spaces_of(request.wrapping.env)[1]


def _reset_of(given: Any, wrapping: Wrapping) -> Callable[..., Any] | None:
    owner = getattr(given, "__self__", given)
    if any(owner is layer for layer in layers(wrapping.given)):
        return None  # that is the env's reset
    reset = getattr(owner, "reset", None)
    return reset if callable(reset) else None


def _needs_arguments(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind()
    except (TypeError, ValueError) as error:  # the second says that it has no signature
        return isinstance(error, TypeError)
    return False


class _Adapted(Policy):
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


def _asker(given: Any, action_space: gym.Space, deterministic: bool | None) -> Ask:
    if not hasattr(given, "predict"):
        if not callable(given):
            raise InputError(f"policy must be callable or have a predict method, not {given!r:.60}")
        return lambda observation, state, starts: (given(observation), None)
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


def _has_state(answer: Any, action_space: gym.Space) -> bool:
    """In timed mode a bare action is a pair too."""
    if not isinstance(answer, tuple) or len(answer) != 2:
        return False
    if not isinstance(action_space, gym.spaces.Tuple) or answer[1] is None:
        return True
    first = answer[0]
    return isinstance(first, tuple) or (isinstance(first, list) and not np.isscalar(first[0]))


def _with_its_statistics(ask: Ask, given: Any, request: Request) -> Ask:
    """A Stable-Baselines3 model knows the `VecNormalize` that it was trained under."""
    normaliser = getattr(given, "get_vec_normalize_env", lambda: None)()
    wrapping = request.wrapping
    if normaliser is None or not normaliser.norm_obs or normalises(wrapping.env):
        return ask
    if request.world.n_users:
        raise cannot_measure("several users are measured only without VecNormalize")
    if not wrapping.plain or normaliser.observation_space != given.observation_space:
        raise InputError(
            "the model was trained under VecNormalize, which this env lacks: pass model.get_env()"
        )
    request.warn("the model's own VecNormalize is applied, as the env has none")
    return lambda seen, state, starts: ask(normaliser.normalize_obs(seen), state, starts)


def _in_batches(ask: Ask) -> Ask:
    def act(observations: Any, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        actions, state = ask(as_batch(observations), state, starts)
        if any(np.ndim(leaf) == 0 for leaf in leaves(actions) if not isinstance(leaf, list)):
            raise InputError("the policy gave one action for a batch of observations")
        rows = as_rows(actions)
        if len(rows) != len(starts):
            raise InputError(f"the policy gave {len(rows)} actions for {len(starts)} observations")
        return rows, state

    return act


def _by_rows(ask: Ask) -> Ask:
    def act(observations: Any, states: Any, starts: np.ndarray) -> tuple[Any, Any]:
        actions = []
        states = states or [None] * len(starts)
        for row in range(len(starts)):
            action, states[row] = ask(observations[row], states[row], starts[row : row + 1])
            actions.append(action)
        return actions, states

    return act


def _for_one_env(ask: Ask, action_space: gym.Space) -> Ask:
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


def _by_dicts(given: Any, world: World) -> Ask:
    names = user_names(world)
    if not callable(given):
        raise cannot_measure(f"a policy for several users maps a dict to a dict, not {given!r:.60}")

    def act(observations: np.ndarray, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        return checked_actions(world, given(dict(zip(names, observations, strict=True)))), None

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
        actions, state = _in_batches(ask)(observations, state, starts)
        steps.append((*kept, list(map(numbers, actions[:_PROBED_ROWS])), state is None))
        return actions, state

    if not runs(_Adapted(recorded), request, _PROBED_STEPS) or (needs_state and steps[-1][3]):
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


def check_envs_alike(request: Request) -> None:
    """A policy that is shown one env of several is measured truly only if they are all alike."""
    members = request.wrapping.members
    if request.wrapping.plain or len(members) == 1:
        return
    if len({_random_play(member, request.world) for member in members}) > 1:
        raise cannot_measure(
            f"the envs' {' or '.join(request.wrapping.extras)} do not act alike, and this policy "
            "is shown only one env: pass one of them at a time"
        )


def _random_play(env: gym.Env, world: World) -> bytes:
    """What a copy of the env shows, with a fixed seed and fixed random actions."""
    totals = Totals(plans.whole_episodes(1, 0, 1), world)
    envs = EnvCopies(Wrapping.of(env), world, totals)
    space = copy.deepcopy(env.action_space)
    space.seed(0)
    envs.reset()
    seen = []
    for _ in range(8 * _PROBED_STEPS):
        observations, _, _ = envs.step([space.sample()])
        seen.append(numbers(observations[0]))
    return np.concatenate(seen).tobytes()
