"""How an env is wrapped, and whether it is plain: one that a native vector env can stand in for."""

import dataclasses
from typing import Any

from baselines.evaluation.copying import Copier
from baselines.evaluation.errors import cannot_measure
from channel_env.any_world import AnyWorld
from channel_env.envs.base import Base
from channel_env.wrappers.layers import EnvLike, inside, layers, role, worker_call, world_of

_INERT = ("env", "recorder")
_REPRODUCED = (*_INERT, "container", "members", "ordering", "reward centring", "time limit")


@dataclasses.dataclass(frozen=True)
class Wrapping:
    env: Any  # the env itself, or a copy of it if it has workers
    world: AnyWorld
    extras: tuple[str, ...]  # the wrappers that a native vector env lacks
    changes_view: bool  # whether those may change more than the reward
    plain: bool  # whether they may be left out
    ordered: bool
    max_steps: int | None
    given: EnvLike  # the env itself
    is_copy: bool = False  # whether `env` may be stepped, as it is not the user's

    @classmethod
    def of(cls, env: EnvLike) -> "Wrapping":
        world = world_of(env)
        given = env
        _refuse_unknown(env)
        if any(map(worker_call, layers(env))):
            env = Copier(env)(0)
        found = list(layers(env))
        for layer in found:
            _refuse_unlike(inside(layer))
        extras = {_name(layer): role(layer) for layer in found if role(layer) not in _REPRODUCED}
        plain = set(extras.values()) <= {"reward"}
        ordered = any(role(layer) == "ordering" for layer in found)
        max_steps = min(filter(None, map(_step_limit, found)), default=None)
        return cls(env, world, tuple(extras), not plain, plain, ordered, max_steps, given)

    @classmethod
    def of_copy(cls, env: EnvLike) -> "Wrapping":
        """For a copy that a policy refers to, so that this very env must be stepped."""
        return dataclasses.replace(cls.of(env), plain=False, is_copy=True)

    @property
    def members(self) -> list[Any]:
        """The single envs that a vector env holds."""
        return next((inside(one) for one in layers(self.env) if role(one) == "members"), [])


def _name(layer: object) -> str:
    """A class of the user's is told from a library's of the same name."""
    return type(layer).__name__ if role(layer) else f"{layer.__module__}.{type(layer).__name__}"


def _step_limit(layer: Any) -> int | None:
    if role(layer) == "time limit":
        return int(layer._max_episode_steps)
    return getattr(layer, "max_episode_steps", None) if role(layer) == "env" else None


def _refuse_unknown(env: EnvLike) -> None:
    """A class that passes on attributes may show our world, and yet step in a way of its own."""
    ends = [one for one in layers(env) if not inside(one) and not worker_call(one)]
    unknown = [one for one in ends if not isinstance(one, Base | AnyWorld)]
    bases = {base.__name__ for base in type(env).__mro__}
    if unknown or not bases & {"AnyWorld", "Env", "VectorEnv", "VecEnv", "ParallelEnv", "AECEnv"}:
        raise cannot_measure(
            f"the env's {type([*unknown, env][0]).__name__} is of a kind that cannot be stepped "
            "here: pass a Gymnasium env or a VecEnv, with a policy for its observations"
        )


def _refuse_unlike(envs: list[Any]) -> None:
    stacks = ([_name(one) for one in layers(env) if role(one) not in _INERT] for env in envs)
    names = list(dict.fromkeys(" and ".join(stack) or "none" for stack in stacks))
    if len(names) > 1:
        raise cannot_measure(
            f"the envs differ in their wrappers ({'; '.join(names[:2])}): pass one at a time"
        )
