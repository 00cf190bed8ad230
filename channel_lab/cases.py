"""A world to report on, beside the one to tune and train in, and how a policy fares there."""

import dataclasses
from typing import Any

import gymnasium as gym

import baselines
from agents.job import Job, learner_named
from baselines.interface import Policy
from baselines.optima import scales
from baselines.optima.bracket import Optimum, exceeds
from baselines.optima.solve import exact_reward, solve
from channel_env import parallel_env
from channel_env.checks import InputError
from channel_env.recordings.trace import Trace
from channel_env.registration import ENV_IDS
from channel_env.world import World, make_world
from channel_lab import output

SHARED_KEYS = ("collision_rate", "user_rewards", "fairness")
_FEWEST_SAMPLES = 4


@dataclasses.dataclass(frozen=True)
class Scale:
    """What a case's rewards are held against."""

    optimum: Optimum
    reference: scales.Reference

    @classmethod
    def of(cls, stored: dict[str, Any]) -> "Scale":
        return cls(Optimum(**stored["optimum"]), scales.Reference(**stored["reference"]))

    def read(self, reward: float) -> dict[str, Any]:
        return {
            "optimality": self.optimum.optimality(reward),
            "closed": self.optimum.closed,
            "score": self.reference.score(reward),
            "reference": self.reference.name,
        }


@dataclasses.dataclass(frozen=True)
class Case:
    """For the model, both are one world. A recording is cut in two, so nothing sees the future."""

    practice: World
    world: World

    def replace(self, **changes: Any) -> "Case":
        return Case(self.practice.replace(**changes), self.world.replace(**changes))

    @property
    def optimum(self) -> Optimum:
        return solve(self.world, self.practice).optimum

    @property
    def scale(self) -> Scale:
        return Scale(self.optimum, scales.held_out_reference(self.practice, self.world))

    def solve(self) -> None:
        """Find the scale now, with a bar for any solver that has to run."""
        with output.progress_bar(f"optimum, {self.world.timing}") as advance:
            solve(self.world, self.practice, progress=advance)
        with output.progress_bar("the score's reference") as advance:
            scales.held_out_reference(self.practice, self.world, advance)

    def job(self, learner: str, steps: int | None, seed: int) -> Job:
        recipe = learner_named(learner) or {"algo": learner}
        return Job(self.practice, steps=steps, seed=seed, held_out=self.world, **recipe)

    def rate(self, row: dict[str, Any]) -> dict[str, Any]:
        """The row with its place on the scale, by its exact value if it has one."""
        best, exact = self.optimum, row["exact"] is not None
        reward, half_width = (row["exact"], 0.0) if exact else (row["reward"], row["half_width"])
        error = half_width / (best.high - best.stay) if best.high > best.stay else None
        above = not exact and exceeds(best, reward, half_width)
        marks = {"optimality_half_width": error, "above_bound": above}
        return row | self.scale.read(reward) | marks

    def measure(self, policy: Policy, duration: float | None, seed: int) -> dict[str, Any]:
        """One row of results."""
        result = baselines.evaluate(policy, self.world, duration, seed)
        return self.row(policy.name, result, exact_reward(policy), policy.threshold)

    def row(
        self,
        name: str,
        result: baselines.Result,
        exact: float | None = None,
        threshold: float | None = None,
    ) -> dict[str, Any]:
        return {
            "observation": self.world.observation,
            "policy": name,
            "reward": result.reward,
            "half_width": result.half_width,
            "exact": exact,
            "threshold": threshold,
            "timing": self.world.timing,
            **dataclasses.asdict(result),
        }

    def describe(self) -> str:
        world = self.world
        who = f"{world.observation} observation"
        if world.n_users:
            who = f"{world.n_users} user(s)" + f", {who}" * (not world.raw)
        penalty = "" if world.penalty is None else f", penalty {world.penalty:g}"
        return f"{who.capitalize()}: {world.channels}, c = {world.switch_cost:g}{penalty}"

    def describe_scale(self) -> str:
        best, timing = self.optimum, f"in {self.world.timing} timing"
        if best.high == best.stay:
            return f"No optimality {timing}: nothing beats staying, which earns {best.stay:.4f}."
        ends = " to ".join(dict.fromkeys(f"{end:.4f}" for end in (best.low, best.high)))
        top = f"the optimum ({ends})" if best.closed else f"a bound on the optimum ({ends})"
        top = f"the clairvoyant ({best.high:.4f})" if self.world.channels.replayed else top
        return f"Optimality {timing}: 0 is stay ({best.stay:.4f}), 1 is {top}."


def make_env(world: World, **changes: Any) -> Any:
    arguments = world.arguments(**changes)
    if world.n_users:
        return parallel_env(**arguments, observation=world.observation)
    return gym.make(ENV_IDS[world.observation], **arguments)


def make_case(arguments: dict[str, Any], trace: Trace | None = None) -> Case:
    if trace is None:
        world = make_world(**arguments)
        return Case(world, world)
    if len(trace.times) < _FEWEST_SAMPLES:
        raise InputError(
            f"the recording has {len(trace.times)} sweep(s) or sample(s), too few to fit on one "
            "half and report on the other"
        )
    first, rest = trace.split()
    practice = make_world(**arguments, trace=first)
    return Case(practice, practice.replace(trace=rest))
