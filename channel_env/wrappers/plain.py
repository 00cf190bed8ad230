"""Tell whether an env is plain: one that a native vector env can stand in for."""

import dataclasses
from typing import Any

from channel_env.world import World
from channel_env.wrappers.copying import copier
from channel_env.wrappers.layers import (
    CONTAINERS,
    RECORDERS,
    inside,
    kind,
    layers,
    line_to_workers,
    world_of,
)

_OURS = {"World", "ChannelSelectEnv", "ChannelSelectVectorEnv"}
_OURS |= {"SharedChannels", "SharedChannelsEnv", "UsersAsEnvs"}
ORDERING = {"OrderByBelief", "VectorOrderByBelief"}
_CENTRING = {"CentreReward", "VectorCentreReward"}
_PLAIN = {*_OURS, *ORDERING, *_CENTRING, *RECORDERS, *CONTAINERS, "TimeLimit"}
REWARD_SHAPERS = {"TransformReward", "ClipReward", "NormalizeReward"}


@dataclasses.dataclass(frozen=True)
class Stack:
    """What an env is made of. `env` is the env itself, or a copy of it if it has workers."""

    env: Any
    world: World
    extras: tuple[str, ...]  # the wrappers that are not plain
    ordered: bool
    max_steps: int | None

    @classmethod
    def of(cls, env: Any) -> "Stack":
        world = world_of(env)
        if any(map(line_to_workers, layers(env))):
            env = copier(env)(0)
        found = list(layers(env))
        for layer in found:
            _refuse_unlike([_outline(member) for member in inside(layer)])
        extras = {_name(layer): None for layer in found if kind(layer) not in _PLAIN}
        ordered = any(kind(layer) in ORDERING for layer in found)
        limits = [_step_limit(layer) for layer in found]
        max_steps = min(filter(None, limits), default=None)
        return cls(env, world, tuple(extras), ordered, max_steps)


def _name(layer: Any) -> str:
    """A class of the user's is told from a library's of the same name."""
    return kind(layer) or f"{type(layer).__module__}.{type(layer).__name__}"


def _step_limit(layer: Any) -> int | None:
    if kind(layer) == "TimeLimit":
        return int(layer._max_episode_steps)
    return layer.max_episode_steps if kind(layer) == "ChannelSelectVectorEnv" else None


def _outline(env: Any) -> list[str]:
    return [_name(layer) for layer in layers(env) if kind(layer) not in (*RECORDERS, *_OURS)]


def _refuse_unlike(outlines: list[list[str]]) -> None:
    for outline in outlines[1:]:
        if outline != outlines[0]:
            first, other = (" and ".join(one) or "none" for one in (outlines[0], outline))
            raise ValueError(
                f"the envs differ in their wrappers ({first}; {other}): pass one of them at a time"
            )
