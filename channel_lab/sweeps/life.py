"""The online protocol: a cell is one life in a sealed env, and its result is what was earned."""

import dataclasses
import functools
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from scipy import special

import baselines
from agents import training
from agents.job import ONE_AT_A_TIME, learner_named
from baselines.meter import Curve
from baselines.policies import stay
from channel_env.checks import InputError
from channel_env.envs.counting import Training
from channel_env.envs.sealed import SealedEnv
from channel_env.families import SLOTS
from channel_env.recordings.trace import Trace
from channel_env.world import World
from channel_lab.cases import Case, Scale, make_case, make_env
from channel_lab.sweeps.cell import RESULT_KEYS, Cell

EARLY = 1000  # slots
_BATCHES, _FIRST_POINTS = 20, (10, 30, 100, 200, EARLY)
_PATH_STREAM = 2  # so that the agent's own seed does not repeat the life's paths


@dataclasses.dataclass(frozen=True)
class Life(Cell):
    steps: int

    default_steps = SLOTS

    @staticmethod
    def check_keys(keys: Collection[str]) -> None:
        for key in sorted({"duration", "horizon"} & set(keys)):
            raise InputError(f"the online protocol takes no {key}: a life lasts for its steps")

    @staticmethod
    def case_of(arguments: dict[str, Any], trace: Trace | None, steps: Any) -> Case:
        if steps < _BATCHES:
            raise InputError(f"a life needs at least {_BATCHES} steps, not {steps}")
        case = make_case({"timing": "slotted"} | arguments, trace)
        world, length = case.world, steps * case.world.dt
        if not world.slotted:
            raise InputError(f"the online protocol needs slotted timing, not {world.timing}")
        case = case.replace(horizon=length if world.channels.episodic else None)
        if trace is None:
            return case
        if (slots := math.floor(world.channels.duration / world.dt + 1e-6)) < steps:
            raise InputError(f"steps is {steps:,}, but the recording's second half has {slots:,}")
        lived = world.arguments()["trace"].until(length - 1e-6 * world.dt)
        return Case(case.practice, case.world.replace(trace=lived))

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        return super().settings | {"protocol": "online", "steps": self.steps}

    def obstacle(self) -> str | None:
        if self.learns and self.case.world.n_users:
            return f"under the online protocol, {self.policy} is for one user"
        return super().obstacle()

    def run(self) -> dict[str, Any]:
        if self.entrant is None:
            with ONE_AT_A_TIME:
                return self._live(self._learn if self.learns else self._play)
        with self.entrant.loaded(self.seed) as agent:
            return self._live(agent.train) | {"unlisted_files": agent.unlisted_files()}

    def _live(self, train: Callable[..., Any]) -> dict[str, Any]:
        world, ended = self.case.world, []
        sequence = np.random.SeedSequence(self.seed, spawn_key=(_PATH_STREAM,))
        meter = baselines.Meter(env := make_env(world))
        seed = int(sequence.generate_state(1, np.uint64)[0])
        sealed = _sealed_class(world)(env, self.steps, seed, lambda: ended.append(meter.curve()))
        with Training(self.seed) as own_envs:
            own_envs.seed_spaces(getattr(env, "action_spaces", vars(env)).values())
            train(sealed, seed=self.seed, steps=self.steps)
        if not ended:
            raise InputError(
                f"{self.policy} stopped after {meter.steps:,} of the life's {self.steps:,} slots: "
                "keep stepping until the episode is truncated"
            )
        result = _result(ended[0]) | {"steps_taken": self.steps, "all_steps_counted": True}
        practice = [f"it also took {own_envs.steps:,} steps in envs of its own"]
        return result | {"warnings": practice if own_envs.steps else []}

    def _learn(self, env: Any, **given: Any) -> None:
        training.require_extra("sb3_contrib" if self.job().recurrent else "stable_baselines3")
        from agents import online

        online.train(env, **given, **learner_named(self.policy) or {})

    def _play(self, env: Any, *, seed: int, steps: int) -> None:
        """A baseline is given the model. But `stay` marks the 0 of the scale, so it must guess."""
        if self.policy == "stay":
            policy = _blind_stay(self.case.world, seed)
        else:
            policy = baselines.make(self.policy, self.case.practice, seed=seed)
        observation, _ = env.reset()
        for _ in range(steps):
            observation = env.step(policy(observation))[0]

    def read(self, result: dict[str, Any], scale: Scale) -> dict[str, Any]:
        """One life may be lucky, so no result is marked as above the bound."""
        best, curve = scale.optimum, result["curve"]
        blind = max(_mean_stay(self.case.world), 0.0)
        if abs(blind - best.stay) > 1e-9:  # else rounding could make up a gain
            best = dataclasses.replace(best, stay=blind)
        time = np.multiply(curve["steps"], self.case.world.dt)
        regrets = (best.high * time - curve["total_reward"]).tolist()
        rates = dict(zip(curve["steps"], (curve["total_reward"] / time).tolist(), strict=True))
        gain = best.high - best.stay
        return dataclasses.asdict(best) | {
            "closed": best.closed,
            "optimality": best.optimality(result["reward"]),
            "optimality_error": result["half_width"] / gain if gain > 0 else None,
            "early_optimality": best.optimality(rates[EARLY]) if EARLY in rates else None,
            "regret": regrets[-1],
            "regret_error": result["half_width"] * time[-1],
            "regrets": regrets,
        }


def _sealed_class(world: World) -> Any:
    if not world.n_users:
        return SealedEnv
    from channel_env.envs.sealed_parallel import SealedParallelEnv  # PettingZoo is an extra

    return SealedParallelEnv


def _mean_stay(world: World) -> float:
    """What users earn who each always send on another channel, picked at random."""
    return min(world.users, world.n) * float(stay.rewards(world).mean())


def _blind_stay(world: World, seed: int) -> Callable[[Any], Any]:
    homes = np.random.default_rng(seed).permutation(world.n).tolist()
    homes = homes * (_mean_stay(world) >= 0) + [world.n] * world.users  # the others listen
    return lambda seen: dict(zip(seen, homes, strict=False)) if world.n_users else homes[0]


def _result(curve: Curve) -> dict[str, Any]:
    """The half-width is from batch means, so an agent's own progress widens it."""
    edges = np.searchsorted(curve.steps, np.linspace(0, curve.steps[-1], _BATCHES + 1))
    rates = np.diff(curve.total_reward[edges]) / np.diff(curve.time[edges])
    half_width = special.stdtrit(_BATCHES - 1, 0.975) * rates.std(ddof=1) / math.sqrt(_BATCHES)
    kept = np.union1d(edges[1:], np.flatnonzero(np.isin(curve.steps, _FIRST_POINTS)))
    totals = curve.total_reward[kept].round(9)  # what the sum of so many floats can tell
    return dict.fromkeys(RESULT_KEYS) | {
        "reward": float(curve.total_reward[-1] / curve.time[-1]),
        "half_width": float(half_width),
        "curve": {"steps": curve.steps[kept].tolist(), "total_reward": totals.tolist()},
    }
