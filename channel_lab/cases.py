"""A world to report on, beside the one to tune and train in, and how a policy fares there."""

import dataclasses
from typing import Any

import baselines
from agents import Agent
from baselines import scoring
from baselines.policy import Policy
from channel_env.traces.trace import Trace
from channel_env.world import World, make_world

_FEWEST_SAMPLES = 4


@dataclasses.dataclass(frozen=True)
class Case:
    """For the model, both are one world. A recording is cut in two, so nothing sees the future."""

    practice: World
    world: World

    def replace(self, **changes: Any) -> "Case":
        return Case(self.practice.replace(**changes), self.world.replace(**changes))

    @property
    def reference(self) -> scoring.Reference:
        return scoring.held_out_reference(self.practice, self.world)

    def measure(self, policy: Policy | Agent, duration: float | None, seed: int) -> dict[str, Any]:
        """One row of results."""
        result = baselines.evaluate(policy, self.world, duration, seed)
        if isinstance(policy, Agent):
            return self.row(policy.run["algo"], result)
        return self.row(policy.name, result, scoring.exact_reward(policy), policy.threshold)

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
            "score": self.reference.score(result.reward if exact is None else exact),
            "reference": self.reference.name,
            "threshold": threshold,
            "timing": self.world.timing,
            "good_fraction": result.good_fraction,
            "switch_rate": result.switch_rate,
        }

    def describe(self) -> str:
        world = self.world
        if world.trace is not None:
            channels = f"the last {len(world.trace.times):,} samples of {world.n} channels"
        elif world.equal:
            channels = f"{world.n_channels} channels, γ = {world.gammas[0]:g}"
            channels += f", λ = {world.recovery_rates[0]:g}" * (world.recovery_rates[0] != 1)
        else:
            channels = f"{world.n} unequal channels"
        observation = world.observation.capitalize()
        return f"{observation} observation: {channels}, c = {world.switch_cost:g}"

    def describe_score(self) -> str:
        stay, best, half_width, name = dataclasses.astuple(self.reference)
        if name == "stay":
            loser = "no known policy beats"
            if self.world.trace is not None:
                loser = "the best policy on the first half does not beat"
            return f"No score: {loser} staying, which earns {stay:.4f}."
        error = f" ± {half_width:.4f}" if half_width else ""
        return f"Score: 0 is stay ({stay:.4f}), 1 is {name} in continuous time ({best:.4f}{error})."


def make_case(arguments: dict[str, Any], trace: Trace | None = None) -> Case:
    if trace is None:
        world = make_world(**arguments)
        return Case(world, world)
    if len(trace.times) < _FEWEST_SAMPLES:
        raise ValueError(
            f"the recording has {len(trace.times)} sweep(s) or sample(s), too few to fit on one "
            "half and report on the other"
        )
    first, rest = trace.split()
    practice = make_world(**arguments, trace=first)
    return Case(practice, practice.replace(trace=rest))
