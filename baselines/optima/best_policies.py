"""The baselines that play what the table of methods has found.

The solvers are imported where they are needed, so that `import baselines` stays quick.
"""

import warnings

from baselines.interface import Policy
from baselines.optima.bracket import Budget
from baselines.optima.solve import methods_for, solve
from baselines.policies import partition
from baselines.policy import Baseline
from baselines.restless.catalogue import ArmsBaseline
from channel_env.any_world import AnyWorld
from channel_env.world import World


def _best_known(world: AnyWorld, doubt: str | None) -> Policy:
    bracket = solve(world)
    policy = bracket.policy
    best = bracket.optimum
    if bracket.falls_back:
        doubt = "could not be shown to beat staying within the budget"
    if doubt and not best.closed:
        warnings.warn(
            f"the best policy that is known here ({policy.name}) {doubt}: the bracket is open, "
            f"from {best.low:.4f} to {best.high:.4f}",
            stacklevel=5,
        )
    policy.world = world
    return policy


def _optimal(world: AnyWorld) -> Policy:
    return _best_known(world, "may not be optimal")


def _partition(world: World) -> Policy:
    from baselines.optima.several_users import solve_partition

    return solve_partition(world, solve, Budget()).policy


def _bayes(world: World) -> Policy:
    policy = _best_known(world, None)
    policy.threshold = None
    return policy


def _optimal_obstacle(world: World) -> str | None:
    from baselines.optima.methods import usually_closes

    if world.channels.replayed:
        return "optimal needs channels that follow the model, not recorded ones"
    if world.n_users and world.partial:
        return "optimal is for one user, or for several who see every channel"
    if usually_closes(world):
        return None
    best = solve(world).optimum
    if best.closed:
        return None
    ends = f"{best.low:.4f} to {best.high:.4f}"
    return f"no optimal policy is known here: the optimum lies from {ends}"


def _bayes_obstacle(world: World) -> str | None:
    can_filter = world.raw and world.has_beliefs
    if can_filter or any(method.bayesian for method in methods_for(world)):
        return None
    if not world.raw:
        return "bayes needs raw observation or a chain, but the env has neither"
    return f"bayes needs the model, which {world.channels.argument} hides"


OPTIMAL = Baseline(
    "optimal", _optimal, users=("one", "several"), obstacle=_optimal_obstacle, place=9
)
OPTIMAL_FOR_ARMS = ArmsBaseline("optimal", _optimal)
BAYES = Baseline("bayes", _bayes, obstacle=_bayes_obstacle, place=8)
PARTITION = Baseline(
    "partition",
    _partition,
    users=("several",),
    obstacle=partition.obstacle,
    place=12,
)
