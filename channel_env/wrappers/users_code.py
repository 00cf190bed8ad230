"""Find the wrappers that may change the rules of the env, such as those that run a user's code."""

import functools

import gymnasium as gym

from channel_env.checks import InputError
from channel_env.wrappers.layers import (
    in_workers,
    inside,
    layers,
    refuse_stray_arguments,
    role,
    worker_call,
    worlds_of,
)

KNOWN_PACKAGES = (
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
    return module.partition(".")[0] not in KNOWN_PACKAGES


def unknown_wrappers(env: object) -> list[str]:
    """The names of those that are not known to leave the rules alone, in workers too."""
    names = [type(layer).__name__ for layer in layers(env) if _may_change_rules(layer)]
    for call in filter(None, map(worker_call, layers(env))):
        for names_there in in_workers(call, _unknown_in_worker):
            names += names_there
    return list(dict.fromkeys(names))


def refuse_unknown(wrappers: list[str]) -> None:
    if wrappers:
        raise InputError(
            f"the env's {' and '.join(wrappers)} may change its rules, and the optimum is known "
            "only for the env itself. If the rules are unchanged, pass env.unwrapped, or for a "
            "vector env one env without the wrapper"
        )


def _may_change_rules(layer: object) -> bool:
    if not (inside(layer) or worker_call(layer)):
        return False
    return role(layer) in (None, "other") or runs_users_code(layer)


def _unknown_in_worker(env: gym.Env) -> list[str]:
    for layer in layers(env):
        refuse_stray_arguments(layer, worlds_of(env)[0])
    return unknown_wrappers(env)
