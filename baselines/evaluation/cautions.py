"""Signs that a user's policy needs something which an evaluation does not give it."""

import inspect
import types
from typing import Any

from baselines.evaluation import variables
from baselines.evaluation.copies import is_blank, normalises
from baselines.evaluation.errors import USE_A_METER, cannot_measure
from baselines.evaluation.request import Request
from baselines.evaluation.snapshot import Snapshot
from channel_env.wrappers.layers import layers, role, worker_call

_REWARDS = {"r", "rew", "reward", "rewards"}
_ENTRY_POINTS = ("__call__", "predict", "forward")


def check(given: Any, snapshot: Snapshot, tied: bool, request: Request) -> None:
    env = request.wrapping.env
    wants_masks = hasattr(given, "predict") and "action_masks" in _parameters(given.predict)
    if wants_masks and any(hasattr(layer, "action_masks") for layer in layers(env)):
        raise cannot_measure(
            "the policy would get none of the env's action_masks: pass lambda observation: "
            "model.predict(observation, action_masks=env.action_masks(), deterministic=True)[0]"
        )
    for model in snapshot.shared:
        if not isinstance(model, type | types.ModuleType) and hasattr(model, "get_env"):
            _check_view(model, model is given, request)
    for layer in layers(env):
        if vars(layer).get("norm_obs") and not layer.training and is_blank(layer):
            request.warn("the env's VecNormalize has no statistics: pass the one from training")
    reach = Snapshot((given, request.wrapping.given), request.wrapping.given) if tied else snapshot
    for method in _uncalled_methods(given, reach, env):
        name = f"{method.__qualname__.rpartition('<locals>.')[2]}()"
        if _REWARDS & _parameters(method):
            request.warn(
                f"nothing calls {name}, so the policy gets no rewards, and is measured as it "
                f"stands. To measure learning, {USE_A_METER}"
            )
        elif method.__name__ == "reset" and request.episodic:
            request.warn(f"nothing calls {name}: give the policy itself a reset() that does")


def _parameters(function: Any) -> set[str]:
    return set(inspect.signature(function).parameters)


def _check_view(model: Any, is_policy: bool, request: Request) -> None:
    """A Stable-Baselines3 model holds the env that it was trained in."""
    trained = list(layers(model.get_env()))
    ordered = any(role(layer) == "ordering" for layer in trained)
    seen = trained != [None] and not any(map(worker_call, trained))
    if ordered != request.wrapping.ordered and (ordered or seen):
        how = "under" if ordered else "without"
        request.warn(f"the model was trained {how} order_by_belief, unlike this env")
    lacks = normalises(model.get_env()) and not normalises(request.wrapping.env)
    if lacks and not is_policy:  # else the adapter applies it
        request.warn("the model was trained under VecNormalize, which this env lacks")


def _uncalled_methods(given: Any, reach: Snapshot, env: Any) -> list[types.FunctionType]:
    """Those whose name is in no code that an evaluation runs."""
    functions = [one for one in reach.shared if isinstance(one, types.FunctionType)]
    functions = [one for one in functions if variables.is_users(one.__globals__)]
    classes = [one for one in reach.shared if isinstance(one, type)]
    classes = [one for one in classes if not any(type(layer) is one for layer in layers(env))]
    members = {id(one) for kind in classes for base in kind.__mro__ for one in vars(base).values()}
    owner = type(getattr(given, "__self__", given))
    run = [getattr(kind, name, None) for kind in classes for name in _ENTRY_POINTS]
    run += [getattr(owner, "reset", None), *reach.bound_functions]
    idle = [one for one in functions if id(one) in members and one not in run]
    called = [one for one in functions if one not in idle]
    names = set[str]()
    while found := called + [one for one in idle if one.__name__ in names]:
        names.update(*map(variables.names_in, found))
        called = []
        idle = [one for one in idle if one not in found]
    return [one for one in idle if one.__name__ != "__init__"]
