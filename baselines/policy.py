"""A baseline as its file declares it, and the compiled policy that is made from its rule."""

import copy
import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from baselines import belief_filter
from baselines.interface import Policy
from baselines.view import Decision, setting_of, view
from channel_env import compiled
from channel_env.compiled import Callback, inlined, kernel, unpack
from channel_env.world import World

Rule = Callable[..., Decision]
_filtered = inlined(belief_filter.filtered)


@dataclasses.dataclass(frozen=True)
class Baseline:
    """A rule, and what it needs. Called with a world and any threshold, it gives a `Policy`.

    The rule takes a `View`, then `memory` if it has any, then its numbers. `prepare` gives those
    by name, with one env's memory at its start, or else a whole policy.
    """

    rule: Rule | str  # only a name, if `prepare` always gives a whole policy
    prepare: Callable[..., Any] = lambda world: {}
    observations: tuple[str, ...] = ("full", "partial", "raw")  # those that it can use
    timing: str | None = None
    users: tuple[str, ...] = ("one",)  # or "several", in the parallel env
    obstacle: Callable[[World], str | None] = lambda world: None  # any other reason not to run
    threshold: str | None = None  # the name of its argument
    work: float = 0.0  # see `Policy.work`, here for each channel
    place: int = 2  # in tables

    @property
    def name(self) -> str:
        return getattr(self.rule, "__name__", str(self.rule)).replace("_", "-")

    def refusal(self, world: World) -> str | None:
        """Why it cannot run in this world, if it cannot."""
        if ("several" if world.n_users else "one") not in self.users:
            others = "one user" if world.n_users else "several users, in parallel_env"
            return f"{self.name} is for {others}"
        if world.observation not in self.observations:
            needed = " or ".join(self.observations)
            return f"{self.name} needs {needed} observation, but the env's is {world.observation}"
        if self.timing not in (None, world.timing):
            return f"{self.name} needs {self.timing} timing, but the env's is {world.timing}"
        return self.obstacle(world)

    def __call__(self, world: World, *threshold: float) -> Any:
        policy = self.prepare(world, *threshold)
        if not isinstance(policy, Policy):
            assert callable(self.rule)
            policy = RulePolicy(self.rule, world, policy)
            policy.work = self.work * world.n
        policy.name = self.name
        policy.threshold = threshold[0] if threshold else policy.threshold
        return policy


class Decisions(NamedTuple):
    """A row for each env: what a rule is given, and what it answers."""

    observations: np.ndarray
    memory: np.ndarray  # always with three axes, so that every rule has the same signature
    noise: np.ndarray
    channels: np.ndarray
    waits: np.ndarray

    @classmethod
    def of(cls, observations: np.ndarray, memory: np.ndarray) -> "Decisions":
        rows, memory = len(observations), memory if memory.ndim == 3 else memory[:, None]
        return cls(observations, memory, np.zeros(rows, "u8"), np.zeros(rows, "i8"), np.zeros(rows))


class RulePolicy(Policy):
    """A compiled rule with its numbers.

    If `predictable`, it does nothing within a finite wait, so an evaluation may skip those ticks.
    """

    _filters = False

    def __init__(
        self, rule: Rule, world: World, numbers: dict[str, Any], predictable: bool = False
    ) -> None:
        super().__init__(world)
        self.name, self.predictable, self._rule = rule.__name__, predictable, rule
        names = list(inspect.signature(rule).parameters)[1:]
        self.initial_memory = np.asarray(numbers.get("memory", ()), float)
        if set(names) != set(numbers) or "memory" in names[1:]:
            raise TypeError(f"{self.name} takes {names}, any memory first, but got {list(numbers)}")
        if self.initial_memory.ndim not in (1, 2):
            raise TypeError(f"{self.name}'s memory must have one or two axes")
        self._numbers = tuple(numbers[name] for name in names if name != "memory")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "callback"}

    def seed(self, seed: int | None) -> None:
        super().seed(seed)
        self.key, self._decided = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0], 0

    def on_raw(self, world: World) -> "RulePolicy":
        """This Partial policy, which has no memory, acting on a belief filter in a raw world."""
        policy = copy.copy(self)
        policy.world, policy._filters, policy.work = world, True, 30.0 * world.n
        policy.initial_memory = belief_filter.new_memory(world)
        policy.seed(0)
        return policy

    @functools.cached_property
    def callback(self) -> Callback:
        """It fills in the `Decisions` whose address it is given."""
        decide = _compile(self._rule, self.remembers * self.initial_memory.ndim, self._filters)
        example = Decisions.of(np.empty((1, 1), np.float32), np.empty((1, 1, 1)))
        constants = compiled.pack((setting_of(self.world), self._numbers))
        return Callback(decide, constants, example, self._rule)

    def decide(self, observations: np.ndarray, memory: np.ndarray) -> Any:
        rows, scale = Decisions.of(observations, memory), self.world.channels.time_scale
        _decide_all(self.callback.handle, self.key, self._decided, scale, *rows)
        self._decided += len(observations)
        timed = self.world.timing == "timed"
        return (rows.channels, rows.waits[:, None]) if timed else rows.channels


@functools.cache
def _compile(rule: Rule, memory_axes: int, filters: bool) -> Any:
    apply = inlined(rule)

    def decide(constants: Any, arguments: Any, low: int, high: int) -> None:
        (setting, numbers), rows = unpack(constants), unpack(arguments)
        for row in compiled.indices(low, high):
            seen = view(setting, rows.observations[row], rows.noise[row])
            if filters:
                decision = apply(_filtered(seen, rows.memory[row]), *numbers)
            elif memory_axes == 2:
                decision = apply(seen, rows.memory[row], *numbers)
            elif memory_axes == 1:
                decision = apply(seen, rows.memory[row, 0], *numbers)
            else:
                decision = apply(seen, *numbers)
            rows.channels[row], rows.waits[row] = decision.channel, decision.wait

    # Cached code is known by its name, which must differ from rule to rule.
    decide.__module__ = rule.__module__
    decide.__qualname__ = f"{rule.__qualname__}_{memory_axes}" + "_filtered" * filters
    return decide


@kernel
def _decide_all(
    callback: Any,
    key: np.uint64,
    decided: int,
    time_scale: float,
    observations: np.ndarray,
    memory: np.ndarray,
    noise: np.ndarray,
    channels: np.ndarray,
    waits: np.ndarray,
) -> None:
    for row in range(len(noise)):
        noise[row] = compiled.substream(key, decided + row)
    rows = Decisions(observations, memory, noise, channels, waits)
    compiled.call(callback, compiled.address_of(rows), 0, len(noise))
    for row in range(len(noise)):
        waits[row] = compiled.encode_time(waits[row], time_scale)
