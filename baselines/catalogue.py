"""The baselines by name, and what each needs of an env."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines import analytic, policies, rules, tuning
from baselines.policy import Policy
from baselines.solvers import call_gapping, partial_optimum
from channel_env import checks
from channel_env.world import World
from channel_env.wrappers.layers import differences, kind, layers, worlds_of
from channel_env.wrappers.plain import ORDERING


@dataclasses.dataclass(frozen=True)
class Entry:
    build: Callable[..., Policy]
    observation: str | None = None  # the one that it needs
    timing: str | None = None
    threshold: str | None = None  # the name of its argument


def _whittle(world: World) -> Policy:
    indices = [
        analytic.whittle_indices(gamma, world.switch_cost * rate).ravel() / gamma
        for gamma, rate in zip(world.gammas, world.recovery_rates, strict=True)
    ]
    return Policy(rules.whittle, world, table=np.transpose(indices))


def _optimal(world: World) -> Policy:
    rate = world.recovery_rates[0]
    gamma, cost = world.gammas[0], world.switch_cost * rate
    if not world.partial:
        policy = _whittle(world)  # Proposition 1
    elif call_gapping.needs_no_search(world.n_channels, gamma, cost):
        policy = policies.cool_off(world, call_gapping.best_gap(world.n_channels, gamma, cost))
    else:
        solution = partial_optimum.solve(world.n, gamma, cost)
        rows, columns = solution.thresholds.shape
        header = np.outer([solution.unit / rate, rows - 1], np.ones(columns))
        table = np.vstack([header, solution.thresholds / rate])
        policy = Policy(rules.optimal, world, solution.step, table)
    policy.name = "optimal"
    return policy


CATALOGUE = {
    "stay": Entry(policies.stay),
    "random": Entry(policies.random),
    "switch-to-good": Entry(policies.switch_to_good, "full"),
    "whittle": Entry(_whittle, "full"),
    "myopic": Entry(policies.myopic),
    "belief-whittle": Entry(policies.belief_whittle, "partial", "slotted"),
    "call-gapping": Entry(policies.call_gapping, "partial", threshold="tau"),
    "cool-off": Entry(policies.cool_off, "partial", threshold="sigma"),
    "optimal": Entry(_optimal),
}


def make(
    name: str,
    env: Any,
    *,
    tau: float | None = None,
    sigma: float | None = None,
    seed: int | None = 0,
) -> Policy:
    """The baseline `name` for a single or a vector env.

    `tau` is call-gapping's threshold and `sigma` cool-off's; left out, each is the best for this
    env. `seed` fixes the choices of `random`.
    """
    entry = CATALOGUE[checks.choice("policy", name, CATALOGUE)]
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
    for key in given.keys() - {entry.threshold}:
        raise ValueError(f"{name} takes no {key}")
    seed = None if seed is None else checks.whole_number("seed", seed)
    if entry.threshold is None:
        policy = entry.build(world)
    elif given:
        value = checks.number(entry.threshold, given[entry.threshold], finite=False)
        policy = entry.build(world, value)
    else:
        policy = entry.build(world, tuning.best_threshold(entry.build, world))
    policy.seed(seed)
    return policy


def obstacle(name: str, world: World) -> str | None:
    """Why this baseline cannot run in this world, if it cannot."""
    entry = CATALOGUE[name]
    if entry.observation not in (None, world.observation):
        return f"{name} needs {entry.observation} observation, but the env's is {world.observation}"
    if entry.timing not in (None, world.timing):
        return f"{name} needs {entry.timing} timing, but the env's is {world.timing}"
    if name == "optimal":
        if tuning.paper_units(world) is None:
            return (
                "optimal needs equal channels that follow the model, not unequal or recorded ones"
            )
        if world.partial and not analytic.has_optimum(world.n_channels):
            return analytic.past_optimum_limit(world.n_channels)
    return None


def names_for(world: World) -> list[str]:
    """The baselines that can run in this world."""
    return [name for name in CATALOGUE if obstacle(name, world) is None]
