"""Signs that a user's policy needs something which an evaluation does not give it."""

import contextlib
import sys
import types
from collections.abc import Iterator
from typing import Any

from baselines.evaluation.adapter import parameters_of
from baselines.evaluation.copies import EnvCopies, normalises
from baselines.evaluation.errors import USE_A_METER
from baselines.evaluation.inference import variables
from baselines.evaluation.inference.snapshot import Snapshot
from baselines.evaluation.request import Request
from channel_env.wrappers.layers import layers, role, worker_call

_REWARDS = {"r", "rew", "reward", "rewards"}
_STEPS_WATCHED = 2500  # and no more, as watching slows a run


def check_views(given: object, snapshot: Snapshot, request: Request) -> None:
    for model in snapshot.shared:
        if not isinstance(model, type | types.ModuleType) and hasattr(model, "get_env"):
            _check_view(model, model is given, request)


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


@contextlib.contextmanager
def noticing_uncalled_methods(
    given: object, snapshot: Snapshot, request: Request
) -> Iterator[None]:
    """Warn of a method whose signature takes rewards, or of a `reset`, that the runs never call."""
    methods = _users_methods(snapshot, request.wrapping.env)
    learning = [method for method in methods if _REWARDS & parameters_of(method).keys()]
    own_reset = getattr(type(getattr(given, "__self__", given)), "reset", None)
    resets = []
    if request.episodic:
        resets = [one for one in methods if one.__name__ == "reset" and one is not own_reset]
    uncalled = {method.__code__ for method in learning + resets}
    with _removing_those_called(uncalled):
        yield
    for method in learning + resets:
        if method.__code__ not in uncalled:
            continue
        found = f"nothing calls {method.__qualname__.rpartition('<locals>.')[2]}()"
        if method in resets:
            request.warn(f"{found}: give the policy itself a reset() that does")
        else:
            request.warn(
                f"{found}, so the policy gets no rewards, and is measured as it stands. To "
                f"measure learning, {USE_A_METER}"
            )


def _users_methods(snapshot: Snapshot, env: object) -> list[types.FunctionType]:
    """Those of the policy and of the objects that it holds, other than its env."""
    wrappers = {type(layer) for layer in layers(env)}
    classes = [one for one in snapshot.shared if isinstance(one, type) and one not in wrappers]
    methods = []
    for kind in classes:
        # A subclass's method hides that of its base.
        members = {name: one for base in kind.__mro__[::-1] for name, one in vars(base).items()}
        functions = [one for one in members.values() if isinstance(one, types.FunctionType)]
        methods += [one for one in functions if variables.is_users(one.__globals__)]
    return [method for method in dict.fromkeys(methods) if method.__name__ != "__init__"]


@contextlib.contextmanager
def _removing_those_called(codes: set[types.CodeType]) -> Iterator[None]:
    """Under another profiler nothing can be seen, and so all are taken as called."""
    steps = 0

    def notice(frame: types.FrameType, event: str, argument: object) -> None:
        nonlocal steps
        if event != "call":
            return
        codes.discard(frame.f_code)
        if frame.f_code is EnvCopies.step.__code__:
            steps += 1
        if not codes or steps > _STEPS_WATCHED:
            sys.setprofile(None)

    if sys.getprofile() is not None:
        codes.clear()
    if not codes:
        yield
        return
    sys.setprofile(notice)
    try:
        yield
    finally:
        sys.setprofile(None)
