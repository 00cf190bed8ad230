"""How an env is wrapped, and whether it is plain: one that a native vector env can stand in for."""

import dataclasses
from typing import Any

from baselines.evaluation.copying import copier
from channel_env.checks import InputError
from channel_env.world import World
from channel_env.wrappers.layers import inside, layers, role, worker_call, world_of

_INERT = ("env", "recorder")
_REPRODUCED = (*_INERT, "container", "members", "ordering", "reward centring", "time limit")


@dataclasses.dataclass(frozen=True)
class Wrapping:
    env: Any  # the env itself, or a copy of it if it has workers
    world: World
    extras: tuple[str, ...]  # the wrappers that a native vector env lacks
    plain: bool  # whether those change only the reward
    ordered: bool
    max_steps: int | None

    @classmethod
    def of(cls, env: Any) -> "Wrapping":
        world = world_of(env)
        if any(map(worker_call, layers(env))):
            env = copier(env)(0)
        found = list(layers(env))
        for layer in found:
            _refuse_unlike(inside(layer))
        extras = {_name(layer): role(layer) for layer in found if role(layer) not in _REPRODUCED}
        plain = set(extras.values()) <= {"reward"}
        ordered = any(role(layer) == "ordering" for layer in found)
        max_steps = min(filter(None, map(_step_limit, found)), default=None)
        return cls(env, world, tuple(extras), plain, ordered, max_steps)

    @property
    def members(self) -> list[Any]:
        """The single envs that a vector env holds."""
        return next((inside(one) for one in layers(self.env) if role(one) == "members"), [])


def _name(layer: Any) -> str:
    """A class of the user's is told from a library's of the same name."""
    return type(layer).__name__ if role(layer) else f"{layer.__module__}.{type(layer).__name__}"


def _step_limit(layer: Any) -> int | None:
    if role(layer) == "time limit":
        return int(layer._max_episode_steps)
    return getattr(layer, "max_episode_steps", None) if role(layer) == "env" else None


def _refuse_unlike(envs: list[Any]) -> None:
    stacks = ([_name(one) for one in layers(env) if role(one) not in _INERT] for env in envs)
    names = list(dict.fromkeys(" and ".join(stack) or "none" for stack in stacks))
    if len(names) > 1:
        raise InputError(
            f"the envs differ in their wrappers ({'; '.join(names[:2])}): pass one at a time"
        )
