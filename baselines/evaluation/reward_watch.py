"""Notice a wrapper of the user's that pays other rewards than it receives."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from channel_env.wrappers.layers import inside, layers
from channel_env.wrappers.users_code import runs_users_code

_ROUNDING = 1e-6  # such as to float32


class RewardWatch:
    """It takes the place of methods of these envs, so they must be copies."""

    def __init__(self, envs: Iterable[object]) -> None:
        wrappers = [layer for env in envs for layer in layers(env) if runs_users_code(layer)]
        self._taps = [_Tap(wrapper) for wrapper in wrappers if len(inside(wrapper)) == 1]

    def warnings(self) -> list[str]:
        return [
            f"the env's {tap.name} pays other rewards than the env beneath it, and the result is "
            "what the env beneath paid. If the wrapper is part of the task, add up its own rewards"
            for tap in self._taps
            if tap.differs
        ]


class _Tap:
    """On both sides of one wrapper. It is no closure, so a policy's copy of the env has its own."""

    def __init__(self, wrapper: object) -> None:
        self.name = type(wrapper).__name__
        self.differs = False
        self._received = 0.0
        (inner,) = inside(wrapper)
        method = "step_wait" if hasattr(type(wrapper), "step_wait") else "step"
        if hasattr(inner, method):
            self._outer_step = getattr(wrapper, method)
            self._inner_step = getattr(inner, method)
            vars(wrapper)[method] = self._pay
            vars(inner)[method] = self._receive

    def _receive(self, *arguments: object, **keywords: object) -> tuple[Any, ...]:
        step = self._inner_step(*arguments, **keywords)
        self._received += _total(step[1])
        return step

    def _pay(self, *arguments: object, **keywords: object) -> tuple[Any, ...]:
        self._received = 0.0
        step = self._outer_step(*arguments, **keywords)
        gap = abs(_total(step[1]) - self._received)
        if not gap <= _ROUNDING * (abs(self._received) + _ROUNDING):
            self.differs = True
        return step


def _total(rewards: object) -> float:
    if type(rewards) is float:
        return rewards
    try:
        return float(np.asarray(rewards, float).sum())
    except (TypeError, ValueError):  # such as a dict of several objectives
        return np.nan
