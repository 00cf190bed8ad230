"""Refuse a wrapper of the user's that pays other rewards than it receives."""

from typing import Any

import numpy as np

from channel_env.checks import InputError
from channel_env.wrappers.layers import inside, layers
from channel_env.wrappers.users_code import runs_users_code

_ROUNDING = 1e-6  # such as to float32


def watch_rewards(env: object) -> None:
    """It takes the place of methods of this env, which must therefore be a copy."""
    for layer in layers(env):
        if runs_users_code(layer) and len(inside(layer)) == 1:
            _Tap(layer)


class _Tap:
    """On both sides of one wrapper. It is no closure, so a policy's copy of the env has its own."""

    def __init__(self, wrapper: object) -> None:
        self._name = type(wrapper).__name__
        self._received: Any = 0.0
        (inner,) = inside(wrapper)
        method = "step_wait" if hasattr(type(wrapper), "step_wait") else "step"
        if hasattr(inner, method):
            self._outer_step = getattr(wrapper, method)
            self._inner_step = getattr(inner, method)
            vars(wrapper)[method] = self._pay
            vars(inner)[method] = self._receive

    def _receive(self, *arguments: object, **keywords: object) -> tuple[Any, ...]:
        step = self._inner_step(*arguments, **keywords)
        self._received += step[1]
        return step

    def _pay(self, *arguments: object, **keywords: object) -> tuple[Any, ...]:
        self._received = 0.0
        step = self._outer_step(*arguments, **keywords)
        if not _are_equal(step[1], self._received):
            raise InputError(
                f"the env's {self._name} pays other rewards than it receives, so say which to "
                'count: count="env" for the env\'s own, or count="wrappers" for what is paid'
            )
        return step


def _are_equal(paid: Any, received: Any) -> bool:
    if type(paid) is float and paid == received:
        return True
    try:
        return bool(np.all(abs(paid - received) <= _ROUNDING * abs(received)))
    except (TypeError, ValueError):  # such as a dict of several objectives
        return False
