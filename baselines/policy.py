"""A baseline as its file declares it, and as users hold it: from observations to actions."""

import copy
import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from baselines.view import Decision, setting_of, view
from channel_env.compiled import (
    Task,
    call,
    encode_time,
    indices,
    inlined,
    kernel,
    lend,
    park,
    substream,
    unpark,
)
from channel_env.world import World

Rule = Callable[..., Decision]


@dataclasses.dataclass(frozen=True)
class Baseline:
    """A rule, and what it needs. Called with a world and any threshold, it gives a `Policy`.

    The rule takes a `View`, then `memory` if it has any, then its numbers. `prepare` gives those
    by name, with one env's memory at its start, or else another policy that stands in.
    """

    rule: Rule | str  # only a name, if another policy always stands in
    prepare: Callable[..., Any] = lambda world: {}
    observations: tuple[str, ...] = ("full", "partial", "raw")  # those that it can use
    timing: str | None = None
    obstacle: Callable[[World], str | None] = lambda world: None  # any other reason not to run
    threshold: str | None = None  # the name of its argument
    # Whether a finite wait is a promise, so that an evaluation may skip the ticks in it.
    predictable: Callable[[World], bool] = lambda world: False
    work: float = 0.0  # see `Policy.work`, here for each channel
    place: int = 2  # in tables

    @property
    def name(self) -> str:
        return getattr(self.rule, "__name__", str(self.rule)).replace("_", "-")

    def __call__(self, world: World, *threshold: float) -> "Policy":
        policy = self.prepare(world, *threshold)
        if not isinstance(policy, Policy):
            assert callable(self.rule)
            policy = Policy(self.rule, world, policy, self.predictable(world))
            policy.work = self.work * world.n
        policy.name = self.name
        policy.threshold = threshold[0] if threshold else policy.threshold
        return policy


class Turns(NamedTuple):
    """A row for each env: what a rule is given, and what it answers."""

    observations: np.ndarray
    noise: np.ndarray
    channels: np.ndarray
    waits: np.ndarray

    @classmethod
    def of(cls, observations: np.ndarray) -> "Turns":
        return cls(
            observations, *(np.zeros(len(observations), kind) for kind in ("u8", "i8", "f8"))
        )


class Policy:
    """A rule and its numbers, for one world. Build one with `baselines.make`.

    `threshold` is the τ or σ in use, if the policy has one.
    """

    remembers = False
    work = 0.0  # of a decision, in channels observed, where that is more than a step's
    threshold: float | None = None

    def __init__(
        self, rule: Rule, world: World, numbers: dict[str, Any], predictable: bool
    ) -> None:
        self.name, self.world, self.predictable = rule.__name__, world, predictable
        names = list(inspect.signature(rule).parameters)[1:]
        if set(names) != set(numbers) or "memory" in names[1:]:
            raise TypeError(f"{self.name} takes {names}, any memory first, but got {list(numbers)}")
        self._lens: Any = None
        self._rule, self.remembers = rule, "memory" in names
        self._numbers = tuple(numbers[name] for name in names if name != "memory")
        self._blank = np.asarray(numbers.get("memory", ()))
        self.seed(0)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_memory": self._memory.copy(), "_task": None}

    def __repr__(self) -> str:
        detail = "" if self.threshold is None else f", threshold {self.threshold:.4g}"
        return f"<{self.name} policy for {self.world.n_channels} channels{detail}>"

    def seed(self, seed: int | None) -> None:
        """Restart the random choices, and forget what was seen."""
        self.key = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
        self._decisions, self._memory = 0, self.new_memory(0)
        self._task: Task | None = None

    def through(self, lens: Callable[..., Any], memory: np.ndarray, world: World) -> "Policy":
        """This policy, which has no memory, acting in `world` on the view `lens(seen, memory)`."""
        policy = copy.copy(self)
        policy._lens, policy._blank, policy.world, policy.remembers = lens, memory, world, True
        policy.work = 30.0 * world.n
        policy.seed(0)
        return policy

    def new_memory(self, count: int) -> np.ndarray:
        return np.repeat(self._blank[None], count, axis=0)

    def task(self, memory: np.ndarray) -> Task:
        """What fills in lent `Turns`, with one row of `memory` for each."""
        value = (setting_of(self.world), memory, self._numbers)
        example = Turns.of(np.empty((1, 1), np.float32))
        return Task(
            _decider(self._rule, self.remembers, self._lens), park(value), example, self._rule
        )

    def __call__(self, observation: Any) -> Any:
        """The action for one observation, or the actions for a batch. Any memory runs on."""
        observations = checked_observations(observation, self.world)
        turns = Turns.of(observations.reshape(-1, self.world.observation_size))
        _decide_all(
            self._task_for(len(turns.waits)).handle,
            self.key,
            self._decisions,
            self.world.time_scale,
            *turns,
        )
        self._decisions += len(turns.waits)
        channels, waits = turns.channels, turns.waits[:, None]
        if observations.ndim == 1:
            channels, waits = channels[0], waits[0]
        return (channels, waits) if self.world.timing == "timed" else channels

    def _task_for(self, count: int) -> Task:
        if self.remembers and len(self._memory) != count:
            self._memory, self._task = self.new_memory(count), None
        self._task = self._task or self.task(self._memory)
        return self._task

    def recall(self, memory: np.ndarray) -> None:
        """Go on from this memory, which has a row for each env."""
        self._task_for(len(memory))
        self._memory[:] = memory

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """As in Stable-Baselines3, whose vector envs take a list of one action for each env."""
        if self.remembers:
            count = len(np.atleast_2d(observation))
            self._task_for(count)
            if state is not None and np.shape(state) != self._memory.shape:
                raise ValueError(f"state is not one that this policy returned for {count} envs")
            self._memory[:] = self._blank if state is None else state
            if episode_start is not None:
                self._memory[np.asarray(episode_start, bool).reshape(count)] = self._blank
        action = self(observation)
        if isinstance(action, tuple) and np.ndim(observation) == 2:
            action = list(zip(*action, strict=True))
        return action, self._memory.copy() if self.remembers else None


def checked_observations(observation: Any, world: World) -> np.ndarray:
    """One observation or a batch, as a new float32 array."""
    try:
        values = np.array(observation, dtype=np.float32, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"an observation must be numbers, not {observation!r:.60}") from None
    if values.ndim not in (1, 2) or values.shape[-1] != world.observation_size:
        raise ValueError(
            f"this policy takes the {world.observation} observation of {world.n} channels, which "
            f"has {world.observation_size} numbers, not one of shape {values.shape}"
        )
    if values.size and not (values.min() >= 0 and values.max() <= 1):
        raise ValueError("an observation must hold numbers from 0 to 1")
    return values


@functools.cache
def _decider(rule: Rule, remembers: bool, lens: Any) -> Any:
    apply, has_lens = inlined(rule), lens is not None
    look = inlined(lens or rule)

    def decide(parked: Any, lent: Any, low: int, high: int) -> None:
        (setting, memory, numbers), turns = unpark(parked), unpark(lent)
        for row in indices(low, high):
            seen = view(setting, turns.observations[row], turns.noise[row])
            if has_lens:
                decision = apply(look(seen, memory[row]), *numbers)
            elif remembers:
                decision = apply(seen, memory[row], *numbers)
            else:
                decision = apply(seen, *numbers)
            turns.channels[row], turns.waits[row] = decision.channel, decision.wait

    # Compiled code is known by its name, which must differ from rule to rule.
    decide.__module__, decide.__qualname__ = (
        rule.__module__,
        f"decide_{rule.__name__}" + f"_{look.__name__}" * has_lens,
    )
    return decide


@kernel
def _decide_all(
    task: Any,
    key: np.uint64,
    decisions: int,
    time_scale: float,
    observations: np.ndarray,
    noise: np.ndarray,
    channels: np.ndarray,
    waits: np.ndarray,
) -> None:
    for row in range(len(noise)):
        noise[row] = substream(key, decisions + row)
    call(task, lend(Turns(observations, noise, channels, waits)), 0, len(noise))
    for row in range(len(noise)):
        waits[row] = encode_time(waits[row], time_scale)
