"""Count what envs pay, beneath all their wrappers."""

import multiprocessing
import secrets
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import gymnasium as gym
import numpy as np

from channel_env.any_batch import AnyBatch

# A counter's table has the totals now, two rows of notes, and then the totals after each call of
# `step` whose number has at most three significant digits.
TOTALS, NOTES, EPISODES, FIRST_POINT = range(4)
STEPS, TIME, REWARD = range(3)
POINTS, STOPPED, WORLD_CHANGED = range(3)
STARTS, ENVS = range(2)
TABLE_SHAPE = (FIRST_POINT + 999 + 900 * 10, 3)  # enough for 10¹³ calls


# A single env tells a hook numbers. A vector env tells it arrays indexed by env.
StepHook = Callable[[Any, Any, Any, Any], None]  # a step's reward, time, duration and switches


class UserFlags(NamedTuple):
    """What several users tell a hook in place of the switch. Each is indexed [world, user]."""

    switched: np.ndarray
    collided: np.ndarray
    sent: np.ndarray


class _Counted(Protocol):
    @property
    def _batch(self) -> AnyBatch: ...


def steps_in(rewards: Any, durations: Any, switched: Any) -> int:
    """A real step takes time or switches. A vector env's reset in the next step does neither."""
    if type(durations) is float:
        return 1
    if rewards.ndim == 2:  # [world, user]
        return len(durations)
    return int(np.count_nonzero(np.logical_or(durations, switched)))


class Counter:
    """A step hook that keeps one env's totals in a table, which another process may read."""

    def __init__(self, env: _Counted, table: np.ndarray) -> None:
        self._env = env
        self._world = env._batch.world
        self._table = table
        # Memory views are quicker than arrays, for one number at a time.
        self._totals: Any = table[TOTALS].data
        self._notes = table[NOTES].data
        self._episodes: Any = table[EPISODES].data
        self._episodes[ENVS] = len(env._batch.envs)
        self._calls = 0
        self._next_point = 1

    @property
    def stopped(self) -> bool:
        return bool(self._notes[STOPPED])

    def __call__(self, rewards: Any, times: Any, durations: Any, switched: Any) -> None:
        totals = self._totals
        single = type(durations) is float
        totals[STEPS] += steps_in(rewards, durations, switched)
        totals[TIME] += durations if single else durations.sum()
        totals[REWARD] += rewards if single else rewards.sum()
        starts = (times == durations) & (durations > 0)  # an episode's first step that takes time
        self._episodes[STARTS] += starts if single else np.count_nonzero(starts)
        world = self._env._batch.world
        if world is not self._world and world != self._world:
            self._table[NOTES, WORLD_CHANGED] = 1
        self._calls += 1
        if self._calls == self._next_point:
            self._table[FIRST_POINT + int(self._notes[POINTS])] = totals
            self._table[NOTES, POINTS] += 1
            digits = len(str(self._calls))
            self._next_point += 10 ** max(digits - 3, 0)


class Training:
    """While it is open, every env that this process makes or copies is counted and seeded.

    Such an env, if it is reset without a seed, draws one that no other has. So copies differ, in
    child processes too, and yet `seed` fixes them all.
    """

    current: ClassVar["Training | None"] = None

    def __init__(self, seed: int) -> None:
        self.steps = 0
        self._seed = seed
        self._drawn = 0
        self._token = secrets.token_hex()
        self._origin = _next_process()

    def __enter__(self) -> Self:
        Training.current = _TRAININGS[self._token] = self
        return self

    def __exit__(self, *_: object) -> None:
        Training.current = None
        del _TRAININGS[self._token]

    def __reduce__(self) -> tuple[object, ...]:
        return _same_training, (vars(self),)

    def __call__(self, rewards: Any, times: Any, durations: Any, switched: Any) -> None:
        self.steps += steps_in(rewards, durations, switched)

    def started_processes(self) -> bool:
        """Through multiprocessing. Ask once only, as asking takes a process's number."""
        return _next_process()[-1] > self._origin[-1] + 1

    def generator(self) -> np.random.Generator:
        below = multiprocessing.current_process()._identity[len(self._origin) - 1 :]
        process = (abs(below[0] - self._origin[-1]), *below[1:]) if below else ()
        self._drawn += 1
        key = (self._drawn, 0, *process)  # longer than the keys of evaluation
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))

    def seed_spaces(self, spaces: Iterable[object]) -> None:
        for space in spaces:
            if isinstance(space, gym.Space):
                space.seed(int(self.generator().integers(2**31)))


_TRAININGS: dict[str, Training] = {}


def _same_training(state: dict[str, object]) -> Training:
    """A process has one of each, however many envs bring it there."""
    copy = object.__new__(Training)
    vars(copy).update(state)
    return _TRAININGS.setdefault(copy._token, copy)


def _next_process() -> tuple[int, ...]:
    """A new child's identity: this process's, and then how many children it has had."""
    return multiprocessing.Process()._identity
