"""The two scales on which a reward is read. Both are (reward − stay's) / (best − stay's).

For optimality the best is the optimum of the env itself. For the score it is the best known
continuous-time policy with the same information.
"""

import dataclasses
import functools
import math
import warnings
from typing import cast

from baselines.evaluation.evaluate import evaluate, lead, scale_of
from baselines.evaluation.plans import Origin, Result
from baselines.optima.bracket import Optimum, Progress, exceeds, ignore
from baselines.optima.estimates import HALF_WIDTHS
from baselines.optima.solve import formula, methods_for, solve
from baselines.policies.stay import STAY
from channel_env import checks
from channel_env.any_world import AnyWorld
from channel_env.world import World
from channel_env.wrappers import users_code
from channel_env.wrappers.layers import EnvLike, world_of

_BARE_NOISE = 0.01  # the half-width that a bare number is taken to have, as a share of the bound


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
        env: Any env of this package. Its wrappers do not count, so one that runs your own code
            gets a warning. Pass `env.unwrapped` if you mean the env beneath.

    Returns:
        `low`, which a known policy attains, and an upper bound `high`. That is proved, but for a
        solver's small error in continuous time. On a recording it is the clairvoyant's reward.

    Raises:
        ValueError: `env` is not one of ours, or holds envs that differ.
    """
    return solve(_world_beneath(env)).optimum


def optimality(result: Result | float, env: EnvLike) -> float | None:
    """Read a reward on the scale from `optimum(env).stay` (0) to `optimum(env).high` (1).

    Args:
        result: From `evaluate`, or a reward per unit of time.
        env: Where it was earned. Under wrappers, the optimum is that of the env beneath.

    Returns:
        The optimality, or None if nothing beats staying. A result that is above the bound beyond
        its noise, or is not this env's long-run rate, gets a warning.

    Raises:
        ValueError: `result` is no finite number, or `optimum` refuses the env.
    """
    reward = _reward_of(result)
    world = _world_beneath(env)
    best = solve(world).optimum
    # A bare number does not tell its noise.
    bare_noise = _BARE_NOISE * max(abs(best.high), best.high - best.stay)
    half_width = result.half_width if isinstance(result, Result) else bare_noise
    origin = getattr(result, "_origin", None)
    doubts = [] if origin is None else _doubts_about(origin, world)
    if exceeds(best, reward, half_width):
        doubts.append(above_the_bound(reward, best.high))
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return best.optimality(reward)


def above_the_bound(reward: float, bound: float) -> str:
    return (
        f"the reward {reward:.4f} is above the upper bound {bound:.4f}: a wrapper or the policy "
        "sees more than the env shows, or changes its rules"
    )


def _world_beneath(env: EnvLike) -> AnyWorld:
    """With a warning where a wrapper may make the experiment another than this world."""
    world = world_of(env)
    for doubt in users_code.doubts_about(env):
        warnings.warn(doubt, stacklevel=3)
    return world


def _doubts_about(origin: Origin, world: AnyWorld) -> list[str]:
    """Why a result from there may not be on this world's scale."""
    doubts = [origin.off_scale] if origin.off_scale else []
    ours = scale_of(world)
    theirs = origin.arguments
    differing = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
    if differing:
        doubts.append(f"the result is from an env with another {', '.join(differing)}")
    return doubts


def reference(env: EnvLike) -> Reference:
    """Find what `stay` and the best known continuous-time policy earn on this env's channels.

    Args:
        env: Any env of this package. Without a continuous-time form, its own timing counts.

    Raises:
        ValueError: `env` is not one of ours, or holds envs that differ.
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
        ValueError: `result` is no finite number, or `reference` refuses the env.
    """
    reward = _reward_of(result)
    world = _world_beneath(env)
    return held_out_reference(world, world).score(reward)


def _reward_of(result: Result | float) -> float:
    reward = result.reward if isinstance(result, Result) else result
    return checks.number("reward", reward, -math.inf)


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
    if best - ends.stay <= max(noise, 1e-9 * abs(ends.stay)):
        return staying
    name = policy.name if policy.threshold is None else f"the best {policy.name}"
    return Reference(ends.stay, best, half_width, name)
