"""Choose the quickest way to run this policy in this env that still gives the true figure."""

import copy
import dataclasses
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from baselines import plans
from baselines.plans import Plan, Result
from baselines.policy import Policy
from baselines.stepping import actors, loop, memory, networks
from baselines.stepping.fleet import Fleet, spaces_of, width_of
from baselines.stepping.rows import numbers
from channel_env.vector import ChannelSelectVectorEnv
from channel_env.world import World
from channel_env.wrappers.copying import copier
from channel_env.wrappers.layers import CONTAINERS, inside, kind, layers, worlds_of
from channel_env.wrappers.ordering import VectorOrderByBelief
from channel_env.wrappers.plain import REWARD_SHAPERS, Stack

_PYTHON_STEPS = 500_000  # by default, where each step of each env costs a call
_REHEARSED_STEPS, _REHEARSED_ROWS = 32, 16


@dataclasses.dataclass(frozen=True)
class Trial:
    """An env, the world to run it in, and how much to measure."""

    stack: Stack
    world: World
    seed: int
    duration: float | None
    episodes: int | None
    quick_duration: float  # the default, if the policy and the env both take batches
    rhythm: float = 0.0

    @property
    def plain(self) -> bool:
        return set(self.stack.extras) <= REWARD_SHAPERS

    @property
    def episodic(self) -> bool:
        return self.episodes is not None or self.world.gamma_range is not None

    @property
    def may_be_cut_short(self) -> bool:
        """Whether the user asked for no more than the usual half-width."""
        usual = self.plain and self.duration is None and not self.episodic
        return (
            usual
            and self.world.timing != "timed"
            and networks.is_worth_it(self.world, self.quick_duration)
        )

    @property
    def width(self) -> int:
        return 1 if isinstance(self.stack.env, World) else width_of(self.stack.env)

    def plan(self, runs: int | None, quick: bool) -> Plan:
        """`runs` is left to the plan if None."""
        duration = self.duration or self.quick_duration
        if self.duration is None and not quick and self.world.trace is None:
            idle = 1 if self.plain or runs != 1 else min(self.width, 8)
            duration = min(duration, _PYTHON_STEPS / idle / self.world.steps_per_time)
        if self.episodic:
            count = self.episodes or max(
                plans.FEWEST_RUNS, math.ceil(duration / (self.world.horizon or 1))
            )
            return plans.whole_episodes(count, self.seed, runs or plans.most_runs(self.world))
        return plans.long_run(self.world, duration, self.seed, self.rhythm, runs)

    def fleet(self, plan: Plan) -> Fleet:
        if self.plain:
            return Fleet(lambda _: self._native(len(plan.seeds)), self.world, plan)
        make = copier(self.stack.env, () if self.episodic else ("TimeLimit",))
        return Fleet(lambda seed: _frozen(make(seed)), self.world, plan)

    def _native(self, count: int) -> Any:
        world, limit = self.world, self.stack.max_steps
        mode = AutoresetMode.SAME_STEP
        envs = ChannelSelectVectorEnv(world.observation, count, limit, mode, **world.arguments())
        return VectorOrderByBelief(envs) if self.stack.ordered else envs


def measure(policy: Any, trial: Trial) -> Result:
    stack = trial.stack
    if trial.episodic:
        _check_episodes_end(trial)
    space = trial.world.action_space() if trial.plain else spaces_of(stack.env)[1]
    decide = _with_its_statistics(actors.decider(policy, space), policy, trial)
    # Copies cost Python calls, so they come in small numbers.
    many = None if trial.plain else math.ceil(plans.FEWEST_RUNS / trial.width) * trial.width
    wide = trial.plain or (trial.width >= plans.FEWEST_RUNS and not _members(stack.env))
    act, plan = actors.in_batches(decide), trial.plan(many, wide)
    if memory.takes_batches(policy):
        if hasattr(getattr(policy, "policy", policy), "lstm_actor"):
            plan = trial.plan(many, quick=False)
        elif (
            trial.may_be_cut_short
            and not isinstance(policy, Policy)
            and memory.is_memoryless(policy)
        ):
            endless = dataclasses.replace(
                trial, world=trial.world.endless(), stack=dataclasses.replace(stack, max_steps=None)
            )
            return networks.measure(
                act, endless._native, trial.world, trial.quick_duration, trial.seed
            )
    else:
        pure = memory.is_memoryless(policy)
        vector = hasattr(policy, "predict") and trial.width > 1
        if (pure or actors.takes_state(policy)) and _acts_alike(decide, trial.fleet(plan), pure):
            pass
        elif pure and _runs(actors.one_by_one(decide), trial.fleet(plan)):
            act, plan = actors.one_by_one(decide), trial.plan(many, quick=False)
        elif (
            vector
            and not _runs(actors.for_one_env(decide, space), trial.fleet(trial.plan(1, False)))
            and _runs(actors.in_batches(decide), trial.fleet(trial.plan(trial.width, wide)))
        ):  # its memory has a row for each of the given envs
            plan = trial.plan(trial.width, wide and trial.width >= plans.FEWEST_RUNS)
        else:
            _check_envs_alike(trial)
            act, plan = actors.for_one_env(decide, space), trial.plan(1, quick=False)
    suspects = " or ".join(stack.extras) or "limit"
    totals = loop.run(act, trial.fleet(plan), trial.world.n, suspects)
    return plan.summarise(totals, trial.world.switch_cost)


def _acts_alike(decide: actors.Decide, fleet: Fleet, pure: bool) -> bool:
    """Whether a row of a batch gets the action that it would get alone, with its memory apart.

    A function of one observation may happen to return the right shape for a batch.
    """
    states: list[Any] = []

    def watched(observations: Any, state: Any, starts: np.ndarray) -> tuple[Any, Any]:
        action, state = decide(observations, state, starts)
        states.append(state)
        return action, state

    together, seen = actors.in_batches(watched), []

    def act(observations: Any, starts: np.ndarray) -> Any:
        kept = copy.deepcopy(observations[:_REHEARSED_ROWS]), starts[:_REHEARSED_ROWS].copy()
        actions = together(observations, starts)
        seen.append((*kept, [numbers(action) for action in actions[:_REHEARSED_ROWS]]))
        return actions

    if not _runs(act, fleet, _REHEARSED_STEPS) or (not pure and states[-1] is None):
        return False
    for row in range(len(seen[0][1])):
        alone = actors.for_one_env(decide, fleet.spaces[1])
        for observations, starts, actions in seen:
            try:
                (action,) = alone([observations[row]], starts[row : row + 1])
            except Exception:  # the run itself will show what is wrong
                return False
            if not np.allclose(numbers(action), actions[row], rtol=0, atol=1e-4):
                return False
    return True


def _runs(act: actors.Actor, fleet: Fleet, steps: int = 1) -> bool:
    observations, starts = fleet.reset(), np.ones(len(fleet.spans), bool)
    try:
        for _ in range(steps):
            observations, _, starts = fleet.step(act(observations, starts))
    except Exception:  # another way may suit the policy, and the last one shows the error
        return False
    return True


def _members(env: Any) -> list[Any]:
    """The single envs that a vector env holds."""
    return next(
        (inside(one) for one in layers(env) if kind(one) in CONTAINERS - {"NativeVecEnv"}), []
    )


def _check_envs_alike(trial: Trial) -> None:
    """A policy that is shown one env of several is measured truly only if they are all alike."""
    members, plays = _members(trial.stack.env), set()
    for member in () if trial.plain or len(members) == 1 else members:
        env, plan = copier(member)(0), plans.whole_episodes(1, 0, 1)
        fleet, space = Fleet(lambda _, env=env: env, trial.world, plan), env.action_space  # type: ignore[misc]
        space.seed(0), fleet.reset()
        seen = [numbers(fleet.step([space.sample()])[0][0]) for _ in range(8 * _REHEARSED_STEPS)]
        plays.add(np.concatenate(seen).tobytes())
    if len(plays) > 1:
        raise ValueError(
            f"the envs' {' or '.join(trial.stack.extras)} do not act alike, and this policy is "
            "shown only one env: pass one of them at a time"
        )


def _check_episodes_end(trial: Trial) -> None:
    stack = trial.stack
    if len({world.horizon for world in worlds_of(stack.env)}) > 1:
        raise ValueError("the envs differ in horizon: pass one of them at a time")
    if trial.plain and not (trial.world.horizon or trial.world.trace or stack.max_steps):
        raise ValueError("episodes= needs episodes that end: give the env a horizon")


def _frozen(env: Any) -> Any:
    """The env, with the statistics of its normalisers held where training left them."""
    for layer in layers(env):
        flag = "training" if "norm_obs" in vars(layer) else "update_running_mean"
        if "obs_rms" not in vars(layer) or not getattr(layer, flag, False):
            continue
        parts = layer.obs_rms.values() if isinstance(layer.obs_rms, dict) else [layer.obs_rms]
        if min(part.count for part in parts) < 1:
            raise ValueError(
                f"the env's {type(layer).__name__} has seen no observation, so it has no "
                "statistics to hold: pass the env that the agent was trained in"
            )
        setattr(layer, flag, False)
    return env


def _with_its_statistics(decide: actors.Decide, policy: Any, trial: Trial) -> actors.Decide:
    """A Stable-Baselines3 model knows the `VecNormalize` that it was trained under."""
    find: Callable[[], Any] = getattr(policy, "get_vec_normalize_env", lambda: None)
    normaliser = find()
    if normaliser is None or not normaliser.norm_obs:
        return decide
    if any(vars(layer).get("norm_obs") for layer in layers(trial.stack.env)):
        return decide
    if not trial.plain or normaliser.observation_space != policy.observation_space:
        raise ValueError(
            "the model was trained under VecNormalize, which this env lacks: pass model.get_env()"
        )
    warnings.warn("the model's own VecNormalize is applied, as the env has none", stacklevel=5)
    return lambda seen, state, starts: decide(normaliser.normalize_obs(seen), state, starts)
