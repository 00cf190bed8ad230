"""The baselines by name."""

import importlib
import pkgutil
from collections.abc import Collection, Mapping
from typing import Any

from baselines import policies
from baselines.evaluation.adapter import check_ordering
from baselines.interface import Policy
from baselines.optima import best_policies, tuning
from baselines.policy import AnyBaseline, Baseline
from baselines.restless.catalogue import BASELINES as FOR_ARMS
from channel_env import checks, notices
from channel_env.any_world import AnyWorld
from channel_env.checks import InputError
from channel_env.restless.world import RestlessWorld
from channel_env.world import World
from channel_env.wrappers.layers import EnvLike, layers, role, world_of


def _discover() -> dict[str, Baseline]:
    files = pkgutil.iter_modules(policies.__path__, f"{policies.__name__}.")
    modules = [best_policies, *(importlib.import_module(file.name) for file in files)]
    found = [one for module in modules for one in vars(module).values() if type(one) is Baseline]
    found.sort(key=lambda baseline: (baseline.place, baseline.name))
    return {baseline.name: baseline for baseline in found}


CATALOGUE = _discover()  # for channels
_BY_KIND: dict[str, Mapping[str, AnyBaseline[Any]]] = {
    World.kind: CATALOGUE,
    RestlessWorld.kind: {one.name: one for one in (*FOR_ARMS, best_policies.OPTIMAL_FOR_ARMS)},
}
NAMES = tuple(dict.fromkeys(name for baselines in _BY_KIND.values() for name in baselines))


def make(
    name: str,
    env: EnvLike,
    *,
    tau: float | None = None,
    sigma: float | None = None,
    seed: int | None = 0,
) -> Policy:
    """Make a baseline policy for an env.

    Args:
        name: Such as "stay", "myopic", "cool-off" or "optimal". The manual lists them all.
        env: A single, vector or parallel env, or a `VecEnv`.
        tau: Call-gapping's threshold. By default the best for this env.
        sigma: Cool-off's threshold. By default the best for this env.
        seed: It fixes any random choices.

    Returns:
        A policy. Call it with an observation or a batch, or use its `predict`.

    Raises:
        ValueError: The name is unknown, this baseline cannot run in this env, or the envs of a
            vector env differ.
    """
    checks.choice("policy", name, NAMES)
    world = world_of(env)
    reason = refusal(name, world)
    if reason:
        raise InputError(reason)
    baseline = _BY_KIND[world.kind][name]

    thresholds = {"tau": tau, "sigma": sigma}
    for key, value in thresholds.items():
        if value is not None and key != baseline.threshold:
            raise InputError(f"{name} takes no {key}")
    if seed is not None:
        seed = checks.whole_number("seed", seed)

    if baseline.threshold is None:
        policy = baseline(world)
    else:
        assert isinstance(world, World)  # only the baselines for channels have thresholds
        policy = _with_threshold(CATALOGUE[name], world, thresholds[baseline.threshold])
    if any(role(layer) == "ordering" for layer in layers(env)):
        check_ordering(policy)
    policy.seed(seed)
    return policy


def _with_threshold(baseline: Baseline, world: World, given: float | None) -> Policy:
    key = str(baseline.threshold)
    if given is not None:
        return baseline(world, checks.number(key, given, finite=False))
    with notices.if_slow(f"searching for the best {key} of {baseline.name} in this env."):
        return baseline(world, tuning.best_threshold(baseline, world))


def refusal(name: str, world: AnyWorld) -> str | None:
    """Why the baseline of this name cannot run in this world, if it cannot."""
    offered = _BY_KIND[world.kind]
    if name not in offered:
        return f"{name} is not for {world.kind}: choose from {', '.join(offered)}"
    return offered[name].refusal(world)


def names_for(world: AnyWorld, without: Collection[str] = ()) -> list[str]:
    """The baselines that can run in this world."""
    names = (name for name in _BY_KIND[world.kind] if name not in without)
    return [name for name in names if not refusal(name, world)]
