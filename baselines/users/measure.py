"""What several users earn together, and how they share it."""

import copy
import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines import plans
from baselines.plans import Result
from baselines.stepping.memory import takes_batches
from baselines.users.team import Team
from channel_env.shared import SharedChannels, checked_actions, user_names
from channel_env.world import World
from channel_env.wrappers.plain import Stack

_USER_STEPS, _PYTHON_STEPS, _MOST_SLOTS = 4_000_000, 60_000, 1e9
_WORLDS = 256


@dataclasses.dataclass(frozen=True)
class SharedResult(Result):
    """The first four sum over users. `collision_rate` is the share of sends that collided.

    `fairness` is Jain's index of the users' rewards within a run, on average. So a policy that
    starves a different user in each run does not pass for fair.
    """

    collision_rate: float
    user_rewards: tuple[float, ...]
    fairness: float


def measure(
    policy: Any, stack: Stack, world: World, duration: float | None, seed: int, episodes: int | None
) -> SharedResult:
    if stack.extras:
        raise ValueError(f"several users are measured only without {' and '.join(stack.extras)}")
    act, batched = _actor(policy, world)
    plan = _plan(world, duration, seed, episodes, batched)
    endless, runs = bool(np.isfinite(plan.ends).all()), np.arange(len(plan.seeds))
    shared = SharedChannels(
        dataclasses.replace(world, horizon=None) if endless else world, len(runs)
    )
    observations, starts = (
        shared.reset(seeds=plan.seeds, start=0.0 if endless else None),
        np.ones(len(runs), bool),
    )
    (totals, spans), sends = plan.new_totals(), np.zeros(2)
    earned, last = np.zeros((*plan.ends.shape, world.n_users or 1)), plan.ends.shape[1]
    while len(running := runs[spans < last]):
        slot, place = shared.step(act(observations, starts)), (running, spans[running])
        good_times = slot.rewards + world.switch_cost * slot.switched
        switched = slot.switched & ~(endless & starts[:, None])  # the first channel is free
        totals[place] += np.column_stack(
            [good_times.sum(axis=1), switched.sum(axis=1), slot.durations]
        )[running]
        earned[place] += (good_times - world.switch_cost * switched)[running]
        sends += slot.observations[running[plan.counts[place]], :, -2:].sum(
            axis=(0, 1), dtype=float
        )
        observations, starts = slot.observations, slot.ended
        if endless:
            spans[:] = (slot.times[:, None] >= plan.ends - 1e-9 * world.dt).sum(axis=1)
        elif starts.any():
            spans += starts
            observations[starts] = shared.reset(np.flatnonzero(starts))
    result, counted = plan.summarise(totals, world.switch_cost), earned * plan.counts[..., None]
    shares = np.maximum(counted.sum(axis=1) if endless else earned[plan.counts], 0)
    squares = (shares**2).mean(axis=1)
    jain = np.divide(shares.mean(axis=1) ** 2, squares, out=np.ones(len(shares)), where=squares > 0)
    by_user = counted.sum(axis=(0, 1)) / totals[plan.counts][:, plans.TIME].sum()
    return SharedResult(
        **dataclasses.asdict(result),
        collision_rate=float(sends[1] / (sends[0] or 1)),
        user_rewards=tuple(by_user.tolist()),
        fairness=float(jain.mean()),
    )


def _plan(
    world: World, duration: float | None, seed: int, episodes: int | None, batched: bool
) -> plans.Plan:
    users = world.n_users or 1
    worlds = max(1, min(_WORLDS, 2**20 // (users * world.n))) if batched else 1
    if duration is None:
        slots = _USER_STEPS / users / (1 + world.n / 32) if batched else _PYTHON_STEPS
        duration = world.trace.duration if world.trace else slots * world.dt
    if episodes is None and world.gamma_range:
        episodes = max(plans.FEWEST_RUNS, math.ceil(duration / (world.horizon or 1)))
    if episodes is not None:
        if not (world.horizon or world.trace):
            raise ValueError("episodes= needs episodes that end: give the env a horizon")
        return plans.whole_episodes(episodes, seed, worlds)
    plan = plans.long_run(world, duration, seed, runs=worlds)
    if plan.ends[:, -1].sum() / world.dt > _MOST_SLOTS:
        raise ValueError(
            f"this needs more than {_MOST_SLOTS:g} slots: ask for less, or lengthen dt"
        )
    return plan


def _actor(policy: Any, world: World) -> tuple[Callable[..., np.ndarray], bool]:
    """From observations and episode starts to actions, and whether it takes many worlds at once."""
    state: Any = None
    if isinstance(policy, Team) or (takes_batches(policy) and hasattr(policy, "world")):
        made_for, policy = policy.world, copy.deepcopy(policy)
        if (
            not made_for.n_users
            or made_for.n != world.n
            or (isinstance(policy, Team) and policy.users != world.n_users)
        ):
            raise ValueError(
                f"the policy was made for n_users={made_for.n_users} and n_channels={made_for.n}, "
                f"but the env has {world.n_users} and {world.n}"
            )
    if isinstance(policy, Team):
        return lambda observations, starts: policy.act(observations), True

    def sample(observations: np.ndarray, starts: np.ndarray) -> np.ndarray:
        nonlocal state
        rows, starts = (
            observations.reshape(-1, world.observation_size),
            starts.repeat(world.n_users or 1),
        )
        actions, state = policy.predict(rows, state, starts, deterministic=False)
        return np.reshape(actions, observations.shape[:2])

    def ask(observations: np.ndarray, starts: np.ndarray) -> np.ndarray:
        return checked_actions(world, policy(dict(zip(names, observations[0], strict=True))))

    names = user_names(world)
    if takes_batches(policy):  # one network for all, who must break their tie by chance
        if getattr(policy, "get_vec_normalize_env", lambda: None)() is not None:
            raise ValueError(
                "several users are measured only in the plain env, without VecNormalize"
            )
        return sample, True
    if not callable(policy):
        raise ValueError(f"a policy for several users maps a dict to a dict, not {policy!r:.60}")
    return ask, False
