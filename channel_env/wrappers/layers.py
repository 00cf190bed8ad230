"""Look under an env's wrappers, whichever library wrapped or vectorised it."""

import dataclasses
import gc
from collections.abc import Callable, Iterator
from typing import Any, Protocol, TypeVar

import gymnasium as gym

from channel_env.any_world import AnyWorld
from channel_env.checks import InputError

# What the libraries' classes do. Our own say it themselves, in `layer_role`.
_CLASSES = {
    "recorder": "OrderEnforcing PassiveEnvChecker RecordEpisodeStatistics RecordVideo "
    "HumanRendering RenderCollection Monitor VecMonitor VecVideoRecorder",
    "members": "SyncVectorEnv AsyncVectorEnv DummyVecEnv SubprocVecEnv",
    "reward": "TransformReward ClipReward NormalizeReward",
    "time limit": "TimeLimit",
    # These lose nothing of an observation or an action, and add nothing that the agent cannot know.
    "view": "Wrapper VectorWrapper Autoreset DictInfoToList ArrayConversion NumpyToTorch "
    "FlattenObservation ReshapeObservation RescaleObservation NormalizeObservation "
    "FrameStackObservation TimeAwareObservation RescaleAction VecNormalize VecFrameStack "
    "VecCheckNan BaseParallelWrapper parallel_to_aec_wrapper OrderEnforcingWrapper "
    "AssertOutOfBoundsWrapper",
}
_ROLES = {name: role for role, names in _CLASSES.items() for name in names.split()}

Found = TypeVar("Found")


class Steppable(Protocol):
    """A single, vector or parallel env, or a `VecEnv`, with any wrappers."""

    def step(self, actions: Any, /) -> object: ...


EnvLike = Steppable | AnyWorld  # where only its arguments matter, a world stands for its env


def role(layer: object) -> str | None:
    """What this layer does, if we know its class. A subclass may do anything."""
    kind = type(layer)
    if kind.__module__.partition(".")[0] in ("gymnasium", "stable_baselines3", "pettingzoo"):
        return _ROLES.get(kind.__name__, "other")
    return "env" if issubclass(kind, AnyWorld) else vars(kind).get("layer_role")


def inside(layer: object) -> list[Any]:
    """What this layer wraps or holds in this process."""
    own = getattr(layer, "__dict__", {})  # wrappers may forward other attributes
    wrapped = [own[name] for name in ("env", "venv") if own.get(name) is not None]
    return wrapped[:1] or list(own.get("envs") or ())


def layers(env: object) -> Iterator[Any]:
    """`env` and all that lies under it, outermost first."""
    yield env
    for inner in inside(env):
        yield from layers(inner)


def worker_call(layer: Any) -> Callable[..., Any] | None:
    """What calls a method of each env, if this layer keeps its envs in other processes."""
    bases = {base.__name__ for base in type(layer).__mro__}
    if "AsyncVectorEnv" in bases:
        return layer.call
    return layer.env_method if "SubprocVecEnv" in bases else None


def in_workers(call: Callable[..., Any], function: Callable[[gym.Env], Found]) -> list[Found]:
    """What `function` gives in each worker process, for the env there with all its wrappers."""
    found = call("_apply_here", _apply_to_outermost, function, list(call("__hash__")))
    for one in found:
        if isinstance(one, InputError):
            raise one
    return list(found)


def _apply_to_outermost(
    env: gym.Env, function: Callable[[gym.Env], Found], hashes: list[int]
) -> Found | InputError:
    """An error is returned, as raising it would end the worker."""
    try:
        # An env does not know its wrappers, and the worker told only the outermost one's hash.
        envs = (one for one in gc.get_objects() if issubclass(type(one), gym.Env))
        outermost = [one for one in envs if hash(one) in hashes and one.unwrapped is env]
        return function(max(outermost, key=lambda one: len(list(layers(one)))))
    except Exception as error:
        return InputError(f"in a worker process, {error}")


def refuse_sealed(env: EnvLike) -> None:
    if any(role(layer) == "sealed" for layer in layers(env)):
        raise InputError("this env is sealed: under the online protocol its model is not told")


def worlds_of(env: EnvLike) -> list[AnyWorld]:
    """The world of each env under `env`."""
    refuse_sealed(env)
    found = [world for layer in layers(env) for world in _worlds_in(layer)]
    worlds = [world for world in found if isinstance(world, AnyWorld)]
    if len(worlds) < len(found):
        raise InputError(f"env must be a ChannelSelect environment, not {env!r:.60}")
    return worlds


def _worlds_in(layer: object) -> list[object]:
    """Those that this layer itself runs, with None for an env that is not ours."""
    call = worker_call(layer)
    if call is not None:
        ours = all(call("has_wrapper_attr", "_apply_here"))  # a failed call would end a worker
        return list(call("_apply_here", getattr, "world")) if ours else [None]
    if inside(layer):
        return []
    return [layer if isinstance(layer, AnyWorld) else getattr(layer, "world", None)]


def world_of(env: EnvLike) -> AnyWorld:
    """The one world that `env` runs."""
    first, *others = worlds_of(env)
    for other in others:
        if difference := differences(first, other):
            raise InputError(f"the envs differ in {difference}: pass one of them at a time")
    for layer in layers(env):
        refuse_stray_arguments(layer, first)
    return first


def differences(first: AnyWorld, second: AnyWorld) -> str:
    """The arguments in which two worlds differ, with their values. The horizon does not count."""
    if first.kind != second.kind:
        return f"kind ({first.kind} and {second.kind})"
    if dataclasses.replace(first, horizon=second.horizon) == second:
        return ""
    ours, theirs = (w.arguments(observation=w.observation, horizon=None) for w in (first, second))
    names = [name for name in ours if ours[name] != theirs.get(name)]
    return ", ".join(f"{name} ({ours[name]!s:.40} and {theirs.get(name)!s:.40})" for name in names)


def refuse_stray_arguments(wrapper: object, world: AnyWorld) -> None:
    """An argument of the env that was set on this wrapper, where nobody reads it.

    Stable-Baselines3's `set_attr` does so.
    """
    if not inside(wrapper):
        return
    for name in sorted(vars(wrapper).keys() & set(world.argument_names)):
        true = world.arguments(observation=world.observation).get(name)
        members = (one for kind in type(wrapper).__mro__ for one in vars(kind).values())
        own = any(name in one.__code__.co_names for one in members if hasattr(one, "__code__"))
        if not own and repr(vars(wrapper)[name]) != repr(true):
            raise InputError(
                f"{name} was set on the env's {type(wrapper).__name__}, where it changes nothing: "
                f"make the env with {name}=..., or set it through set_wrapper_attr"
            )
