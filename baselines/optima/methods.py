"""The table of solution methods, from which all that is known of a world's optimum comes.

A method claims the worlds that it knows, and yields upper bounds, policies, or both. They run in
the table's order, on one budget, until the bracket is closed.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, Generic

from baselines.evaluation.evaluate import evaluate
from baselines.optima import (
    bounds,
    formulas,
    known_gamma,
    one_user,
    pomdp_method,
    restless,
    several_users,
)
from baselines.optima.bracket import (
    CLOSED,
    ROUNDING,
    TOLERANCE,
    AnyProblem,
    Candidate,
    Findings,
    Kind,
    Problem,
    UpperBound,
)
from baselines.optima.solvers import full_observation, markov_relaxation, slot_relaxation
from baselines.policies.stay import STAY
from baselines.restless import formulas as restless_formulas
from channel_env.any_world import AnyWorld
from channel_env.channels.drawn import DrawnChannels
from channel_env.channels.gilbert_elliott import GilbertElliottChannels
from channel_env.channels.hidden import ChainChannels
from channel_env.channels.infinite import InfiniteChannels
from channel_env.channels.markov import MarkovChannels
from channel_env.channels.model import ChannelModel
from channel_env.channels.recorded import RecordedChannels
from channel_env.restless.world import RestlessWorld
from channel_env.world import World


@dataclasses.dataclass(frozen=True)
class Method(Generic[Kind]):
    """Its functions are given only the worlds that it `applies` to."""

    name: str  # as `Optimum.method` gives it
    applies: Callable[[AnyWorld], bool]
    run: Callable[[AnyProblem[Kind]], Findings]
    # What a baseline earns, from its name, the world and its threshold.
    exact: Callable[[str, Kind, float | None], float | None] | None = None
    # The policy at optimality's 0 with its value, from the world and its practice. Its error is
    # the gain that cannot be told from none.
    zero: Callable[[Kind, Kind], Candidate] | None = None
    reference: Callable[[Kind], Candidate] | None = None  # the score's 1, if not the best policy
    bayesian: bool = False  # whether its policies keep the exact belief about a hidden state


@dataclasses.dataclass(frozen=True)
class Worlds:
    """A set of worlds of channels, for `Method.applies`. A field that is None allows any value."""

    models: tuple[type[ChannelModel], ...] | None = None  # not their subclasses, which may differ
    shared: bool | None = None  # in the parallel env
    partial: bool | None = None
    sees_all: bool | None = None  # under full observation, or with a single channel
    timed: bool | None = None
    slotted: bool | None = None
    equal: bool | None = None  # the channels
    free: bool | None = None  # with no switch cost and no penalty

    def __call__(self, world: AnyWorld) -> bool:
        if not isinstance(world, World):
            return False
        if self.models is not None and type(world.channels) not in self.models:
            return False
        wanted_and_found = [
            (self.shared, world.n_users is not None),
            (self.partial, world.partial),
            (self.sees_all, not world.partial or world.n == 1),
            (self.timed, world.timing == "timed"),
            (self.slotted, world.slotted),
            (self.equal, world.channels.equal),
            (self.free, _is_free(world)),
        ]
        return all(wanted is None or wanted == found for wanted, found in wanted_and_found)


def _is_free(world: World) -> bool:
    return not world.switch_cost and not world.penalty


def _bound(compute: Callable[[World], float]) -> Callable[[Problem], Findings]:
    """A method that gives only this upper bound."""

    def run(problem: Problem) -> Findings:
        yield UpperBound(compute(problem.world))

    return run


def _has_baselines(world: AnyWorld) -> bool:
    """On a chain, the POMDP solver's policies take their place."""
    return Worlds(shared=False)(world) and not Worlds(CHAIN)(world)


def _has_arms(world: AnyWorld) -> bool:
    return isinstance(world, RestlessWorld)


def _staying(world: World, practice: World) -> Candidate:
    stay = STAY(practice)
    value = evaluate(stay, world).reward if world.channels.replayed else formulas.stay_reward(world)
    tolerance = TOLERANCE * min(abs(value) or 0.1 * world.users, world.users)
    # On channels that are nearly always good, that may be all that there is to gain.
    room = max(world.most_reward - value, 0.0)
    return Candidate(stay, value, min(tolerance, CLOSED * room) + ROUNDING * abs(value))


PAPERS = (MarkovChannels,)
GILBERT_ELLIOTT = (GilbertElliottChannels,)
INDEPENDENT = PAPERS + GILBERT_ELLIOTT
INFINITE = (InfiniteChannels,)
CHAIN = (ChainChannels,)
DRAWN = (DrawnChannels,)
RECORDED = (RecordedChannels,)

_RELAXATION = "the Lagrangian relaxation"
_CONTROLLER = "a central controller"

METHODS: tuple[Method[Any], ...] = (
    # Bounds that cost next to nothing.
    Method(
        "the steady state",
        Worlds(),
        _bound(bounds.steady_state),
        exact=formulas.in_steady_state,
        zero=_staying,
    ),
    Method(_RELAXATION, Worlds(PAPERS, shared=False), one_user.lagrangian),
    Method(_RELAXATION, Worlds(PAPERS, shared=True), _bound(markov_relaxation.lagrangian)),
    Method(_RELAXATION, Worlds(GILBERT_ELLIOTT), _bound(slot_relaxation.lagrangian)),
    Method("free switching", Worlds(GILBERT_ELLIOTT, shared=False), _bound(bounds.best_channels)),
    # One user on independent channels, from the exact and cheap methods to the costly ones.
    Method(
        "Theorem 2.1",
        Worlds(PAPERS, shared=False, partial=False, equal=True, slotted=False),
        one_user.theorem_2_1,
        exact=formulas.theorem_2_1,
    ),
    Method("a formula", Worlds(INFINITE), one_user.infinite_channels, exact=formulas.theorem_2_2),
    Method(
        "policy iteration",
        Worlds(PAPERS, shared=False, partial=True, equal=True, timed=True),
        one_user.policy_iteration,
        exact=formulas.theorem_2_2,
    ),
    Method(
        "value iteration",
        Worlds(INDEPENDENT, shared=False, sees_all=True),
        one_user.value_iteration,
    ),
    Method(
        "round robin",
        Worlds(GILBERT_ELLIOTT, shared=False, sees_all=False, equal=True, free=True),
        one_user.round_robin_theorem,
    ),
    Method(
        "value iteration",
        Worlds(INDEPENDENT, shared=False, sees_all=False),
        one_user.coarse_belief_grid,
    ),
    Method(
        "myopic",
        Worlds(PAPERS, shared=False, partial=True, equal=True, slotted=True, free=True),
        one_user.myopic_theorem,
    ),
    Method(
        "value iteration",
        Worlds(INDEPENDENT, shared=False, sees_all=False),
        one_user.fine_belief_grid,
    ),
    # The other channel models.
    Method("a POMDP solver", Worlds(CHAIN, shared=False), pomdp_method.on_chain, bayesian=True),
    Method(
        "a bound that knows γ",
        Worlds(DRAWN, shared=False),
        _bound(bounds.known_gamma),
        reference=known_gamma.myopic_reward,
    ),
    Method("the clairvoyant", Worlds(RECORDED), _bound(bounds.hindsight)),
    Method("a baseline", _has_baselines, one_user.best_baselines),
    # Several users. Those who see every channel can play the controller's policy.
    Method(_CONTROLLER, Worlds(INDEPENDENT, shared=True), _bound(bounds.best_channels)),
    Method(_CONTROLLER, Worlds(CHAIN, shared=True), _bound(bounds.controller_of_chain)),
    Method(_CONTROLLER, Worlds(DRAWN, shared=True), _bound(bounds.controller_of_drawn)),
    Method(
        _CONTROLLER,
        Worlds(INDEPENDENT, shared=True, partial=False),
        several_users.controller_who_sees_all,
    ),
    Method(_CONTROLLER, Worlds(CHAIN, shared=True, partial=False), pomdp_method.on_chain),
    Method("partition", Worlds(shared=True), several_users.best_baselines),
    Method(
        _CONTROLLER,
        Worlds(INDEPENDENT, shared=True, partial=True),
        several_users.controller_who_sees_its_channels,
    ),
    Method(_CONTROLLER, Worlds(CHAIN, shared=True, partial=True), pomdp_method.on_chain),
    # Restless arms.
    Method(
        "the best states",
        _has_arms,
        restless.best_states,
        exact=restless_formulas.exact,
        zero=restless.zero,
    ),
    Method("value iteration", _has_arms, restless.first_value_iteration),
    Method("value iteration", _has_arms, restless.second_value_iteration),
    Method("the linear programme", _has_arms, restless.linear_programme),
    Method("a baseline", _has_arms, restless.remaining_baselines),
)


def usually_closes(world: AnyWorld) -> bool:
    """Whether the methods close the bracket of worlds of this size, at everyday settings."""
    if not isinstance(world, World):  # the size alone does not tell
        return False
    model = type(world.channels)
    equal = world.channels.equal
    if model in INFINITE:
        return True
    if world.n_users or model not in INDEPENDENT:
        return False
    if not world.partial:
        return (model in PAPERS and equal) or full_observation.is_solvable(world)
    if world.slotted:
        myopic_is_optimal = _is_free(world) and not world.channels.alternating.any()
        return world.n <= 4 or (equal and (world.n <= 6 or myopic_is_optimal))
    return world.n <= (4 if equal else 3)
