"""Find the wrappers that run a user's own code, and so may change the rules of the env."""

import functools

import gymnasium as gym

from channel_env.wrappers.layers import (
    in_workers,
    inside,
    layers,
    role,
    stray_arguments,
    worker_call,
    worlds_of,
)

_KNOWN_PACKAGES = (
    *("gymnasium", "stable_baselines3", "pettingzoo", "numpy", "builtins"),
    *("channel_env", "baselines", "agents"),
)


def runs_users_code(layer: object) -> bool:
    """Whether this is a wrapper of an unknown class, or one that was given a user's function."""
    if not (inside(layer) or worker_call(layer)):
        return False
    return role(layer) != "recorder" and _is_or_holds_users_code(layer)


def _is_or_holds_users_code(layer: object) -> bool:
    if _is_users(type(layer)):
        return True
    held = vars(layer)
    # Gymnasium's vector wrappers may do their work through a wrapper for one env.
    if isinstance(held.get("wrapper"), gym.Wrapper) and _is_or_holds_users_code(held["wrapper"]):
        return True
    return any(callable(value) and _is_users(value) for value in held.values())


def _is_users(code: object) -> bool:
    if isinstance(code, functools.partial):
        return _is_users(code.func)
    module = getattr(code, "__module__", None) or type(code).__module__
    return module.partition(".")[0] not in _KNOWN_PACKAGES


def doubts_about(env: object) -> list[str]:
    """Why the optimum of the env beneath these wrappers may not be that of the experiment."""
    names = _names(env)
    doubts = []
    for call in filter(None, map(worker_call, layers(env))):
        for names_there, stray_there in in_workers(call, _names_and_stray_arguments):
            names += names_there
            doubts += stray_there
    if names:
        doubts.append(
            f"the env's {' and '.join(dict.fromkeys(names))} runs code of your own, which may "
            "change the rules. The figure is for the env beneath the wrappers. If you mean that, "
            "pass env.unwrapped"
        )
    return list(dict.fromkeys(doubts))


def _names(env: object) -> list[str]:
    return [type(layer).__name__ for layer in layers(env) if runs_users_code(layer)]


def _names_and_stray_arguments(env: gym.Env) -> tuple[list[str], list[str]]:
    world = worlds_of(env)[0]
    return _names(env), [text for layer in layers(env) for text in stray_arguments(layer, world)]
