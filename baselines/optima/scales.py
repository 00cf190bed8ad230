"""The two scales on which a reward is read. Both are (reward − stay's) / (best − stay's).

For optimality the best is the optimum of the env itself. For the score it is the best known
continuous-time policy with the same information.
"""

import dataclasses
import functools
import math
from typing import cast

from baselines.evaluation.evaluate import evaluate, lead, scale_of
from baselines.evaluation.plans import Result
from baselines.optima.bracket import Optimum, Progress, exceeds, ignore
from baselines.optima.estimates import HALF_WIDTHS
from baselines.optima.solve import formula, methods_for, solve
from baselines.policies.stay import STAY
from channel_env import checks
from channel_env.any_world import AnyWorld
from channel_env.checks import InputError
from channel_env.world import World
from channel_env.wrappers import users_code
from channel_env.wrappers.layers import EnvLike, world_of


@dataclasses.dataclass(frozen=True)
class Reference:
    """The two ends of the score's scale.

    Attributes:
        stay: What never switching earns.
        best: What the best known policy earns.
        half_width: That of `best`, or the width of its bracket.
        name: What that policy is.
    """

    stay: float
    best: float
    half_width: float
    name: str

    def score(self, reward: float) -> float | None:
        """0 at `stay` and 1 at `best`. None where the best is to stay."""
        return None if self.name == "stay" else (reward - self.stay) / (self.best - self.stay)


def optimum(env: EnvLike) -> Optimum:
    """Bracket the best long-run reward of any policy in this env, with its timing and observation.

    Args:
        env: Any env of this package. A wrapper that is not known to leave the rules alone is
            refused. Pass `env.unwrapped` to say that it does.

    Returns:
        `low`, which a known policy attains, and an upper bound `high`. That is proved, but for a
        solver's small error in continuous time. On a recording it is the clairvoyant's reward.

    Raises:
        ValueError: `env` is not one of ours, holds envs that differ, or has such a wrapper.
    """
    return solve(_world_beneath(env)).optimum


def optimality(result: Result | float, env: EnvLike) -> float | None:
    """Read a reward on the scale from `optimum(env).stay` (0) to `optimum(env).high` (1).

    Args:
        result: From `evaluate`, or a reward per unit of time.
        env: Where it was earned.

    Returns:
        The optimality, or None if nothing beats staying.

    Raises:
        ValueError: `result` is no finite number, or `optimum` refuses the env. Or the result is not
            this env's long-run rate, or is above the upper bound beyond its noise.
    """
    world = _world_beneath(env)
    reward = _reward_in(world, result)
    best = solve(world).optimum
    if isinstance(result, Result) and exceeds(best, reward, result.half_width):
        raise above_the_bound(reward, best.high)
    return best.optimality(reward)


def above_the_bound(reward: float, bound: float) -> InputError:
    return InputError(
        f"the reward {reward:.4f} is above the upper bound {bound:.4f}, so it is not of this env: "
        "a wrapper or the policy sees more than the env shows, or changes its rules"
    )


def _world_beneath(env: EnvLike) -> AnyWorld:
    world = world_of(env)
    users_code.refuse_unknown(users_code.unknown_wrappers(env))
    return world


def reference(env: EnvLike) -> Reference:
    """Find what `stay` and the best known continuous-time policy earn on this env's channels.

    Args:
        env: Any env of this package. Without a continuous-time form, its own timing counts.

    Raises:
        ValueError: `optimum` refuses the env.
    """
    world = _world_beneath(env)
    return held_out_reference(world, world)


def score(result: Result | float, env: EnvLike) -> float | None:
    """Read a reward on the scale from never switching (0) to `reference(env).best` (1).

    Args:
        result: From `evaluate`, or a reward per unit of time.
        env: Where it was earned.

    Returns:
        The score, or None where the best is to stay.

    Raises:
        ValueError: `result` is no finite number, `reference` refuses the env, or the result is
            not this env's long-run rate.
    """
    world = _world_beneath(env)
    reward = _reward_in(world, result)
    return held_out_reference(world, world).score(reward)


def _reward_in(world: AnyWorld, result: Result | float) -> float:
    """A result must be on this world's scale. A bare number is taken to be."""
    if not isinstance(result, Result):
        return checks.number("reward", result, -math.inf)
    if result.origin is not None:
        theirs, off_scale = result.origin
        ours = scale_of(world)
        differing = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
        if differing:
            names = ", ".join(differing)
            off_scale = f"the result is from an env with another {names}: pass that env"
        if off_scale:
            raise InputError(f"{off_scale}. To use this scale anyway, pass result.reward")
    return _reward_in(world, result.reward)


def held_out_reference(
    practice: AnyWorld, world: AnyWorld, progress: Progress = ignore
) -> Reference:
    """The reference in `world`, for policies that are tuned in `practice`."""
    practice = practice.in_continuous_time().endless()
    world = world.in_continuous_time().endless()
    best = formula("optimal", world)
    if best is not None:
        stay = max(cast(World, world).channels.shares)  # only channels have such a formula
        return Reference(stay, best, 0.0, "the optimum" if best > stay * (1 + 1e-14) else "stay")
    solve(world, practice, progress=progress)  # the next call finds it remembered
    return _solved_reference(practice, world)


@functools.lru_cache(maxsize=64)
def _solved_reference(practice: AnyWorld, world: AnyWorld) -> Reference:
    bracket = solve(world, practice)
    ends = bracket.optimum
    staying = Reference(ends.stay, ends.stay, 0.0, "stay")
    if ends.high == ends.stay:
        return staying
    if ends.closed and world.timing == "timed" and cast(World, world).channels.exact_beliefs:
        return Reference(ends.stay, ends.high, round(ends.high - ends.low, 6), "the optimum")

    own = (method.reference(world) for method in methods_for(world) if method.reference)
    found = next(own, bracket.best)
    policy = found.policy
    best = ends.low if world.n_users or found.value is None else found.value
    if world.n_users:
        half_width = noise = 0.0
    elif isinstance(world, World) and world.channels.replayed:
        half_width = evaluate(policy, world).half_width
        _, noise = lead(policy, STAY(cast(World, practice)), world)
    else:
        half_width = noise = found.error / HALF_WIDTHS
    if best - ends.stay <= max(noise, bracket.negligible):
        return staying
    name = policy.name if policy.threshold is None else f"the best {policy.name}"
    return Reference(ends.stay, best, half_width, name)
