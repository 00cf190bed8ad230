"""A network without memory in the paper's model: the usual half-width, from far fewer steps."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from baselines import luck, plans
from baselines.plans import Result, tally
from baselines.stepping.actors import Actor
from channel_env import compiled
from channel_env.compiled import brief_kernel
from channel_env.vector import ChannelSelectVectorEnv
from channel_env.world import World

_FIRST_SHARE, _RUNS = 1 / 12, 384
_GLIMPSE_RUNS, _GLIMPSE_WARM_UP, _GLIMPSE_CYCLES = 128, 3, 5


def is_worth_it(world: World, duration: float) -> bool:
    """Whether the runs' warm-ups are short beside the time that is saved."""
    warm_ups = _RUNS * plans.WARM_UP_CYCLES * max(world.settling_time, world.dt)
    return luck.applies(world) and plans.most_runs(world) >= _RUNS and 8 * warm_ups < duration


def measure(act: Actor, make: Any, world: World, duration: float, seed: int) -> Result:
    """As narrow as a plain run of `duration`. `make(count)` gives a native vector env."""

    def run(share: float) -> tuple[Result, float]:
        return _run(act, make, world, plans.long_run(world, duration * share, seed, runs=_RUNS))

    result, plain_width = run(_FIRST_SHARE)
    share = (result.half_width / plain_width) ** 2 if plain_width else 0.0
    return result if share <= _FIRST_SHARE else run(min(1.1 * share, 1))[0]


def glimpse(network: Callable[[np.ndarray], Any], world: World, seed: int) -> Result:
    """A rough figure from a few hundred calls, where `luck.applies`: for a learning curve."""
    duration = _GLIMPSE_RUNS * _GLIMPSE_CYCLES * max(world.settling_time, world.dt)
    plan = plans.long_run(
        world, duration, seed, runs=_GLIMPSE_RUNS, warm_up_cycles=_GLIMPSE_WARM_UP
    )
    make = functools.partial(
        ChannelSelectVectorEnv, world.observation, **world.endless().arguments()
    )
    return _run(lambda observations, _: network(observations), make, world, plan)[0]


def _run(act: Actor, make: Any, world: World, plan: plans.Plan) -> tuple[Result, float]:
    runs = len(plan.seeds)
    (totals, spans), envs = plan.new_totals(luck.columns(world, plan)), make(runs)
    batch, starts = envs.unwrapped._batch, np.ones(runs, bool)
    observations, _ = envs.reset(seed=plan.seeds.tolist())
    while spans.min() < plan.ends.shape[1]:
        actions = np.asarray(act(observations, starts)).reshape(runs)
        later, rewards, _, starts, info = envs.step(actions)
        step = (rewards, info["duration"], info["switched"])
        _count(batch.parked, totals, plan.ends, spans, observations, actions.astype(int), *step)
        observations = later
    result, plain = (
        plan.summarise(one, world.switch_cost) for one in (luck.without_luck(totals, plan), totals)
    )
    return result, plain.half_width


@brief_kernel
def _count(
    parked: Any,
    totals: np.ndarray,
    ends: np.ndarray,
    spans: np.ndarray,
    observations: np.ndarray,
    actions: np.ndarray,
    rewards: np.ndarray,
    durations: np.ndarray,
    switched: np.ndarray,
) -> None:
    """The belief is read at the action's place, which holds in the ordered view too."""
    state = compiled.unpark(parked)
    for run in range(len(spans)):
        if spans[run] < ends.shape[1]:
            env, good_time = state.envs[run], rewards[run] + state.switch_cost * switched[run]
            good_time *= good_time > 1e-12 * state.switch_cost
            belief, last = (
                np.float64(observations[run, actions[run]]),
                state.paths[run, env.channel].good,
            )
            luck.add_surprises(
                state,
                totals[run, spans[run]],
                env.channel,
                (belief, good_time, durations[run], last),
            )
            spans[run] = tally(
                totals, ends, run, spans[run], (env.now, good_time, durations[run], switched[run])
            )
