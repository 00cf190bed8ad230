"""Run the table's methods on a world, and read exact rewards from it."""

from typing import TYPE_CHECKING

from baselines.interface import Policy
from baselines.optima import estimates
from baselines.optima.bracket import (
    CLOSED,
    TOTAL_WORK,
    AnyProblem,
    Bracket,
    Budget,
    Candidate,
    Kind,
    Progress,
    UpperBound,
    ignore,
)
from baselines.policies import partition
from baselines.policy import as_rule
from channel_env import notices
from channel_env.any_world import AnyWorld
from channel_env.world import World

if TYPE_CHECKING:
    from baselines.optima.methods import Method

_SOLVING = "finding the optimum of this env. A large env can take half a minute."
_REMEMBERED = 32
_SOLVED: dict[tuple[AnyWorld, AnyWorld, float], Bracket] = {}  # by world, practice and work


def methods_for(world: Kind) -> list["Method[Kind]"]:
    """The methods that apply to a world, in the table's order."""
    from baselines.optima.methods import METHODS  # on first use, as it loads every solver

    return [method for method in METHODS if method.applies(world)]


def solve(
    world: AnyWorld,
    practice: AnyWorld | None = None,
    work: float = TOTAL_WORK,
    progress: Progress = ignore,
) -> Bracket:
    """The finished bracket, which the caller must not change. `AnyProblem` has the arguments."""
    practice = (practice or world).endless()
    world = world.endless()
    if isinstance(world, World) and isinstance(practice, World):
        if world.raw and world.has_beliefs and world.channels.exact_beliefs:
            return _solve_with_beliefs(world, work, progress)
        if world.n_users == 1 and partition.divide(world):
            return _solve_as_single_env(world, practice, work, progress)

    key = (world, practice, work)
    bracket = _SOLVED.get(key)
    if bracket is None:
        with notices.if_slow(_SOLVING):
            bracket = _solve_anew(world, practice, work, progress)
        _SOLVED[key] = bracket
        for oldest in list(_SOLVED)[:-_REMEMBERED]:
            _SOLVED.pop(oldest, None)
    return bracket


def _solve_with_beliefs(raw: World, work: float, progress: Progress) -> Bracket:
    """The history tells the beliefs, so the raw world has the Partial one's optimum."""
    bracket = solve(raw.with_beliefs(), work=work, progress=progress)
    return bracket.played_as(lambda policy: as_rule(policy).on_raw(raw))


def _solve_as_single_env(world: World, practice: World, work: float, progress: Progress) -> Bracket:
    """A lone user of the parallel env has the single env's optimum."""
    alone = partition.divide(world)[0].world
    alone_in_practice = partition.divide(practice)[0].world
    bracket = solve(alone, alone_in_practice, work, progress)
    return bracket.played_as(lambda policy: partition.Partition(practice, lambda _: policy))


def _solve_anew(world: Kind, practice: Kind, work: float, progress: Progress) -> Bracket:
    find_zero = next(method.zero for method in methods_for(world) if method.zero)
    zero = find_zero(world, practice)
    assert zero.value is not None
    bracket = Bracket(zero.policy, zero.value, world.users * world.reward_span, zero.error)
    budget = Budget(work)
    _run_methods(AnyProblem(world, practice, bracket, budget, progress, solve))
    bracket.work = work - budget.left
    return bracket


def _run_methods(problem: AnyProblem[Kind]) -> None:
    """A method is a generator, so one whose findings are no longer needed does no more work."""
    bracket = problem.bracket

    def done() -> bool:  # a replay is cheap, so a recording gets every policy
        return bracket.optimum.closed and not problem.world.model.replayed

    for method in methods_for(problem.world):
        for found in method.run(problem):
            if isinstance(found, UpperBound):
                bracket.add_bound(found, method.name)
                continue  # a policy with a known value may follow, and costs nothing
            if found.value is not None:
                bracket.add_policy(found, found.method or method.name)
            elif not done():
                _evaluate_and_add(found, problem)
            if done():
                return
        if done():
            return


def _evaluate_and_add(found: Candidate, problem: AnyProblem[Kind]) -> None:
    policy = found.policy
    exact = formula(policy.name, problem.world, policy.threshold)
    if exact is not None:
        problem.bracket.add_policy(found._replace(value=exact), policy.name)
        return
    best = problem.bracket.optimum
    margin = CLOSED / 5 * (best.high - best.stay)  # a fifth of the width of a closed bracket
    value, error = estimates.estimate(found, problem.world, problem.budget, margin, best.low)
    method = f"{policy.name} (simulated)" if error > 0 else policy.name
    problem.bracket.add_policy(found._replace(value=value, error=error), method)


def formula(name: str, world: AnyWorld, threshold: float | None = None) -> float | None:
    """What the baseline of this name earns, if a method has a formula for it."""
    if world.model.replayed:
        return None
    for method in methods_for(world):
        value = None if method.exact is None else method.exact(name, world, threshold)
        if value is not None:
            return value
    return None


def exact_reward(policy: Policy) -> float | None:
    """What a baseline earns in its own world, where a formula or a solver tells."""
    if policy.name in ("optimal", "bayes") and not policy.world.model.replayed:
        best = solve(policy.world).optimum
        if best.high - best.low < 1e-6 * policy.world.usual_reward_span:
            return best.high
    return formula(policy.name, policy.world, policy.threshold)
