"""The baselines by name, and what each needs of an env."""

import importlib
import pkgutil
import warnings
from typing import Any

from baselines import policies, tuning
from baselines.policy import Baseline
from baselines.users.bracket import TEAMS
from channel_env import checks
from channel_env.world import World
from channel_env.wrappers.layers import differences, kind, layers, worlds_of
from channel_env.wrappers.plain import ORDERING


def _discover() -> dict[str, Baseline]:
    files = pkgutil.iter_modules(policies.__path__, f"{policies.__name__}.")
    items = (item for file in files for item in vars(importlib.import_module(file.name)).values())
    found = (item for item in items if isinstance(item, Baseline))
    return {one.name: one for one in sorted(found, key=lambda one: (one.place, one.name))}


CATALOGUE = _discover()
NAMES = tuple({**CATALOGUE, **TEAMS})


def make(
    name: str,
    env: Any,
    *,
    tau: float | None = None,
    sigma: float | None = None,
    seed: int | None = 0,
) -> Any:
    """The baseline `name` for a single or a vector env.

    `tau` is call-gapping's threshold and `sigma` cool-off's; left out, each is the best for this
    env. `seed` fixes any random choices.
    """
    checks.choice("policy", name, NAMES)
    world, *others = worlds_of(env)
    if difference := next(filter(None, (differences(world, other) for other in others)), None):
        warnings.warn(
            f"the envs differ in {difference}: {name} is made for the first", stacklevel=2
        )
    reason = obstacle(name, world)
    if reason is not None:
        raise ValueError(reason)
    if not world.equal and any(kind(layer) in ORDERING for layer in layers(env)):
        raise ValueError(f"{name} needs unequal channels in their own order, not order_by_belief")
    given = {key: value for key, value in (("tau", tau), ("sigma", sigma)) if value is not None}
    entry: Any = TEAMS[name] if world.n_users else CATALOGUE[name]
    for key in given.keys() - {entry.threshold}:
        raise ValueError(f"{name} takes no {key}")
    seed = None if seed is None else checks.whole_number("seed", seed)
    if entry.threshold is None:
        policy = entry(world)
    elif given:
        value = checks.number(entry.threshold, given[entry.threshold], finite=False)
        policy = entry(world, value)
    else:
        policy = entry(world, tuning.best_threshold(entry, world))
    policy.seed(seed)
    return policy


def obstacle(name: str, world: World) -> str | None:
    """Why this baseline cannot run in this world, if it cannot."""
    if name not in (TEAMS if world.n_users else CATALOGUE):
        return f"{name} is for {'one user' if world.n_users else 'several users, in parallel_env'}"
    if world.n_users:
        return None
    entry = CATALOGUE[name]
    if world.observation not in entry.observations:
        needed = " or ".join(entry.observations)
        return f"{name} needs {needed} observation, but the env's is {world.observation}"
    if entry.timing not in (None, world.timing):
        return f"{name} needs {entry.timing} timing, but the env's is {world.timing}"
    return entry.obstacle(world)


def names_for(world: World, without: tuple[str, ...] = ()) -> list[str]:
    """The baselines that can run in this world."""
    return [name for name in NAMES if name not in without and obstacle(name, world) is None]
