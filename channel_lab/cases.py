"""A world to report on, beside the one to tune and train in, and how a policy fares there."""

import dataclasses
from typing import Any, cast

import gymnasium as gym

import baselines
from baselines.evaluation.evaluate import measure
from baselines.evaluation.request import Request
from baselines.evaluation.wrapping import Wrapping
from baselines.interface import Policy
from baselines.optima import scales
from baselines.optima.bracket import Optimum, exceeds
from baselines.optima.solve import exact_reward, solve
from channel_env import parallel_env
from channel_env.any_world import AnyWorld
from channel_env.channels.model import Arguments
from channel_env.checks import InputError
from channel_env.kinds import make_any_world
from channel_env.recordings.trace import Trace
from channel_lab import output
from channel_lab.rows import Rating, Row

_FEWEST_SAMPLES = 4


@dataclasses.dataclass(frozen=True)
class Scale:
    """What a case's rewards are held against."""

    optimum: Optimum
    reference: scales.Reference

    def __post_init__(self) -> None:
        if self.reference.name != "stay" and self.reference.best == self.reference.stay:
            raise ValueError("the score's two ends are the same")

    def rate(self, reward: float, half_width: float) -> Rating:
        best = self.optimum
        gain = best.high - best.stay
        return {
            "optimality": best.optimality(reward),
            "closed": best.closed,
            "score": self.reference.score(reward),
            "reference": self.reference.name,
            "optimality_half_width": half_width / gain if gain > 0 else None,
            "above_bound": exceeds(best, reward, half_width),
        }


@dataclasses.dataclass(frozen=True)
class Case:
    """For the model, both are one world. A recording is cut in two, so nothing sees the future."""

    practice: AnyWorld
    world: AnyWorld
    meaning: str = dataclasses.field(default="", compare=False)  # of the recording's values

    def replace(self, **changes: object) -> "Case":
        return Case(self.practice.replace(**changes), self.world.replace(**changes), self.meaning)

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

    def rate(self, row: Row) -> None:
        """Add the row's place on the scale, by its exact value if it has one."""
        if row["exact"] is None:
            rating = self.scale.rate(row["reward"], row["half_width"])
        else:
            rating = self.scale.rate(row["exact"], 0.0) | {"above_bound": False}
        row.update(cast(Row, rating))

    def measure(self, policy: Policy, duration: float | None, seed: int) -> Row:
        request = Request(Wrapping.of(self.world), self.world, duration, seed)
        result = measure(policy, request)
        return self.row(policy.name, result, exact_reward(policy), policy.threshold)

    def row(
        self,
        name: str,
        result: baselines.Result,
        exact: float | None = None,
        threshold: float | None = None,
    ) -> Row:
        columns = {
            "observation": self.world.observation,
            "policy": name,
            "reward": result.reward,
            "half_width": result.half_width,
            "exact": exact,
            "threshold": threshold,
            "timing": self.world.timing,
        }
        figures = {name: value for name, value in vars(result).items() if name != "origin"}
        return cast(Row, columns | figures)

    def describe(self) -> str:
        return self.world.describe()

    def describe_scale(self) -> str:
        best = self.optimum
        timing = f"in {self.world.timing} mode"
        zero = solve(self.world, self.practice).zero
        if best.high == best.stay:
            unbeaten = "staying" if zero == "stay" else zero
            return f"No optimality {timing}: nothing beats {unbeaten}, which earns {best.stay:.4f}."
        ends = output.span(f"{best.low:.4f}", f"{best.high:.4f}")
        if self.world.model.replayed:
            top = f"the clairvoyant ({best.high:.4f})"
        elif best.closed:
            top = f"the optimum ({ends})"
        else:
            top = f"a bound on the optimum ({ends})"
        return f"Optimality {timing}: 0 is {zero} ({best.stay:.4f}), 1 is {top}."


def trace_of(world: AnyWorld) -> Trace | None:
    """The recording that the world replays."""
    return world.arguments().get("trace")


def make_env(world: AnyWorld, **changes: object) -> Any:
    """A Gymnasium env, or for several users PettingZoo's, which is no type without its extra."""
    arguments = world.arguments(**changes)
    if world.n_users:
        return parallel_env(**arguments, observation=world.observation)
    return gym.make(world.env_id, **arguments)


def make_case(arguments: Arguments, trace: Trace | None = None) -> Case:
    if trace is None:
        world = make_any_world(**arguments)
        return Case(world, world)
    if len(trace.times) < _FEWEST_SAMPLES:
        raise InputError(
            f"the recording has {len(trace.times)} sweep(s) or sample(s), too few to fit on one "
            "half and report on the other"
        )
    first, rest = trace.split()
    practice = make_any_world(**arguments, trace=first)
    return Case(practice, practice.replace(trace=rest), trace.meaning)
