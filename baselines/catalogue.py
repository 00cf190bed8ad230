"""The baselines by name."""

import importlib
import pkgutil
import warnings
from collections.abc import Collection

from baselines import policies
from baselines.evaluation.adapter import check_ordering
from baselines.interface import Policy
from baselines.optima import best_policies, tuning
from baselines.policy import Baseline
from channel_env import checks
from channel_env.checks import InputError
from channel_env.world import World
from channel_env.wrappers.layers import EnvLike, differences, layers, role, worlds_of


def _discover() -> dict[str, Baseline]:
    files = pkgutil.iter_modules(policies.__path__, f"{policies.__name__}.")
    modules = [best_policies, *(importlib.import_module(file.name) for file in files)]
    found = [one for module in modules for one in vars(module).values() if type(one) is Baseline]
    found.sort(key=lambda baseline: (baseline.place, baseline.name))
    return {baseline.name: baseline for baseline in found}


CATALOGUE = _discover()
NAMES = tuple(CATALOGUE)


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
        name: Such as "stay", "myopic", "cool-off" or "optimal". `docs/baselines.md` has them all.
        env: A single, vector or parallel env, or a `VecEnv`.
        tau: Call-gapping's threshold. By default the best for this env.
        sigma: Cool-off's threshold. By default the best for this env.
        seed: It fixes any random choices.

    Returns:
        A policy. Call it with an observation or a batch, or use its `predict`.

    Raises:
        ValueError: The name is unknown, or this baseline cannot run in this env.
    """
    baseline = CATALOGUE[checks.choice("policy", name, NAMES)]
    world, *others = worlds_of(env)
    for other in others:
        difference = differences(world, other)
        if difference:
            message = f"the envs differ in {difference}: {name} is made for the first"
            warnings.warn(message, stacklevel=2)
            break
    reason = baseline.refusal(world)
    if reason:
        raise InputError(reason)

    thresholds = {"tau": tau, "sigma": sigma}
    for key, value in thresholds.items():
        if value is not None and key != baseline.threshold:
            raise InputError(f"{name} takes no {key}")
    if seed is not None:
        seed = checks.whole_number("seed", seed)

    if baseline.threshold is None:
        policy = baseline(world)
    elif thresholds.get(baseline.threshold) is None:
        policy = baseline(world, tuning.best_threshold(baseline, world))
    else:
        given = thresholds[baseline.threshold]
        policy = baseline(world, checks.number(baseline.threshold, given, finite=False))
    if any(role(layer) == "ordering" for layer in layers(env)):
        check_ordering(policy)
    policy.seed(seed)
    return policy


def names_for(world: World, without: Collection[str] = ()) -> list[str]:
    """The baselines that can run in this world."""
    return [name for name in NAMES if name not in without and not CATALOGUE[name].refusal(world)]
