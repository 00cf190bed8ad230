"""The baselines by name."""

import importlib
import pkgutil
import warnings
from typing import Any

from baselines import policies
from baselines.evaluation.evaluate import check_ordering
from baselines.optima import best_policies, tuning
from baselines.policy import Baseline
from channel_env import checks
from channel_env.checks import InputError
from channel_env.world import World
from channel_env.wrappers.layers import differences, layers, role, worlds_of


def _discover() -> dict[str, Baseline]:
    files = pkgutil.iter_modules(policies.__path__, f"{policies.__name__}.")
    modules = [best_policies, *(importlib.import_module(file.name) for file in files)]
    found = (one for module in modules for one in vars(module).values() if type(one) is Baseline)
    return {one.name: one for one in sorted(found, key=lambda one: (one.place, one.name))}


CATALOGUE = _discover()
NAMES = tuple(CATALOGUE)


def make(
    name: str,
    env: Any,
    *,
    tau: float | None = None,
    sigma: float | None = None,
    seed: int | None = 0,
) -> Any:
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
    if difference := next(filter(None, (differences(world, other) for other in others)), None):
        message = f"the envs differ in {difference}: {name} is made for the first"
        warnings.warn(message, stacklevel=2)
    if reason := baseline.refusal(world):
        raise InputError(reason)
    given = {key: value for key, value in (("tau", tau), ("sigma", sigma)) if value is not None}
    for key in given.keys() - {baseline.threshold}:
        raise InputError(f"{name} takes no {key}")
    seed = None if seed is None else checks.whole_number("seed", seed)
    thresholds = [checks.number(key, value, finite=False) for key, value in given.items()]
    if baseline.threshold and not thresholds:
        thresholds = [tuning.best_threshold(baseline, world)]
    policy = baseline(world, *thresholds)
    if any(role(layer) == "ordering" for layer in layers(env)):
        check_ordering(policy)
    policy.seed(seed)
    return policy


def names_for(world: World, without: tuple[str, ...] = ()) -> list[str]:
    """The baselines that can run in this world."""
    return [name for name in NAMES if name not in without and not CATALOGUE[name].refusal(world)]
