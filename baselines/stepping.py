"""Run any Python policy through the vector env, to the same plan as a compiled one."""

import inspect
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from baselines.simulation import Plan, tally_steps
from channel_env import inputs
from channel_env.vector import ChannelSelectVectorEnv
from channel_env.world import World
from channel_env.wrappers.layers import layers
from channel_env.wrappers.ordering import OrderByBelief, VectorOrderByBelief

MAX_VECTOR_STEPS = 1_000_000_000
_STEPS_PER_CHECK = 4096
_PROBE_STEPS = 8
_CHANGERS = (gym.ObservationWrapper, gym.ActionWrapper, gym.wrappers.FrameStackObservation)
_VECTOR_CHANGERS = (gym.vector.VectorObservationWrapper, gym.vector.VectorActionWrapper)

Actor = Callable[[np.ndarray], Any]


def is_ordered(env: Any) -> bool:
    """Whether `env` has our ordering wrapper. Other changes of view cannot be made again."""
    ordered = False
    for layer in layers(env):
        name = type(layer).__name__
        normalises = name == "VecNormalize" and layer.norm_obs
        if isinstance(layer, _CHANGERS + _VECTOR_CHANGERS) or normalises or name == "VecFrameStack":
            raise ValueError(
                f"the env's {name} changes observations or actions: pass the env without it, "
                "and a policy that takes the plain observation"
            )
        ordered |= isinstance(layer, OrderByBelief | VectorOrderByBelief)
        if name == "SubprocVecEnv":
            ordered |= layer.env_is_wrapped(OrderByBelief)[0]
    return ordered


def step_through(policy: Any, world: World, plan: Plan, ordered: bool) -> np.ndarray:
    """The plan's totals."""
    # With no cost, a reward is the good time.
    arguments = world.arguments(switch_cost=0.0, horizon=None)
    envs: Any = ChannelSelectVectorEnv(world.observation, len(plan.seeds), **arguments)
    envs = VectorOrderByBelief(envs) if ordered else envs
    start = {"start": 0.0} if world.trace is not None else None
    act = _batch_actor(policy, world, _sample_observations(envs))
    observations, _ = envs.reset(seed=plan.seeds.tolist(), options=start)
    totals, spans = plan.new_totals()
    steps = 0
    while True:
        observations, good_times, _, _, info = envs.step(act(observations))
        step = (info["time"], good_times, info["duration"], info["switched"] & (steps > 0))
        if tally_steps(totals, plan.ends, spans, *step):
            return totals
        steps += 1
        if steps % _STEPS_PER_CHECK == 0 and steps > 4 * world.n:
            done = max(np.mean(info["time"] / plan.ends[:, -1]), 1e-300)
            if steps / done > MAX_VECTOR_STEPS:
                raise ValueError(
                    f"this evaluation needs about {steps / done:.1g} calls of the policy, past the "
                    f"limit of {MAX_VECTOR_STEPS:,}: shorten duration, or lengthen dt or its waits"
                )


def _sample_observations(envs: Any) -> np.ndarray:
    envs.action_space.seed(0)
    observations, _ = envs.reset(seed=0)
    for _ in range(_PROBE_STEPS):
        observations, *_ = envs.step(envs.action_space.sample())
    return observations


def _as_function(policy: Any) -> Actor:
    if hasattr(policy, "predict"):

        def predict(observation: np.ndarray) -> Any:
            answer = policy.predict(observation, **options)
            with_state = isinstance(answer, tuple) and len(answer) == 2 and answer[1] is None
            return answer[0] if with_state or options else answer

        options = {"deterministic": True} if _takes_deterministic(policy.predict) else {}
        return predict
    if not callable(policy):
        raise ValueError(f"policy must be callable or have a predict method, not {policy!r:.60}")
    return policy


def _takes_deterministic(function: Any) -> bool:
    parameters = inspect.signature(function).parameters.values()
    return any(p.name == "deterministic" or p.kind is p.VAR_KEYWORD for p in parameters)


def _batch_actor(policy: Any, world: World, samples: np.ndarray) -> Actor:
    """Call the policy with whole batches if it takes them, and row by row if not."""
    function, timed = _as_function(policy), world.timing == "timed"

    def joined(actions: list[Any]) -> Any:
        if not timed:
            return np.array([inputs.as_channels(action, 1, world.n)[0] for action in actions])
        pairs = [inputs.split_action(action) for action in actions]
        return np.ravel([pair[0] for pair in pairs]), np.ravel([pair[1] for pair in pairs])

    def by_batch(observations: np.ndarray) -> Any:
        actions = function(observations)
        return joined(actions) if timed and isinstance(actions, list) else actions

    def by_row(observations: np.ndarray) -> Any:
        return joined([function(observation) for observation in observations])

    def attempt(actor: Actor) -> np.ndarray | None:
        try:
            actions = actor(samples.copy())
            channels, waits = (
                inputs.split_action(actions) if timed else (actions, 0 * samples[:, 0])
            )
            count = len(samples)
            return np.array(
                [inputs.as_channels(channels, count, world.n), inputs.as_waits(waits, count)]
            )
        except Exception:  # whatever is wrong shows again in the run itself
            return None

    whole, rows = attempt(by_batch), attempt(by_row)
    if whole is None:
        return by_row
    # A function of one observation may happen to return the right shape for a batch.
    agree = rows is None or np.mean(np.isclose(whole, rows, atol=1e-4).all(axis=0)) > 0.95
    return by_batch if agree else by_row
