"""Find the world under an env's wrappers, whichever library wrapped or vectorised it."""

from collections.abc import Iterator
from typing import Any

from channel_env.world import World


def layers(env: Any) -> Iterator[Any]:
    """`env` and all that it wraps, outermost first. Of several copies, the first."""
    while env is not None:
        yield env
        own = getattr(env, "__dict__", {})  # wrappers may forward other attributes
        inner = (own.get("env"), own.get("venv"), next(iter(own.get("envs") or ()), None))
        env = next((layer for layer in inner if layer is not None), None)


def world_of(env: Any) -> World:
    *_, innermost = layers(env)
    world = innermost if isinstance(innermost, World) else getattr(innermost, "world", None)
    if world is None and hasattr(innermost, "get_attr"):  # the envs live in other processes
        world = getattr(innermost.get_attr("unwrapped")[0], "world", None)
    if not isinstance(world, World):
        raise ValueError(f"env must be a ChannelSelect environment, not {env!r:.60}")
    return world
