"""The two scales on which a reward is read, and what a baseline should earn.

Both are (reward − stay's) / (best − stay's). For optimality the best is the optimum of the env
itself. For the score it is the best known continuous-time policy with the same information.
"""

import dataclasses
import functools
import math
from typing import Any

from baselines import analytic, catalogue, tuning
from baselines.evaluation import evaluate, lead
from baselines.optima import search, unknown
from baselines.optima.search import Optimum
from baselines.plans import Result
from baselines.policies.stay import STAY
from baselines.policy import Policy
from baselines.solvers import call_gapping, clairvoyant
from baselines.users import bracket
from baselines.users.team import Team
from channel_env import checks
from channel_env.world import World
from channel_env.wrappers.layers import world_of

_REFERENCE_SEED = 2**128 + 2  # apart from the seeds that users pick
_REFERENCE_RUNS, _FEWEST_TO_HOLD_OUT = 4, 40


@dataclasses.dataclass(frozen=True)
class Reference:
    """The two ends of the scale. `half_width` is that of `best`, or its bracket's width."""

    stay: float
    best: float
    half_width: float
    name: str

    def score(self, reward: float) -> float | None:
        """None where the best is to stay."""
        return None if self.name == "stay" else (reward - self.stay) / (self.best - self.stay)


def optimum(env: Any) -> Optimum:
    """The best long-run reward of any policy in `env`, with its timing and observation.

    A policy that we have attains `low`, and `high` is an upper bound: proved, except that in
    continuous time a solver's small error is estimated. On a recording it is what one would earn
    who knew the future.
    """
    world = world_of(env)
    return held_out_optimum(world, world)


def optimality(result: Result | float, env: Any) -> float | None:
    """0 for never switching and 1 for `optimum(env).high`. None if nothing beats staying."""
    reward = _reward_of(result)
    return optimum(env).optimality(reward)


def held_out_optimum(practice: World, world: World) -> Optimum:
    """The optimum of `world`, where policies for a recording are tuned and chosen in `practice`."""
    if world.n_users:
        return bracket.optimum(practice.endless(), world.endless())
    if world.trace is None:
        return search.search(world)[0]
    return _recorded_optimum(*(dataclasses.replace(one, horizon=None) for one in (practice, world)))


@functools.lru_cache(maxsize=64)
def _recorded_optimum(practice: World, world: World) -> Optimum:
    assert world.trace is not None
    best, high = best_baseline(practice), clairvoyant.reward(world.trace, world.switch_cost)
    stay, low = (evaluate(policy, world).reward for policy in (STAY(world), best))
    high = high if search.beats(high, stay) else stay
    method = f"{best.name if low > stay else 'stay'} up to the clairvoyant"
    return Optimum(stay, min(max(low, stay), high), high, method)


def _reward_of(result: Result | float) -> float:
    reward = result.reward if isinstance(result, Result) else result
    return checks.number("reward", reward, -math.inf)


def score(result: Result | float, env: Any) -> float | None:
    """0 for never switching and 1 for `reference(env).best`. None where the best is to stay."""
    reward = _reward_of(result)
    return reference(env).score(reward)


def reference(env: Any) -> Reference:
    """The rewards of `stay` and of the best known continuous-time policy in `env`."""
    world = world_of(env)
    return held_out_reference(world, world)


def held_out_reference(practice: World, world: World) -> Reference:
    """The reference in `world`, for policies that are tuned and chosen in `practice`."""
    if world.n_users:
        best = held_out_optimum(practice, world)
        return Reference(
            best.stay, best.low, 0.0, best.method.split()[0] if best.low > best.stay else "stay"
        )
    if world.gamma_range or world.chain:
        return _own_reference(world.endless())
    twins = (one.with_beliefs() for one in (practice, world))
    return _reference(*(dataclasses.replace(one, timing="timed", horizon=None) for one in twins))


@functools.lru_cache(maxsize=64)
def _own_reference(world: World) -> Reference:
    """These worlds have no continuous-time twin, so the reference runs in their own timing."""
    if world.chain:
        name, result = (
            "bayes",
            evaluate(catalogue.make("bayes", world), world, seed=_REFERENCE_SEED),
        )
    else:
        name, result = "myopic, told γ", unknown.told_myopic(world)
    stay = max(world.gammas)
    if result.reward - stay <= result.half_width or search.search(world)[0].high == stay:
        return Reference(stay, stay, 0.0, "stay")
    return Reference(stay, result.reward, result.half_width, name)


@functools.lru_cache(maxsize=64)
def _reference(practice: World, world: World) -> Reference:
    stay, units = max(world.gammas), tuning.paper_units(world)
    if units is None:
        return _solved(world) or _simulated(best_baseline(practice), world)
    n, gamma, cost = units
    if call_gapping.staying_is_best(gamma, cost) if world.partial else cost >= gamma:
        return Reference(stay, stay, 0.0, "stay")
    if not world.partial or cost == 0:  # free switching shows every channel
        best = analytic.full_reward(n, gamma, cost)
    elif analytic.has_optimum(n):
        best = analytic.partial_optimum(n, gamma, cost)
    else:
        return _solved(world) or _simulated(catalogue.make("cool-off", world), world)
    return Reference(stay, best, 0.0, "the optimum" if best > stay * (1 + 1e-14) else "stay")


def _solved(world: World) -> Reference | None:
    if world.trace is not None or not (best := search.search(world)[0]).closed:
        return None
    name = "the optimum" if best.high > best.stay else "stay"
    return Reference(best.stay, best.high, round(best.high - best.low, 6), name)


def best_baseline(world: World) -> Policy:
    """The simple one that earns most in this world, by simulation. Of equals, the first."""
    return _best_baseline(world.endless())


@functools.lru_cache(maxsize=64)
def _best_baseline(world: World) -> Policy:
    knows_enough = world.modelled and not world.raw
    names = catalogue.names_for(world, without=("random", "optimal", *["adaptive"] * knows_enough))
    trials = _held_out_parts(world) or [(world, world)]

    def earned(name: str) -> float:
        made = ((catalogue.make(name, practice), test) for practice, test in trials)
        return sum(evaluate(policy, test, seed=_REFERENCE_SEED).reward for policy, test in made)

    return catalogue.make(max(names, key=earned), world)


def _held_out_parts(world: World) -> list[tuple[World, World]]:
    """Each half of a recording, with the other under its model. A policy that needs the channels
    to stay as they were fitted then pays for any drift."""
    if world.trace is None or len(world.trace.times) < _FEWEST_TO_HOLD_OUT:
        return []
    try:
        halves = world.trace.split()
        fitted = [world.replace(trace=half, gamma=None, recovery_rate=None) for half in halves]
        return [
            (one, one.replace(trace=other))
            for one, other in zip(fitted, halves[::-1], strict=True)
            if other.states.size
        ]
    except ValueError:  # a channel has no sample in one of them
        return []


def _simulated(winner: Policy, world: World) -> Reference:
    if world.trace is None:
        # Fresh seeds, as the figure that made it the winner is biased upwards.
        seeds = range(_REFERENCE_SEED + 1, _REFERENCE_SEED + 1 + _REFERENCE_RUNS)
        runs = [evaluate(winner, world, seed=seed) for seed in seeds]
        best = math.fsum(run.reward for run in runs) / len(runs)
        half_width = math.hypot(*(run.half_width for run in runs)) / len(runs)
        stay, margin = max(world.gammas), half_width
    else:
        result = evaluate(winner, world)
        best, half_width = result.reward, result.half_width
        stay = evaluate(STAY(world), world).reward
        margin = max(1e-9, lead(winner, STAY(world), world)[1])
    if best - stay <= margin or winner.name == "stay" or winner.threshold == math.inf:
        return Reference(stay, stay, 0.0, "stay")
    name = winner.name if winner.threshold is None else f"the best {winner.name}"
    return Reference(stay, best, half_width, name)


def exact_reward(policy: Policy | Team) -> float | None:
    """What the policy earns in its own world, where a formula or a solver tells."""
    if isinstance(policy, Team):
        return bracket.exact_reward(policy)
    world, name = policy.world, policy.name
    if world.trace is not None:
        return None
    if name == "stay" or policy.threshold == math.inf:
        return max(world.gammas)
    if name == "random" and world.timing == "slotted" and not world.gamma_range:
        cost = world.switch_cost * (1 - 1 / world.n) / world.dt
        return math.fsum(world.gammas) / world.n - cost
    if name in ("optimal", "bayes") and (best := search.search(world)[0]).high - best.low < 1e-6:
        return best.high
    units = tuning.paper_units(world)
    if units is None:
        return None
    n, gamma, cost = units
    if not world.partial and world.timing != "slotted":  # these act at flips, and need no deadline
        if name == "switch-to-good":
            good_fraction, switch_rate = analytic.switch_to_good_rates(n, gamma)
            return good_fraction - cost * switch_rate
        if name in ("whittle", "optimal"):
            return analytic.full_reward(n, gamma, cost)
    if not world.partial or world.timing != "timed" or (policy.threshold == 0 and n < math.inf):
        return None  # the last would have to switch without end
    if name == "optimal":
        return analytic.partial_optimum(n, gamma, cost) if analytic.has_optimum(n) else None
    if policy.threshold is not None and tuning.has_formula(catalogue.CATALOGUE[name], n):
        return call_gapping.reward(n, gamma, cost, policy.threshold * world.recovery_rates[0])
    return None
